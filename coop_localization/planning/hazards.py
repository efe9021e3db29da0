"""The limits as a term of the search."""

import math

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.planning import geometry
from coop_localization.planning.limits import BERTH, SLACK, Limits
from coop_localization.planning.search import Level, Term
from coop_localization.planning.situation import Situation

# A metre past a limit outweighs any information. It is a price and not a ban so that a drone
# which is already too close to something still has a best way out.
_PRICE = 1e4
_NOTICE = 0.5  # s


class Hazards(Term):
    """Bans moves through a keep-out box, and prices each metre past any other limit."""

    def __init__(
        self, limits: Limits, situation: Situation, fence: Array, times: Array, scale: float
    ) -> None:
        """`times`, (steps + 1,), are those of the waypoints; `scale` is that of the other terms."""
        self._limits, self._price = limits, _PRICE * scale
        # In a fence thinner than the pose's noise, chasing that noise would outweigh all else.
        middle = geometry.grown(np.array([fence.mean(axis=0)] * 2), max(limits.margin / 2, SLACK))
        self._fence = geometry.hull(fence, middle.T)
        gaps = -geometry.depths(limits.keep_out, situation.position[:, None])[:, 0]
        boxes, gaps = limits.keep_out[gaps > 0.0], gaps[gaps > 0.0]  # it may leave one it is in
        self._solid = geometry.grown(boxes, np.minimum(limits.margin, gaps / 2)[:, None, None])
        self._padded = geometry.grown(boxes, limits.margin + BERTH)

        spans = (times - situation.time)[:, None]
        self._spheres = []
        for agent, centre, velocity, radius, vague in limits.bubbles(situation.agents):
            if vague:  # no place nearby is safer than this one, so only come no closer
                radius = min(radius, math.dist(centre, situation.position))
                velocity = np.zeros(3)
            # Giving way takes a while, so begin early for an agent on the move.
            radius += min(math.hypot(*velocity) * _NOTICE, radius / 4)
            self._spheres.append((agent, centre + spans * velocity, radius))
        for peer in situation.peers:
            if peer.present and (separation := limits.separation(peer.name)):
                path = peer.plan.positions(times) if peer.plan else peer.position + 0.0 * spans
                doubt = 0.0 if peer.plan else limits.peer_speed(peer.name) * peer.age
                self._spheres.append((peer.name, path, separation + doubt + BERTH))
        self._paths = np.array([path for _, path, _ in self._spheres]).reshape(-1, len(times), 3)
        self._radii = np.array([radius for _, _, radius in self._spheres])

    def __bool__(self) -> bool:
        return self._limits.fenced or len(self._solid) > 0 or len(self._spheres) > 0

    def crowding(self, position: Array) -> str:
        """The robot whose clearance a position is in at the start, or an empty string."""
        for name, path, radius in self._spheres:
            if math.dist(position, path[0]) < radius - BERTH:
                return name
        return ""

    def cost(self, level: Level) -> Array:
        ends = level.ends.reshape(3, -1)
        starts = np.broadcast_to(level.starts[:, None], level.ends.shape).reshape(3, -1)
        velocities = level.velocities.reshape(3, -1)
        stops = ends + velocities * (geometry.lengths(velocities) / (2 * self._limits.acceleration))
        region = geometry.hull(np.array([ends.min(axis=1), ends.max(axis=1)]), level.starts)

        past = geometry.beyond(self._fence, ends) + geometry.beyond(self._fence, stops)
        near = geometry.overlapping(self._padded, geometry.hull(region, stops))
        if near.any():
            past += np.maximum(geometry.depths(self._padded[near], ends), 0.0).sum(axis=0)
            past += BERTH * geometry.blocked(self._solid[near], ends, stops)
            past[geometry.blocked(self._solid[near], starts, ends)] = np.inf

        legs = self._paths[:, level.step : level.step + 2]
        swept = geometry.grown(np.sort(legs, axis=1), self._radii[:, None, None])
        for index in geometry.overlapping(swept, region).nonzero()[0]:
            before, after = starts - legs[index, 0, :, None], ends - legs[index, 1, :, None]
            past += _intrusion(before, after, self._radii[index])
        return self._price * past.reshape(level.ends.shape[1:])


def _intrusion(before: Array, after: Array, radius: float) -> Array:
    """Depth in a sphere at the origin: at the end of each segment, plus at its deepest."""
    along = after - before
    share = -np.einsum("an,an->n", before, along) / (geometry.lengths(along) ** 2 + geometry.TINY)
    nearest = geometry.lengths(before + np.clip(share, 0.0, 1.0) * along)
    depth: Array = np.maximum(radius - nearest, 0.0)
    return depth + np.maximum(radius - geometry.lengths(after), 0.0)
