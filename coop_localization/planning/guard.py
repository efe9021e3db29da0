"""The last check on every command.

Each limit gives a direction n and a gap, and allows n·u up to the speed that can stop within that
gap. No limit ever demands motion, so zero always passes; getting clear is the search's job.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.planning.geometry import TINY, lengths
from coop_localization.planning.limits import SLACK, Limits
from coop_localization.planning.plan import Command
from coop_localization.planning.situation import Peer
from coop_localization.planning.zones import DIRECTIONS, Zone

_FACES = np.vstack([-np.eye(3), np.eye(3)])
_PROJECTIONS = 8
_UNSEEN_DELAY = 0.2  # s; stamps from a clock that runs ahead hide how late they are
_WIDEST_FAN = math.radians(70.0)  # leaves room to back away
_CROWDED_FAN = math.radians(35.0)  # and from several at once, when they are already too close


class Walls(NamedTuple):
    """The velocities u with normals @ u <= speeds."""

    normals: Array  # (n, 3), unit length
    speeds: Array  # (n,), never negative
    names: list[str]


def walls(
    limits: Limits,
    fence: Array,
    position: Array,
    drift: Array,
    zones: Sequence[Zone],
    peers: Sequence[Peer],
    reaction: float,
) -> Walls:
    """`drift`, (k, 3), is how far a lagging drone may yet go on the commands already sent."""
    normals = [_FACES]
    gaps = [np.concatenate([position - fence[0], fence[1] - position]) - SLACK]
    names = ["the fence"] * 6

    # For each obstacle: the way to its nearest point, what to keep from it, our share of the rest.
    ways, keeps, shares = [], [], []
    for way in np.clip(position, limits.keep_out[:, 0], limits.keep_out[:, 1]) - position:
        ways.append(way)
        keeps.append(limits.margin + SLACK)
        shares.append(1.0)
        names.append("a keep-out box")
    for peer in peers:
        if peer.present and (separation := limits.separation(peer.name)):
            flown = limits.peer_speed(peer.name) * peer.age
            unseen = limits.peer_speed(peer.name) * _UNSEEN_DELAY
            crowded = math.dist(peer.position, position) < separation - SLACK
            widest = _CROWDED_FAN if crowded else _WIDEST_FAN
            for way in _fan(
                peer.position - position, 0.0 if peer.at_rest else flown + unseen, widest
            ):
                ways.append(way)
                keeps.append(separation + flown)
                shares.append(0.5)  # the peer may use up the other half
                names.append(peer.name)
    if ways:
        vectors = np.array(ways)
        distances = lengths(vectors.T)
        normals.append(vectors / (distances[:, None] + TINY))  # zero inside a box: any way out
        gaps.append((distances - keeps) * shares)

    # A drone that the wind has taken into its margin may always come back by that much.
    fixed = 6 + len(limits.keep_out)
    back = np.minimum(np.concatenate(gaps)[:fixed], 0.0) @ np.concatenate(normals)[:fixed]
    if math.hypot(*back) > limits.margin + SLACK:
        back = np.zeros(3)
    for zone in zones:
        for normal, room in _zone_walls(zone, position, limits.clearance + limits.margin):
            normals.append(normal[None])
            gaps.append(np.array([max(room, normal @ back)]))
            names.append(zone.name)

    directions = np.concatenate(normals)
    gap = np.concatenate(gaps) - (drift @ directions.T).max(axis=0)
    return Walls(directions, limits.approach_speed(gap, reaction), names)


def _zone_walls(zone: Zone, position: Array, keep: float) -> Iterator[tuple[Array, float]]:
    """Directions toward a zone, each with its gap. One too near is not neared in any way."""
    offset = position - zone.centre
    past = DIRECTIONS @ offset - zone.extents
    side, level = int(past[:-2].argmax()), len(past) - 2 + int(past[-2:].argmax())
    way = -max(past[side], 0.0) * DIRECTIONS[side] - max(past[level], 0.0) * DIRECTIONS[level]
    distance = math.hypot(*way)
    if distance > 0.0:
        yield way / distance, distance - keep
    if distance < keep and past[side] <= 0.0:
        yield -DIRECTIONS[side], 0.0
        yield np.array([0.0, 0.0, -np.sign(offset[2])]), 0.0
    if distance < keep:
        yield -offset * [1.0, 1.0, 0.0] / (math.hypot(*offset[:2]) + TINY), 0.0


def _fan(way: Array, doubt: float, widest: float) -> list[Array]:
    """`way`, and four as long that enclose the directions to all places within `doubt` of its end.

    Without them, flying sideways past a peer's last known place could be flying straight at it.
    """
    distance = math.hypot(*way)
    if distance < TINY or doubt < 0.05 * distance:
        return [way]
    x, y, z = way
    level = math.hypot(x, y)
    side = np.array([-y, x, 0.0]) / level if level > TINY else np.array([1.0, 0.0, 0.0])
    up = np.array([-z * side[1], z * side[0], x * side[1] - y * side[0]])
    spread = math.sqrt(2.0) * math.tan(math.asin(min(doubt / distance, 1.0)))
    angle = min(math.atan(spread), widest)
    across = (distance * side, -distance * side, up, -up)
    return [way, *(math.cos(angle) * way + math.sin(angle) * tilt for tilt in across)]


def check(wanted: Array, last: Array, change: float, speed: float, limits: Walls) -> Command:
    """A velocity near `wanted`, within `speed`, inside the walls and within `change` of `last`.

    Where the walls and `change` cannot both be kept, the walls are.
    """
    wanted = _within(np.zeros(3), wanted, speed)
    velocity, reason = _slide(wanted, limits)
    for _ in range(_PROJECTIONS):
        velocity, cause = _slide(_within(last, velocity, change), limits)
        reason = reason or cause
        if math.dist(velocity, last) <= change * (1.0 + 1e-9):
            break
    approach = limits.normals @ velocity
    over = approach > limits.speeds + 1e-9
    if over.any():
        velocity = velocity * (limits.speeds[over] / approach[over]).min()
    held = math.dist(velocity, wanted) > 0.01 * speed
    return Command(velocity, f"held back by {reason}" if reason and held else "")


def _within(centre: Array, point: Array, radius: float) -> Array:
    distance = math.dist(centre, point)
    return point if distance <= radius else centre + (point - centre) * (radius / distance)


def _slide(velocity: Array, limits: Walls) -> tuple[Array, str]:
    """Removes what is too fast toward each wall. That never adds speed, as zero is inside all."""
    cause = ""
    for attempt in range(3 * _PROJECTIONS):
        excess = limits.normals @ velocity - limits.speeds
        worst = int(excess.argmax())
        if excess[worst] <= 1e-9:
            break
        overshoot = 1.0 if attempt < 4 else 1.7  # in a sharp corner, exact steps never arrive
        velocity = velocity - overshoot * excess[worst] * limits.normals[worst]
        cause = cause or limits.names[worst]
    return velocity, cause
