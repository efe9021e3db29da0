"""Ranges that look like millimetres or centimetres."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

from coop_localization.datatypes import Finding, Verdict
from coop_localization.estimation.diagnosis.links import Link
from coop_localization.site.settings import Site

_UNITS = {100: "centimetres (cm)", 1000: "millimetres (mm)"}
_SMALLEST = 50.0  # a smaller number is taken for metres
_BEYOND_UWB = 300.0  # m
_FRESH = 2.0  # s
_REMEMBERED = 30.0  # s


class UnitCheck:
    """One agent's ranges, against what is expected of them and against each other."""

    def __init__(self, site: Site, agent: str) -> None:
        self._site = site
        self._agent = agent
        self._places = {name: a.position for name, a in site.anchors.items() if not a.mobile}
        self._due = -math.inf
        self._suspicions = 0
        self._seen: dict[int, tuple[float, str, float]] = {}  # by scale: time, peer, number
        self._plausible = max(_BEYOND_UWB, 3 * _extent(site, agent))
        if site.ranging.reach is not None:
            self._plausible = 1.5 * site.ranging.reach

    def observe_dropped(self, verdict: Verdict, link: Link) -> None:
        """Notice a dropped range that is 100 or 1000 times what it should be."""
        if verdict.distance < _SMALLEST:
            return
        expected = [link.distance] if verdict.time - link.heard < _FRESH else []
        if verdict.position is not None:
            expected.append(verdict.distance - verdict.residual)
        for scale, metres in itertools.product(_UNITS, expected):
            if abs(verdict.distance / scale - metres) < 0.1 * metres:
                self._seen[scale] = (verdict.time, verdict.peer, verdict.distance)

    def compare(self, now: float, links: Mapping[str, Link]) -> None:
        """Notice that all ranges are in another unit, which leaves nothing to expect."""
        if now < self._due:
            return
        self._due = now + 0.5
        fresh = {p: link.distance for p, link in links.items() if now - link.heard < _FRESH}
        scale = self._scale(fresh) if fresh and min(fresh.values()) > _SMALLEST else None
        self._suspicions = self._suspicions + 1 if scale else 0
        if scale and self._suspicions >= 2:
            self._seen[scale] = (now, *next(iter(fresh.items())))

    def _scale(self, distances: Mapping[str, float]) -> int | None:
        anchors = [peer for peer in distances if peer in self._places][:8]
        triangles = [
            (distances[a], distances[b], math.dist(self._places[a], self._places[b]))
            for a, b in itertools.combinations(anchors, 2)
        ]

        def misfit(scale: int) -> float:
            """By how much the ranges break the triangle inequality, m."""
            breaks = (max(abs(a - b) / scale - c, c - (a + b) / scale) for a, b, c in triangles)
            return max([0.0, *breaks])

        widest = max((c for _, _, c in triangles), default=math.inf)
        if misfit(1) < max(10.0, widest) and min(distances.values()) < self._plausible:
            return None
        fitting = [scale for scale in _UNITS if misfit(scale) < 1.5]
        # Where both fit, take centimetres unless that is still beyond the radios.
        near = [s for s in fitting if max(distances.values()) / s < min(self._plausible, 60.0)]
        return near[0] if near else fitting[-1] if fitting else None

    def findings(self, now: float, past: bool) -> list[Finding]:
        return [
            Finding(
                "units",
                f"{self._agent} x{scale}",
                f"Ranges of {self._agent} look like {_UNITS[scale]}, but the unit must be metres: "
                f"{number:g} to {peer} would fit as {number / scale:.2f} m. Divide them by {scale} "
                "in the log, or set the unit of the driver.",
            )
            for scale, (time, peer, number) in self._seen.items()
            if past or now - time < _REMEMBERED
        ]


def _extent(site: Site, agent: str) -> float:
    """The diagonal of all that the site file says about where this agent and the anchors are, m."""
    points = [anchor.position for anchor in site.anchors.values()]
    if site.bounds is not None:
        points += [site.bounds.min, site.bounds.max]
    prior = site.agents[agent].prior
    if prior is not None:
        points.append(prior.position)
    axes = list(zip(*points, strict=True))
    return math.hypot(*(max(a) - min(a) for a in axes)) + (2 * max(prior.sigma) if prior else 0.0)
