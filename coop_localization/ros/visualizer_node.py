"""Shows a site to people: markers for RViz, and a live line on the terminal."""

from __future__ import annotations

import contextlib
import sys
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from visualization_msgs.msg import MarkerArray

from coop_localization import msg
from coop_localization.datatypes import Belief
from coop_localization.hardware.sensor_messages import yaw_of
from coop_localization.ros import conversions, transforms
from coop_localization.ros.drawing import Drawing
from coop_localization.ros.lifetime import run_node
from coop_localization.ros.node import SiteNode
from coop_localization.ros.scene import Scene
from coop_localization.site.settings import Site

_FRAME_PERIOD = 0.1  # s


class VisualizerNode(SiteNode):
    def __init__(self, site: Site, _: str = "") -> None:
        super().__init__("visualizer", site)
        self._scene = Scene(site)
        self._drawing = Drawing(self._scene)
        self._viewers = 0
        self._terminal = sys.stdout.isatty()
        for name in (*site.agents, *site.mobile_anchors):
            self.listen_to_belief(name, self._on_belief)
            self.listen(PoseStamped, f"/{name}/truth", partial(self._on_truth, name))
        for name in site.mobile_anchors:
            self.listen(msg.Plan, f"/{name}/plan", partial(self._on_plan, name))
        self._markers = self.advertise(MarkerArray, "/markers", depth=2)
        # RViz complains of a fixed frame that no transform names.
        if (tf := transforms.advertise(self, static=True)) is not None:
            origin = transforms.from_map(0.0, "coop_localization/site", (0.0, 0.0, 0.0))
            tf.publish(transforms.message(origin))
        self.every(_FRAME_PERIOD, self._draw)
        self.every(0.2 if self._terminal else 1.0, self._print_line)

    def stop(self) -> None:
        self._print_line(last=True)

    def _on_belief(self, belief: Belief, now: float) -> None:
        if fault := belief.fault():
            raise ValueError(fault)
        self._scene.add_belief(belief, now)

    def _on_truth(self, name: str, message: Any) -> None:
        stamp = conversions.to_seconds(message.header.stamp)
        position, yaw = (
            conversions.to_array(message.pose.position),
            yaw_of(message.pose.orientation),
        )
        self._scene.add_truth(name, stamp, position, yaw)

    def _on_plan(self, name: str, message: Any) -> None:
        conversions.check_sender(message, name)
        plan = conversions.plan_from_message(message)
        if fault := plan.fault():
            raise ValueError(fault)
        self._scene.add_plan(plan, self.now())

    def _draw(self) -> None:
        viewers = self._markers.get_subscription_count()
        if viewers:
            # A new viewer may still show an earlier run.
            self._markers.publish(self._drawing.frame(self.now(), clear=viewers > self._viewers))
        self._viewers = viewers

    def _print_line(self, last: bool = False) -> None:
        if not self._scene.beliefs:
            return
        line = self._scene.summary(self.now())
        with contextlib.suppress(OSError):  # whoever read it has gone
            if self._terminal:  # the cursor goes back, so that a log line overwrites this one
                print(f"\r{line}\x1b[K", end="\n" if last else "\r", flush=True)
            else:
                print(line, flush=True)


def main() -> None:
    run_node(VisualizerNode)
