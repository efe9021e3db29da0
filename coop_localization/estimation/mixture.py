"""The default method: sigma point BP over as many hypotheses as the geometry needs."""

from dataclasses import replace

import numpy as np

from coop_localization.datatypes import SAMPLE_COUNT, Array
from coop_localization.estimation import error_samples
from coop_localization.estimation.birth import cover_sphere
from coop_localization.estimation.bounds import weigh_by_bounds
from coop_localization.estimation.cooperation import carry_errors, tempered_gains
from coop_localization.estimation.hedging import hedged
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.lasting_errors import LastingErrors
from coop_localization.estimation.observation import Observation
from coop_localization.estimation.range_update import (
    DOUBT_GATE,
    GATE,
    LONG_GATE,
    Fit,
    RangeSet,
    update,
)
from coop_localization.estimation.sigma_points import square_root
from coop_localization.estimation.state_model import StateModel
from coop_localization.estimation.track import Correction, Track
from coop_localization.site.settings import Site

WIDE_SHARE = 0.4  # of a range: a prior wider than this wraps round the range's sphere
WIDE_SIGMA = 2.0  # m; below this, splitting copes even next to an anchor
BENT = 0.2  # bend variance over noise variance, above which a hypothesis is split
FOLDED = 1.0  # the same, summed over the ranges, for a prior
_FOLD_SIGMA = 0.3  # m
_QUICK = 0.3  # s between updates
_FEW = 3  # hypotheses; more already cover both sides of a fold
_WORTH_SPLITTING = 2e-3  # weight
_CHALLENGER_SHARE = 0.9
_SHORTEST = 0.01  # m, left of a range once its biases are off
_IDENTITY = np.eye(3)


