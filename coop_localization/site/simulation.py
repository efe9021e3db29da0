"""Settings of the simulated world: the truth, which no estimator or planner reads."""

from dataclasses import dataclass

from coop_localization.site.schema import setting


@dataclass(frozen=True, kw_only=True)
class Simulation:
    seed: int = setting("Seed of everything random.", 1, at_least=0)
    duration: float = setting("Simulated time, s.", 200.0, above=0.0)
    real_time_factor: float = setting("Simulated seconds a second in the ROS graph.", 1.0, above=0.0)
