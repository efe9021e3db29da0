"""One agent's track over time: its updates, its status, and the belief that it publishes."""

import math
from dataclasses import replace

from coop_localization import motion
from coop_localization.datatypes import Belief, Status
from coop_localization.estimation import error_samples, priors
from coop_localization.estimation.mixture import MixtureBP
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.recovery import Recovery
from coop_localization.estimation.spbp import SigmaPointBP
from coop_localization.estimation.track import Correction, Method, Track
from coop_localization.site.estimation import Prior
from coop_localization.site.settings import Site


class Tracker:
    def __init__(self, site: Site, name: str, prior: Prior | None, sequence: int = 0) -> None:
        self._site = site
        self._name = name
        self._has_prior = prior is not None
        self._start = priors.gaussian(site.agents[name], prior or priors.anywhere(site))
        self._density = motion.acceleration_noise(site.agents[name])
        self._lost_after = motion.lost_after(site)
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
        ahead = motion.extrapolate(belief, time, self._site)
        status = self._status(time, belief.status)  # rejected ranges count as silence too
        return ahead if status is ahead.status else replace(ahead, status=status)

    def _status(self, time: float, status: Status) -> Status:
        if self._recovery and self._recovery.contradicted:
            return Status.LOST
        return motion.status_after(status, time - self._last_used, self._site)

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
