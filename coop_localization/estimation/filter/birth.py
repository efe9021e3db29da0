"""Hypotheses for a prior that is too wide to linearise over.

The agent lies on the sphere of one range. That sphere is tiled with cells, each a Gaussian window
on the prior; the windows sum to a constant, so together they leave the prior as it is. Cells that
the ranges and the bounds support are cut in four, until each is flat enough or there are too many.
One sphere, a circle and a mirror pair all come out of the same search.
"""

import math

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.bounds import weigh_by_bounds
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.filter.update import update
from coop_localization.estimation.models.layout import Layout
from coop_localization.estimation.models.ranges import Ranges
from coop_localization.site.box import Box

_QUARTERS = np.array([[0, -1, -1], [0, -1, 1], [0, 1, -1], [0, 1, 1]]) / 4
# The six faces of a cube, each as its normal and two tangents.
_FACES = np.array([sign * np.roll(np.eye(3), k, axis=0) for k in range(3) for sign in (1, -1)])


def cover_sphere(
    mean: Array, covariance: Array, layout: Layout, ranges: Ranges, pivot: int, bounds: Box | None
) -> tuple[Hypotheses, float]:
    """The prior, cut into hypotheses on the sphere of range `pivot` and not yet updated; and the
    log of the share of the prior that they hold."""
    radius = max(ranges.distances[pivot] - ranges.bias_map[pivot] @ mean, c.LEAST_NOISE)
    thickness = ranges.noise[pivot] + ranges.lasting[pivot]
    thickness += ranges.bias_map[pivot] @ covariance @ ranges.bias_map[pivot]
    if ranges.peer_covariances is not None:
        thickness += ranges.peer_covariances[pivot].trace()
    cells = np.array([[face, 0.0, 0.0] for face in range(6)])  # face, and two angles on it
    angle = math.pi / 2
    cells, angle = _quarter(cells, angle), angle / 2
    for _ in range(2 * c.ITERATIONS):
        cells, angle = _quarter(cells, angle), angle / 2
        width = (0.5 * angle * radius) ** 2
        # Thick along the radius, so that the window does not count the range a second time.
        along = max(width, 16 * thickness)
        centre = ranges.peers[pivot]
        windowed, log_sum = _window(mean, covariance, centre, radius, cells, width, along)
        fit = update(windowed, ranges, layout)
        weights = weigh_by_bounds(fit.posterior, bounds).weights
        supported = weights > 10 * c.NEGLIGIBLE * weights.max()
        cells = cells[supported]
        flat = (
            weights @ (fit.bends * (1.0 - fit.tails.chances.sum(axis=2))).max(axis=1) < 2.5 * c.BENT
        )
        # Two mirror solutions inside one cell would be found as one, however flat each is.
        if len(cells) > 1.25 * c.MOST_HYPOTHESES or (
            flat and (width / radius) ** 2 < 4 * thickness
        ):
            break
    # A cell's area is 4 · width, so scaled like this the windows sum to 1 on the sphere.
    share = windowed.weights[supported].sum() * 4 * width * math.sqrt(along) / math.tau
    return windowed.select(supported), log_sum + math.log(share + 1e-300)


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
) -> tuple[Hypotheses, float]:
    """The prior times each cell's window, whose variances run across and along the radius; and
    the log of what their weights summed to."""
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
    log_sum = float(logs.max() + np.log(weights.sum()))
    return Hypotheses(weights / weights.sum(), means, covariances), log_sum
