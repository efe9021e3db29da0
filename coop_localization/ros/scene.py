"""What the visualizer has heard, and its summary in one line."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque

import numpy as np

from coop_localization.clocks import TOLERANCE
from coop_localization.datatypes import MAX_MAGNITUDE, Array, Belief, Status
from coop_localization.planning.plan import Plan
from coop_localization.simulation.scenario import realise
from coop_localization.site.settings import Site

_SILENT = 3.0  # s without a belief
_TRAIL_STEP = 0.3  # s between a trail's points
_TRAIL_POINTS = 80


class Trail:
    def __init__(self) -> None:
        self.points: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._time = -math.inf

    def add(self, time: float, position: Array) -> None:
        if time < self._time - TOLERANCE:  # the clock jumped back
            self.points.clear()
        elif time < self._time + _TRAIL_STEP:
            return
        self.points.append(position)
        self._time = time


class Scene:
    def __init__(self, site: Site) -> None:
        self.site = realise(site)
        self.obstacles = site.simulation.obstacles if site.simulation else ()
        self.beliefs: dict[str, Belief] = {}
        self.truth: dict[str, tuple[float, Array]] = {}
        self.true_headings: dict[str, float] = {}
        self.trails: defaultdict[str, Trail] = defaultdict(Trail)
        self.true_trails: defaultdict[str, Trail] = defaultdict(Trail)
        self._heard: dict[str, float] = {}
        self._plans: dict[str, tuple[float, Plan]] = {}
        self._start = 0.0 if site.simulation else math.inf

    def add_belief(self, belief: Belief, now: float) -> None:
        self.beliefs[belief.name], self._heard[belief.name] = belief, now
        self._start = min(self._start, now)
        if belief.status in (Status.TRACKING, Status.COASTING, Status.ANCHOR):
            self.trails[belief.name].add(now, belief.position)
        else:  # the mean of a vague belief is no place where the robot has been
            self.trails.pop(belief.name, None)

    def add_truth(self, name: str, time: float, position: Array, yaw: float = math.nan) -> None:
        if not np.abs(position).max() < MAX_MAGNITUDE:
            raise ValueError("its position is not finite")
        self.truth[name], self.true_headings[name] = (time, position), yaw
        self.true_trails[name].add(time, position)

    def add_plan(self, plan: Plan, now: float) -> None:
        self._plans[plan.name] = now, plan

    def plan(self, name: str, now: float) -> Plan | None:
        """A mobile anchor's plan, while it keeps making them."""
        heard, plan = self._plans.get(name, (now, None))
        return plan if plan and abs(now - heard) <= 3 * plan.period else None

    def status(self, name: str, now: float) -> str:
        if name not in self.beliefs or abs(now - self._heard[name]) > _SILENT:
            return "silent"
        return self.beliefs[name].status.value

    def summary(self, now: float) -> str:
        """The error and the uncertainty are root mean squares over the agents, so they compare."""
        agents = [self.beliefs[name] for name in self.site.agents if name in self.beliefs]
        parts = [f"t {now - self._start:6.1f} s"]
        errors = []
        for belief in agents:
            if belief.name in self.truth:
                time, truth = self.truth[belief.name]
                position = belief.position + (time - belief.time) * belief.mean[3:]
                errors.append(math.dist(position, truth) ** 2)
        variances = [abs(belief.position_covariance.trace()) for belief in agents]
        for label, squares in (("error", errors), ("uncertainty", variances)):
            if squares:
                parts.append(f"{label} {math.sqrt(np.mean(squares)):5.2f} m")
        statuses = Counter(self.status(name, now) for name in self.site.agents)
        parts.append(", ".join(f"{count} {status}" for status, count in statuses.most_common()))
        return " | ".join(parts)


def extent(site: Site) -> tuple[Array, Array]:
    """The corners of a box around what a realised site names, at least 4 m across."""
    points = [anchor.position for anchor in site.anchors.values()]
    points += [agent.prior.position for agent in site.agents.values() if agent.prior]
    if site.bounds is not None:
        points += [site.bounds.min, site.bounds.max]
    low, high = np.min(points, axis=0).astype(float), np.max(points, axis=0).astype(float)
    margin = np.maximum(np.array([4.0, 4.0, 0.0]) - (high - low), 0.0) / 2
    return low - margin, high + margin
