"""Errors that last from one range to the next, kept as Gauss-Markov states after the velocity.

With real radios a range is the distance, plus the agent's bias, plus the link's, plus noise; and a
mobile anchor is never quite where it says. As states these errors are estimated where geometry
shows them, and elsewhere they keep the covariance from shrinking, however fast ranges come.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import error_samples
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.sigma_points import square_root
from coop_localization.estimation.track import LastingError, Track
from coop_localization.site.settings import Site

AGENT_BIAS = 6  # its place in the state, where the site does not vouch for its ranges
AGENT_BIAS_SIGMA = 0.2  # m; uncalibrated antenna delays
AGENT_BIAS_TIME = 100.0  # s; it changes with signal strength
LINK_BIAS_SIGMA = 0.08  # m; the far radio's delay, survey errors, antenna patterns
LINK_BIAS_TIME = 80.0  # s
LINK_BIAS_SHARE = 0.1  # of the agent's bias: radios that are far off also differ more
POSE_ERROR_TIME = 20.0  # s, of a mobile anchor
_LARGEST_LINK_SIGMA = 0.5  # m
_FORGET_AFTER = 20.0  # s without a range that shows the error


class ErrorMaps(NamedTuple):
    """How the lasting errors enter M ranges."""

    biases: Array  # (M, n), picks each range's bias out of the state
    poses: Array  # (M, 3, n), picks the error of its peer's position
    variances: Array  # (M,) m², stationary, of all that is particular to the link


class LastingErrors:
    def __init__(self, site: Site, name: str) -> None:
        self.biased = site.ranging.sigma is None
        self._mobile = site.mobile_anchors.keys()
        own = LastingError(f"bias {name}", AGENT_BIAS_SIGMA**2, AGENT_BIAS_TIME, False, np.inf)
        self.at_start = (own,) if self.biased else ()

    def variances(self, track: Track) -> Array:
        """The stationary variance of each of the track's lasting errors, m²."""
        shared = self._link_variance(track)
        return np.array([error.variance + shared * error.is_link for error in track.errors])

    def include(self, track: Track, observations: list[Observation]) -> tuple[Track, ErrorMaps]:
        """The track with a state for each error of these observations."""
        shared = self._link_variance(track)
        errors = {error.name: error for error in track.errors}
        biases, poses, variances = [], [], []
        for row, seen in enumerate(observations):
            variance = seen.reading.offset_variance
            if seen.reading.peer not in self._mobile:
                variance += seen.survey_variance
            elif seen.survey_variance > 0.0:
                for axis in range(3):
                    name = f"pose {seen.reading.peer} {axis}"
                    errors[name] = LastingError(
                        name, seen.survey_variance, POSE_ERROR_TIME, False, track.time
                    )
                    poses.append((row, axis, name))
            if shared + variance > 0.0:
                name = f"link {seen.reading.link}"
                errors[name] = LastingError(name, variance, LINK_BIAS_TIME, True, track.time)
                biases.append((row, name))
            variances.append(shared + seen.reading.offset_variance + seen.survey_variance)
        if errors:
            track = _with_errors(track, tuple(errors.values()), shared)
        columns = {name: column for column, name in enumerate(errors, 6)}
        count, size = len(observations), 6 + len(errors)
        maps = ErrorMaps(np.zeros((count, size)), np.zeros((count, 3, size)), np.array(variances))
        for row, name in biases:
            maps.biases[row, columns[name]] = 1.0
        for row, axis, name in poses:
            maps.poses[row, axis, columns[name]] = 1.0
        if self.biased:
            share = _own_share(track)[0]
            maps.biases[:, AGENT_BIAS] = [share if s.is_agent else 1.0 for s in observations]
        return track, maps

    def radio_bias(self, track: Track) -> float:
        """What the agent's own radio adds to a range, m."""
        if not self.biased:
            return 0.0
        share, rest = _own_share(track)
        return share * float(track.hypotheses.moments[0][AGENT_BIAS]) + rest

    def peer_biases(self, track: Track, observations: list[Observation]) -> Array:
        """The part (M,) of each range's bias that does not come from the state, m."""
        rest = _own_share(track)[1] if self.biased else 0.0
        return np.array([seen.peer_bias + rest if seen.is_agent else 0.0 for seen in observations])

    def unlearnt(self, track: Track, mean: Array, covariance: Array) -> Hypotheses:
        """A prior in the track's layout, with all lasting errors as unknown as at the start."""
        hypotheses = Hypotheses.single(mean, covariance).extended(self.variances(track).tolist())
        if self.biased:
            hypotheses.means[:, AGENT_BIAS] = track.common_bias or 0.0
        return hypotheses

    def _link_variance(self, track: Track) -> float:
        """Grows with the link biases seen so far: the position absorbs as much again, unseen."""
        if not self.biased:
            return 0.0
        values = track.hypotheses.moments[0][6:].tolist()
        links = [value for value, error in zip(values, track.errors, strict=True) if error.is_link]
        seen = sum(value * value for value in links) / max(len(links), 1)
        variance = LINK_BIAS_SIGMA**2 + (LINK_BIAS_SHARE * values[0]) ** 2 + seen
        return float(min(variance, _LARGEST_LINK_SIGMA**2))


def without_silent(track: Track, time: float) -> Track:
    """The track without the errors of links and anchors that it no longer hears."""
    alive = [time - error.heard < _FORGET_AFTER for error in track.errors]
    if all(alive):
        return track
    before, samples = track.hypotheses, track.samples
    kept = np.array([True] * 6 + alive)
    if samples is not None:
        samples = error_samples.whiten(
            (square_root(before.covariances[before.best]) @ samples)[kept]
        )
    after = Hypotheses(
        before.weights, before.means[:, kept], before.covariances[:, kept][..., kept]
    )
    errors = tuple(error for error, keep in zip(track.errors, alive, strict=True) if keep)
    return replace(track, hypotheses=after, errors=errors, samples=samples)


def first_samples(errors: tuple[LastingError, ...], time: float) -> Array:
    """Whitened samples of errors just met. Those who meet one at about the same time share them."""
    return error_samples.draw_each(f"{error.name} era {time // error.duration}" for error in errors)


def _with_errors(track: Track, errors: tuple[LastingError, ...], link_variance: float) -> Track:
    hypotheses, samples = track.hypotheses, track.samples
    if added := errors[len(track.errors) :]:
        hypotheses = hypotheses.extended([e.variance + link_variance * e.is_link for e in added])
        if samples is not None:
            samples = np.concatenate((samples, first_samples(added, track.time)))
    return replace(track, hypotheses=hypotheses, errors=errors, samples=samples)


def _own_share(track: Track) -> tuple[float, float]:
    """The agent's bias is that of its ranges to anchors; its radio's part is share * that + rest.

    Where the anchors' own links show their part it is taken off, and else the two count as equal.
    """
    return (0.5, 0.0) if track.common_bias is None else (1.0, -track.common_bias / 2)
