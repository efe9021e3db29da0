"""Where one mobile anchor may be and how fast it may get there.

The search and the last check on each command both read their limits from here.
"""

import math
from collections.abc import Iterable

import numpy as np

from coop_localization.datatypes import MAX_MAGNITUDE, Array
from coop_localization.planning.geometry import as_boxes, beyond, depths, hull, shrunk
from coop_localization.planning.situation import Peer
from coop_localization.site.settings import Anchor, Site

POSE_SIGMAS = 4.0  # of a drone's own position: kept from every limit
SLACK = 0.05  # m, for a vehicle that follows its commands less than perfectly
BERTH = 2.0 * SLACK  # m that plans keep from a limit, so that the last check rarely acts
BRAKING_SHARE = 0.5  # of the acceleration limit, as several limits may need braking at once
# Wind and overshoot take a vehicle off its commanded velocity by up to this, m/s; or by this share
# of its speed if that is less, as one that is flown slowly is not flown in a wind.
_STRAY = 0.4
_STRAY_SHARE = 0.2


class Limits:
    def __init__(self, site: Site, name: str) -> None:
        anchor = site.anchors[name]
        self._site = site
        self.speed = anchor.max_speed - _stray(site, anchor)
        self.useful_speed = min(self.speed, _useful_speed(site, anchor))
        self.acceleration = anchor.max_acceleration or math.inf
        self.clearance = anchor.clearance
        self.notice = site.planner.period + anchor.response_time  # s until a new plan takes hold
        self.margin = _margin(site, anchor)
        self.pose_error = POSE_SIGMAS * anchor.position_sigma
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
        return stopping + self.clearance + self.margin

    def breach(self, position: Array) -> str:
        """The fixed limit that a position is clearly past, or an empty string."""
        point = position[:, None]
        if len(self.keep_out) and depths(self.keep_out, point).max() >= 0.0:
            return "inside a keep-out box"
        if self.fenced and beyond(self.fence, point)[0] > self.pose_error + SLACK:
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
        other = self._site.anchors[peer]
        clearance = max(self.clearance, other.clearance)
        if clearance == 0.0:
            return 0.0
        return clearance + self.margin + _margin(self._site, other) + SLACK

    def peer_speed(self, peer: str) -> float:
        return self._site.anchors[peer].max_speed


def _useful_speed(site: Site, anchor: Anchor) -> float:
    """Full speed is of no use in a fence that is only a step or two across."""
    if anchor.fence is None:
        return anchor.max_speed
    across = max(high - low for low, high in zip(anchor.fence.min, anchor.fence.max, strict=True))
    return max(min(anchor.max_speed, across / (3.0 * site.planner.period)), 1e-3)


def _stray(site: Site, anchor: Anchor) -> float:
    if site.planner.moves == "paper":  # a world with no wind
        return 0.0
    return min(_STRAY, _STRAY_SHARE * _useful_speed(site, anchor))


def _margin(site: Site, anchor: Anchor) -> float:
    """The error of its pose, and how far it may stray before a new plan brings it back, m."""
    notice = site.planner.period + anchor.response_time
    return POSE_SIGMAS * anchor.position_sigma + _stray(site, anchor) * notice
