"""A range together with what is known of its far end."""

from typing import NamedTuple

from coop_localization.datatypes import Array

_SHORTEST = 1e-3  # m; what is left of a range that is no longer than its bias


class Reading(NamedTuple):
    """A checked range of one agent, with its radios resolved."""

    time: float  # on the agent's clock
    peer: str
    link: str  # names the pair of radios; the same at both ends
    distance: float  # m, as reported
    variance: float  # m², of its white noise
    known_bias: float  # m, from the site file
    antenna_shift: tuple[float, float, float]  # m; where to take the peer to be, for the offsets
    offset_variance: float  # m², from antenna offsets in unknown directions


class Observation(NamedTuple):
    """A reading, and its peer at the reading's time."""

    reading: Reading
    position: Array  # (3,)
    survey_variance: float = 0.0  # m² per axis: an anchor's error, which lasts from range to range
    noise_variance: float = 0.0  # m² per axis: the error of extrapolating a mobile anchor
    covariance: Array | None = None  # (3, 3), of an agent only
    errors: Array | None = None  # (3, K), of an agent only
    peer_variance: float = 0.0  # m², the trace of that covariance
    peer_bias: float = 0.0  # m, as Belief.range_bias
    in_doubt: bool = False  # its link has just read long: its line of sight may be blocked

    @property
    def is_agent(self) -> bool:
        return self.covariance is not None

    @property
    def distance(self) -> float:
        return max(self.reading.distance - self.reading.known_bias, _SHORTEST)

    @property
    def variance(self) -> float:
        return self.reading.variance + self.noise_variance
