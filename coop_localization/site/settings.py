"""The site: its robots, and the sections that configure each stage."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from coop_localization.site.box import Box
from coop_localization.site.estimation import Estimator, Motion, Prior, Ranging
from coop_localization.site.hardware import Driver, Vehicle
from coop_localization.site.planning import Planning
from coop_localization.site.schema import Vector, setting
from coop_localization.site.sensors import HeightSensor, OdometrySource
from coop_localization.site.simulation import Simulation

LocatedBy = Literal["survey", "pose", "network"]


@dataclass(frozen=True, kw_only=True)
class Radio:
    id: str = setting("Its id in range data.")
    bias: float = setting("How much too long it makes every range, m.", 0.0)
    offset: Vector = setting(
        "Its antenna's place relative to the robot's position, m: forward, left and up, or along "
        "the site's axes on a static anchor. While a heading is unknown, it widens the covariance.",
        (0.0, 0.0, 0.0),
    )


@dataclass(frozen=True, kw_only=True)
class Robot:
    radios: tuple[Radio, ...] = setting(
        "Its radios, each an id or a mapping. Its name always serves as an id too.", ()
    )
    driver: tuple[Driver, ...] = setting(
        "What reads its radio; one, or a list. Without it, someone else publishes its ranges.", ()
    )

    @property
    def located_by(self) -> LocatedBy:
        """Where its position comes from. Whether a planner moves it is another question."""
        return "network"


@dataclass(frozen=True, kw_only=True)
class Anchor(Robot):
    position: Vector = setting("Where it stands, or where a mobile one starts, m.")
    position_sigma: float = setting(
        "Standard deviation of its position along each axis, m.", 0.0, at_least=0.0
    )
    mobile: bool = setting("Whether a planner moves it.", False)
    max_speed: float = setting("Speed limit, m/s.", 2.0, above=0.0)
    max_acceleration: float | None = setting("Acceleration limit, m/s².", 2.0, above=0.0)
    response_time: float = setting(
        "The longest time constant with which its velocity follows a command, s.",
        0.5,
        at_least=0.0,
        at_most=10.0,
    )
    fence: Box | None = setting(
        "The box that it must stay in. Without it, it only stays above its starting height.", None
    )
    clearance: float = setting(
        "Distance to keep from agents and other mobile anchors, m.", 2.0, at_least=0.0
    )
    vehicle: Vehicle | None = setting("Without it, the planner's topics are the interface.", None)

    @property
    def located_by(self) -> LocatedBy:
        return "pose" if self.mobile else "survey"


@dataclass(frozen=True, kw_only=True)
class AgentSettings(Robot):
    motion: Motion = setting(
        "`level` keeps its height, `pedestrian` changes it slowly, `drone` moves freely.",
        "pedestrian",
    )
    acceleration_noise: float | None = setting(
        "Density of its random acceleration, m²/s³. Each motion has a default.", None, at_least=0.0
    )
    odometry: OdometrySource | None = setting(
        "Where its odometry comes from, live and in bags. In a simulation, it gets odometry.", None
    )
    height: HeightSensor | None = setting("Its downward range sensor or barometer.", None)
    prior: Prior | None = setting("Without it, a cold start.", None)

    @property
    def shows_heading(self) -> bool:
        """Whether it has antennas side by side, whose ranges show which way it faces."""
        return len({radio.offset[:2] for radio in self.radios}) > 1


@dataclass(frozen=True, kw_only=True)
class Site:
    version: int = setting("Version of this file's format.", 1, at_least=1, at_most=1)
    bounds: Box | None = setting("Where agents can be.", None)
    keep_out: tuple[Box, ...] = setting("Boxes that no mobile anchor may enter.", ())
    ranging: Ranging = setting("The radios' ranges.", factory=Ranging)
    estimator: Estimator = setting("The estimator of each agent.", factory=Estimator)
    planner: Planning = setting("The planner of each mobile anchor.", factory=Planning)
    anchors: dict[str, Anchor] = setting("Robots with known positions, by name.")
    agents: dict[str, AgentSettings] = setting("Robots to locate, by name.")
    simulation: Simulation | None = setting("Without this section, no simulator starts.", None)

    @cached_property
    def robots(self) -> dict[str, Robot]:
        return {**self.anchors, **self.agents}

    @cached_property
    def mobile_anchors(self) -> dict[str, Anchor]:
        return {name: anchor for name, anchor in self.anchors.items() if anchor.mobile}

    def find_radio(self, radio_id: str) -> tuple[str, Radio] | None:
        """The robot that carries a radio, and that radio; None for an unknown id."""
        return self._radios.get(radio_id)

    @cached_property
    def _radios(self) -> dict[str, tuple[str, Radio]]:
        # A name stands for the robot's only radio, so that its bias and offset still apply.
        radios = {
            name: (name, robot.radios[0] if len(robot.radios) == 1 else Radio(id=name))
            for name, robot in self.robots.items()
        }
        for name, robot in self.robots.items():
            radios.update({radio.id: (name, radio) for radio in robot.radios})
        return radios
