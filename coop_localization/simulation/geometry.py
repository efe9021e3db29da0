"""Who is near whom, and what stands between them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from coop_localization.datatypes import Array

Indices = NDArray[np.intp]

_FEW = 64  # up to here, trying every pair is quicker than a tree


def pairs_within(points: Array, reach: float | None) -> tuple[Indices, Indices]:
    """The rows i < j of points no further apart than the reach, sorted."""
    if reach is None:
        return _all_pairs(len(points))
    if len(points) <= _FEW:
        first, second = _all_pairs(len(points))
        near = np.linalg.norm(points[first] - points[second], axis=1) <= reach
        return first[near], second[near]
    # Imported here, so that a small site's simulator node stays light.
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    return pairs[:, 0], pairs[:, 1]


@lru_cache(maxsize=4)
def _all_pairs(count: int) -> tuple[Indices, Indices]:
    first, second = np.triu_indices(count, 1)
    return first, second


def crossings(starts: Array, ends: Array, lows: Array, highs: Array) -> NDArray[np.bool_]:
    """Whether each segment passes through each box, (segments, boxes)."""
    way = (ends - starts)[:, None]
    way = np.where(way == 0.0, 1e-30, way)
    to_low, to_high = (lows - starts[:, None]) / way, (highs - starts[:, None]) / way
    enters = np.minimum(to_low, to_high).max(axis=2)
    leaves = np.maximum(to_low, to_high).min(axis=2)
    crossed: NDArray[np.bool_] = (enters <= leaves) & (enters < 1.0) & (leaves > 0.0)
    return crossed
