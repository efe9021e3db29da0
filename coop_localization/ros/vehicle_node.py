"""Passes an autopilot's pose in and a planner's commands out, behind a supervisor.

It never arms, takes off or changes a mode.
"""

from __future__ import annotations

import math
import os
import time
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped

from coop_localization import msg
from coop_localization.datatypes import Finding
from coop_localization.hardware.vehicles.frames import ZERO, Report
from coop_localization.hardware.vehicles.supervisor import Supervisor
from coop_localization.ros import conversions
from coop_localization.ros.lifetime import run_node
from coop_localization.ros.node import SiteNode
from coop_localization.ros.vehicle_links import LINKS
from coop_localization.site.settings import Site

_DISCOVERY = 3.0  # s within which the autopilot should have subscribed
_LAST_ZEROS = 3  # at shutdown: a best-effort subscriber acknowledges none
_LAST_ZEROS_APART = 0.02  # s


class VehicleNode(SiteNode):
    def __init__(self, site: Site, name: str) -> None:
        vehicles = {one: at.vehicle for one, at in site.anchors.items() if at.vehicle is not None}
        super().__init__("vehicle", site, name, among=vehicles)
        self._supervisor = Supervisor(site, name, _process_start())
        self.tallies.append(self._supervisor.dropped)
        self._subscribed_at = time.monotonic()

        self._poses = self.advertise(PoseStamped, "pose")
        self._link = LINKS[vehicles[name].type](self, vehicles[name], self._on_pose)
        self.listen(msg.Enabled, "enabled", self._on_switch, expected=True, depth=1)
        self.listen(TwistStamped, "cmd_vel", self._on_command, depth=1)
        for other, anchor in site.anchors.items():
            self.listen(msg.RangeArray, f"/{other}/ranges", partial(self._on_ranges, other))
            if anchor.mobile and other != name:
                self.listen(PoseStamped, f"/{other}/pose", partial(self._on_other_pose, other))

    def work(self) -> float:
        supervisor, steady = self._supervisor, time.monotonic()
        supervisor.state = self._link.state(steady)
        if (velocity := supervisor.take(steady)) is not None:
            self._link.send(velocity)
        return supervisor.watchdog.due() - time.monotonic()

    def stop(self) -> None:
        for _ in range(_LAST_ZEROS if self._supervisor.streaming else 0):
            self._link.send(ZERO)
            time.sleep(_LAST_ZEROS_APART)

    def findings(self) -> list[Finding]:
        steady, commands = time.monotonic(), self._link.commands
        findings = self._supervisor.findings(steady)
        if commands.get_subscription_count():
            self._subscribed_at = steady
        elif steady - self._subscribed_at > _DISCOVERY:
            text = f"Nothing takes a {commands.msg_type.__name__} on {commands.topic_name}."
            findings.append(Finding("no_subscriber", commands.topic_name, text))
        return findings

    def values(self) -> dict[str, Any]:
        supervisor = self._supervisor
        return {
            "streaming": supervisor.streaming,
            "mode": supervisor.state.mode,
            "airborne": supervisor.airborne,
            "pose clock": supervisor.clock.description,
        }

    def _on_pose(self, report: Report) -> None:
        passed = self._supervisor.hear_pose(report, time.monotonic(), self.now(), self.sim_time)
        if passed is None:
            return
        stamp, pose = passed
        message = conversions.pose_message(stamp, pose.position)
        if not math.isnan(pose.heading):
            turn = message.pose.orientation
            turn.w, turn.z = math.cos(pose.heading / 2), math.sin(pose.heading / 2)
        self._poses.publish(message)

    def _on_switch(self, message: Any) -> None:
        self._supervisor.hear_switch(message.enabled, message.since_call, time.monotonic())

    def _on_command(self, message: Any) -> None:
        watchdog, steady, linear = self._supervisor.watchdog, time.monotonic(), message.twist.linear
        watchdog.hear_command(ZERO, steady)  # stands if this command is refused
        conversions.check_frame(message.header)
        velocity = linear.x, linear.y, linear.z
        if not math.isfinite(math.hypot(*velocity)):
            raise ValueError("its velocity is not finite")
        watchdog.hear_command(velocity, steady)

    def _on_ranges(self, owner: str, message: Any) -> None:
        for measured in conversions.ranges_from_message(message, owner):
            self._supervisor.frame.hear_range(measured, time.monotonic())

    def _on_other_pose(self, other: str, message: Any) -> None:
        place = message.pose.position
        self._supervisor.frame.hear_pose(other, (place.x, place.y, place.z), time.monotonic())


def _process_start() -> float:
    """On the steady clock. An enable counts from then, though imports may take seconds more."""
    try:
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
    except OSError:
        return time.monotonic()
    age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    return time.monotonic() - max(age, 0.0)


def main() -> None:
    run_node(VehicleNode)
