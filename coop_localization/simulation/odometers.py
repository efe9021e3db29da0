"""What the agents' odometry reports: their true steps, spoilt and summed in a frame of its own."""

import numpy as np

from coop_localization.datatypes import Array, Odometry
from coop_localization.simulation import chance
from coop_localization.simulation.headings import wrapped
from coop_localization.simulation.scenario import Scenario

_ORIGIN_WITHIN = 10.0  # m of the start, along x and y


class Odometers:
    """Of the agents with an `odometry` key. A true step s, over dt, is reported as

        (1 + scale) R(angle) s + position walk,   where angle grows by drift dt + heading walk.

    The reported yaw is the true heading plus that angle.
    """

    def __init__(self, scenario: Scenario, positions: Array) -> None:
        """`positions` are all agents' at time 0, (agents, 3)."""
        agents, seed = scenario.known.agents, scenario.simulation.seed
        self._settings = settings = scenario.simulation.odometry
        self.rate = settings.rate
        self.names = [name for name, agent in agents.items() if agent.odometry is not None]
        self._rows = [row for row, agent in enumerate(agents.values()) if agent.odometry]
        self._keys = chance.keys(seed, "odometry", self.names)
        draws = chance.uniform(self._keys, 0, 8)
        scale, drift = chance.normal(draws[:2], draws[2:4])
        self._scale = 1.0 + settings.scale * scale
        self._drift = settings.heading_drift * drift
        self._angle = 2.0 * np.pi * draws[4]
        self._position = _ORIGIN_WITHIN * (2.0 * draws[5:].T - 1.0) * [1.0, 1.0, 0.0]
        self._true = positions[self._rows]

    def measure(self, epoch: int, time: float, positions: Array, headings: Array) -> list[Odometry]:
        """The samples of one epoch, counted from 0. Each must be asked for, in turn."""
        if epoch:
            self._move(epoch, positions[self._rows])
        yaws = wrapped(headings[self._rows] + self._angle).tolist()
        return [
            Odometry(time, *sample) for sample in zip(self.names, self._position, yaws, strict=True)
        ]

    def _move(self, epoch: int, true: Array) -> None:
        settings, dt = self._settings, 1.0 / self.rate
        draws = chance.uniform(self._keys, epoch, 8)
        noise = chance.normal(draws[:4], draws[4:])
        (east, north, up), self._true = (true - self._true).T, true
        turn = self._drift * dt + settings.heading_walk * dt**0.5 * noise[3]
        cos, sin = np.cos(self._angle + turn / 2), np.sin(self._angle + turn / 2)
        step = self._scale * np.array([cos * east - sin * north, sin * east + cos * north, up])
        along = np.hypot(east, north)
        step += settings.position_walk * np.sqrt([along, along, np.abs(up)]) * noise[:3]
        self._position, self._angle = self._position + step.T, self._angle + turn
