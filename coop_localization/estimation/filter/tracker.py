"""One agent's track over time: its updates, its status, and the belief that it publishes."""

import math
from dataclasses import replace

import numpy as np

from coop_localization import motion
from coop_localization.datatypes import Array, Belief, Status
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.filter.misfit import FitTest
from coop_localization.estimation.filter.mixture import MixtureBP
from coop_localization.estimation.filter.recovery import Recovery
from coop_localization.estimation.filter.spbp import SigmaPointBP
from coop_localization.estimation.filter.timeline import Timeline
from coop_localization.estimation.filter.track import Correction, Method, Outcome, Track
from coop_localization.estimation.inputs.observation import Observation
from coop_localization.estimation.models import priors
from coop_localization.estimation.models.links import Links
from coop_localization.estimation.models.ranges import own_share
from coop_localization.estimation.network import error_samples
from coop_localization.estimation.network.gauge import Pivot, widened
from coop_localization.site.estimation import Prior
from coop_localization.site.settings import Site


class Tracker:
    """An update is `predict`, then `correct` once a round, then `conclude`."""

    def __init__(self, site: Site, name: str, prior: Prior | None, sequence: int = 0) -> None:
        self._site = site
        self._name = name
        self._has_prior = prior is not None
        self._start = priors.gaussian(site.agents[name], prior or priors.anywhere(site))
        self.links = Links(site, name)
        self.fit = FitTest()
        self._method: Method
        self._recovery: Recovery | None = None
        if site.estimator.method == "mixture":
            self._method = mixture = MixtureBP(site, name, self.links)
            self._recovery = Recovery(site, name, mixture, self.links)
        else:
            self._method = SigmaPointBP(site, name)
        self.timeline: Timeline | None = None
        self._noise_key: int | None = None
        self._last_used = -math.inf
        self._belief: Belief | None = None
        self.sequence = sequence

    def predict(self, time: float, common_bias: float | None, cooperating: bool) -> Track:
        """The prior for ranges at `time`. A prior from the site holds until the first range."""
        self._noise_key = self.sequence if cooperating else None
        track = self._timeline_for(time).track
        track = self._method.predict(track, max(time, track.time), self._noise_key)
        return self._with_common_bias(track, common_bias)

    def about(self, track: Track, pivot: Pivot) -> Track:
        if self._recovery is None:
            return track
        density = self._method.acceleration_noise(track)[0]
        return track._replace(hypotheses=widened(track.hypotheses, pivot, track.time, density))

    def correct(self, predicted: Track, observations: list[Observation], round: int) -> Correction:
        """Adopt the update of `predicted`. Later rounds replace the result of earlier ones."""
        correction = self._method.correct(predicted, observations)
        if not all(outcome.wild > 0.5 for outcome in correction.outcomes):
            self._last_used = predicted.time
        self._adopt(correction.track, round, is_next=self._belief is None or not self._open)
        self._open = True
        return correction

    _open = False

    def conclude(self, observations: list[Observation], correction: Correction, round: int) -> bool:
        """Close an update after its last round. True if that changed the belief."""
        track, was_failing = correction.track, self.fit.failing
        self._open = False
        if self.timeline is None or self._fresh is not None:
            self.timeline, self._fresh = self._fresh, None
        assert self.timeline is not None
        self.timeline.append(track, observations, self._noise_key)
        if self._recovery is None:
            return False
        self.links.learn(observations, correction.outcomes)
        self.links.review(track)
        self.fit.note(correction.outcomes, sum(seen.reading.zigzag for seen in observations) / len(observations), track.interval, self.links.spread)
        track = self._recovery.review(track, self.fit.failing)
        if track is not correction.track:
            self.timeline = Timeline(self._method, track)
        elif was_failing == self.fit.failing:
            return False
        self._adopt(track, round + 1, is_next=False)
        return True

    _fresh: Timeline | None = None

    def replay(self, late: list[Observation], cooperating: bool) -> list[Outcome]:
        """Use observations that are older than the latest, each at its own time."""
        timeline = self._timeline_for(min(seen.reading.time for seen in late))
        outcomes = timeline.insert(late, self.sequence if cooperating else None)
        self.timeline, self._fresh = timeline, None
        if self._recovery is not None:
            self.links.learn(late, outcomes)
        self._last_used = max(self._last_used, *(seen.reading.time for seen in late))
        self._adopt(timeline.track, 0, is_next=True)
        return outcomes

    def expected_range(self, place: Array, time: float) -> float:
        """From where the agent was at `time`, m; NaN unless it is in one place."""
        if self.timeline is None or self.timeline.track.hypotheses.is_ambiguous:
            return math.nan
        track = self.timeline.track
        column = track.layout.start.get(self.links.bias)
        bias = float(track.hypotheses.moments[0][column]) if column else 0.0
        return math.dist(self.timeline.position(time), place) + bias + (track.common_bias or 0.0)

    def latest(self) -> Belief | None:
        """The belief as of the last update, with its error samples."""
        return self._belief

    def estimate(self, time: float) -> Belief | None:
        belief = self._belief
        if belief is None:
            if not self._has_prior:
                return None
            density = motion.acceleration_noise(self._site.agents[self._name])
            return Belief(
                self._name, time, Status.STARTING, *self._start, density, sequence=self.sequence
            )
        if time <= belief.time:
            return motion.predict(belief, time)
        ahead = motion.extrapolate(belief, time, self._site)
        status = self._status(time, belief.status)  # wild ranges count as silence too
        return ahead if status is ahead.status else replace(ahead, status=status)

    def _timeline_for(self, time: float) -> Timeline:
        """The one to go on from: a new one at the start, and after a long silence."""
        mean, covariance = self._start
        self._fresh = None
        if self.timeline is not None:
            silence = time - self.timeline.track.time
            if self._recovery is None or silence <= motion.lost_after(self._site):
                return self.timeline
            # After so long the velocity says nothing, and would only spoil the first updates.
            coasted = self.estimate(time)
            assert coasted is not None
            mean, covariance = np.append(coasted.position, np.zeros(3)), covariance.copy()
            covariance[:3, :3] = coasted.position_covariance
            covariance[3, 3] = covariance[4, 4] = max(covariance[3, 3], 1.0)
        self._fresh = Timeline(self._method, self._method.start(time, mean, covariance))
        return self._fresh

    def _with_common_bias(self, track: Track, common_bias: float | None) -> Track:
        """News of the common bias changes the prior mean of the agent's own. That moves the state
        as far as it still rests on that prior."""
        column = track.layout.start.get(self.links.bias)
        if column is None or common_bias is None or common_bias == track.common_bias:
            return track
        before, change = track.hypotheses, common_bias - (track.common_bias or 0.0)
        means = before.means + before.covariances[:, column] * (change / c.B1**2)
        means[:, column] -= change
        after = Hypotheses(before.weights, means, before.covariances)
        return track._replace(hypotheses=after, common_bias=common_bias)

    def _status(self, time: float, status: Status) -> Status:
        if self.fit.failing:
            return Status.LOST
        return motion.status_after(status, time - self._last_used, self._site)

    def _adopt(self, track: Track, round: int, is_next: bool) -> None:
        mean, covariance = track.hypotheses.moments
        if not math.isfinite(mean.sum() + covariance.sum()):
            raise FloatingPointError("its mean or covariance is not finite")
        self.sequence += is_next
        ambiguous = track.hypotheses.is_ambiguous
        covariance = covariance[:6, :6]
        if self.fit.failing:  # the agent may be as far off as its ranges are
            level = self._site.agents[self._name].motion == "level"
            covariance = covariance + self.fit.miss_variance * np.diag([2, 2, 2 - 2 * level, 0, 0, 0])
        self._belief = Belief(
            self._name,
            track.time,
            self._status(track.time, Status.AMBIGUOUS if ambiguous else Status.TRACKING),
            mean[:6],
            covariance,
            self._method.acceleration_noise(track),
            modes=track.hypotheses.modes() if ambiguous and not self.fit.failing else (),
            error_samples=None if track.samples is None else error_samples.encode(track.samples),
            sequence=self.sequence,
            round=round,
            range_bias=self._radio_bias(track, mean),
        )

    def _radio_bias(self, track: Track, mean: Array) -> float:
        """What the agent's own radio adds to a range, m."""
        column = track.layout.start.get(self.links.bias)
        if column is None:
            return 0.0
        return own_share(track) * float(mean[column]) + (track.common_bias or 0.0) / 2
