"""What changes in an update when some of its ranges are to other agents.

A neighbour's error lasts from one update to the next, and much of it is shared with the other
neighbours and with the agent itself. Textbook BP ignores both. Here the gains trust neighbours
less, and the covariance is that of the error samples after those very gains. Gains taken from the
samples' cross-covariances would be better in theory, but with this few samples they fit the
samples' own noise, and diverge.
"""

import math

import numpy as np
from numpy.typing import NDArray

from coop_localization.datatypes import Array
from coop_localization.estimation import error_samples
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.range_update import Fit
from coop_localization.estimation.sigma_points import square_root

# A neighbour's variance is multiplied by SHARED + memory / dt, so that its error counts once in
# each memory. States that hardly move (biases, a walker's height) average over longer; with the
# short memory they would drift along with the neighbours' own.
SHARED = 2.0
FAST_MEMORY = 0.4  # s
SLOW_MEMORY = 2.0  # s
BIASED_SLOW_MEMORY = 8.0  # s; errors that come from range biases last longer
# An error that lasts spoils a position more than a velocity, so at high rates the velocity gets
# back some of the gain that tempering took.
VELOCITY_RELIEF = 0.5
_LEFT_OUT = 1e12  # m²


def tempered_gains(
    prior: Hypotheses, fit: Fit, slow: NDArray[np.bool_], dt: float, biased: bool
) -> Array:
    """Gains (H, n, M) that allow for lasting errors; `slow` (n,) marks the slow states."""
    projected = fit.slopes @ prior.covariances
    memories = np.array([FAST_MEMORY, BIASED_SLOW_MEMORY if biased else SLOW_MEMORY])
    inflation = SHARED + memories[:, None, None] / dt
    variances = fit.noise + _LEFT_OUT * fit.rejected + inflation * fit.peer_variances
    expected = projected @ fit.slopes.swapaxes(1, 2)
    expected = expected + variances[..., None] * np.eye(fit.noise.shape[1])
    for_fast, for_slow = np.linalg.inv(expected) @ projected
    gains: Array = np.where(slow, for_slow, for_fast).swapaxes(1, 2)
    gains[:, 3:6] *= 1.0 + VELOCITY_RELIEF * math.exp(-dt / FAST_MEMORY)
    return gains


def carry_errors(
    prior: Hypotheses, fit: Fit, gains: Array, samples: Array, observations: list[Observation]
) -> Array:
    """The errors (H, n, K) after the update, from whitened `samples` (n, K) before it."""
    errors = square_root(prior.covariances) @ samples
    # The link and the value name a measurement at both ends, whatever their clocks say.
    keys = (f"{seen.reading.link} {seen.reading.distance:.6f}" for seen in observations)
    unit = error_samples.independent_of(samples, error_samples.draw_each(keys))
    noise = np.sqrt(fit.noise)[..., None] * unit
    misfits = fit.slopes @ errors + noise
    agents = [index for index, seen in enumerate(observations) if seen.errors is not None]
    if agents:
        theirs = np.array([observations[index].errors for index in agents])
        misfits[:, agents] -= (fit.directions[:, agents, None] @ theirs)[:, :, 0]
    return np.asarray(errors - gains @ misfits)
