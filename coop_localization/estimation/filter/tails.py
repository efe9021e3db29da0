"""Heavy tails: each measurement's noise is sound, blocked or wild, and the others tell which."""

from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.models.interfaces import Measurements


class Tails(NamedTuple):
    innovations: Array  # (H, M), less the detours that are to be expected
    precisions: Array  # (H, M, M) of the innovations, with the added variances
    added: Array  # (H, M), the variance with which one Gaussian pulls as all three kinds would
    chances: Array  # (H, M, 2), of being blocked and of being wild, afterwards
    stakes: Array  # (H, M) m, how much further it would pull if it were surely sound than if not
    logs: Array  # (H,), what the tails add to each log-likelihood


def weigh_tails(
    innovations: Array, expected: Array, measured: Measurements, chances: Array
) -> Tails:
    """Judge each measurement against the prior and the other measurements, worst first.

    `expected` (H, M, M) is the innovations' covariance if all are sound, and `chances`
    (H or 1, M, 3) are those of each kind beforehand.
    """
    count, size = innovations.shape
    precisions = np.asarray(np.linalg.inv(expected), dtype=np.float64)
    added, stakes = np.zeros((count, size)), np.zeros((count, size))
    innovations = innovations.copy()
    tails = Tails(
        innovations, precisions, added, np.zeros((count, size, 2)), stakes, np.zeros(count)
    )
    # One that is likely to be sound and misses by little is sound, near enough.
    waiting = np.where(chances[..., 0] < c.SPELL_CHANCE, c.SURPRISE**2, added)
    while True:
        pulls = (precisions @ innovations[..., None])[..., 0]
        own = precisions.diagonal(axis1=1, axis2=2)  # 1 / variance of each, given the others
        # It is 0 for one that was ruled out, and a NaN would end the judging of all the rest.
        scores = pulls * pulls / (own - own * own * measured.echo + 1e-100) + waiting
        if not scores.max() >= c.SURPRISE**2:
            return tails
        rows = np.flatnonzero(scores.max(axis=1) >= c.SURPRISE**2)
        worst = scores[rows].argmax(axis=1)
        waiting[rows, worst] = -np.inf
        sound = 1.0 / own[rows, worst]
        misses = pulls[rows, worst] * sound
        # A wild value has no usual size, so that tail widens with the miss.
        wider = [0.0 * sound, c.DETOUR_SIGMA**2 + 0.0 * sound, c.WILD_SIGMA**2 + misses**2]
        variances, detours = sound + np.array(wider), np.array([[0.0], [c.DETOUR], [0.0]])
        scatter = variances - measured.echo[worst]
        densities = np.exp(-0.5 * (misses - detours) ** 2 / scatter) / np.sqrt(scatter)
        densities *= chances[rows % len(chances), worst].T
        total = densities.sum(axis=0) + 1e-300
        shares = densities / total
        precision = (shares / variances).sum(axis=0) + 1e-300
        more = np.maximum(1.0 / precision - sound, 0.0)
        detour = c.DETOUR * shares[1] / variances[1] / precision
        innovations[rows, worst] -= detour
        columns = precisions[rows, worst]
        taken = more * sound / (sound + more)
        precisions[rows] -= taken[:, None, None] * columns[:, :, None] * columns[:, None]
        added[rows, worst] = more
        tails.chances[rows, worst] = shares[1:].T
        pull = np.abs(misses) * (sound - measured.noise[worst])
        stakes[rows, worst] = pull * (1.0 / sound - precision) / (1.0 - shares[0] + 1e-9)
        tails.logs[rows] += np.log(total) + 0.5 * (
            (misses - detour) ** 2 * precision + np.log(sound)
        )
