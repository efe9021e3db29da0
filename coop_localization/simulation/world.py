"""The simulated world, which stands in for every radio and vehicle."""

import numpy as np
from numpy.typing import ArrayLike

from coop_localization.datatypes import Array, Range
from coop_localization.simulation.agents import Agents
from coop_localization.simulation.anchors import Anchors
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
            ranges += self._radios.measure(self._epoch, due, self.positions)
            self._epoch += 1
        if time > self.time + TIME_TOLERANCE:
            self._move_to(time)
        return ranges

    def truth(self) -> dict[str, Array]:
        """The true positions of agents and mobile anchors."""
        return {name: self.positions[row] for name, row in self._movers.items()}

    def poses(self) -> dict[str, Array]:
        """The mobile anchors' positions as they report them."""
        return self._anchors.poses(self.time)

    def _move_to(self, time: float) -> None:
        self._anchors.advance(time - self.time)
        self.time = time
        # One row for each of `names`.
        self.positions = np.concatenate([self._agents.positions(time), self._anchors.positions])
