"""One update of every hypothesis by a set of ranges: iterated, gated, and pure."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coop_localization.datatypes import Array
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.sigma_points import regress_distances

GATE = 4.0  # standard deviations
LONG_GATE = 3.5  # a blocked line of sight only ever lengthens a range
DOUBT_GATE = 2.0  # and once it has, it is likely to go on
_OUTLIER_LOG_DENSITY = -7.0  # 2 % of ranges, anywhere within 20 m
_ITERATIONS = 5
_SETTLED = 0.1  # a linearisation error below this share of the noise variance ends the iteration
_MATTERS = 1e-3  # weight, below which a hypothesis does not hold up the iteration
_LOG_TWO_PI = math.log(2 * math.pi)


@dataclass(frozen=True)
class RangeSet:
    """M ranges to a state of size n."""

    distances: Array  # (M,)
    place_map: Array  # (M, 3, n), gives the agent's place at each range, less its peer's error
    long_gates: Array  # (M,) standard deviations, for a range that reads long
    peers: Array  # (M, 3) positions
    noise: Array  # (M,) m², white
    slow_noise: Array  # (M,) m², the stationary variance of each link's own bias
    bias_map: Array  # (M, n), picks each range's bias out of the state
    spreads: Array  # (M,) the share of the agent's position error that the peer does not share
    peer_covariances: Array | None  # (M, 3, 3); None if all are anchors
    peer_bends: Array  # (M,) m², from the range's curvature over the peer's own error

    def vagueness(self) -> Array:
        """Roughly each range's variance (M,) if the agent's position were known, m²."""
        variances = self.noise + self.slow_noise
        if self.peer_covariances is None:
            return variances
        return np.asarray(variances + np.einsum("mii->m", self.peer_covariances) / 3)


@dataclass(frozen=True)
class Fit:
    posterior: Hypotheses
    gains: Array  # (H, n, M)
    slopes: Array  # (H, M, n)
    directions: Array  # (H, M, 3), from the peers
    noise: Array  # (H, M) m², all that is taken as white
    peer_variances: Array  # (H, M) m², of the other agents along the links
    bends: Array  # (H, M) the variance that linearising leaves, over that of the other errors
    innovations: Array  # (H, M) m
    rejected: NDArray[np.bool_]  # (H, M)
    precisions: Array  # (H, M, M) of the innovations; zero for the rejected ranges


def update(prior: Hypotheses, ranges: RangeSet, left_out: NDArray[np.bool_] | None = None) -> Fit:
    """Iterated posterior linearisation: each round fits the ranges over the last round's result,
    then updates the prior afresh, so that no range counts twice.

    `left_out` (H, M) marks at most one range a hypothesis that it must take for an outlier.
    """
    means, covariances = prior.means, prior.covariances
    weights = prior.weights
    identity = np.eye(len(ranges.distances))
    peer_variances = np.zeros((len(prior), len(identity)))
    for _ in range(_ITERATIONS):
        about = means
        separations = (ranges.place_map @ about.T).transpose(2, 0, 1) - ranges.peers
        lengths, directions, bends = regress_distances(
            separations, covariances[:, :3, :3], ranges.spreads
        )
        slopes = (directions[:, :, None] @ ranges.place_map)[:, :, 0] + ranges.bias_map
        innovations = ranges.distances - lengths - about @ ranges.bias_map.T
        if about is not prior.means:
            innovations -= (slopes @ (prior.means - about)[..., None])[..., 0]

        noise = ranges.noise + ranges.peer_bends + bends
        if ranges.peer_covariances is not None:
            along = (directions[:, :, None] @ ranges.peer_covariances)[:, :, 0]
            peer_variances = np.einsum("hmi,hmi->hm", along, directions)
        assumed = noise + peer_variances
        projected = slopes @ prior.covariances  # (H, M, n)
        expected = projected @ slopes.swapaxes(1, 2) + assumed[:, None] * identity
        precisions, rejected, log_likelihoods = _gate(
            innovations, expected, ranges.long_gates, left_out
        )

        gains = projected.swapaxes(1, 2) @ precisions
        means = prior.means + (gains @ innovations[..., None])[..., 0]
        covariances = prior.covariances - gains @ projected
        covariances = 0.5 * (covariances + covariances.swapaxes(1, 2))
        if log_likelihoods is not None:
            logs = np.log(prior.weights + 1e-300) + log_likelihoods
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()

        scale = assumed - bends + ranges.slow_noise
        bends /= scale
        steps = means[:, :3] - about[:, :3]
        strayed = (np.einsum("hi,hi->h", steps, steps)[:, None] / (2 * lengths)) ** 2 / scale
        unsettled = (strayed + bends if about is prior.means else strayed).max(axis=1) > _SETTLED
        if not (unsettled & (weights > _MATTERS * weights.max())).any():
            break
    posterior = Hypotheses(weights, means, covariances)
    return Fit(
        posterior,
        gains,
        slopes,
        directions,
        noise,
        peer_variances,
        bends,
        innovations,
        rejected,
        precisions,
    )


def _gate(
    innovations: Array, expected: Array, long_gates: Array, left_out: NDArray[np.bool_] | None
) -> tuple[Array, NDArray[np.bool_], Array | None]:
    """Leave out, worst first, each range that the prior and the other ranges contradict.

    Returns the inverse of `expected` (H, M, M) over the ranges kept, the ranges left out, and
    with several hypotheses their log-likelihoods.
    """
    count, size = innovations.shape
    precisions = np.asarray(np.linalg.inv(expected), dtype=np.float64)
    rejected = np.zeros((count, size), dtype=bool)
    penalties = np.zeros(count)
    while True:
        pulls = (precisions @ innovations[..., None])[..., 0]
        own = precisions.diagonal(axis1=1, axis2=2)  # 1 / variance of each, given the others
        gates = np.where(pulls > 0.0, long_gates, GATE)
        scores = (pulls / gates) ** 2 / np.maximum(own, 1e-300)  # 0 for those left out
        if left_out is not None:
            scores = np.where(left_out, 2.0, 0.0)
        if not scores.max() > 1.0:
            break
        rows = np.flatnonzero(scores.max(axis=1) > 1.0)
        worst = scores[rows].argmax(axis=1)
        pivots = own[rows, worst]
        columns = precisions[rows, worst]
        precisions[rows] -= columns[:, :, None] * columns[:, None] / pivots[:, None, None]
        precisions[rows, worst] = precisions[rows, :, worst] = 0.0
        rejected[rows, worst] = True
        # An outlier replaces the range's own density, and is never likelier than one at the gate.
        peak = 0.5 * (np.log(pivots) - _LOG_TWO_PI)
        ceiling = -0.5 * (gates[rows, worst] if left_out is None else 0.0) ** 2
        penalties[rows] += np.minimum(_OUTLIER_LOG_DENSITY - peak, ceiling)
        left_out = None
    if count == 1:
        return precisions, rejected, None
    misfits = np.einsum("hm,hm->h", pulls, innovations)
    return precisions, rejected, penalties - 0.5 * (misfits + np.linalg.slogdet(expected)[1])
