"""The simulated world, which stands in for every radio, sensor and vehicle."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coop_localization.datatypes import Array, Height, Odometry, Range
from coop_localization.simulation.agents import Agents
from coop_localization.simulation.altimeters import Altimeters
from coop_localization.simulation.anchors import Anchors
from coop_localization.simulation.headings import wrapped
from coop_localization.simulation.odometers import Odometers
from coop_localization.simulation.radios import Radios
from coop_localization.simulation.scenario import Scenario
from coop_localization.site.settings import Site

TIME_TOLERANCE = 1e-7  # s; absorbs the rounding of summed steps


class World:
    """A seed fixes the agents' paths and each link's noise, whatever the drones do."""

    def __init__(self, site: Site, seed: int | None = None) -> None:
        scenario = Scenario(site, seed)
        self.known = scenario.known
        self.time = 0.0
        self.names = [*site.agents, *site.anchors]
        self._movers = {
            name: row
            for row, name in enumerate(self.names)
            if name in site.agents or name in site.mobile_anchors
        }
        self._agents, self._anchors = Agents(scenario), Anchors(scenario)
        self._radios = Radios(scenario)
        self._odometers = Odometers(scenario, self._agents.positions(0.0))
        self._altimeters = Altimeters(scenario)
        self.has_sensors = bool(self._odometers.names or self._altimeters.names)
        self._odometry: list[Odometry] = []
        self._heights: list[Height] = []
        self._odometry_epoch = self._height_epoch = 0
        self._epoch = 1
        self._move_to(0.0)

    def command(self, name: str, velocity: ArrayLike) -> None:
        """Tell a mobile anchor to fly at a velocity, (3,) m/s, until told otherwise."""
        self._anchors.command(name, velocity)

    def advance(self, dt: float) -> list[Range]:
        return self.advance_to(self.time + dt)

    def advance_to(self, time: float) -> list[Range]:
        """Move on, and return the ranges measured on the way, each with its own stamp."""
        ranges = []
        while (due := self._epoch / self.known.ranging.rate) <= time + TIME_TOLERANCE:
            self._move_to(due)
            headings = self._agents.headings(due)
            ranges += self._radios.measure(self._epoch, due, self.positions, headings)
            self._epoch += 1
        if time > self.time + TIME_TOLERANCE:
            self._move_to(time)
        return ranges

    def take_odometry(self) -> list[Odometry]:
        """The samples since the last call, from time 0 on, each with its own stamp."""
        taken, self._odometry = self._odometry, []
        return taken

    def take_heights(self) -> list[Height]:
        """The same for heights. A range sensor that sees nothing within its reach is silent."""
        taken, self._heights = self._heights, []
        return taken

    def headings(self) -> dict[str, float]:
        """Which way the agents truly face, rad within ±pi."""
        headings = wrapped(self._agents.headings(self.time))
        return dict(zip(self.known.agents, headings.tolist(), strict=True))

    def truth(self) -> dict[str, Array]:
        """The true positions of agents and mobile anchors."""
        return {name: self.positions[row] for name, row in self._movers.items()}

    def poses(self) -> dict[str, Array]:
        """The mobile anchors' positions as they report them."""
        return self._anchors.poses(self.time)

    def _move_to(self, time: float) -> None:
        if self.has_sensors:
            self._sense_until(time)
        self._anchors.advance(time - self.time)
        self.time = time
        # One row for each of `names`.
        self.positions = np.concatenate([self._agents.positions(time), self._anchors.positions])

    def _sense_until(self, end: float) -> None:
        odometers, altimeters = self._odometers, self._altimeters
        while True:
            odometry_due = self._odometry_epoch / odometers.rate if odometers.names else math.inf
            height_due = self._height_epoch / altimeters.rate if altimeters.names else math.inf
            due = min(odometry_due, height_due)
            if due > end + TIME_TOLERANCE:
                return
            time = min(due, end)  # the agents cannot go back
            positions = self._agents.positions(time)
            if due == odometry_due:
                headings = self._agents.headings(time)
                self._odometry += odometers.measure(self._odometry_epoch, due, positions, headings)
                self._odometry_epoch += 1
            if due == height_due:
                self._heights += altimeters.measure(self._height_epoch, due, positions)
                self._height_epoch += 1
