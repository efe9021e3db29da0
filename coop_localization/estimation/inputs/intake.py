"""Checks an agent's raw ranges, and gathers them for its next update."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coop_localization.clocks import TOO_LATE
from coop_localization.datatypes import Array, Range, Verdict
from coop_localization.estimation import constants as c
from coop_localization.estimation.inputs.anchor_bias import AnchorLinkBias
from coop_localization.estimation.inputs.observation import Reading
from coop_localization.estimation.inputs.repeats import RepeatFilter
from coop_localization.estimation.inputs.stamps import Stamps
from coop_localization.site.settings import Radio, Site

_LONGEST_RANGE = 1000.0  # m, where the site sets no limit
_GATHERED = 0.099
_MAX_PENDING = 64  # ranges a link


class _Route(NamedTuple):
    link: Reading
    outgoing: bool  # this agent's radio is the source
    longest: float  # m
    place: Array | None  # (3,) of a peer that stands at a surveyed place


class RangeIntake:
    def __init__(
        self, site: Site, name: str, drop: Callable[[Verdict], None], expected: Callable[[Array, float], float]
    ) -> None:
        """`expected(place, time)` is the range that the track predicts, m, or else NaN."""
        self._site = site
        self._name = name
        self._expected = expected
        self.stamps = Stamps(name)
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
        link, outgoing, longest, place = route
        stamped = math.isfinite(stamp)

        def miss_at(time: float) -> float:
            if place is None:
                return math.nan
            return distance - link.known_bias - self._expected(place, time)

        time = self.stamps.align(link.peer, outgoing, stamp, now, miss_at) if stamped else now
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
        fixed = self._site.robots[far[0]].located_by == "survey"
        link = self._link(own[1], *far, fixed)
        place = np.add(self._site.anchors[far[0]].position, link.antenna_shift) if fixed else None
        route = _Route(link, outgoing, self._longest(far[0]), place)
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
        link, outgoing, _, place = route
        fixed = place is not None
        kind = self._repeats.classify(link.link, time, measured.distance, outgoing, fixed)
        if kind in ("duplicate", "frozen"):
            return kind
        batch = self.pending.setdefault(link.link, [])
        if len(batch) >= _MAX_PENDING:
            return "too_many"
        batch.append(Reading(time, link.peer, link.link, *measured[3:], *link[5:9], self._repeats.zigzag))
        return None

    def _link(self, own: Radio, peer: str, far: Radio, fixed: bool) -> Reading:
        """What all readings between two radios have in common."""
        east, north = far.offset[:2] if fixed else (0.0, 0.0)  # else its heading is unknown
        turns = self._site.agents[self._name].shows_heading and self._site.estimator.method == "mixture"
        turning = (() if turns else own.offset[:2]) + (() if fixed else far.offset[:2])
        return Reading(
            time=0.0,
            peer=peer,
            link=_link_name(own, far),
            distance=0.0,
            variance=0.0,
            known_bias=own.bias + far.bias,
            antenna_shift=(east, north, far.offset[2] - own.offset[2]),
            offset_variance=0.5 * sum(length**2 for length in turning),
            arm=own.offset[:2] if turns else (0.0, 0.0),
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
