"""The two things that the filter asks of a model."""

from typing import NamedTuple, Protocol

from coop_localization.datatypes import Array
from coop_localization.estimation.filter.track import Track


class Transition(NamedTuple):
    """x' = matrix · x + shift + root · w, where w is standard normal."""

    matrix: Array  # (n, n)
    root: Array  # (n, n)
    shift: Array  # (n,)


class Process(Protocol):
    def fill(self, transition: Transition, track: Track, dt: float) -> None:
        """Write the rows of its own blocks for a step of dt. The others' stay the identity."""


class Line(NamedTuple):
    """M measurements as a line through each of H hypotheses of size n."""

    misses: Array  # (H, M), measured less predicted at the mean
    slopes: Array  # (H, M, n)
    bends: Array  # (H, M), the variance that the line leaves unexplained
    curvatures: Array  # (H, M) 1/m; a step of s from the mean strays from it by this · s² / 2
    foreign: Array | float  # (H, M), the variance that comes from other agents' errors


class Measurements(Protocol):
    @property
    def noise(self) -> Array:
        """(M,), the variance that is new in each."""

    @property
    def echo(self) -> Array:
        """(M,), the part of that which only keeps errors that repeat from counting as new."""

    @property
    def lasting(self) -> Array:
        """(M,), the variance of each one's own errors that are in the state."""

    @property
    def chances(self) -> Array:
        """(M, 3), that each is sound, too long for being blocked, or wild."""

    def linearise(self, means: Array, covariances: Array) -> Line:
        """Over Gaussians of (H, n) and (H, n, n)."""
