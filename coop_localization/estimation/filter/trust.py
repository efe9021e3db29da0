"""Whether the odometry is used: not while the ranges contradict it, and again once they agree."""

import cmath
import math

from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Track
from coop_localization.estimation.inputs.odometry import Odometer, Reckoning


class Trust:
    """Compares the track's path with the odometry's, leg by leg: their lengths, and their turns
    from one leg to the next, which depend on neither frame."""

    def __init__(self, odometer: Odometer) -> None:
        self.fault = ""  # "slip" or "mirrored", while the odometry is set aside
        self._odometer = odometer
        self._corner: tuple[complex, Reckoning] | None = None  # where this leg began
        self._legs = 0j, 0j  # the last of each path
        self._agreement = 1.0  # 1 where the latest legs are alike
        self._handedness = 0.0  # sum of the products of both paths' turns; negative if mirrored

    def review(self, track: Track, contradicted: bool, links: int) -> None:
        """After an update. `contradicted` says that its ranges fail the fit test."""
        self._compare(track)
        worthless = self._agreement < c.WW
        if self._odometer.yaw_is_mirrored or self._handedness < -c.HH:
            self.fault = "mirrored"
        elif not self.fault and track.reckoning and (contradicted or worthless) and links > c.NL:
            self.fault, self._agreement = "slip", 0.0
        elif self._agreement > c.AGREEMENT and (self.fault == "slip" or self._handedness > 0.0):
            self.fault = ""

    def _compare(self, track: Track) -> None:
        mean, covariance = track.hypotheses.moments
        here, reckoning = complex(mean.item(0), mean.item(1)), self._odometer.at(track.time)
        if reckoning is None:
            return
        if self._corner is None or self._corner[1].stretch != reckoning.stretch:
            self._corner, self._legs = (here, reckoning), (0j, 0j)
        moved, reckoned = here - self._corner[0], reckoning.place - self._corner[1].place
        lengths = sorted((abs(moved), abs(reckoned)))
        error = math.sqrt(abs(covariance.item(0, 0) + covariance.item(1, 1)))
        if lengths[1] < max(c.SHORTEST_LEG, 2 * c.SURPRISE * error):
            return
        likeness = lengths[0] / lengths[1]
        if all(self._legs) and lengths[0]:
            ours, theirs = cmath.phase(moved / self._legs[0]), cmath.phase(reckoned / self._legs[1])
            likeness *= math.cos(ours - theirs)
            self._handedness += math.sin(ours) * math.sin(theirs)
            self._handedness = min(max(self._handedness, -2.0), 2.0)
        self._agreement += (likeness - self._agreement) / 2
        self._corner, self._legs = (here, reckoning), (moved, reckoned)
