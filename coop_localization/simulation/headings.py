"""Which way the agents really face. Arrays are (agents,), rad anticlockwise from x."""

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.simulation.scenario import Scenario

_LEAST_SPEED = 0.05  # m/s; a slower agent has no way to face along


def wrapped(angles: Array) -> Array:
    """The same angles within ±pi."""
    within: Array = (angles + np.pi) % (2.0 * np.pi) - np.pi
    return within


class Headings:
    """Each turns toward its velocity, at a rate that it holds for one motion step.

    The heading follows the path and has no effect on it, so in a sharp turn an agent slides.
    """

    def __init__(self, scenario: Scenario) -> None:
        names = scenario.known.agents
        self._step = scenario.simulation.motion_step
        self._most = self._step * np.array([scenario.behaviour(name).turn_rate for name in names])
        self._heading = np.array([scenario.start_heading(name) for name in names])
        self._turn = np.zeros(len(names))  # over the present step

    def begin_step(self, velocity: Array) -> None:
        """Start the next motion step, which will end at this velocity, (agents, 3)."""
        self._heading += self._turn
        east, north = velocity[:, 0], velocity[:, 1]
        wanted = wrapped(np.arctan2(north, east) - self._heading)
        moving = np.hypot(east, north) > _LEAST_SPEED
        self._turn = moving * np.minimum(np.maximum(wanted, -self._most), self._most)

    def after(self, dt: float) -> Array:
        """So long into the present step. They count on past a full turn."""
        return np.asarray(self._heading + dt / self._step * self._turn)
