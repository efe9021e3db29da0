"""Checks an agent's raw ranges, and gathers them for its next update."""

import math
from collections.abc import Callable
from typing import NamedTuple

from coop_localization.clocks import TOO_LATE, ClockAligner
from coop_localization.datatypes import Range, Verdict
from coop_localization.estimation import constants as c
from coop_localization.estimation.inputs.anchor_bias import AnchorLinkBias
from coop_localization.estimation.inputs.observation import Reading
from coop_localization.estimation.inputs.repeats import RepeatFilter
from coop_localization.site.settings import Radio, Site

_LONGEST_RANGE = 1000.0  # m, where the site sets no limit
_GATHERED = 0.099
_MAX_PENDING = 64  # ranges a link


class _Route(NamedTuple):
    link: Reading
    outgoing: bool  # this agent's radio is the source
    longest: float  # m
    fixed: bool  # the peer is a static anchor


class RangeIntake:
    def __init__(
        self, site: Site, name: str, clocks: ClockAligner, drop: Callable[[Verdict], None]
    ) -> None:
        self._site = site
        self._name = name
        self._clocks = clocks
        self._drop = drop
        self._routes: dict[tuple[str, str], _Route] = {}
        self._repeats = RepeatFilter()
        self.pending: dict[str, list[Reading]] = {}  # by link
        self.anchor_bias = AnchorLinkBias()

    def add(self, measured: Range, now: float) -> str | None:
        """Queue a range, or drop it with a reason. Returns its peer if it is one of the site."""
        stamp, source, target, distance, variance = measured
        route = self._routes.get((source, target)) or self._find_route(measured, now)
        if route is None:
            return None
        link, outgoing, longest, _ = route
        stamped = math.isfinite(stamp)
        clock = self._name if outgoing else link.peer
        time = self._clocks.align(clock, stamp, now) if stamped else now
        if not (stamped and math.isfinite(distance)):
            fault: str | None = "not_finite"
        elif not 0.0 < distance <= longest:
            fault = "not_positive" if distance <= 0.0 else "too_long"
        elif not 0.0 <= variance < _LONGEST_RANGE**2:
            fault = "bad_variance"
        else:
            fault = "late" if now - time > TOO_LATE else self._queue(route, measured, time)
        if fault:
            self._drop(Verdict(time, self._name, link.peer, distance, fault))
        return link.peer

    def take(self) -> list[list[Reading]]:
        """Empty the queue into batches, each of one link and about one time."""
        queued, self.pending = self.pending.values(), {}
        batches: list[list[Reading]] = []
        for readings in queued:
            readings.sort(reverse=True)
            batches.append(readings[:1])
            for reading in readings[1:]:
                if reading.time > batches[-1][0].time - _GATHERED:
                    batches[-1].append(reading)
                else:
                    batches.append([reading])
        return batches

    def _find_route(self, measured: Range, now: float) -> _Route | None:
        """The route of a range between this agent and another robot; any other is dealt with."""
        source = self._site.find_radio(measured.source)
        target = self._site.find_radio(measured.target)
        outgoing = source is not None and source[0] == self._name
        own, far = (source, target) if outgoing else (target, source)
        if own is None or own[0] != self._name:
            if source is not None and target is not None:
                self._add_between_others(source, target, measured.distance)
            return None
        if far is None or far[0] == self._name:
            peer = far[0] if far else measured.target if outgoing else measured.source
            fault = "unknown_radio" if far is None else "own_radio"
            time = measured.time if abs(now - measured.time) <= TOO_LATE else now
            self._drop(Verdict(time, self._name, peer, measured.distance, fault))
            return None
        fixed = far[0] in self._site.anchors and far[0] not in self._site.mobile_anchors
        route = _Route(self._link(own[1], *far, fixed), outgoing, self._longest(far[0]), fixed)
        self._routes[measured.source, measured.target] = route
        return route

    def _longest(self, peer: str) -> float:
        """Well past any range that this link can truly have, m."""
        reach, bounds = self._site.ranging.reach, self._site.bounds
        anchor = self._site.anchors.get(peer)
        if reach is not None:
            return 2 * reach + 10.0
        if bounds is None:
            return _LONGEST_RANGE
        across = math.dist(bounds.min, bounds.max)
        if anchor is not None and anchor.mobile:
            return _LONGEST_RANGE + across
        return 2 * across + 10.0 + (math.dist(anchor.position, bounds.min) if anchor else 0.0)

    def _queue(self, route: _Route, measured: Range, time: float) -> str | None:
        link, outgoing, _, fixed = route
        kind = self._repeats.classify(link.link, time, measured.distance, outgoing, fixed)
        if kind in ("duplicate", "frozen"):
            return kind
        batch = self.pending.setdefault(link.link, [])
        if len(batch) >= _MAX_PENDING:
            return "too_many"
        batch.append(Reading(time, link.peer, link.link, *measured[3:], *link[5:]))
        return None

    def _link(self, own: Radio, peer: str, far: Radio, fixed: bool) -> Reading:
        """What all readings between two radios have in common."""
        east, north = far.offset[:2] if fixed else (0.0, 0.0)  # else its heading is unknown
        turning = own.offset[:2] if fixed else own.offset[:2] + far.offset[:2]
        return Reading(
            time=0.0,
            peer=peer,
            link=_link_name(own, far),
            distance=0.0,
            variance=0.0,
            known_bias=own.bias + far.bias,
            antenna_shift=(east, north, far.offset[2] - own.offset[2]),
            offset_variance=0.5 * sum(length**2 for length in turning),
        )

    def _add_between_others(
        self, source: tuple[str, Radio], target: tuple[str, Radio], distance: float
    ) -> None:
        antennas = []
        for name, radio in (source, target):
            anchor = self._site.anchors.get(name)
            if anchor is None or anchor.mobile:
                return
            antennas.append([a + b for a, b in zip(anchor.position, radio.offset, strict=True)])
        if source[0] != target[0] and distance > 0.0:
            error = distance - source[1].bias - target[1].bias - math.dist(*antennas)
            self.anchor_bias.add(_link_name(source[1], target[1]), error)


def _link_name(first: Radio, second: Radio) -> str:
    return " ".join(sorted((first.id, second.id)))
