"""Second thoughts about a range that passed the gate, but only just, and moved the estimate far.

With few or slow ranges an outlier of a metre or two looks like a sudden turn. Believing it spoils
the velocity, and the good ranges after it are then the ones that fail the gate. So both readings
are kept as hypotheses, and the next ranges decide.
"""

import numpy as np
from numpy.typing import NDArray

from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.range_update import Fit

_SURPRISE = 2.0  # standard deviations
_FAR = 0.7  # m
_WIDEST = 2.0  # m of standard deviation; a wider prediction has no track to spoil
_WORTH_IT = 0.01  # weight


def hedged(prior: Hypotheses, fit: Fit) -> tuple[Hypotheses, NDArray[np.bool_]] | None:
    """The prior with a twin of each surprised hypothesis, and the ranges (H, M) that each is to
    leave out. None if no hypothesis is surprised."""
    if not np.abs(fit.innovations).max() > _FAR:
        return None
    # Each range against the prediction and the other ranges; zero for those already left out.
    pulls = (fit.precisions @ fit.innovations[..., None])[..., 0]
    own = np.maximum(fit.precisions.diagonal(axis1=1, axis2=2), 1e-300)
    scores = pulls**2 / own * (np.abs(pulls) > _FAR * own) * (own > _WIDEST**-2)
    rows = np.flatnonzero((scores.max(axis=1) > _SURPRISE**2) & (prior.weights > _WORTH_IT))
    if not len(rows):
        return None
    twins = prior.select(np.concatenate((np.arange(len(prior)), rows)))
    left_out = np.zeros((len(twins), scores.shape[1]), dtype=bool)
    left_out[len(prior) + np.arange(len(rows)), scores[rows].argmax(axis=1)] = True
    return twins, left_out
