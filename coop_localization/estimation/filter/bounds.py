"""What the site's bounds say about hypotheses."""

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.site.box import Box


def weigh_by_bounds(hypotheses: Hypotheses, bounds: Box | None) -> Hypotheses:
    """Take weight from hypotheses that lie outside."""
    if bounds is None or len(hypotheses) == 1:
        return hypotheses
    # One sigma costs nothing, as this is applied at each update. If all are out, the ranges decide.
    outside = np.maximum(_sigmas_outside(hypotheses, bounds) - 1.0, 0.0)
    weights = hypotheses.weights * (np.exp(-(outside**2).sum(axis=1)) + c.NEGLIGIBLE / 3)
    return Hypotheses(weights / weights.sum(), hypotheses.means, hypotheses.covariances)


def distance_outside(hypotheses: Hypotheses, bounds: Box | None) -> float:
    """How far outside the likeliest hypothesis is, m; 0 unless all are surely outside."""
    if bounds is None:
        return 0.0
    best = hypotheses.means[hypotheses.best, :3].tolist()
    gaps = zip(bounds.min, best, bounds.max, strict=True)
    distance: float = max(max(low - at, at - high, 0.0) for low, at, high in gaps)
    surely = distance and _sigmas_outside(hypotheses, bounds).max(axis=1).min() > c.SURPRISE
    return distance if surely else 0.0


def _sigmas_outside(hypotheses: Hypotheses, bounds: Box) -> Array:
    """(H, 3), along each axis."""
    positions = hypotheses.means[:, :3]
    sigmas = np.sqrt(hypotheses.covariances.diagonal(axis1=1, axis2=2)[:, :3] + c.BOUNDS_SIGMA**2)
    return np.asarray(np.abs(positions - positions.clip(bounds.min, bounds.max)) / sigmas)
