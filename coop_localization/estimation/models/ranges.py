"""The measurement model of ranges: z = (1 + s) |x − p − e| + b + l + w."""

import math
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import SAMPLE_COUNT, Array
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.hypotheses import Hypotheses
from coop_localization.estimation.filter.sigma_points import regress_distances, square_root
from coop_localization.estimation.filter.track import Track
from coop_localization.estimation.inputs.observation import Observation
from coop_localization.estimation.models.heading import HEADING, turning
from coop_localization.estimation.models.interfaces import Line
from coop_localization.estimation.models.links import SCALE, pose_block

_IDENTITY = np.eye(3)


class Ranges:
    """M ranges to a state of size n, each at its own time."""

    def __init__(
        self, track: Track, observations: list[Observation], bias: str, density: float
    ) -> None:
        """`bias` names the block of the common bias; `density` is the acceleration's, m²/s³."""
        layout, count = track.layout, len(observations)
        start, common = layout.start, track.common_bias or 0.0
        self._scale = start.get(SCALE)
        self.peers = np.array([seen.position for seen in observations])  # (M, 3)
        self.bias_map = np.zeros((count, layout.size))  # picks each range's bias out of the state
        self._place_map = np.zeros((count, 3, layout.size))  # and its place, less its peer's error
        rows, agents = [], []
        for row, seen in enumerate(observations):
            reading, known, lasting = seen.reading, common, 0.0
            if seen.is_agent:
                agents.append(row)
                known = common / 2 + seen.peer_bias
            if bias in start:
                self.bias_map[row, start[bias]] = _own_share(track) if seen.is_agent else 1.0
                lasting = c.COMMON_BIAS_SIGMA**2
            if reading.link in start:
                self.bias_map[row, start[reading.link]] = 1.0
                lasting += layout.blocks[reading.link].variance
            if seen.survey_variance and (pose := start.get(pose_block(reading.peer))):
                self._place_map[row, :, pose : pose + 3] = -_IDENTITY
                lasting += seen.survey_variance
            if any(reading.mounting.arm):
                self._place_map[row, :2, start[HEADING] : start[HEADING] + 2] = turning(
                    *reading.mounting.arm
                )
            age = reading.time - track.time
            noise = seen.variance + density / 3 * abs(age) ** 3
            rows.append(
                (
                    max(seen.distance - known, c.RESOLUTION),
                    age,
                    noise,
                    reading.echo,
                    lasting,
                    *reading.chances,
                )
            )
        table = np.array(rows)
        self.distances, ages, self.noise, self.echo, self.lasting = table.T[:5]
        self.chances = table[:, 5:]
        self._place_map[..., :3] = _IDENTITY
        self._place_map[..., 3:6] = ages[:, None, None] * _IDENTITY

        # The share of the agent's error of position that each peer does not share.
        self.spreads = np.ones(count)
        self.peer_covariances: Array | None = None  # (M, 3, 3); None if all are anchors
        self.vagueness = self.noise + self.lasting  # roughly, if the agent's place were known
        if agents:
            self._allow_for_agents(track, [observations[row] for row in agents], agents)

    def linearise(self, means: Array, covariances: Array) -> Line:
        separations = (self._place_map @ means.T).transpose(2, 0, 1) - self.peers
        lengths, directions, bends = regress_distances(
            separations, covariances[:, :3, :3], self.spreads
        )
        slopes = (directions[:, :, None] @ self._place_map)[:, :, 0]
        misses = self.distances - lengths - means @ self.bias_map.T
        if self._scale is not None:
            scales = means[:, self._scale, None]
            misses -= scales * lengths
            slopes *= 1.0 + scales[..., None]
            slopes[..., self._scale] = lengths
        foreign: Array | float = 0.0
        if self.peer_covariances is not None:
            along = (directions[:, :, None] @ self.peer_covariances)[:, :, 0]
            foreign = np.einsum("hmi,hmi->hm", along, directions)
        return Line(misses, slopes + self.bias_map, bends, 1.0 / lengths, foreign)

    def _allow_for_agents(self, track: Track, agents: list[Observation], rows: list[int]) -> None:
        self.peer_covariances = np.zeros((len(self.peers), 3, 3))
        self.peer_covariances[rows] = [seen.covariance for seen in agents]
        sizes = np.einsum("mii->m", self.peer_covariances)
        self.vagueness = self.vagueness + sizes / 3
        if track.samples is not None:
            # An error that both ends share moves the link without bending it.
            own = track.hypotheses.covariances[track.hypotheses.best, :3, :3]
            theirs = np.array([seen.errors for seen in agents])
            apart = square_root(own) @ track.samples[:3] - theirs
            unshared = np.einsum("mik,mik->m", apart, apart) / SAMPLE_COUNT
            self.spreads[rows] = np.sqrt(
                np.minimum(unshared / (own.trace() + sizes[rows]) + 1e-4, 1)
            )
        # The range also curves over the peer's own error.
        sizes = sizes * self.spreads**2
        self.noise = self.noise + sizes**2 / (8 * self.distances**2 + 4 * sizes)


def _own_share(track: Track) -> float:
    """Of the common bias in the state, the part that is the agent's own radio's.

    Where the anchors' links show theirs it is all, and else the two ends count as equal.
    """
    return 0.5 if track.common_bias is None else 1.0


class Calibration(NamedTuple):
    """What a track holds of the errors that all its ranges to anchors share."""

    bias: float = 0.0  # m
    bias_sigma: float = 0.0
    scale: float = 0.0
    scale_sigma: float = 0.0
    own_bias: float = 0.0  # m, the part of the bias that is the agent's own radio's


def calibration_of(track: Track, bias: str) -> Calibration:
    if bias not in track.layout.start:
        return Calibration()
    (mean, covariance), common = track.hypotheses.moments, track.common_bias or 0.0
    (own, own_sigma), scale = (
        (float(mean[at]), math.sqrt(abs(covariance[at, at])))
        for at in (track.layout.start[bias], track.layout.start[SCALE])
    )
    return Calibration(own + common, own_sigma, *scale, _own_share(track) * own + common / 2)


def with_common_bias(track: Track, bias: str, common: float) -> Track:
    """News of the anchors' bias changes the prior mean of the agent's, which moves the state as
    far as it still rests on that prior."""
    before, at = track.hypotheses, track.layout.start[bias]
    change = common - (track.common_bias or 0.0)
    means = before.means + before.covariances[:, at] * (change / c.COMMON_BIAS_AT_FIRST**2)
    means[:, at] -= change
    after = Hypotheses(before.weights, means, before.covariances)
    return track._replace(hypotheses=after, common_bias=common)
