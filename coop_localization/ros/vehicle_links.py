"""The topics of each kind of autopilot. Poses and velocities here are in its frame, with z up."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry

from coop_localization.errors import InputError
from coop_localization.hardware import px4
from coop_localization.hardware.frames import ZERO, Pose, heading_of
from coop_localization.ros.conversions import to_header, to_point, to_seconds
from coop_localization.ros.foreign_types import installed_types
from coop_localization.ros.node import SiteNode
from coop_localization.site.hardware import Vehicle
from coop_localization.site.schema import Vector

OnPose = Callable[[Pose, float], None]  # with a stamp on any clock, or 0

_POSE_TYPES = {kind.__name__: kind for kind in (PoseStamped, PoseWithCovarianceStamped, Odometry)}
_STATUS_LIFE = 1.5  # s; PX4 repeats its status twice a second


class Link:
    """A controller that takes a TwistStamped, as MAVROS and ArduPilot do.

    Queues hold one message in both directions: an old pose or command is worse than none.
    """

    def __init__(self, node: SiteNode, vehicle: Vehicle, on_pose: OnPose) -> None:
        self._node = node
        self._vehicle = vehicle
        self._on_pose = on_pose
        pose_topic, command_topic = vehicle.pose_and_command_topics(node.robot)
        self._listen(pose_topic)
        self.commands = self._advertise(command_topic)

    def send(self, velocity: Vector) -> None:
        # ArduPilot drops every frame but these two, and mirrors the second.
        frame = self._vehicle.frame_id or ("base_link" if self._vehicle.frame == "body" else "map")
        header = to_header(self._node.now(), frame)
        self.commands.publish(TwistStamped(header=header, twist=_twist(velocity)))

    def _listen(self, topic: str) -> None:
        kind = _POSE_TYPES[self._vehicle.pose_message]
        self._node.listen(kind, topic, self._hear_pose, expected=True, depth=1)

    def _advertise(self, topic: str) -> Any:
        return self._node.advertise(TwistStamped, topic, 1)

    def _hear_pose(self, message: Any) -> None:
        # The frame's name says nothing: each MAVROS has its own "map", and ArduPilot "base_link".
        pose = getattr(message.pose, "pose", message.pose)
        place, turn = pose.position, pose.orientation
        heading = heading_of(turn.w, turn.x, turn.y, turn.z)
        self._on_pose(Pose((place.x, place.y, place.z), heading), to_seconds(message.header.stamp))

    def _foreign_type(self, usual_package: str, kind: str) -> Any:
        name = f"{self._vehicle.package or usual_package}/msg/{kind}"
        return installed_types([name], f"the vehicle of {self._node.robot}")[name]


class TwistLink(Link):
    def send(self, velocity: Vector) -> None:
        self.commands.publish(_twist(velocity))

    def _advertise(self, topic: str) -> Any:
        return self._node.advertise(Twist, topic, 1)


class CrazyswarmLink(Link):
    def send(self, velocity: Vector) -> None:
        header = to_header(self._node.now(), "world")
        message = self.commands.msg_type(header=header, vel=to_point(velocity, Vector3))
        self.commands.publish(message)

    def _advertise(self, topic: str) -> Any:
        kind = self._foreign_type("crazyflie_interfaces", "VelocityWorld")
        return self._node.advertise(kind, topic, 1)


class Px4Link(Link):
    _in_other_mode_at = -math.inf  # when PX4 last said so, on the steady clock
    _last_setpoint = ZERO

    def send(self, velocity: Vector) -> None:
        self._heartbeats.publish(self._heartbeats.msg_type(**px4.HEARTBEAT))
        # PX4's own modes share the setpoints' topic. If its mode is unknown, zeros matter more.
        if time.monotonic() - self._in_other_mode_at < _STATUS_LIFE:
            if self._last_setpoint == ZERO:
                return
            velocity = ZERO
        self._last_setpoint = velocity
        self.commands.publish(self.commands.msg_type(**px4.setpoint(velocity)))

    def _listen(self, topic: str) -> None:
        kind, topic = self._endpoint("VehicleOdometry", topic, self._vehicle.pose_topic)
        self._node.listen(kind, topic, self._hear_pose, expected=True, depth=1)
        kind, topic = self._endpoint("VehicleStatus", self._topic("out/vehicle_status"))
        self._node.listen(kind, topic, self._hear_status, expected=True, depth=1)

    def _advertise(self, topic: str) -> Any:
        heartbeat = self._endpoint("OffboardControlMode", self._topic("in/offboard_control_mode"))
        self._heartbeats = self._node.advertise(*heartbeat, 1)
        kind, topic = self._endpoint("TrajectorySetpoint", topic, self._vehicle.command_topic)
        if not px4.setpoint(ZERO).keys() <= kind.get_fields_and_field_types().keys():
            raise InputError(
                f"the vehicle of {self._node.robot} needs PX4 1.14 or later, but the installed "
                "TrajectorySetpoint is older. Update the firmware and px4_msgs together"
            )
        return self._node.advertise(kind, topic, 1)

    def _hear_pose(self, message: Any) -> None:
        self._on_pose(px4.pose_of(message), message.timestamp)

    def _hear_status(self, message: Any) -> None:
        offboard = message.nav_state == px4.OFFBOARD
        self._in_other_mode_at = -math.inf if offboard else time.monotonic()

    def _topic(self, name: str) -> str:
        return self._vehicle.topic(self._node.robot, name)

    def _endpoint(self, name: str, topic: str, chosen: str | None = None) -> tuple[Any, str]:
        """A type and its topic, which has the type's version unless the user chose its name."""
        kind = self._foreign_type("px4_msgs", name)
        return kind, topic if chosen else px4.versioned(topic, kind)


LINKS: dict[str, type[Link]] = {
    "mavros": Link,
    "px4": Px4Link,
    "ardupilot": Link,
    "crazyswarm2": CrazyswarmLink,
    "twist": TwistLink,
    "twist_stamped": Link,
}


def _twist(velocity: Vector) -> Any:
    return Twist(linear=to_point(velocity, Vector3))
