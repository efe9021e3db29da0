"""Notices when a vehicle's `origin` or `yaw` is wrong, which would move its fence too."""

import math
from collections import deque

from coop_localization.datatypes import Finding, Range
from coop_localization.site.schema import Vector
from coop_localization.site.settings import Site

_TOLERANCE = 1.5  # m; above the bias of real ranges, and the drift of a good estimator
_WINDOW = 9  # ranges to one anchor, of which the median counts
_FRESH = 0.3  # s for which a pose serves
_MEMORY = 10.0  # s for which a finding outlives its evidence


class FrameCheck:
    """Compares one mobile anchor's poses with its start, with each other and with its ranges."""

    def __init__(self, site: Site, name: str) -> None:
        self._site = site
        self._name = name
        self._anchor = site.anchors[name]
        self._poses: dict[str, tuple[float, Vector]] = {}
        self._links: dict[str, deque[tuple[float, float, float]]] = {}  # time, range, expected
        self._start_error = 0.0
        self._jump = (-math.inf, 0.0)  # time, length

    def hear_pose(self, robot: str, position: Vector, now: float) -> None:
        """Of any mobile anchor, in the site's frame."""
        last, self._poses[robot] = self._poses.get(robot), (now, position)
        if robot != self._name:
            return
        if last is None:  # it may start on the ground, below its `position`
            self._start_error = math.dist(position[:2], self._anchor.position[:2])
        elif now - last[0] < _FRESH:
            step = math.dist(position, last[1])
            if step > _TOLERANCE + self._anchor.max_speed * _FRESH:
                self._jump = now, step

    def hear_range(self, measured: Range, now: float) -> None:
        radios = [self._site.find_radio(end) for end in (measured.source, measured.target)]
        ends = {radio[0] for radio in radios if radio is not None}
        if len(ends) < 2 or self._name not in ends or not 0.0 < measured.distance < math.inf:
            return
        (peer,) = ends - {self._name}
        here, there = self._place(self._name, now), self._place(peer, now)
        if here is not None and there is not None:
            distance = measured.distance - sum(radio[1].bias for radio in radios if radio)
            link = self._links.setdefault(peer, deque(maxlen=_WINDOW))
            link.append((now, distance, math.dist(here, there)))

    def findings(self, now: float) -> list[Finding]:
        name, vehicle = self._name, self._anchor.vehicle
        cure = f"check `origin` and `yaw` in anchors.{name}.vehicle"
        findings = []
        if self._start_error > _TOLERANCE and vehicle is not None and vehicle.origin is None:
            text = (
                f"{name} first reported itself {self._start_error:.1f} m from its `position`. Each "
                f"autopilot counts from its own start, so set `origin` in anchors.{name}.vehicle."
            )
            findings.append(Finding("no_origin", name, text))
        if now - self._jump[0] < _MEMORY:
            text = f"The pose of {name} jumped by {self._jump[1]:.1f} m. Land, and {cure}."
            findings.append(Finding("pose_jump", name, text))
        for peer, link in self._links.items():
            if len(link) < _WINDOW or now - link[-1][0] > _MEMORY:
                continue
            _, distance, expected = sorted(link, key=lambda one: one[1] - one[2])[_WINDOW // 2]
            sigmas = self._anchor.position_sigma, self._site.anchors[peer].position_sigma
            if abs(distance - expected) > _TOLERANCE + 3 * math.hypot(*sigmas):
                text = (
                    f"{name} and {peer} range {distance:.1f} m, but their positions are "
                    f"{expected:.1f} m apart; {cure}."
                )
                findings.append(Finding("wrong_frame", f"{name}-{peer}", text))
        return findings

    def _place(self, robot: str, now: float) -> Vector | None:
        anchor = self._site.anchors.get(robot)
        if anchor is not None and not anchor.mobile:
            return anchor.position
        time, position = self._poses.get(robot, (-math.inf, None))
        return position if now - time < _FRESH else None
