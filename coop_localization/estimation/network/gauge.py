"""The turn of a group about its only anchor, which no range can show.

Each update linearises at a slightly different place, and so seems to learn a little about that
turn. Over a minute the group would grow sure of a bearing that it has long lost. The motion models
alone say how far the group may have turned, and the covariance is never let fall below that.
"""

from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation.filter.hypotheses import Hypotheses


class Pivot(NamedTuple):
    place: Array  # (3,) of the anchor
    since: float  # when the group last had another
    inertia: float  # s³; Σ r² / q over the neighbours, at r from the anchor and with density q


def widened(
    hypotheses: Hypotheses, pivot: Pivot, time: float, density: float
) -> tuple[Hypotheses, float]:
    """`density` is that of the agent's own acceleration, m²/s³.

    Hypotheses that already lie apart along the ring stay as they are. For them it returns the
    variance, m², that their belief needs on both level axes to cover the rest of it.
    """
    east, north, _ = (hypotheses.means[hypotheses.best, :3] - pivot.place).tolist()
    arm = east * east + north * north
    if not (arm and density):
        return hypotheses, 0.0
    least = min((time - pivot.since) ** 3 / (3 * (pivot.inertia + arm / density)), 1.0)  # rad²
    if hypotheses.is_ambiguous:
        return hypotheses, least * arm / 2
    turn = np.zeros(hypotheses.means.shape[1])
    turn[:2] = -north, east
    lacking = max(least - turn @ hypotheses.moments[1] @ turn / arm**2, 0.0)
    covariances = hypotheses.covariances + lacking * np.outer(turn, turn)
    return Hypotheses(hypotheses.weights, hypotheses.means, covariances), 0.0
