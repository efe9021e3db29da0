"""Settings of real radios and vehicles."""

import math
import re
from dataclasses import dataclass, fields
from typing import Literal, get_args

from coop_localization.errors import InputError
from coop_localization.site.schema import Vector, setting

SerialType = Literal["dwm1001", "linktrack", "mauwb"]
TopicType = Literal[
    "sensor_msgs", "nlink_parser", "uwb_msgs", "gtec_msgs", "dwm1001_ros", "crazyflie_loco", "topic"
]
VehicleType = Literal["mavros", "px4", "ardupilot", "crazyswarm2", "twist", "twist_stamped"]


_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(rf"/?{_WORD}(/{_WORD})*")
_MESSAGE = re.compile(rf"{_WORD}/(msg/)?{_WORD}")
_STEP = rf"{_WORD}(\[(-?[0-9]{{1,4}})?\])?"
_PATH = re.compile(rf"{_STEP}(\.{_STEP})*")

# Per autopilot: its namespace as shipped, and its pose and command topics within that.
_VEHICLE_TOPICS = {
    "mavros": ("/mavros", "local_position/pose", "setpoint_velocity/cmd_vel"),
    "px4": ("/fmu", "out/vehicle_odometry", "in/trajectory_setpoint"),
    "ardupilot": ("/ap", "pose/filtered", "cmd_vel"),
    "crazyswarm2": ("/cf231", "pose", "cmd_velocity_world"),
    "twist": ("vehicle", "pose", "cmd_vel"),
    "twist_stamped": ("vehicle", "pose", "cmd_vel"),
}


def is_topic(topic: str) -> bool:
    return bool(_TOPIC.fullmatch(topic))


def absolute_topic(topic: str, namespace: str) -> str:
    return topic if topic.startswith("/") else f"/{namespace.strip('/')}/{topic}"


@dataclass(frozen=True, kw_only=True)
class MessageFields:
    distance: str | None = setting(
        "Path to the range, such as `range` or `nodes[].dis`. `[]` goes through a list, and `a|b` "
        "takes the first that exists.",
        None,
    )
    source: str | None = setting("Path to the id of the radio that measured.", None)
    target: str | None = setting("Path to the id of the other radio.", None)
    source_role: str | None = setting("Path to the source's LinkTrack role.", None)
    target_role: str | None = setting("Path to the target's LinkTrack role.", None)
    variance: str | None = setting("Path to the variance, in the square of `unit`.", None)
    stamp: str | None = setting(
        "Path to the ROS time. By default `header.stamp` or, without one, the arrival.", None
    )
    counter: str | None = setting("Path to a number that changes unless a message repeats.", None)
    minimum: str | None = setting("Path to the shortest valid range.", None)
    maximum: str | None = setting("Path to the longest valid range.", None)
    first_path_power: str | None = setting("Path to the first path's power, dB.", None)
    total_power: str | None = setting("Path to the total received power, dB.", None)

    def __post_init__(self) -> None:
        for key, paths in vars(self).items():
            for path in paths.split("|") if paths is not None else ():
                if not _PATH.fullmatch(path) or path.count("[]") > 1:
                    raise InputError(
                        f"`{key}` is no field path; write one like `range` or `nodes[].dis`"
                    )


