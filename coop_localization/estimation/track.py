"""One agent's state at one time, and what an estimation method does with it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from coop_localization.datatypes import Array
from coop_localization.estimation.hypotheses import Hypotheses
from coop_localization.estimation.observation import Observation


class LastingError(NamedTuple):
    name: str  # the same on every robot that meets it
    variance: float  # m², stationary
    duration: float  # s, its correlation time
    is_link: bool  # then it also has the variance that all links' biases have
    heard: float  # when a range last showed it


@dataclass(frozen=True)
class Track:
    """The state is position, velocity, then one value for each of `errors`."""

    time: float
    hypotheses: Hypotheses
    sequence: int = 0  # updates so far
    errors: tuple[LastingError, ...] = ()
    common_bias: float | None = None  # m, where the anchors' own links showed it
    samples: Array | None = None  # (n, K) whitened errors; None while no other agent matters
    interval: float = 1.0  # s since the update before
    is_new: bool = True  # no range has been used on it


class Correction(NamedTuple):
    track: Track
    residuals: list[float]  # m, measured less predicted, for each observation
    rejected: list[bool]


class Method(Protocol):
    """Steps are pure, so that a round of belief propagation can restart from the prediction."""

    def start(self, time: float, mean: Array, covariance: Array) -> Track: ...

    def predict(
        self, track: Track, time: float, common_bias: float | None, cooperating: bool
    ) -> Track: ...

    def radio_bias(self, track: Track) -> float: ...

    def correct(self, track: Track, observations: list[Observation]) -> Correction: ...
