"""Draws a scene. Each kind of thing has its own marker namespace, which RViz can switch off."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from coop_localization.datatypes import Array, Belief, Mode
from coop_localization.ros.conversions import FRAME
from coop_localization.ros.frames import has_heading
from coop_localization.ros.headings import sends_heading
from coop_localization.ros.markers import (
    Colour,
    ellipsoid,
    shape,
    solid_box,
    text,
    through,
    wire_box,
)
from coop_localization.ros.scene import Scene, extent

_AGENT_COLOURS = (
    (0.30, 0.72, 1.00),
    (0.35, 0.88, 0.55),
    (1.00, 0.48, 0.70),
    (0.72, 0.58, 1.00),
    (0.25, 0.90, 0.88),
    (0.80, 0.92, 0.35),
)
_MAST = (1.00, 0.62, 0.22)
_DRONE = (1.00, 0.87, 0.30)
_WHITE = (0.95, 0.95, 0.95)
_GREY = (0.58, 0.62, 0.68)
_RED = (0.95, 0.28, 0.25)
_SIGMAS_99 = 2.576  # of one angle
_UP = np.array([0.0, 0.0, 1.0])
_CROSS = np.array([[1.0, 1.0, 0.0], [-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [-1.0, 1.0, 0.0]])

Drawn = Iterator[tuple[str, Any]]  # namespace, marker


class Drawing:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        low, high = extent(scene.site)
        # m. Symbols grow with the site, but stay small beside a group that is within radio reach.
        across = float(np.linalg.norm(high - low))
        self._unit = min(across, 3 * (scene.site.ranging.reach or across)) / 85
        self._floor = 0.0 if scene.site.bounds is None else scene.site.bounds.min[2]
        self._fixtures = list(self._draw_fixtures())
        self._shown: Counter[str] = Counter()

    def frame(self, now: float, clear: bool = False) -> Any:
        """A MarkerArray of the whole scene, which also deletes what is no longer there."""
        # DELETEALL has the empty namespace, so it shares its (ns, id) with no real marker.
        markers = [_removal(Marker.DELETEALL, "", 0)] if clear else []
        counts: Counter[str] = Counter()
        for namespace, marker in (*self._fixtures, *self._draw_robots(now)):
            marker.ns, marker.id = namespace, counts[namespace]
            counts[namespace] += 1
            markers.append(marker)
        for namespace, count in self._shown.items():
            gone = range(counts[namespace], count)
            markers += [_removal(Marker.DELETE, namespace, number) for number in gone]
        self._shown = counts
        return MarkerArray(markers=markers)

    def _draw_fixtures(self) -> Drawn:
        site, unit = self._scene.site, self._unit
        for obstacle in self._scene.obstacles:
            yield "obstacles", solid_box(obstacle, _GREY, 0.3)
        for box in site.keep_out:
            yield "keep_out", solid_box(box, _RED, 0.06)
            yield "keep_out", wire_box(box, 0.1 * unit, _RED, 0.7)
        for box in dict.fromkeys(one.fence for one in site.mobile_anchors.values() if one.fence):
            yield "fences", wire_box(box, 0.08 * unit, _DRONE, 0.3)
        for name, anchor in site.anchors.items():
            if not anchor.mobile:
                top = np.array(anchor.position, dtype=float)
                yield "anchors", shape(Marker.CUBE, top, 1.2 * unit, _MAST)
                width = 0.25 if top[2] > self._floor else 0.06  # a mast, or a hint of its depth
                yield "anchors", self._plumb_line(top, width * unit, _MAST, 1.0)
                yield "names", self._label(name, top, _MAST)

    def _draw_robots(self, now: float) -> Drawn:
        scene = self._scene
        places = {name: np.array(one.position, float) for name, one in scene.site.anchors.items()}
        places |= {name: belief.position for name, belief in scene.beliefs.items()}
        for name in scene.site.mobile_anchors:
            yield from self._draw_drone(name, places[name], now)
        links = set()
        for index, name in enumerate(scene.site.agents):
            colour = _AGENT_COLOURS[index % len(_AGENT_COLOURS)]
            yield from self._draw_truth(name)
            if (belief := scene.beliefs.get(name)) is not None:
                status = scene.status(name, now)
                yield from self._draw_agent(belief, status, _GREY if status == "silent" else colour)
                if status != "silent":
                    links |= {frozenset((name, peer)) for peer in belief.neighbours}
        pairs = sorted(sorted(link) for link in links if len(link & places.keys()) == 2)
        if ends := [places[name] for pair in pairs for name in pair]:
            yield "links", through(Marker.LINE_LIST, ends, 0.06 * self._unit, _GREY, 0.4)

    def _draw_drone(self, name: str, position: Array, now: float) -> Drawn:
        unit, silent = self._unit, self._scene.status(name, now) == "silent"
        colour = _GREY if silent else _DRONE
        rotors = position + 0.85 * unit * _CROSS
        yield "drones", through(Marker.LINE_LIST, rotors, 0.25 * unit, colour)
        for rotor in rotors:
            yield "drones", shape(Marker.CYLINDER, rotor, unit * np.array([1.2, 1.2, 0.15]), colour)
        yield "drones", self._plumb_line(position, 0.06 * unit, colour, 0.35)
        yield "names", self._label(f"{name}\nsilent" if silent else name, position, colour)
        yield from self._draw_trail(name, position, colour, 0.35)
        plan = self._scene.plan(name, now)
        if plan is not None and len(plan.waypoints) > 1:
            ahead = plan.waypoints[1:]
            yield "plans", through(Marker.LINE_STRIP, [position, *ahead], 0.2 * unit, colour)
            yield "plans", through(Marker.SPHERE_LIST, ahead, 0.55 * unit, colour)

    def _draw_agent(self, belief: Belief, status: str, colour: Colour) -> Drawn:
        modes = belief.modes or (Mode(1.0, belief.position, belief.position_covariance),)
        for mode in modes:
            # A large ellipsoid is fainter, so that it does not hide the scene.
            size = np.sqrt(abs(mode.covariance.trace())) / self._unit
            alpha = float(np.clip(0.6 / max(size, 1.0) ** 0.7, 0.1, 0.6)) * (
                0.4 + 0.6 * mode.weight
            )
            yield "ellipsoids", ellipsoid(mode.position, mode.covariance, colour, alpha)
        place = modes[0].position
        yield "estimates", shape(Marker.SPHERE, place, 0.4 * self._unit, colour)
        yield "estimates", self._plumb_line(place, 0.12 * self._unit, colour, 0.8)
        foot = [place[0], place[1], self._floor] + 0.7 * self._unit * _CROSS
        yield "estimates", through(Marker.LINE_LIST, foot, 0.15 * self._unit, colour, 0.8)
        if has_heading(belief):
            doubt = min(_SIGMAS_99 * math.sqrt(belief.yaw_variance), math.pi)
            edges = belief.yaw - doubt, belief.yaw + doubt
            yield "headings", self._rays(place, [belief.yaw], 0.25, colour, 1.0)
            yield "headings", self._rays(place, edges, 0.08, colour, 0.6)
        words = belief.name if status == "tracking" else f"{belief.name}\n{status}"
        yield "names", self._label(words, place, colour)
        yield from self._draw_trail(belief.name, belief.position, colour, 0.9)

    def _draw_trail(self, name: str, head: Array, colour: Colour, alpha: float) -> Drawn:
        if (trail := self._scene.trails.get(name)) is not None:
            points = [*trail.points, head]
            yield "trails", through(Marker.LINE_STRIP, points, 0.18 * self._unit, colour, alpha)

    def _draw_truth(self, name: str) -> Drawn:
        if name in self._scene.truth:
            position = self._scene.truth[name][1]
            points = [*self._scene.true_trails[name].points, position]
            yield "truth", shape(Marker.CUBE, position, 0.35 * self._unit, _WHITE)
            yield "truth", through(Marker.LINE_STRIP, points, 0.07 * self._unit, _WHITE, 0.6)
            yaw = self._scene.true_headings[name]
            if sends_heading(self._scene.site, name) and math.isfinite(yaw):
                yield "truth", self._rays(position, [yaw], 0.1, _WHITE, 1.0)

    def _rays(
        self, start: Array, yaws: Iterable[float], width: float, colour: Colour, alpha: float
    ) -> Any:
        ways = (np.array([math.cos(yaw), math.sin(yaw), 0.0]) for yaw in yaws)
        ends = [end for way in ways for end in (start, start + 2.5 * self._unit * way)]
        return through(Marker.LINE_LIST, ends, width * self._unit, colour, alpha)

    def _plumb_line(self, top: Array, width: float, colour: Colour, alpha: float) -> Any:
        foot = np.array([top[0], top[1], self._floor])
        return through(Marker.LINE_LIST, (top, foot), width, colour, alpha)

    def _label(self, words: str, position: Array, colour: Colour) -> Any:
        lift = (2.0 + words.count("\n")) * 1.3 * self._unit
        return text(words, position + lift * _UP, 1.7 * self._unit, colour)


def _removal(action: int, namespace: str, number: int) -> Any:
    marker = Marker(action=action, ns=namespace, id=number)
    marker.header.frame_id = FRAME
    return marker
