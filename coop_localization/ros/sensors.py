"""An agent's odometry and height as ROS messages, for its node, the simulator and `preflight`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import nav_msgs.msg
import sensor_msgs.msg

from coop_localization.datatypes import MAX_MAGNITUDE, Height, Odometry
from coop_localization.hardware.sensor_messages import pressure_at
from coop_localization.ros.conversions import to_array, to_header, to_point, to_quaternion
from coop_localization.ros.frames import UNTURNED, Pose, turned
from coop_localization.site.sensors import HeightSensor, OdometrySource

QUEUE = 100  # messages; a node may look only five times a second, and odometry come at 400 Hz


class Body(NamedTuple):
    """What a message of odometry says of the robot's frames."""

    odom_frame: str
    base_frame: str
    pose: Pose  # of the base in the odometry's frame


def height_type(sensor: HeightSensor) -> Any:
    return getattr(sensor_msgs.msg, sensor.message.rpartition("/")[2])


def body_of(message: Any, source: OdometrySource) -> Body | None:
    """None if the message holds no pose."""
    pose = message.pose.pose
    place, turn = pose.position, pose.orientation
    size = math.hypot(turn.x, turn.y, turn.z, turn.w)
    if not (0.0 < size < MAX_MAGNITUDE and math.hypot(place.x, place.y, place.z) < MAX_MAGNITUDE):
        return None
    rotation = turn.x / size, turn.y / size, turn.z / size, turn.w / size
    return Body(
        source.odom_frame or message.header.frame_id.lstrip("/"),  # tf2 takes no leading slash
        source.base_frame or message.child_frame_id.lstrip("/"),
        Pose(to_array(place), rotation),
    )


def odometry_message(sample: Odometry, source: OdometrySource) -> Any:
    """A pose alone. The frames bear the robot's name, as all of a site share one /tf."""
    message = nav_msgs.msg.Odometry(
        header=to_header(sample.time, source.odom_frame or f"{sample.name}/odom"),
        child_frame_id=source.base_frame or f"{sample.name}/base_link",
    )
    message.pose.pose.position = to_point(sample.position)
    message.pose.pose.orientation = to_quaternion(turned(UNTURNED, sample.yaw))
    message.pose.covariance[[0, 7]] = sample.variance
    return message


def height_message(sample: Height, sensor: HeightSensor, reach: float) -> Any:
    """`reach` is the longest distance that a range sensor reads, m."""
    header = to_header(sample.time, f"{sample.name}/height")
    if sensor.type == "barometer":
        pressure = pressure_at(sample.value)
        return sensor_msgs.msg.FluidPressure(header=header, fluid_pressure=pressure)
    kind = sensor_msgs.msg.Range
    return kind(header=header, radiation_type=kind.INFRARED, max_range=reach, range=sample.value)
