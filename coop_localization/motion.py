"""The constant-velocity motion model, shared by estimation, planning and simulation."""

from dataclasses import replace

import numpy as np

from coop_localization.datatypes import Array, Belief, Mode
from coop_localization.site.settings import AgentSettings

# Per motion: the default density of horizontal acceleration (m²/s³), and the vertical's share.
_MOTIONS = {"level": (0.1, 0.0), "pedestrian": (0.5, 1e-4), "drone": (1.0, 1.0)}


def acceleration_noise(agent: AgentSettings) -> Array:
    """Density of white acceleration along x, y and z, (3,) m²/s³."""
    density, vertical_share = _MOTIONS[agent.motion]
    if agent.acceleration_noise is not None:
        density = agent.acceleration_noise
    return np.array([density, density, density * vertical_share])


def velocity_sigmas(agent: AgentSettings, sigma: float) -> Array:
    """A horizontal velocity's standard deviation, with the vertical that suits it, (3,) m/s."""
    return np.array([sigma, sigma, sigma * _MOTIONS[agent.motion][1] ** 0.5])


def transition(dt: float) -> Array:
    """F, (6, 6), for a state of position and velocity."""
    matrix = np.eye(6)
    matrix[0, 3] = matrix[1, 4] = matrix[2, 5] = dt
    return matrix


def process_noise(density: Array, dt: float) -> Array:
    """Q, (6, 6), of white acceleration over dt, forward or back."""
    span = abs(dt)
    block = np.array([[span**3 / 3, span * dt / 2], [span * dt / 2, span]])
    noise: Array = (block[:, None, :, None] * np.diag(density)[:, None, :]).reshape(6, 6)
    return noise


def predict(belief: Belief, time: float) -> Belief:
    """The belief at another time, with no new ranges. Error samples are left behind."""
    dt = time - belief.time
    if dt == 0.0:
        return belief
    step, noise = transition(dt), process_noise(belief.acceleration_noise, dt)
    growth = dt * dt * belief.covariance[3:, 3:] + noise[:3, :3]
    return replace(
        belief,
        time=time,
        mean=step @ belief.mean,
        covariance=step @ belief.covariance @ step.T + noise,
        modes=tuple(
            Mode(mode.weight, mode.position + dt * belief.mean[3:], mode.covariance + growth)
            for mode in belief.modes
        ),
        error_samples=None,
    )
