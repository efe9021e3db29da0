"""Gives a surveyed shape a frame: by convention, or that of positions already known."""

from __future__ import annotations

import itertools

import numpy as np

from coop_localization.datatypes import Array

_AGREEING = 0.3  # m


def frame_anchors(positions: Array) -> list[int]:
    """The anchors at the origin, on x, in the xy plane and above it, as far as there are any.

    Each is the first that stands well clear of those before it.
    """
    chosen, rest = [0], positions - positions[0]
    for _ in range(3):
        clearances = np.linalg.norm(rest, axis=1)
        if clearances.max() < 1e-3:
            break
        chosen.append(int(np.argmax(clearances > 0.3 * clearances.max())))
        axis = rest[chosen[-1]] / clearances[chosen[-1]]
        rest = rest - np.outer(rest @ axis, axis)
    return chosen


def in_convention(positions: Array, chosen: list[int]) -> Array:
    offsets = positions - positions[chosen[0]]
    spanning = np.zeros((3, 3))
    spanning[:, : len(chosen) - 1] = offsets[chosen[1:]].T
    axes, triangle = np.linalg.qr(spanning)
    placed: Array = offsets @ (axes * np.where(np.diag(triangle) < 0, -1.0, 1.0))
    return placed


def laid_onto(positions: Array, target: Array, weights: Array | None = None) -> Array:
    """The positions shifted, turned and perhaps mirrored to lie nearest the target."""
    weights = np.ones(len(positions)) if weights is None else weights
    centre, target_centre = (np.average(p, axis=0, weights=weights) for p in (positions, target))
    left, _, right = np.linalg.svd((positions - centre).T * weights @ (target - target_centre))
    laid: Array = (positions - centre) @ left @ right + target_centre
    return laid


def agreeing_weights(positions: Array, target: Array) -> Array:
    """Weights for `laid_onto` that leave out the few targets that are wrong."""
    best, best_loss = np.ones(len(positions)), np.inf
    # A wrong target can drag the fit so far that reweighting never finds it; so try without each.
    for weights in itertools.chain([best], 1.0 - 0.999 * np.eye(len(positions))):
        for _ in range(5):
            misses = np.linalg.norm(laid_onto(positions, target, weights) - target, axis=1)
            weights = 1.0 / (1.0 + (misses / _AGREEING) ** 2) ** 2
        loss = (1.0 - np.sqrt(weights)).sum()
        if loss < best_loss - 1e-6:
            best, best_loss = weights, loss
    return best
