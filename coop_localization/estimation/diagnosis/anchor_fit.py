"""How well sets of simultaneous ranges fit each of several layouts of the anchors.

This is a batch fit of its own, because a filter that was given wrong anchors bends its track to
hide them. Axes: H layouts, K sets of ranges, M anchors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array

# Errors last for seconds, so a long record counts for no more independent sets than this.
_INDEPENDENT_SETS = 12
_MOVE_SIGMA = 5.0  # m, of the prior on how far an anchor is from its stated place
_CAUCHY_SCALE = 3.0  # sigmas
_ITERATIONS = 20


class Fit(NamedTuple):
    cost: Array  # (H,) like chi-squared
    expected: float  # the cost of a right layout
    moves: Array  # (H, 3) m, of the anchor that was free to move
    move_sigma: Array  # (H,) m, along its least certain direction


def fit(ranges: Array, layouts: Array, free: Array, sigma: float, bias_covariance: Array) -> Fit:
    """Fit the agent's positions, a bias per anchor, and the move of the free anchor.

    `ranges` is (K, M) with NaN for none, `layouts` (H, M, 3), `free` (H, M) with a 1 for the
    anchor that may move, and `bias_covariance` (M, M).
    """
    count = layouts.shape[1]
    heard = np.isfinite(ranges)
    ranges = np.where(heard, ranges, 0.0)
    share = min(1.0, _INDEPENDENT_SETS / len(ranges))
    prior = np.eye(count + 3) / _MOVE_SIGMA**2
    prior[:count, :count] = np.linalg.inv(bias_covariance)
    shared = np.zeros((len(layouts), count + 3))  # the biases, then the move

    def residuals(positions: Array) -> tuple[Array, Array]:
        anchors = layouts + free[:, :, None] * shared[:, None, count:]
        offsets = positions[..., None, :] - anchors[:, None]
        distances = np.linalg.norm(offsets, axis=-1) + 1e-9
        misses = (ranges - distances - shared[:, None, :count]) * heard
        return misses, offsets / distances[..., None]

    def loss(misses: Array) -> Array:
        total: Array = np.log1p((misses / (_CAUCHY_SCALE * sigma)) ** 2).sum(axis=-1)
        return _CAUCHY_SCALE**2 * total

    # First the positions alone, from either side of the anchors' plane.
    starts = _starts(ranges, heard.astype(float), layouts)
    for _ in range(8):
        misses, directions = residuals(starts)
        across = directions.swapaxes(-1, -2) * heard[:, None, :]
        starts += np.linalg.solve(
            across @ directions + _damping(misses), across @ misses[..., None]
        )[..., 0]
    better = loss(residuals(starts)[0]).argmin(axis=0)
    positions = np.where(better[..., None] == 0, starts[0], starts[1])

    identity = np.broadcast_to(np.eye(count), (len(layouts), len(ranges), count, count))
    for iteration in range(_ITERATIONS):
        misses, directions = residuals(positions)
        # Widen the loss at first, or a misplaced anchor would pass for outliers and never move.
        scale = _CAUCHY_SCALE * sigma + 2.0 * 0.6**iteration
        weights = heard / (1.0 + (misses / scale) ** 2)
        by_shared = np.concatenate([identity, -directions * free[:, None, :, None]], axis=-1)
        across = directions.swapaxes(-1, -2) * weights[..., None, :]
        solver = np.linalg.inv(across @ directions + _damping(misses * weights)) @ across
        # What is left once each position has absorbed all it can (the Schur complement).
        left = weights[..., None] * (np.eye(count) - directions @ solver) * (share / sigma**2)
        projected = by_shared.swapaxes(-1, -2) @ left
        information = (projected @ by_shared).sum(axis=1) + prior
        gradient = (projected @ misses[..., None]).sum(axis=1) - (shared @ prior)[..., None]
        step = np.linalg.solve(information, gradient)
        shared += step[..., 0]
        positions += (solver @ (misses[..., None] - by_shared @ step[:, None]))[..., 0]

    cost = share * loss(residuals(positions)[0]).sum(axis=1) + ((shared @ prior) * shared).sum(1)
    spread = np.linalg.eigvalsh(np.linalg.inv(information)[:, count:, count:])[:, -1]
    expected = share * float(heard.sum() - 3 * len(ranges))
    return Fit(cost, expected, shared[:, count:], np.sqrt(np.abs(spread)))


def _damping(misses: Array) -> Array:
    """Shortens steps while ranges miss widely, where the linearisation is poor; (..., 3, 3)."""
    size: Array = 1e-4 + 0.03 * np.minimum(np.abs(misses).max(axis=-1), 3.0)
    return size[..., None, None] * np.eye(3)


def _starts(ranges: Array, heard: Array, layouts: Array) -> Array:
    """Linear multilateration along the anchors' plane, lifted to each side; (2, H, K, 3)."""
    weights = heard / heard.sum(axis=1, keepdims=True)
    centres = weights @ layouts
    offsets = layouts[:, None] - centres[:, :, None]
    weighted = (offsets * weights[..., None]).swapaxes(-1, -2)
    variances, axes = np.linalg.eigh(weighted @ offsets)
    excess = (offsets**2).sum(axis=-1) - ranges**2
    along = (axes.swapaxes(-1, -2) @ weighted @ excess[..., None])[..., 0] / (2 * variances + 1e-3)
    along[..., 0] = 0.0
    flat = centres + (axes @ along[..., None])[..., 0]
    height = np.sqrt(np.maximum(-(weights * excess).sum(axis=-1) - (along**2).sum(axis=-1), 0.1))
    lift = height[..., None] * axes[..., 0]
    return np.stack([flat + lift, flat - lift])
