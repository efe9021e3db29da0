"""One agent's track over time: its updates, its status, and the belief that it publishes."""

import math
from dataclasses import replace

import numpy as np

from coop_localization import motion
from coop_localization.datatypes import Array, Belief, Status
from coop_localization.estimation import error_samples, priors
from coop_localization.estimation.bounds import clamp
from coop_localization.estimation.mixture import MixtureBP
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.recovery import Recovery
from coop_localization.estimation.spbp import SigmaPointBP
from coop_localization.estimation.track import Correction, Method, Track
from coop_localization.site.estimation import Prior
from coop_localization.site.settings import Site

_COASTING_AFTER = 1.5  # s without a used range, or 2.5 range periods if that is longer
_LOST_AFTER = 8.0  # s more
_LONGEST_EXTRAPOLATION = 600.0  # s; by then the ellipsoid covers any site


class Tracker:
    def __init__(self, site: Site, name: str, prior: Prior | None, sequence: int = 0) -> None:
        self._site = site
        self._name = name
        self._has_prior = prior is not None
        self._start = priors.gaussian(site.agents[name], prior or priors.anywhere(site))
        self._density = motion.acceleration_noise(site.agents[name])
        self._coasting_after = max(_COASTING_AFTER, 2.5 / site.ranging.rate)
        self._lost_after = self._coasting_after + _LOST_AFTER
        self._method: Method
        self._recovery: Recovery | None = None
        if site.estimator.method == "mixture":
            self._method = mixture = MixtureBP(site, name)
            self._recovery = Recovery(site, name, mixture)
        else:
            self._method = SigmaPointBP(site, name)
        self._track: Track | None = None
        self._last_used = -math.inf
        self._belief: Belief | None = None
        self.sequence = sequence

    def predict(self, time: float, common_bias: float | None, cooperating: bool) -> Track:
        """The prior for ranges at `time`. A prior from the site holds until the first range."""
        track = self._track
        if track is None:
            track = self._method.start(time, *self._start)
        elif self._recovery is not None and time - track.time > self._lost_after:
            # After so long the velocity says nothing, and would only spoil the first updates.
            coasted = self.estimate(time)
            assert coasted is not None
            mean, covariance = (moment.copy() for moment in self._start)
            mean[:3], mean[3:] = coasted.position, 0.0
            covariance[:3, :3] = coasted.position_covariance
            covariance[3, 3] = covariance[4, 4] = max(covariance[3, 3], 1.0)
            track = self._method.start(time, mean, covariance)
        if track is not self._track:
            track = replace(track, sequence=self.sequence)
        return self._method.predict(track, max(time, track.time), common_bias, cooperating)

    def correct(self, predicted: Track, observations: list[Observation], round: int) -> Correction:
        """Adopt the update of `predicted`. Later rounds replace the result of earlier ones."""
        if self._recovery is not None:
            observations = self._recovery.with_doubts(observations)
        correction = self._method.correct(predicted, observations)
        if not all(correction.rejected):
            self._last_used = predicted.time
        self._adopt(correction.track, round)
        return correction

    def conclude(self, observations: list[Observation], correction: Correction, round: int) -> bool:
        """Close an update after its last round. True if that changed the belief."""
        if self._recovery is None:
            return False
        was_contradicted = self._recovery.contradicted
        track = self._recovery.review(observations, correction)
        if track is correction.track and was_contradicted == self._recovery.contradicted:
            return False
        self._adopt(track, round + 1)
        return True

    def latest(self) -> Belief | None:
        """The belief as of the last update, with its error samples."""
        return self._belief

    def estimate(self, time: float) -> Belief | None:
        belief = self._belief
        if belief is None:
            if not self._has_prior:
                return None
            return Belief(
                self._name,
                time,
                Status.STARTING,
                *self._start,
                self._density,
                sequence=self.sequence,
            )
        if time <= belief.time:
            return belief if time == belief.time else replace(belief, time=time)
        ahead = motion.predict(belief, min(time, belief.time + _LONGEST_EXTRAPOLATION))
        status = self._status(time, belief.status)
        if time - belief.time <= self._lost_after:
            return ahead if status is ahead.status else replace(ahead, status=status)
        # Nobody walks straight for ever: the estimate stops, and its ellipsoid takes up the rest.
        position: Array = belief.position + self._lost_after * belief.mean[3:]
        if self._site.bounds is not None:
            position = clamp(position, self._site.bounds)
        mean = np.concatenate((position, np.zeros(3)))
        covariance = ahead.covariance + np.outer(ahead.mean - mean, ahead.mean - mean)
        return replace(ahead, time=time, status=status, mean=mean, covariance=covariance, modes=())

    def _status(self, time: float, status: Status) -> Status:
        silence = time - self._last_used
        if silence > self._lost_after or (self._recovery and self._recovery.contradicted):
            return Status.LOST
        if status is Status.TRACKING and silence > self._coasting_after:
            return Status.COASTING
        return status

    def _adopt(self, track: Track, round: int) -> None:
        mean, covariance = track.hypotheses.moments
        if not math.isfinite(mean.sum() + covariance.sum()):
            raise FloatingPointError("its mean or covariance is not finite")
        self._track, self.sequence = track, track.sequence
        ambiguous = track.hypotheses.is_ambiguous
        self._belief = Belief(
            self._name,
            track.time,
            self._status(track.time, Status.AMBIGUOUS if ambiguous else Status.TRACKING),
            mean[:6],
            covariance[:6, :6],
            self._density,
            modes=track.hypotheses.modes() if ambiguous else (),
            error_samples=None if track.samples is None else error_samples.encode(track.samples),
            sequence=track.sequence,
            round=round,
            range_bias=self._method.radio_bias(track),
        )
