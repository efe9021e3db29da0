"""What becomes of a belief between ranges, and of a prior's heading, by the agent's own senses."""

import math
from dataclasses import replace

import numpy as np

from coop_localization.datatypes import ANY_HEADING, Belief
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Track
from coop_localization.estimation.filter.trust import Trust
from coop_localization.estimation.inputs.odometry import Reckoning
from coop_localization.estimation.inputs.senses import Senses
from coop_localization.estimation.models.heading import pair_of, with_heading
from coop_localization.site.estimation import Prior


class Carrier:
    def __init__(self, senses: Senses, trust: Trust) -> None:
        self._senses, self._trust = senses, trust
        self._track: Track | None = None  # behind the latest belief
        self._pair: tuple[complex, float, float] | None = None  # that track's, once it is needed

    def follow(self, track: Track) -> None:
        self._track, self._pair = track, None

    def is_due(self, latest: Belief | None, now: float, is_silent: bool) -> bool:
        """Whether enough was sensed for a step without ranges. `is_silent`: none came for long."""
        odometer = self._senses.odometer
        if latest is None:  # a prior holds until the robot is known to move
            return bool(odometer.path)
        waited = now - c.SAME_TIME - latest.time
        has_heights = bool(self._senses.altimeter.pending)
        if waited <= (c.HEARTBEAT if has_heights else c.REVIEW_INTERVAL):
            return False
        # Steps on heights alone would keep an old level velocity for ever.
        return (has_heights and not is_silent) or bool(not self._trust.fault and odometer.at(now))

    def reckoned(self, belief: Belief, time: float) -> Belief | None:
        """The latest belief carried a moment on by odometry. Cheap, as it runs at that rate."""
        track = self._track
        if track is None or track.reckoning is None or self._trust.fault:
            return None
        before, after = track.reckoning, self._senses.odometer.at(time)
        if after is None or after.stretch != before.stretch:
            return None
        self._pair = self._pair or pair_of(track)
        return _carried(belief, self._pair, track.manoeuvre.doubt, before, after)

    def headed(self, track: Track, prior: Prior | None, age: float) -> Track:
        """With the prior's heading in its new pair, as far as that holds after `age` s."""
        if prior is None or prior.heading is None or math.isnan(age):
            return track
        if reckoning := self._senses.odometer.at(track.time):
            track = track._replace(yaw=reckoning.yaw)
        return with_heading(track, prior.heading, prior.heading_sigma**2 + c.TURN_NOISE * age)


def unaided(predicted: Belief, dt: float) -> Belief:
    """A prediction over `dt` that no odometry backs: it has no drift, and may have turned."""
    if math.isnan(predicted.yaw):
        return predicted
    variance = min(predicted.yaw_variance + c.TURN_NOISE * abs(dt), ANY_HEADING)
    return replace(predicted, yaw_variance=variance, drift=math.nan)


def _carried(
    belief: Belief,
    heading: tuple[complex, float, float],
    doubt: float,
    before: Reckoning,
    after: Reckoning,
) -> Belief:
    (pair, across, along), step = heading, after.place - before.place
    moved, velocity, dt = pair * step, pair * after.velocity, after.time - belief.time
    x, y, z, _, _, climb = belief.mean.tolist()
    shift = moved.real, moved.imag, climb * dt
    mean = np.array([x + shift[0], y + shift[1], z + shift[2], velocity.real, velocity.imag, climb])
    covariance = belief.covariance.copy()
    entry = covariance.item
    # At worst, the pair's error adds to the position's in the same direction.
    sigma, added = math.sqrt(max(entry(0, 0), entry(1, 1))), abs(step) * max(across, along) ** 0.5
    more = added * (2 * sigma + added) + doubt * c.SLIP_NOISE * abs(step)
    covariance[0, 0] += more
    covariance[1, 1] += more
    covariance[2, 2] += 2 * dt * dt * entry(5, 5) + 2 * abs(dt * entry(2, 5))
    return Belief(  # twice as fast as `replace`
        belief.name,
        after.time,
        belief.status,
        mean,
        covariance,
        belief.acceleration_noise,
        tuple(mode._replace(position=mode.position + shift) for mode in belief.modes),
        belief.neighbours,
        sequence=belief.sequence,
        round=belief.round,
        range_bias=belief.range_bias,
        yaw=math.remainder(belief.yaw + after.yaw - before.yaw, math.tau),
        yaw_variance=belief.yaw_variance,
        drift=belief.drift,
    )
