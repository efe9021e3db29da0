"""Whether a vehicle is in the air. To one that is not, a climb is a take-off."""

from coop_localization.site.hardware import Vehicle
from coop_localization.site.settings import Anchor

_LEAST_LIFT = 0.3  # m; above landing gear
_SURE_LIFT = 1.0  # m; above a launch pad or uneven ground
_SIGMAS = 3.0


class Ground:
    """Heights are in the site's frame."""

    def __init__(self, anchor: Anchor, vehicle: Vehicle) -> None:
        self._level = vehicle.ground_height
        floor = anchor.position[2] if anchor.fence is None else anchor.fence.min[2]
        sure = _SURE_LIFT + _SIGMAS * anchor.position_sigma
        self._lift = max(min(floor - self._level, sure), _LEAST_LIFT)
        # Where the fence reaches down to the ground, all but these may be on wheels.
        flies = vehicle.type in ("px4", "crazyswarm2")
        self.may_drive = not flies and floor - self._level < _LEAST_LIFT
        self._high = False

    @property
    def least_height(self) -> float:
        """From which it counts as flying, unless its autopilot knows better."""
        return self._level + self._lift

    def hear(self, height: float) -> None:
        self._high = height - self._level >= self._lift * (0.5 if self._high else 1.0)

    def airborne(self, landed: bool | None) -> bool:
        """`landed` is the autopilot's word, which counts for more than the height."""
        return self._high if landed is None else not landed
