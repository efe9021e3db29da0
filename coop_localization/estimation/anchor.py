"""A mobile anchor's belief, from the poses that it reports."""

import numpy as np

from coop_localization.datatypes import Array, Belief, Status
from coop_localization.site.settings import Anchor

_ACCELERATION_NOISE = 1.0  # m²/s³, for extrapolating between poses
_LONGEST_GAP = 2.0  # s; a pose further back says little about the velocity


class AnchorTrack:
    def __init__(self, name: str, settings: Anchor) -> None:
        self._name = name
        self._settings = settings
        self._last: Belief | None = None

    def report(self, time: float, position: Array) -> Belief:
        """The velocity is the mean since the last pose, so that looking back interpolates."""
        velocity, speed_sigma = np.zeros(3), self._settings.max_speed
        last = self._last
        if last is not None and 0.0 < time - last.time <= _LONGEST_GAP:
            velocity, speed_sigma = (position - last.position) / (time - last.time), 0.1
        self._last = Belief(
            self._name,
            time,
            Status.ANCHOR,
            np.concatenate((position, velocity)),
            np.diag([self._settings.position_sigma**2] * 3 + [speed_sigma**2] * 3),
            np.full(3, _ACCELERATION_NOISE),
        )
        return self._last
