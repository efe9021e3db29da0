"""Hypotheses for a prior that is too wide to linearise over.

The agent lies on the sphere of one range. That sphere is tiled with cells, each a Gaussian window
on the prior; the windows sum to a constant, so together they leave the prior as it is. Cells that
the ranges and the bounds support are cut in four, until each is flat enough or there are too many.
One sphere, a circle and a mirror pair all come out of the same search.
"""

import math
from dataclasses import replace

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation.filter.bounds import weigh_by_bounds
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.filter.update import update
from coop_localization.estimation.models.layout import Layout
from coop_localization.estimation.models.ranges import Ranges
from coop_localization.site.box import Box

_LEVELS = 10
_MAX_PARENTS = 80  # cells that may be cut in one level
_SUPPORTED = 1e-5  # share of the heaviest cell's weight
_FLAT = 0.5  # bend variance over noise variance
_QUARTERS = np.array([[0, -1, -1], [0, -1, 1], [0, 1, -1], [0, 1, 1]]) / 4
# The six faces of a cube, each as its normal and two tangents.
_FACES = np.array([sign * np.roll(np.eye(3), k, axis=0) for k in range(3) for sign in (1, -1)])


def cover_sphere(
    mean: Array, covariance: Array, layout: Layout, ranges: Ranges, pivot: int, bounds: Box | None
) -> Hypotheses:
    """The prior, cut into hypotheses on the sphere of range `pivot`, and not yet updated."""
    radius = max(ranges.distances[pivot] - ranges.bias_map[pivot] @ mean, 0.05)
    thickness = ranges.noise[pivot] + ranges.lasting[pivot]
    thickness += ranges.bias_map[pivot] @ covariance @ ranges.bias_map[pivot]
    if ranges.peer_covariances is not None:
        thickness += ranges.peer_covariances[pivot].trace()
    cells = np.array([[face, 0.0, 0.0] for face in range(6)])  # face, and two angles on it
    angle = math.pi / 2
    cells, angle = _quarter(cells, angle), angle / 2
    for _ in range(_LEVELS):
        cells, angle = _quarter(cells, angle), angle / 2
        width = (0.5 * angle * radius) ** 2
        # Thick along the radius, so that the window does not count the range a second time.
        windowed = _window(
            mean, covariance, ranges.peers[pivot], radius, cells, width, max(width, 16 * thickness)
        )
        fit = update(windowed, ranges, layout.considered)
        weights = weigh_by_bounds(fit.posterior, bounds).weights
        supported = weights > _SUPPORTED * weights.max()
        cells = cells[supported]
        flat = weights @ (fit.bends * (1.0 - fit.tails.chances.sum(axis=2))).max(axis=1) < _FLAT
        # Two mirror solutions inside one cell would be found as one, however flat each is.
        if len(cells) > _MAX_PARENTS or (flat and (width / radius) ** 2 < 4 * thickness):
            break
    # A cell of this angle has the area (angle · radius)² = 4 width, so the windows' sum on the
    # sphere is the prior's density over 2π width √(2π along) / (4 width).
    along = max(width, 16 * thickness)
    mass = windowed.weights[supported].sum() * 4 * width * math.sqrt(along) / (2 * math.pi)
    return replace(windowed.select(supported), log_mass=windowed.log_mass + math.log(mass + 1e-300))


def _quarter(cells: Array, angle: float) -> Array:
    return np.asarray(cells[:, None] + angle * _QUARTERS).reshape(-1, 3)


def _window(
    mean: Array,
    covariance: Array,
    centre: Array,
    radius: float,
    cells: Array,
    across: float,
    along: float,
) -> Hypotheses:
    """The prior times each cell's window, whose variances run across and along the radius."""
    on_cube = np.column_stack((np.ones(len(cells)), np.tan(cells[:, 1:])))
    lengths = np.linalg.norm(on_cube, axis=1)
    normals = (on_cube[:, None] @ _FACES[cells[:, 0].astype(int)])[:, 0] / lengths[:, None]
    areas = (1 + on_cube[:, 1] ** 2) * (1 + on_cube[:, 2] ** 2) / lengths**3
    windows = across * np.eye(3) + (along - across) * normals[:, :, None] * normals[:, None]
    expected = covariance[:3, :3] + windows
    precisions = np.linalg.inv(expected)
    gaps = centre + radius * normals - mean[:3]
    pulls = (precisions @ gaps[..., None])[..., 0]
    logs = np.log(areas / np.sqrt(np.linalg.det(expected))) - 0.5 * (pulls * gaps).sum(axis=1)
    weights = np.exp(logs - logs.max())
    rows = covariance[:3]
    means, covariances = mean + pulls @ rows, covariance - rows.T @ precisions @ rows
    return Hypotheses(weights / weights.sum(), means, covariances, logs.max() + np.log(weights.sum()))
