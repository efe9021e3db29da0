"""How the mixture's state evolves: motion, and the range biases that it carries.

With real radios a range is distance + the agent's bias + the link's bias + white noise. Both
biases are Gauss-Markov states. As states they are estimated where geometry shows them, and
elsewhere they keep the covariance from shrinking, however fast ranges come.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from coop_localization import motion
from coop_localization.datatypes import Array
from coop_localization.estimation import error_samples
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.sigma_points import square_root
from coop_localization.estimation.track import Track
from coop_localization.site.settings import Site

AGENT_BIAS_SIGMA = 0.2  # m; uncalibrated antenna delays
AGENT_BIAS_TIME = 100.0  # s; it changes with signal strength
LINK_BIAS_SIGMA = 0.03  # m; antenna patterns and multipath
LINK_BIAS_TIME = 20.0  # s
LINK_BIAS_SHARE = 0.15  # of the agent's bias: radios that are far off also differ more
LINK_BIAS_UNSEEN = 3.0  # variance that the position absorbs, for each that shows in residuals
HEIGHT_WANDER = 6e-4  # m²/s, of a pedestrian on uneven ground
CLIMB_TIME = 2.0  # s, over which a pedestrian's vertical speed dies away
_LARGEST_LINK_SIGMA = 0.5  # m
_SHORTEST_INTERVAL = 0.05  # s
_AGENT_BIAS = 6  # its place in the state


class StateModel:
    def __init__(self, site: Site, name: str) -> None:
        self.density = motion.acceleration_noise(site.agents[name])
        self._name = name
        self._walks = site.agents[name].motion == "pedestrian"
        self._biased = site.ranging.sigma is None
        self._first_link = 7 if self._biased else 6
        self._links: dict[str, tuple[float, str]] = {}  # extra variance, and the noise's key

    def start(self, time: float, mean: Array, covariance: Array) -> Track:
        hypotheses = Hypotheses.single(mean, covariance)
        if self._biased:
            hypotheses = _extended(hypotheses, [AGENT_BIAS_SIGMA**2])
        return Track(time, hypotheses)

    def predict(
        self, track: Track, time: float, common_bias: float | None, cooperating: bool
    ) -> Track:
        track = self._without_silent_links(track, time)
        before, dt = track.hypotheses, time - track.time
        size = before.means.shape[1]
        step, noise = np.zeros((size, size)), np.zeros((size, size))
        step[:6, :6], noise[:6, :6] = motion.transition(dt), motion.process_noise(self.density, dt)
        if self._walks:
            step[5, 5] = math.exp(-dt / CLIMB_TIME)
            noise[2, 2] += HEIGHT_WANDER * dt
        if size > 6:
            times, variances = self._bias_processes(track)
            decay = np.exp(-dt / times)
            biases = np.arange(6, size)
            step[biases, biases], noise[biases, biases] = decay, variances * (1 - decay**2)
        means = before.means @ step.T
        covariances = step @ before.covariances @ step.T + noise
        if self._biased:
            # The agent's bias reverts to the common one. News of that moves it as far as it is
            # still unknown.
            unknown = covariances[:, _AGENT_BIAS, _AGENT_BIAS] / AGENT_BIAS_SIGMA**2
            old, new = track.common_bias or 0.0, common_bias or 0.0
            means[:, _AGENT_BIAS] += (1 - step[_AGENT_BIAS, _AGENT_BIAS]) * old + unknown * (
                new - old
            )
        samples = self._predict_samples(track, time, step, noise) if cooperating else None
        after = Hypotheses(before.weights, means, covariances)
        interval = max(dt, _SHORTEST_INTERVAL)
        return Track(time, after, track.sequence + 1, track.links, common_bias, samples, interval)

    def slow_states(self, track: Track) -> NDArray[np.bool_]:
        """The states that hardly change by themselves, (n,)."""
        slow = np.ones(track.hypotheses.means.shape[1], dtype=bool)
        slow[:3] = slow[3:6] = self.density <= 0.01 * self.density[0]
        return slow

    def with_links(
        self, track: Track, observations: list[Observation]
    ) -> tuple[Track, Array, Array]:
        """The track with a bias state for each link that needs one; the (M, n) matrix that picks
        each range's bias out of the state; and the links' stationary variances (M,)."""
        shared = self._link_variance(track)
        heard = dict(track.links)
        added, variances = [], []
        for seen in observations:
            extra = seen.survey_variance + seen.reading.offset_variance
            variances.append(shared + extra)
            if shared + extra > 0.0:
                link = seen.reading.link
                # An anchor's position error is one error for all who range to it.
                self._links[link] = extra, seen.reading.peer if extra > shared else link
                if link not in heard:
                    added.append((link, shared + extra))
                heard[link] = track.time
        if heard:
            hypotheses, samples = track.hypotheses, track.samples
            if added:
                hypotheses = _extended(hypotheses, [variance for _, variance in added])
                if samples is not None:
                    era = track.time // LINK_BIAS_TIME
                    keys = (f"link {self._links[link][1]} {era}" for link, _ in added)
                    samples = np.concatenate((samples, error_samples.draw_each(keys)))
            track = replace(track, hypotheses=hypotheses, links=(*heard.items(),), samples=samples)
        bias_map = np.zeros((len(observations), self._first_link + len(heard)))
        if self._biased:
            share = _own_share(track)[0]
            bias_map[:, _AGENT_BIAS] = [
                1.0 if s.covariance is None else share for s in observations
            ]
        columns = {link: column for column, link in enumerate(heard, self._first_link)}
        for row, seen in enumerate(observations):
            if seen.reading.link in columns:
                bias_map[row, columns[seen.reading.link]] = 1.0
        return track, bias_map, np.array(variances)

    def radio_bias(self, track: Track) -> float:
        """What its own radio adds to a range, m."""
        if not self._biased:
            return 0.0
        share, rest = _own_share(track)
        return share * float(track.hypotheses.moments[0][_AGENT_BIAS]) + rest

    def peer_biases(self, track: Track, observations: list[Observation]) -> Array:
        """The bias (M,) of each range that `with_links` does not map from the state, m."""
        rest = _own_share(track)[1] if self._biased else 0.0
        return np.array([0.0 if s.covariance is None else s.peer_bias + rest for s in observations])

    def unlearnt(self, track: Track, mean: Array, covariance: Array) -> Hypotheses:
        """A prior in the track's layout, with all biases as unknown as at the start."""
        hypotheses = Hypotheses.single(mean, covariance)
        hypotheses = _extended(hypotheses, self._bias_processes(track)[1].tolist())
        hypotheses.means[:, 6 : self._first_link] = track.common_bias or 0.0
        return hypotheses

    def _link_variance(self, track: Track) -> float:
        if not self._biased:
            return 0.0
        bias, *links = (track.hypotheses.weights @ track.hypotheses.means[:, _AGENT_BIAS:]).tolist()
        seen = sum(link * link for link in links) / max(len(links), 1)
        variance = LINK_BIAS_SIGMA**2 + (LINK_BIAS_SHARE * bias) ** 2 + LINK_BIAS_UNSEEN * seen
        return float(min(variance, _LARGEST_LINK_SIGMA**2))

    def _bias_processes(self, track: Track) -> tuple[Array, Array]:
        """Correlation times and stationary variances of the states after the velocity."""
        shared, own = self._link_variance(track), self._first_link - 6
        times = [AGENT_BIAS_TIME] * own + [LINK_BIAS_TIME] * len(track.links)
        links = [shared + self._links[link][0] for link, _ in track.links]
        return np.array(times), np.array([AGENT_BIAS_SIGMA**2] * own + links)

    def _predict_samples(self, track: Track, time: float, step: Array, noise: Array) -> Array:
        own = [f"bias {self._name}"] * (self._first_link - 6)
        keys = own + [f"link {self._links[link][1]}" for link, _ in track.links]
        samples = track.samples
        if samples is None:
            first = error_samples.draw(f"start {self._name}", 6)
            samples = np.concatenate((first, error_samples.draw_each(keys)))
        errors = step @ square_root(track.hypotheses.covariances[track.hypotheses.best]) @ samples
        dt = time - track.time
        errors[:6] += error_samples.motion_noise(self._name, track.sequence, self.density, dt)
        if self._walks:
            unit = error_samples.draw(f"height {self._name} {track.sequence}")[0]
            errors[2] += math.sqrt(HEIGHT_WANDER * dt) * unit
        if keys:
            unit = error_samples.draw_each(f"{key} at {time:.1f}" for key in keys)
            errors[6:] += np.sqrt(noise.diagonal()[6:])[:, None] * unit
        return error_samples.whiten(errors)

    def _without_silent_links(self, track: Track, time: float) -> Track:
        alive = [time - heard < LINK_BIAS_TIME for _, heard in track.links]
        if all(alive):
            return track
        before, samples = track.hypotheses, track.samples
        kept = np.array([True] * self._first_link + alive)
        if samples is not None:
            errors = square_root(before.covariances[before.best]) @ samples
            samples = error_samples.whiten(errors[kept])
        after = Hypotheses(
            before.weights, before.means[:, kept], before.covariances[:, kept][:, :, kept]
        )
        links = tuple(link for link, keep in zip(track.links, alive, strict=True) if keep)
        return replace(track, hypotheses=after, links=links, samples=samples)


def _own_share(track: Track) -> tuple[float, float]:
    """The agent's bias is that of its ranges to anchors; its radio's part is share * that + rest.

    Where the anchors' own links show their part it is taken off, and else the two count as equal.
    """
    return (0.5, 0.0) if track.common_bias is None else (1.0, -track.common_bias / 2)


def _extended(hypotheses: Hypotheses, variances: list[float]) -> Hypotheses:
    """With more states, of mean zero and independent of the rest."""
    count, old = hypotheses.means.shape
    size = old + len(variances)
    means, covariances = np.zeros((count, size)), np.zeros((count, size, size))
    means[:, :old], covariances[:, :old, :old] = hypotheses.means, hypotheses.covariances
    covariances[:, old:, old:] = np.diag(variances)
    return Hypotheses(hypotheses.weights, means, covariances)
