"""One agent's estimator: its ranges, sensors and neighbours' beliefs in, its own belief out."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from coop_localization import msg
from coop_localization.datatypes import Belief, Finding, Range, Verdict
from coop_localization.estimation.agent import Agent
from coop_localization.estimation.diagnosis import Diagnosis, without_symptoms
from coop_localization.hardware.sensor_messages import read_height, read_odometry
from coop_localization.ros import conversions, headings, sensors
from coop_localization.ros.estimates import EstimatePublisher
from coop_localization.ros.hints import heading_hint, pose_hint
from coop_localization.ros.lifetime import run_node
from coop_localization.ros.node import SiteNode
from coop_localization.simulation.scenario import realise
from coop_localization.site.hardware import absolute_topic
from coop_localization.site.sensors import OdometrySource
from coop_localization.site.settings import Site

_RANGE_QUEUE = 100  # messages; some radios send hundreds a second, one range in each
_HEARTBEAT_GRACE = 0.03  # s that a heartbeat waits, in case ranges are about to make it needless
_MEANT_FOR_THE_TWIN = "it may be meant for the simulated agent of the same name"


class AgentNode(SiteNode):
    def __init__(self, site: Site, name: str) -> None:
        super().__init__("agent", site, name, among=site.agents)
        self._known = realise(site)
        self._diagnosis = Diagnosis(self._known)
        self._agent = Agent(self._known, name, on_verdict=self._diagnose)
        self.tallies.append(self._agent.dropped)
        self._peer_subscriptions: dict[str, list[Any]] = {}
        self._relays: dict[str, Any] = {}
        self._latest: Belief | None = None
        self._stepped = -math.inf
        self._heartbeat_at = math.inf  # on the steady clock

        self._own_ranges = f"/{name}/ranges"
        self._odometry: Any = None  # its subscription
        self._listen_to_sensors()
        self.health.expect(self._own_ranges)
        for robot in (name, *site.anchors):
            self._listen_to_ranges(f"/{robot}/ranges", robot)
        self._listen_to_ranges(f"/{name}/peer_ranges", name, relayed=True)
        # RViz's default topic can mean no other agent if there is only one.
        for topic in (f"/{name}/initialpose", *(["/initialpose"] if len(site.agents) == 1 else [])):
            self.listen(PoseWithCovarianceStamped, topic, partial(self._on_pose_hint, topic))
        self.serve(Trigger, "reset", self._on_reset)
        self._estimates = EstimatePublisher(self, self._agent.estimate)
        self._headings = None
        if headings.sends_heading(site, name):
            self._headings = self.advertise(msg.Heading, headings.TOPIC)
        self._beliefs = self.advertise(msg.Belief, "belief")  # last: the simulator waits for it

    def work(self) -> float:
        if self._odometry is not None:  # only estimates at its rate need each sample at once
            self.set_quiet(self._odometry, not self._estimates.has_readers())
        self.take_quiet()
        now, agent = self.now(), self._agent
        if now == 0.0:
            return math.inf
        wait = self._wait(now)
        if wait > 0.0:
            return wait
        self._stepped, self._heartbeat_at = now, math.inf
        belief = agent.step(now)
        if fault := belief and belief.fault():
            agent.abandon(fault)
        elif belief is not None:
            self._publish_heading(belief)
            self._latest = belief
            self._beliefs.publish(conversions.belief_to_message(belief))
            self._estimates.offer(belief, now)
        self._follow_peers()
        return self._wait(now)

    def findings(self) -> list[Finding]:
        diagnose = partial(self._diagnosis.findings, self.now())
        diagnosed: list[Finding] = self.faults.spare("the diagnosis", diagnose, [])
        return without_symptoms([*self._agent.findings(), *self._estimates.findings(), *diagnosed])

    def recover(self) -> None:
        self._agent.abandon("an internal error")  # its update is half done

    def values(self) -> dict[str, Any]:
        return {
            "status": self._latest.status.value if self._latest else "starting",
            "ranges used": self._agent.used,
            "peers": " ".join(sorted(self._peer_subscriptions)),
            **self._estimates.values(),
        }

    def _diagnose(self, verdict: Verdict) -> None:
        self.faults.spare("the diagnosis", partial(self._diagnosis.observe, verdict), None)

    def _wait(self, now: float) -> float:
        """Steady seconds until the agent has work."""
        if now < self._stepped:  # the clock jumped back, which the agent must learn at once
            return 0.0
        if now < (due := self._agent.due()):
            # Simulated time moves only by messages, and those wake the node.
            return math.inf if self.sim_time else due - now
        if self._agent.busy:
            return 0.0
        steady = time.monotonic()
        self._heartbeat_at = min(self._heartbeat_at, steady + _HEARTBEAT_GRACE / self.pace)
        return self._heartbeat_at - steady

    def _publish_heading(self, belief: Belief) -> None:
        """Once for each update, as its later rounds hardly turn it."""
        last = self._latest
        repeated = last and (last.time, last.sequence) == (belief.time, belief.sequence)
        if self._headings and not repeated and self._headings.get_subscription_count():
            self._headings.publish(headings.heading_to_message(belief))

    def _listen_to_sensors(self) -> None:
        settings = self.site.agents[self.robot]
        listen = partial(self.listen, expected=True, depth=sensors.QUEUE)
        if source := settings.odometry:
            topic = absolute_topic(source.topic, self.robot)
            self._odometry = listen(Odometry, topic, partial(self._on_odometry, source))
        if sensor := settings.height:
            topic = absolute_topic(sensor.topic, self.robot)
            self.set_quiet(listen(sensors.height_type(sensor), topic, self._on_height), True)

    def _on_odometry(self, source: OdometrySource, message: Any) -> None:
        if now := self.now():
            stamp = conversions.to_seconds(message.header.stamp)
            self._agent.receive_odometry([read_odometry(message, self.robot, stamp)], now)
            self._estimates.follow(sensors.body_of(message, source), stamp, now)
        else:
            self.dropped["no_clock"] += 1

    def _on_height(self, message: Any) -> None:
        if now := self.now():
            stamp = conversions.to_seconds(message.header.stamp)
            self._agent.receive_heights([read_height(message, self.robot, stamp)], now)
        else:
            self.dropped["no_clock"] += 1

    def _listen_to_ranges(self, topic: str, owner: str, relayed: bool = False) -> None:
        callback = partial(self._on_ranges, owner, relayed)
        self.listen(msg.RangeArray, topic, callback, depth=_RANGE_QUEUE)

    def _on_ranges(self, owner: str, relayed: bool, message: Any) -> None:
        now = self.now()
        if now == 0.0:
            self.dropped["no_clock"] += len(message.ranges)
            return
        ranges = conversions.ranges_from_message(message, owner)
        self._agent.receive_ranges(ranges, now, relayed)
        if owner == self.robot or self._agent.busy:
            self.health.hear(self._own_ranges)  # a tag may live on others' reports alone
        if owner == self.robot and not relayed:
            self._relay(ranges)
            self._check_source(ranges)

    def _check_source(self, ranges: list[Range]) -> None:
        """The agent takes a range between two other radios for none of its business."""
        for measured in ranges:
            ends = [self._known.find_radio(radio) for radio in (measured.source, measured.target)]
            if ends[0] is None and (ends[1] is None or ends[1][0] != self.robot):
                cure = f"add it to agents.{self.robot}.radios"
                self.drop(
                    "unknown_radio",
                    self._own_ranges,
                    f"{measured.source[:40]!r} is unknown; {cure}",
                )

    def _relay(self, ranges: list[Range]) -> None:
        for peer, theirs in self._agent.relay(ranges).items():
            if peer not in self._relays:
                self._relays[peer] = self.advertise(msg.RangeArray, f"/{peer}/peer_ranges")
            usable = (one for one in theirs if math.isfinite(one.distance + one.variance))
            for message in conversions.ranges_to_messages(usable):
                self._relays[peer].publish(message)

    def _follow_peers(self) -> None:
        peers, subscriptions = self._agent.peers, self._peer_subscriptions
        for name in subscriptions.keys() - peers:
            for subscription in subscriptions.pop(name):
                self.destroy_subscription(subscription)
        for name in peers - subscriptions.keys():
            subscriptions[name] = self.listen_to_belief(name, self._agent.receive_belief)

    def _on_pose_hint(self, topic: str, message: Any) -> None:
        if self.provenance.shares(self._own_ranges):
            self.refuse(topic, _MEANT_FOR_THE_TWIN)
            return
        position, sigma = pose_hint(message, self._known, self.robot, self._latest)
        self._agent.reset(position, sigma, *heading_hint(message))
        self.get_logger().info("Starting again from the given pose.")

    def _on_reset(self, _: Any) -> str:
        if self.provenance.shares(self._own_ranges):
            raise ValueError(_MEANT_FOR_THE_TWIN)
        self._agent.reset()
        self._latest = None
        return f"{self.robot} starts again from its ranges"


def main() -> None:
    run_node(AgentNode)
