"""A heading without an angle: the pair (c, s) = k (cos θ, sin θ).

An offset o on the body is at [c −s; s c] o in the map, which is linear in the state. So nothing
wraps, hypotheses merge as ever, and an unknown heading is one Gaussian: mean 0, variance ½ each.
"""

import math

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Track
from coop_localization.estimation.models.interfaces import Transition
from coop_localization.estimation.models.layout import Block

HEADING = "heading"
HEADING_BLOCK = Block(HEADING, 2, 0.5)


def turning(x: float, y: float) -> Array:
    """The (2, 2) map from the pair to where the offset (x, y) points in the map."""
    return np.array([[x, -y], [y, x]])


class FreeTurning:
    """With nothing to say how the body turns, its heading takes a random walk."""

    def fill(self, transition: Transition, track: Track, dt: float) -> None:
        if (at := track.layout.start.get(HEADING)) is not None:
            diffuse(transition, track, at, c.TURN_NOISE * dt, c.STRETCH_NOISE * dt)


def diffuse(transition: Transition, track: Track, at: int, angle: float, scale: float) -> None:
    """Turn the pair at state `at` by an angle of that variance, and stretch it likewise."""
    mean, covariance = track.hypotheses.moments
    pair = slice(at, at + 2)
    (cc, cs), (_, ss) = (covariance[pair, pair] + np.outer(mean[pair], mean[pair])).tolist()
    across = 1.0 - math.exp(-angle)
    first = math.sqrt(across * ss + scale * cc)
    shared = (scale - across) * cs / first if first else 0.0
    second = math.sqrt(max(across * cc + scale * ss - shared * shared, 0.0))
    transition.matrix[pair, pair] = math.exp(-angle / 2) * np.eye(2)
    transition.root[pair, pair] = (first, 0.0), (shared, second)
