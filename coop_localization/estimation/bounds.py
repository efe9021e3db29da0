"""What the site's bounds say about hypotheses."""

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.site.box import Box

_SLACK = 0.1  # m; bounds are typed by hand
_GRACE = 1.0  # standard deviations outside that cost nothing, since this is applied at each update
_SURELY = 2.5  # standard deviations outside
_MOST_PENALTY = 15.0  # log weight; if all hypotheses are outside, the ranges decide


def weigh_by_bounds(hypotheses: Hypotheses, bounds: Box | None) -> Hypotheses:
    """Take weight from hypotheses that lie outside."""
    if bounds is None or len(hypotheses) == 1:
        return hypotheses
    outside = np.maximum(_sigmas_outside(hypotheses, bounds) - _GRACE, 0.0)
    weights = hypotheses.weights * np.exp(-np.minimum((outside**2).sum(axis=1), _MOST_PENALTY))
    return Hypotheses(weights / weights.sum(), hypotheses.means, hypotheses.covariances)


def all_outside(hypotheses: Hypotheses, bounds: Box | None) -> bool:
    if bounds is None:
        return False
    best = hypotheses.means[hypotheses.best, :3].tolist()
    if all(low <= at <= high for low, at, high in zip(bounds.min, best, bounds.max, strict=True)):
        return False
    return bool(_sigmas_outside(hypotheses, bounds).max(axis=1).min() > _SURELY)


def _sigmas_outside(hypotheses: Hypotheses, bounds: Box) -> Array:
    """(H, 3), along each axis."""
    positions = hypotheses.means[:, :3]
    sigmas = np.sqrt(hypotheses.covariances.diagonal(axis1=1, axis2=2)[:, :3] + _SLACK**2)
    return np.asarray(np.abs(positions - clamp(positions, bounds)) / sigmas)


def clamp(positions: Array, bounds: Box) -> Array:
    return np.asarray(np.minimum(np.maximum(positions, bounds.min), bounds.max))
