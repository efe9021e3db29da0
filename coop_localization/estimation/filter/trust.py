"""Whether the odometry is used: not while the ranges contradict it, and again once they agree."""

import math

from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Track
from coop_localization.estimation.inputs.odometry import Odometer, Reckoning


class Trust:
    """Compares the track's steps with the odometry's, as a rotation and as a reflection."""

    def __init__(self, odometer: Odometer) -> None:
        self.fault = ""  # "slip" or "mirrored", while the odometry is set aside
        self._odometer = odometer
        self._last: tuple[complex, Reckoning] | None = None
        self._clear()

    def review(self, track: Track, contradicted: bool) -> None:
        """After an update. `contradicted` says that its ranges did not fit the track."""
        if not self.fault and track.reckoning is not None:
            if contradicted or track.manoeuvre.doubt >= c.MOST_DOUBT:
                self.fault = "slip"
                self._clear()
        self._compare(track)
        size = math.sqrt(self._moved * self._reckoned)
        turned, mirrored = abs(self._rotation), abs(self._reflection)
        if self._odometer.yaw_is_mirrored or (self.fault and mirrored > 1.5 * turned + 1.0):
            self.fault = "mirrored"
        elif self.fault and size > 1.0 and turned > 0.85 * size:
            # On a straight path a mirror image fits too, so only a bend clears that name.
            cleared = self.fault != "mirrored" or turned > 1.5 * mirrored
            if cleared and 0.5 < self._moved / self._reckoned < 2.0:
                self.fault = ""

    def _clear(self) -> None:
        # Fading sums over steps, m²: of each path's squares, and of their products.
        self._moved = self._reckoned = 0.0
        self._rotation = self._reflection = 0j
        self._last = None

    def _compare(self, track: Track) -> None:
        if not self.fault or (self._last and track.time - self._last[1].time < c.RECENT):
            return
        mean, covariance = track.hypotheses.moments
        reckoning, last = self._odometer.at(track.time), self._last
        if reckoning is None or covariance[0, 0] + covariance[1, 1] > c.VAGUE_SIGMA**2:
            self._last = None
            return
        self._last = complex(*mean[:2]), reckoning
        if last is not None and last[1].stretch == reckoning.stretch:
            moved, reckoned = self._last[0] - last[0], reckoning.place - last[1].place
            kept = math.exp(-max(abs(moved), abs(reckoned)) / c.ODOMETRY_MEMORY)
            self._moved = kept * self._moved + abs(moved) ** 2
            self._reckoned = kept * self._reckoned + abs(reckoned) ** 2
            self._rotation = kept * self._rotation + moved * reckoned.conjugate()
            self._reflection = kept * self._reflection + moved * reckoned