class MixtureBP:
    def __init__(self, site: Site, name: str) -> None:
        self._bounds = site.bounds
        self._errors = LastingErrors(site, name)
        self._model = StateModel(site, name, self._errors)
        self.start = self._model.start
        self.predict = self._model.predict
        self.radio_bias = self._errors.radio_bias

    def correct(self, track: Track, observations: list[Observation]) -> Correction:
        track, ranges = self._stack(track, observations)
        prior = self._linearisable(track.hypotheses, ranges)
        # Between quick updates a prior hardly widens, and splitting it each time makes it drift.
        if track.is_new or track.interval > _QUICK:
            prior = _split_at_folds(prior, ranges)
        fit = update(prior, ranges)
        if hedge := hedged(prior, fit):
            prior, left_out = hedge
            fit = update(prior, ranges, left_out)
        posterior, samples = fit.posterior, track.samples
        if samples is not None:
            posterior, samples = self._cooperate(track, prior, fit, samples, observations, ranges)
        posterior = weigh_by_bounds(posterior, self._bounds)
        best = posterior.best
        posterior = _regrouped(posterior, fit, ranges)
        return Correction(
            replace(track, hypotheses=posterior, samples=samples, is_new=False),
            fit.innovations[best].tolist(),
            fit.rejected[best].tolist(),
        )

    def challenge(
        self,
        track: Track,
        observations: list[Observation],
        prior: tuple[Array, Array],
        pivot: int,
        most_rejected: int,
    ) -> Track | None:
        """The track with new hypotheses that start from `prior`, if they explain the ranges."""
        track, ranges = self._stack(track, observations)
        ranges = replace(ranges, spreads=np.ones(len(observations)))
        mean, covariance = self._errors.unlearnt(track, *prior).moments
        fit = update(cover_sphere(mean, covariance, ranges, pivot, self._bounds), ranges)
        rivals = weigh_by_bounds(fit.posterior, self._bounds)
        if fit.rejected[rivals.best].sum() > most_rejected:
            return None
        joined = track.hypotheses.joined(rivals, _CHALLENGER_SHARE).reduced()
        return replace(track, hypotheses=joined)

    def _cooperate(
        self,
        track: Track,
        prior: Hypotheses,
        fit: Fit,
        samples: Array,
        observations: list[Observation],
        ranges: RangeSet,
    ) -> tuple[Hypotheses, Array]:
        """The posterior that allows for correlated neighbours, and its whitened errors."""
        posterior, gains = fit.posterior, fit.gains
        if ranges.peer_covariances is not None:
            slow = self._model.slow_states(track)
            gains = tempered_gains(prior, fit, slow, track.interval, self._errors.biased)
        errors = carry_errors(prior, fit, gains, samples, observations)
        if ranges.peer_covariances is not None:
            means = prior.means + (gains @ fit.innovations[..., None])[..., 0]
            posterior = Hypotheses(posterior.weights, means, error_samples.covariance_of(errors))
        return posterior, error_samples.whiten(errors[posterior.best])

    def _stack(self, track: Track, observations: list[Observation]) -> tuple[Track, RangeSet]:
        track, maps = self._errors.include(track, observations)
        distances, ages, noise, peer_sizes, in_doubt = np.array(
            [
                (
                    seen.distance,
                    seen.reading.time - track.time,
                    seen.variance,
                    seen.peer_variance,
                    seen.in_doubt,
                )
                for seen in observations
            ]
        ).T
        noise = noise + self._model.density[0] / 3 * np.abs(ages) ** 3
        count = len(observations)
        spreads, peer_bends, peer_covariances = np.ones(count), np.zeros(count), None
        agents = [i for i, seen in enumerate(observations) if seen.is_agent]
        if agents:
            peer_covariances = np.zeros((count, 3, 3))
            peer_covariances[agents] = [observations[i].covariance for i in agents]
            distances = distances - self._errors.peer_biases(track, observations)
            if track.samples is not None:
                # An error that both ends share moves the link without bending it.
                own = track.hypotheses.covariances[track.hypotheses.best, :3, :3]
                errors = np.array([observations[i].errors for i in agents])
                apart = square_root(own) @ track.samples[:3] - errors
                apart_sizes = np.einsum("mik,mik->m", apart, apart) / SAMPLE_COUNT
                unshared = apart_sizes / (own.trace() + peer_sizes[agents])
                spreads[agents] = np.sqrt(np.minimum(unshared + 1e-4, 1.0))
            peer_sizes = peer_sizes * spreads**2
            peer_bends = peer_sizes**2 / (8 * distances**2 + 4 * peer_sizes)
        peers = np.array([seen.position for seen in observations])
        place_map = -maps.poses
        place_map[..., :3], place_map[..., 3:6] = _IDENTITY, ages[:, None, None] * _IDENTITY
        return track, RangeSet(
            np.maximum(distances, _SHORTEST),
            place_map,
            np.where(in_doubt, DOUBT_GATE, LONG_GATE),
            peers,
            noise,
            maps.variances,
            maps.biases,
            spreads,
            peer_covariances,
            peer_bends,
        )

    def _linearisable(self, prior: Hypotheses, ranges: RangeSet) -> Hypotheses:
        """The prior as it is, or cut up anew if it is wide beside one of the ranges."""
        size = prior.covariances[prior.best, :3, :3].trace()
        if size < WIDE_SIGMA**2:
            return prior
        mean, covariance = prior.moments
        # The first ranges of a track may fit two places however long they are.
        sizes = size * ranges.spreads**2
        wide = sizes > np.maximum(WIDE_SHARE * ranges.distances, WIDE_SIGMA) ** 2
        if len(prior) == 1:
            wide |= sizes / (2 * ranges.distances) > 10 * np.sqrt(ranges.noise + ranges.slow_noise)
        gaps = np.linalg.norm(mean[:3] - ranges.peers, axis=1) - ranges.distances
        wide &= gaps**2 < GATE**2 * covariance[:3, :3].trace()  # else an outlier
        if not wide.any():
            return prior
        pivot = int(np.where(wide, ranges.distances**2 * ranges.vagueness(), np.inf).argmin())
        return cover_sphere(mean, covariance, ranges, pivot, self._bounds)


def _split_at_folds(prior: Hypotheses, ranges: RangeSet) -> Hypotheses:
    """A prior that reaches across the plane of its peers has a mirror solution on each side.

    One Gaussian would settle on either, and look sure of it. All ranges bend the same way there,
    so it is their sum that counts.
    """
    if len(prior) > _FEW:
        return prior
    widest = prior.covariances.diagonal(axis1=1, axis2=2)[:, :3].max(axis=1)
    if widest.max() < _FOLD_SIGMA**2:
        return prior
    bends = (ranges.spreads**2 / ranges.distances) ** 2 / 2
    return prior.split(widest**2 * (bends / ranges.vagueness()).sum() > FOLDED)


def _regrouped(posterior: Hypotheses, fit: Fit, ranges: RangeSet) -> Hypotheses:
    """Split what the ranges bend across, and merge what they no longer tell apart."""
    if fit.bends.max() > BENT:
        bent = np.where(fit.rejected, 0.0, fit.bends).max(axis=1) > BENT
        posterior = posterior.split(bent & (posterior.weights > _WORTH_SPLITTING))
    posterior = posterior.reduced()
    if len(posterior) > 1 and not posterior.is_ambiguous:
        mean, covariance = posterior.moments
        bends = (covariance[:3, :3].trace() * ranges.spreads**2 / ranges.distances) ** 2 / 2
        if (bends < 0.5 * BENT * (ranges.noise + ranges.slow_noise)).all():
            return Hypotheses.single(mean, covariance)
    return posterior
