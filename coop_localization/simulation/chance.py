"""Separate random streams, so that changing one thing in a world leaves the rest as it was."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from coop_localization.datatypes import Array

Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def key(seed: int, *labels: str) -> int:
    """64 bits that stand for a seed and a purpose, the same in every process."""
    digest = hashlib.blake2b("\0".join([str(seed), *labels]).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def keys(seed: int, purpose: str, names: Iterable[str]) -> Keys:
    return np.array([key(seed, purpose, name) for name in names], dtype=np.uint64)


def generator(seed: int, *labels: str) -> np.random.Generator:
    return np.random.default_rng(key(seed, *labels))


def uniform(streams: Keys, turn: int, count: int) -> Array:
    """Draws in (0, 1), (count, len(streams)), that depend only on each key and the turn.

    A link's noise is thus the same whichever other links exist. This is SplitMix64, with the
    key as its seed.
    """
    counters = np.arange(turn * count + 1, (turn + 1) * count + 1, dtype=np.uint64)
    bits = streams + counters[:, None] * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    draws: Array = ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
    return draws


def normal(first: Array, second: Array) -> Array:
    """Standard normal draws from two uniform ones (Box and Muller)."""
    draws: Array = np.sqrt(-2.0 * np.log(first)) * np.cos(2.0 * np.pi * second)
    return draws
