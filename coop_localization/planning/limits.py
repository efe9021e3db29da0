"""Where one mobile anchor may be and how fast it may get there.

The search and the last check on each command both read their limits from here.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import MAX_MAGNITUDE, Array, Belief
from coop_localization.planning.geometry import as_boxes, beyond, depths, hull, shrunk
from coop_localization.planning.situation import Peer
from coop_localization.site.settings import Site

POSE_SIGMAS = 4.0  # of a drone's own position: kept from every limit
AGENT_SIGMAS = 2.5  # of an agent's root-mean-square error: added to the clearance
WIDENING = 3.0  # m; that addition stops here, or at the clearance if that is more
SLACK = 0.05  # m, for a vehicle that follows its commands less than perfectly
BERTH = 2.0 * SLACK  # m that plans keep from a limit, so that the last check rarely acts
BRAKING_SHARE = 0.5  # of the acceleration limit, as several limits may need braking at once


class Bubble(NamedTuple):
    """A sphere around a place where an agent may be."""

    name: str
    centre: Array  # (3,)
    velocity: Array  # (3,)
    radius: float
    vague: bool  # the agent is more likely outside it than inside


class Limits:
    def __init__(self, site: Site, name: str) -> None:
        self._anchors = site.anchors
        anchor = site.anchors[name]
        self.speed = anchor.max_speed
        self.acceleration = anchor.max_acceleration or math.inf
        self.clearance = anchor.clearance
        self.margin = POSE_SIGMAS * anchor.position_sigma
        self.keep_out = as_boxes(site.keep_out)
        self.fence = np.array([[-MAX_MAGNITUDE] * 3, [MAX_MAGNITUDE] * 3])
        if anchor.fence is not None:
            self.fence = as_boxes([anchor.fence])[0]
        elif site.planner.moves != "paper":
            # Nothing says where the ground is, but it is no higher than this.
            self.fence[0, 2] = anchor.position[2] - self.margin - SLACK
        self.fenced = anchor.fence is not None or site.planner.moves != "paper"
        self.inner_fence = shrunk(self.fence, self.margin)

    def approach_speed(self, gap: Array, reaction: float) -> Array:
        """The speed s that can still stop in `gap`: s·reaction + s²/(2·braking) = gap."""
        gap = np.maximum(gap, 0.0)
        braking = BRAKING_SHARE * self.acceleration
        speed: Array = 2.0 * gap / (reaction + np.sqrt(reaction**2 + 2.0 * gap / braking))
        return speed

    def watch(self, reaction: float) -> float:
        """The distance beyond which no agent can limit the next command."""
        stopping = self.speed * (reaction + self.speed / (2.0 * BRAKING_SHARE * self.acceleration))
        return stopping + self.clearance + self.margin + max(self.clearance, WIDENING)

    def breach(self, position: Array) -> str:
        """The fixed limit that a position is clearly past, or an empty string."""
        point = position[:, None]
        if len(self.keep_out) and depths(self.keep_out, point).max() >= 0.0:
            return "inside a keep-out box"
        if self.fenced and beyond(self.fence, point)[0] > self.margin + SLACK:
            return "outside the fence"
        return ""

    def region(self, fence: Array, position: Array, peers: Iterable[Peer]) -> Array:
        """The part of `fence` that is left while silent peers hold the drone back."""
        for peer in peers:
            if peer.tether is not None:
                tether = hull(peer.tether, position[:, None])
                fence = np.clip(fence, tether[0], tether[1])
        return fence

    def separation(self, peer: str) -> float:
        """The least distance between this drone's reported position and a peer's."""
        other = self._anchors[peer]
        clearance = max(self.clearance, other.clearance)
        if clearance == 0.0:
            return 0.0
        return clearance + self.margin + POSE_SIGMAS * other.position_sigma + SLACK

    def peer_speed(self, peer: str) -> float:
        return self._anchors[peer].max_speed

    def bubbles(self, agents: Iterable[Belief]) -> Iterator[Bubble]:
        """One for each place where an agent may be."""
        if self.clearance == 0.0:
            return
        for agent in agents:
            places = [(mode.position, mode.covariance) for mode in agent.modes]
            for centre, covariance in places or [(agent.position, agent.position_covariance)]:
                error = math.sqrt(max(covariance.trace(), 0.0))
                radius = self._radius(centre, AGENT_SIGMAS * error)
                yield Bubble(agent.name, centre, agent.mean[3:], radius, error > radius)

    def _radius(self, centre: Array, widening: float) -> float:
        most = max(self.clearance, WIDENING)
        # Doubt alone never fills the fence: the drone must move to remove that doubt.
        room = 0.5 * math.hypot(*np.abs(self.fence - centre).max(axis=0))
        if widening > most:
            return min(self.clearance + self.margin + most, room)
        core = self.clearance + self.margin
        return min(core + widening, max(core, room))
