"""One agent's state at one time, and what an estimation method does with it."""

from typing import NamedTuple, Protocol

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.inputs.observation import Observation
from coop_localization.estimation.models.layout import Layout


class Manoeuvre(NamedTuple):
    """Along each axis. See models/processes.py."""

    sums: Array = np.zeros(3)  # m, of the latest corrections
    variances: Array = np.zeros(3)  # m², that those sums should have
    vigour: tuple[float, float] = (1.0, 1.0)  # times the usual density: level, and vertical


class Track(NamedTuple):
    time: float
    hypotheses: Hypotheses
    layout: Layout
    samples: Array | None = None  # (n, K) whitened errors; None while no other agent matters
    interval: float = 1.0  # s since the update before
    is_new: bool = True  # no range has been used on it
    manoeuvre: Manoeuvre = Manoeuvre()
    common_bias: float | None = None  # m that the anchors' own links show; the state has the rest


class Outcome(NamedTuple):
    """What an update made of one measurement, under its likeliest hypothesis."""

    miss: float  # measured less predicted
    blocked: float = 0.0  # the chance of that tail, afterwards
    wild: float = 0.0
    residual: float = 0.0  # measured less estimated
    noise_share: float = 0.0  # of its noise, that shows in the residual; the state takes the rest
    foreign: float = 0.0  # variance of the miss that is no fault of the link's

    @property
    def rejected(self) -> bool:
        return self.blocked + self.wild > 0.5


class Correction(NamedTuple):
    track: Track
    outcomes: list[Outcome]  # for each observation


class Method(Protocol):
    """Steps are pure, so that they can be repeated: with newer beliefs, or with late data."""

    def start(self, time: float, mean: Array, covariance: Array) -> Track: ...

    def predict(self, track: Track, time: float, noise_key: int | None) -> Track:
        """With a key, the track carries error samples, whose process noise that key draws."""

    def correct(self, track: Track, observations: list[Observation]) -> Correction: ...

    def acceleration_noise(self, track: Track) -> Array: ...
