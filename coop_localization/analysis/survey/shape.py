"""The shape that fits a set of distances, up to a shift, a turn and a mirror."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import least_squares
from scipy.sparse.csgraph import shortest_path

from coop_localization.datatypes import Array

_STARTS = 16
_FLIPS = 16
_DRAWS = 40
_AS_GOOD = 2.0  # in cost, which is half of chi-squared
_DENSE_UP_TO = 16  # anchors


class Shape(NamedTuple):
    positions: Array  # (anchors, 3)
    bias: float  # m, common to all links
    cost: float
    misses: Array  # (links,) m, measured less fitted


@dataclass(frozen=True)
class Network:
    ends: NDArray[np.intp]  # (2, links) indices of anchors
    lengths: Array
    sigmas: Array
    bias_sigma: float  # of the prior on the common bias

    def fit(self, start: Array, lengths: Array | None = None) -> Shape:
        """Robust least squares from `start`, (anchors, dimensions)."""
        measured = self.lengths if lengths is None else lengths
        count, dimensions = start.shape
        links = len(measured)
        columns = (self.ends[:, :, None] * dimensions + np.arange(dimensions)).ravel()
        rows = np.tile(np.repeat(np.arange(links), dimensions), 2)

        def ways(unknowns: Array) -> tuple[Array, Array]:
            first, second = unknowns[:-1].reshape(count, dimensions)[self.ends]
            return first - second, np.linalg.norm(first - second, axis=1) + 1e-12

        def residuals(unknowns: Array) -> Array:
            misses = ways(unknowns)[1] + unknowns[-1] * self.bias_sigma - measured
            return np.append(misses / self.sigmas, unknowns[-1])

        def jacobian(unknowns: Array) -> Array | sparse.csr_matrix:
            offsets, distances = ways(unknowns)
            slopes = offsets / (distances * self.sigmas)[:, None]
            matrix = np.zeros((links + 1, start.size + 1))
            matrix[rows, columns] = np.concatenate([slopes, -slopes]).ravel()
            matrix[:, -1] = np.append(self.bias_sigma / self.sigmas, 1.0)
            return matrix if count <= _DENSE_UP_TO else sparse.csr_matrix(matrix)

        unknowns = np.append(start, 0.0)
        # Cauchy's loss ignores outliers but needs a good start. Redrawn lengths have none.
        for loss in ("soft_l1", "cauchy") if lengths is None else ("linear",):
            result = least_squares(
                residuals, unknowns, jacobian, loss=loss, f_scale=2.0, max_nfev=60, ftol=1e-6
            )
            unknowns = result.x
        positions = np.zeros((count, max(dimensions, 3)))
        positions[:, :dimensions] = unknowns[:-1].reshape(count, dimensions)
        misses = -result.fun[:-1] * self.sigmas
        return Shape(positions, unknowns[-1] * self.bias_sigma, result.cost, misses)

    def solutions(self, dimensions: int, random: np.random.Generator) -> list[Shape]:
        """The best fit from many starts, then the others that are as good."""
        scaled = self._scaling()
        degrees = np.bincount(self.ends.ravel())
        complete = degrees.min() == len(degrees) - 1  # then scaling alone comes near the answer
        shakes = np.geomspace(0.002, 1.0, 4 if complete else _STARTS) * scaled.std(axis=0).max()
        fits = []
        for index, shake in enumerate(shakes):
            start = scaled + random.normal(0, shake, scaled.shape)
            if index % 2:  # with a dimension to spare, a part that is folded over can turn back
                start = _principal(self.fit(start[:, : dimensions + 1]).positions)
            fits.append(self.fit(start[:, :dimensions]))
        best = min(fits, key=lambda shape: shape.cost)
        # An anchor whose neighbours lie near one plane fits on its other side too.
        for anchor in np.argsort(degrees)[:_FLIPS] if not complete else ():
            fits.append(self.fit(self._flipped(best.positions[:, :dimensions], int(anchor))))
            best = min(best, fits[-1], key=lambda shape: shape.cost)
        fits.sort(key=lambda shape: shape.cost)
        return [shape for shape in fits if shape.cost < fits[0].cost + _AS_GOOD]

    def redrawn(self, shape: Shape, flat: bool, random: np.random.Generator) -> list[Array]:
        """Fits to distances redrawn with their errors, which holds near a plane too."""
        exact = self.lengths - shape.misses - shape.bias
        start = shape.positions[:, :2] if flat else shape.positions
        return [
            self.fit(
                start + random.normal(0, 0.05, start.shape),
                random.normal(exact, self.sigmas) + random.normal(0, self.bias_sigma),
            ).positions
            for _ in range(_DRAWS)
        ]

    def _flipped(self, positions: Array, anchor: int) -> Array:
        neighbours = positions[self.ends[::-1][self.ends == anchor]]
        centre = neighbours.mean(axis=0)
        normal = np.linalg.svd(neighbours - centre)[2][-1]
        flipped = positions.copy()
        flipped[anchor] -= 2 * ((positions[anchor] - centre) @ normal) * normal
        return flipped

    def _scaling(self) -> Array:
        """Classical multidimensional scaling, with shortest paths for the missing links."""
        count = int(self.ends.max()) + 1
        graph = np.zeros((count, count))
        graph[self.ends[0], self.ends[1]] = np.maximum(self.lengths, 1e-3)
        centring = np.eye(count) - 1 / count
        gram = -0.5 * centring @ shortest_path(graph, directed=False) ** 2 @ centring
        values, vectors = np.linalg.eigh(gram)
        scaled = (vectors * np.sqrt(np.abs(values)))[:, ::-1]
        return np.pad(scaled, ((0, 0), (0, 4)))[:, :4]


def _principal(points: Array) -> Array:
    """The points along their own axes, the widest first."""
    centred = points - points.mean(axis=0)
    turned: Array = centred @ np.linalg.svd(centred)[2].T
    return turned