@dataclass(frozen=True, kw_only=True)
class Driver:
    type: Literal[SerialType, TopicType] = setting(
        "The radio on a serial port (the first three), the preset for another driver's topic, or "
        "`topic` for one that the keys below describe."
    )
    radio: str | None = setting(
        "Which of the robot's radios this is, if it has several and the data does not say.", None
    )
    port: str | None = setting("The serial device, best one under /dev/serial/by-id.", None)
    baud: int | None = setting(
        "The port's speed. By default the radio's as shipped.", None, at_least=50, at_most=1e7
    )
    topic: str | None = setting(
        "The range topic; a relative one lies under /NAME. `{source}` and `{target}` stand for "
        "radio ids, and make it a family of topics.",
        None,
    )
    message: str | None = setting("The topic's type, such as `my_msgs/msg/Range`.", None)
    fields: MessageFields = setting(
        "Where the message holds what; each key replaces the preset's.", factory=MessageFields
    )
    unit: Literal["m", "cm", "mm"] | None = setting("By default the preset's, or `m`.", None)
    ids: Literal["decimal", "hex"] | None = setting(
        "How `radios` writes the ids that the message holds as numbers; by default `decimal`.", None
    )
    targets: tuple[str, ...] = setting(
        "The id of the other radio for each range in turn, where the message names none.", ()
    )
    holds_values: bool | None = setting(
        "Whether the driver repeats the last value, or 0, when ranging fails.", None
    )

    @property
    def is_serial(self) -> bool:
        return self.type in get_args(SerialType)

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name) not in (None, (), MessageFields())
            fits = (field.name in ("port", "baud")) == self.is_serial
            if given and not fits and field.name not in ("type", "radio"):
                reads = "a serial port" if self.is_serial else "a topic"
                raise InputError(f"`{self.type}` reads {reads}, so remove `{field.name}`")
        if self.is_serial and not self.port:
            raise InputError("`port` is missing; add it, such as `port: /dev/ttyACM0`")
        if self.topic is None and self.type in ("sensor_msgs", "crazyflie_loco", "topic"):
            raise InputError(f"`topic` is missing; add it, as `{self.type}` has no usual one")
        if self.topic is not None:
            plain = self.topic.replace("{source}", "x", 1).replace("{target}", "x", 1)
            _check_topic("topic", plain)
        if self.message is not None and not _MESSAGE.fullmatch(self.message):
            raise InputError("`message` is no type's name; write it like `my_msgs/msg/Range`")
        if self.type == "crazyflie_loco" and not self.targets:
            raise InputError("`targets` is missing; list the anchors' numbers as `vars` has them")
        if self.type == "topic":
            self._check_description()

    def _check_description(self) -> None:
        if self.message is None or self.fields.distance is None:
            raise InputError("`type: topic` needs `message` and `fields: {distance: ...}`")
        if not (self.fields.target or self.targets or "{target}" in (self.topic or "")):
            raise InputError(
                "nothing names the other radio; add `fields: {target: ...}` or `targets`, or put "
                "{target} in `topic`"
            )


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    type: VehicleType = setting("The autopilot, or the message that another controller takes.")
    origin: Vector | None = setting(
        "Where the autopilot's own origin lies in the site, m. By default at the site's.", None
    )
    yaw: float = setting(
        "The angle from the site's x axis to the autopilot's (east, for PX4 and ArduPilot), "
        "anticlockwise, rad.",
        0.0,
    )
    ground: float | None = setting(
        "The height in the site of what it takes off from, m. By default that of `origin`.", None
    )
    controller: Literal["pid"] | None = setting(
        "Vouches that a Crazyflie runs the PID controller, where Crazyswarm2's server does not "
        "tell.",
        None,
    )
    namespace: str | None = setting(
        "Of the autopilot's topics. By default /mavros, /fmu, /ap, /cf231 or /NAME/vehicle.", None
    )
    pose_topic: str | None = setting("Replaces the usual one; relative to `namespace`.", None)
    command_topic: str | None = setting("Replaces the usual one; relative to `namespace`.", None)
    pose_message: Literal["PoseStamped", "PoseWithCovarianceStamped", "Odometry"] = setting(
        "The type of the pose, except with `px4`.", "PoseStamped"
    )
    frame: Literal["world", "body"] = setting(
        "The axes of a `twist` or `twist_stamped`; `body` is forward, left, up.", "world"
    )
    frame_id: str | None = setting(
        "Of a `twist_stamped`. By default `map`, or `base_link` for the body.", None
    )
    package: str | None = setting(
        "Replaces `px4_msgs`, `mavros_msgs` or `crazyflie_interfaces`, for a renamed fork.", None
    )

    def __post_init__(self) -> None:
        if abs(self.yaw) > 2 * math.pi:
            raise InputError(
                f"`yaw` is in radians; for {self.yaw:g} degrees write {math.radians(self.yaw):.4f}"
            )
        for key in ("namespace", "pose_topic", "command_topic"):
            if getattr(self, key) is not None:
                _check_topic(key, getattr(self, key))
        if self.package is not None and not re.fullmatch(_WORD, self.package):
            raise InputError("`package` is no package's name; write one like `px4_msgs`")
        for key, given, fits in (
            ("frame", self.frame == "body", self.type.startswith("twist")),
            ("frame_id", self.frame_id is not None, self.type == "twist_stamped"),
            ("package", self.package is not None, self.type in ("mavros", "px4", "crazyswarm2")),
            ("controller", self.controller is not None, self.type == "crazyswarm2"),
            ("pose_message", self.pose_message != "PoseStamped", self.type != "px4"),
        ):
            if given and not fits:
                raise InputError(f"`{key}` is fixed for `{self.type}`; remove it")

    @property
    def ground_height(self) -> float:
        if self.ground is not None:
            return self.ground
        return 0.0 if self.origin is None else self.origin[2]

    def topic(self, robot: str, name: str) -> str:
        """The full name of a topic in the autopilot's namespace."""
        namespace = self.namespace or _VEHICLE_TOPICS[self.type][0]
        return absolute_topic(name, absolute_topic(namespace, robot))

    def pose_and_command_topics(self, robot: str) -> tuple[str, str]:
        _, pose, command = _VEHICLE_TOPICS[self.type]
        return (
            self.topic(robot, self.pose_topic or pose),
            self.topic(robot, self.command_topic or command),
        )


def _check_topic(key: str, name: str) -> None:
    if not _TOPIC.fullmatch(name) or len(name) > 200:
        raise InputError(
            f"ROS cannot use `{key}` as a name: between its slashes it takes letters, digits and "
            "underscores, and no part may be empty or begin with a digit"
        )
