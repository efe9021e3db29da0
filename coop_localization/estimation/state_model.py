"""How the mixture's state and its error samples evolve between updates."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from coop_localization import motion
from coop_localization.datatypes import Array
from coop_localization.estimation import error_samples
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.lasting_errors import (
    AGENT_BIAS,
    AGENT_BIAS_SIGMA,
    LastingErrors,
    first_samples,
    without_silent,
)
from coop_localization.estimation.sigma_points import square_root
from coop_localization.estimation.track import Track
from coop_localization.site.settings import Site

HEIGHT_WANDER = 6e-4  # m²/s, of a pedestrian on uneven ground
# m²/s, of a `level` agent among others. With none, its height's variance would shrink for ever,
# and the error samples' chance correlations would come to outweigh it.
LEVEL_WANDER = 5e-6
CLIMB_TIME = 2.0  # s, over which a pedestrian's vertical speed dies away
_SHORTEST_INTERVAL = 0.05  # s


class StateModel:
    def __init__(self, site: Site, name: str, errors: LastingErrors) -> None:
        self.density = motion.acceleration_noise(site.agents[name])
        self._name = name
        self._errors = errors
        self._walks = site.agents[name].motion == "pedestrian"
        self._keeps_height = site.agents[name].motion != "drone"

    def start(self, time: float, mean: Array, covariance: Array) -> Track:
        errors = self._errors.at_start
        hypotheses = Hypotheses.single(mean, covariance).extended([e.variance for e in errors])
        return Track(time, hypotheses, errors=errors)

    def predict(
        self, track: Track, time: float, common_bias: float | None, cooperating: bool
    ) -> Track:
        track = without_silent(track, time)
        before, dt = track.hypotheses, time - track.time
        step, noise = self._dynamics(track, dt)
        wander = HEIGHT_WANDER if self._walks else LEVEL_WANDER * cooperating
        noise[2, 2] += wander * dt
        means = before.means @ step.T
        covariances = step @ before.covariances @ step.T + noise
        if self._errors.biased and common_bias is not None:
            # The agent's bias reverts to the common one. News of that is a change of its prior
            # mean, which moves the state as far as the state still rests on that prior.
            old = track.common_bias or 0.0
            means[:, AGENT_BIAS] += (1 - step[AGENT_BIAS, AGENT_BIAS]) * old
            means += covariances[:, AGENT_BIAS] * ((common_bias - old) / AGENT_BIAS_SIGMA**2)
        samples = self._predict_samples(track, time, step, noise, wander) if cooperating else None
        after = Hypotheses(before.weights, means, covariances)
        interval = max(dt, _SHORTEST_INTERVAL)
        return replace(
            track,
            time=time,
            hypotheses=after,
            sequence=track.sequence + 1,
            common_bias=common_bias,
            samples=samples,
            interval=interval,
        )

    def slow_states(self, track: Track) -> NDArray[np.bool_]:
        """The states that hardly change by themselves, (n,)."""
        return np.array([False, False, self._keeps_height] * 2 + [True] * len(track.errors))

    def _dynamics(self, track: Track, dt: float) -> tuple[Array, Array]:
        """F and Q, (n, n)."""
        size = 6 + len(track.errors)
        step, noise = np.zeros((2, size, size))
        step[:6, :6], noise[:6, :6] = motion.transition(dt), motion.process_noise(self.density, dt)
        if self._walks:
            step[5, 5] = math.exp(-dt / CLIMB_TIME)
        if track.errors:
            decay = np.exp([-dt / error.duration for error in track.errors])
            lasting = np.arange(6, size)
            step[lasting, lasting] = decay
            noise[lasting, lasting] = self._errors.variances(track) * (1 - decay**2)
        return step, noise

    def _predict_samples(
        self, track: Track, time: float, step: Array, noise: Array, wander: float
    ) -> Array:
        samples = track.samples
        if samples is None:
            first = error_samples.draw(f"start {self._name}", 6)
            samples = np.concatenate((first, first_samples(track.errors, time)))
        errors = step @ square_root(track.hypotheses.covariances[track.hypotheses.best]) @ samples
        dt = time - track.time
        errors[:6] += error_samples.motion_noise(self._name, track.sequence, self.density, dt)
        unit = error_samples.draw(f"height {self._name} {track.sequence}")[0]
        errors[2] += math.sqrt(wander * dt) * unit
        if track.errors:
            unit = error_samples.draw_each(f"{error.name} at {time:.1f}" for error in track.errors)
            errors[6:] += np.sqrt(noise.diagonal()[6:])[:, None] * unit
        return error_samples.whiten(errors)
