"""PX4's messages over uXRCE-DDS, from release 1.14 on: north, east, down, and NaN for "free"."""

import math
from typing import Any

from coop_localization.hardware.frames import Pose, heading_of, swap_enu_ned
from coop_localization.site.schema import Vector

OFFBOARD = 14  # VehicleStatus.nav_state

# PX4 replaces a timestamp of 0 by its own time, so no clock offset can make a command look old.
HEARTBEAT = {"timestamp": 0, "velocity": True}  # of an OffboardControlMode

_WORLD_FIXED_FRAMES = (1, 2)  # NED, and the same with an arbitrary north


def versioned(topic: str, message_type: Any) -> str:
    version = getattr(message_type, "MESSAGE_VERSION", 0)
    return f"{topic}_v{version}" if version else topic


def setpoint(velocity: Vector) -> dict[str, Any]:
    """The fields of a TrajectorySetpoint. A position left at 0 would mean "fly to the origin"."""
    free = [math.nan] * 3
    return {
        "timestamp": 0,
        "position": free,
        "velocity": list(swap_enu_ned(velocity)),
        "acceleration": free,
        "jerk": free,
        "yaw": math.nan,
        "yawspeed": 0.0,
    }


def pose_of(odometry: Any) -> Pose:
    """Of a VehicleOdometry, with east, north and up as axes."""
    if odometry.pose_frame not in _WORLD_FIXED_FRAMES:
        raise ValueError("its pose_frame is unknown")
    heading = heading_of(*(float(part) for part in odometry.q))  # w comes first
    return Pose(swap_enu_ned(odometry.position), math.pi / 2 - heading)
