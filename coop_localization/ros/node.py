"""What every node shares: guarded inputs, steady timers and diagnostics."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock

from coop_localization import msg
from coop_localization.datatypes import Belief, Finding
from coop_localization.errors import InputError
from coop_localization.ros import headings
from coop_localization.ros.conversions import MAX_BELIEF_BYTES, check_sender, to_seconds
from coop_localization.ros.faults import Faults, is_refusal
from coop_localization.ros.health import Health
from coop_localization.ros.provenance import MarkingPublisher, Provenance, check_middleware
from coop_localization.ros.wire import belief_from_bytes
from coop_localization.site.settings import Site

try:  # a sixth of the plain executor's cost for each message
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor

MAX_MESSAGE_BYTES = 65_536
_LONGEST_WAIT = 0.2  # s; also how long a signal may go unnoticed
_LONGEST_DRAIN = 0.01  # s of processor time for queued messages before timers get their turn
_TIMER_GRACE = 0.015  # s that a timer which is due waits for queued messages
_END_OF_TIME = 2.0**31 - 10.0  # s; a stamp's seconds have 31 bits
_RETRY = 0.05  # s between attempts at work that fails
_FAREWELL = 0.3  # s for the last messages to be acknowledged


@dataclass
class _Timer:
    period: float
    callback: Callable[[], None]
    due: float
    backlog: float
    leads: bool


class SiteNode(Node):  # type: ignore[misc]
    """A node of a site, in the namespace of its robot if it has one.

    `among` names the robots that can have this role.
    """

    def __init__(
        self,
        role: str,
        site: Site,
        robot: str = "",
        *,
        among: Collection[str] | None = None,
        follows_clock: bool = True,
    ) -> None:
        if among is not None and robot not in among:
            names = ", ".join(among) or "none"
            raise InputError(f"no {role} runs on {robot!r}; robots that have one: {names}")
        # The site file is the only configuration, so the services for parameters would only add
        # to what every other node has to discover.
        parameters = [Parameter("start_type_description_service", value=False)]
        if site.simulation is not None:
            parameters.append(Parameter("use_sim_time", value=follows_clock))
        self._quiet: list[Any] = []  # first, since rclpy's own set-up may read `subscriptions`
        super().__init__(
            role,
            namespace=f"/{robot}",
            start_parameter_services=False,
            parameter_overrides=parameters,
        )
        self.role = role
        self.site = site
        self.robot = robot
        self.sim_time: bool = self.get_parameter("use_sim_time").value
        self.provenance = Provenance(role, site, self.sim_time)
        if self.provenance.takes_simulated:
            check_middleware(self)
        # Seconds of the node's clock in one second of the steady clock.
        self.pace = 1.0 if site.simulation is None else site.simulation.real_time_factor
        self.dropped: Counter[str] = Counter()
        self.tallies = [self.dropped]  # all that /diagnostics reports as dropped
        self.running = True
        self.health = Health(self)
        self.faults = Faults(self.health.note, self.get_logger().error)
        self._received = 0
        self._steady_timers: list[_Timer] = []
        self._diagnostics = self.advertise(DiagnosticArray, "/diagnostics")
        self.every(1.0, lambda: self._diagnostics.publish(self.health.report()))
        self._simulated_now = 0.0
        if self.sim_time:  # rclpy's own subscription would die of a negative time
            for unguarded in [one for one in self.subscriptions if one.topic_name == "/clock"]:
                self.destroy_subscription(unguarded)
            self.listen(Clock, "/clock", self._on_clock, depth=1)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor waits on."""
        return (one for one in super().subscriptions if one not in self._quiet)

    def set_quiet(self, subscription: Any, quiet: bool) -> None:
        """A quiet subscription wakes nobody: its messages queue until `take_quiet`.

        For a fast topic, waking for each message costs several times as much as reading it.
        """
        if quiet != (subscription in self._quiet):
            (self._quiet.append if quiet else self._quiet.remove)(subscription)
            if self.executor is not None:
                self.executor.wake()  # to look at the subscriptions again

    def take_quiet(self) -> None:
        for subscription in self._quiet:
            for _ in range(subscription.qos_profile.depth):  # a flood must not hold up the node
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, True)
                if taken is None:
                    break
                subscription.callback(taken[0])

    def now(self) -> float:
        """ROS time, s. With use_sim_time it is 0 until the first /clock."""
        if self.sim_time:
            return self._simulated_now
        seconds, nanoseconds = self.get_clock().now().seconds_nanoseconds()
        return float(seconds + nanoseconds / 1e9)

    def advertise(self, message_type: Any, topic: str, depth: int | QoSProfile = 10) -> Any:
        """A reliable publisher, which reaches subscribers of either kind.

        Make every publisher here, or what it sends in a simulation would pass for real.
        """
        return MarkingPublisher(self.create_publisher(message_type, topic, depth), self.provenance)

    def listen(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        *,
        expected: bool = False,
        depth: int = 10,
        max_bytes: int = MAX_MESSAGE_BYTES,
        decode: Callable[[bytes], Any] | None = None,
        on_simulated: Callable[[Any], None] | None = None,
    ) -> Any:
        """A best-effort subscription, which hears publishers of either kind.

        A message that is too large or unreadable is counted and dropped, as is one that the
        callback refuses with `raise ValueError(why)`. Any other exception is reported as our fault.
        A real node's callback never gets a simulated message; only `on_simulated` does.
        If the topic is `expected`, silence on it gives a warning.
        """
        topic = self.resolve_topic_name(topic)

        def receive(data: bytes) -> None:
            self._received += 1
            admitted = self.provenance.admits(data, topic)
            if not admitted:
                self.dropped["simulated_message"] += 1
            if (handle := callback if admitted else on_simulated) is None:
                return
            if len(data) > max_bytes:
                self.drop("oversized_message", topic, f"it has more than {max_bytes} bytes")
                return
            if expected and admitted:
                self.health.hear(topic)
            try:
                message = decode(data) if decode else deserialize_message(data, message_type)
            except Exception as error:  # each middleware has its own for bytes that it cannot read
                self.drop("malformed_message", topic, str(error) or type(error).__name__)
            else:
                self._deliver(handle, message, topic)

        if expected:
            self.health.expect(topic)
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self.create_subscription(message_type, topic, receive, qos, raw=True)

    def listen_to_belief(
        self, robot: str, callback: Callable[[Belief, float], None], with_heading: bool = True
    ) -> list[Any]:
        """Calls back with each belief, still to be checked with `fault`, and its arrival time.

        Returns the subscriptions.
        """
        heading, subscriptions = headings.LatestHeading(robot), []

        def receive(belief: Belief) -> None:
            check_sender(belief, robot)
            if now := self.now():
                callback(heading.join(belief), now)

        # It is sent first, and the plain executor takes topics in the order of their subscribing.
        if with_heading and headings.sends_heading(self.site, robot):
            topic, most = f"/{robot}/{headings.TOPIC}", headings.MAX_BYTES
            subscriptions = [self.listen(msg.Heading, topic, heading.hear, depth=1, max_bytes=most)]
        # An agent's belief supersedes its last, so a busy node sheds work. Poses are interpolated.
        depth = 1 if robot in self.site.agents else 5
        beliefs = self.listen(
            msg.Belief,
            f"/{robot}/belief",
            receive,
            depth=depth,
            max_bytes=MAX_BELIEF_BYTES,
            decode=belief_from_bytes,
        )
        return [*subscriptions, beliefs]

    def serve(self, service_type: Any, name: str, callback: Callable[[Any], str]) -> Any:
        """A service whose reply has `success` and `message`.

        The callback returns the message, or refuses the request with `raise ValueError(why)`.
        """
        name = self.resolve_service_name(name)

        def answer(request: Any, response: Any) -> Any:
            try:
                response.message, response.success = callback(request), True
            except Exception as error:
                if is_refusal(error):
                    response.message = self.refuse(name, str(error))
                else:
                    self.faults.report(name, error)
                    response.message = "Internal error; see the node's log."
            if self.provenance.simulated:
                response.message += " (simulated)"
            return response

        return self.create_service(service_type, name, answer)

    def refuse(self, request: str, why: str) -> str:
        """Warns for a while that a user's request was not followed, and returns the warning."""
        text = f"Refused {request}: {why}."
        self.health.note(Finding("refused", request, text))
        return text

    def every(
        self, period: float, callback: Callable[[], None], backlog: float = 0.0, leads: bool = False
    ) -> None:
        """Calls back on the steady clock, which goes on whatever ROS time does.

        After a stall, it makes up for at most `backlog` seconds of missed calls.
        If this timer `leads`, the others run only straight after it, where they delay it least.
        """
        timer = _Timer(period, callback, time.monotonic() + period, backlog, leads)
        self._steady_timers.insert(0 if leads else len(self._steady_timers), timer)

    def drop(self, reason: str, topic: str, why: str) -> None:
        """Counts a message as dropped, and warns of it for a while."""
        self.dropped[reason] += 1
        self.health.note(Finding(reason, topic, f"Dropped a message on {topic}: {why[:200]}."))

    def work(self) -> float:
        """Runs after each batch of messages. Returns the steady seconds until it must run again."""
        return math.inf

    def findings(self) -> list[Finding]:
        """What is wrong now: for /diagnostics and, when new, for the log."""
        return []

    def values(self) -> dict[str, Any]:
        """Figures for /diagnostics, beside the counts of what was dropped."""
        return {}

    def stop(self) -> None:
        """Runs once at the end, while publishing still works."""

    def recover(self) -> None:
        """Runs after `work` or a timer has failed. Whatever the node moves must be told to stop."""
        if self.role == "vehicle":  # an autopilot would fly on with its last command
            self.stop()

    def spin(self) -> None:
        executor = Executor()
        executor.add_node(self)
        try:
            while self.running:
                wait = min(self._work(), self._run_timers(), _LONGEST_WAIT)
                self._take_messages(executor, max(wait, 0.0))
        finally:
            self.stop()
            end = time.monotonic() + _FAREWELL
            for publisher in self.publishers:
                publisher.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.0)))
            executor.shutdown()

    def _deliver(self, callback: Callable[[Any], None], message: Any, topic: str) -> None:
        try:
            callback(message)
        except InputError:
            raise
        except Exception as error:
            if is_refusal(error):
                self.drop("malformed_message", topic, str(error))
            else:
                self.faults.report(topic, error)

    def _work(self) -> float:
        try:
            return self.work()
        except Exception as error:
            self._fail("the main loop", error)
            return _RETRY

    def _fail(self, where: str, error: Exception) -> None:
        if isinstance(error, InputError):
            raise error
        self.faults.report(where, error)
        self.faults.spare("the recovery", self.recover, None)

    def _on_clock(self, message: Any) -> None:
        if not 0.0 <= (now := to_seconds(message.clock)) < _END_OF_TIME:
            raise ValueError("its time is negative or too large for a stamp")
        self._simulated_now = now

    def _take_messages(self, executor: Any, wait: float) -> None:
        """Takes all that is queued, so that a node that fell behind does not act on old news."""
        end = time.thread_time() + _LONGEST_DRAIN
        executor.spin_once(timeout_sec=wait)
        # On a busy host that processor time can take many times as long to come by.
        late = max(self._next_timer(), time.monotonic()) + _TIMER_GRACE
        received = -1
        # The executor does not say whether it ran anything.
        while received != self._received and time.thread_time() < end and time.monotonic() < late:
            received = self._received
            executor.spin_once(timeout_sec=0.0)

    def _run_timers(self) -> float:
        for timer in self._steady_timers if time.monotonic() >= self._next_timer() else ():
            now = time.monotonic()
            if now >= timer.due:
                timer.due = max(timer.due + timer.period, now + timer.period / 2 - timer.backlog)
                try:
                    timer.callback()
                except Exception as error:
                    self._fail("a timer", error)
        return self._next_timer() - time.monotonic()

    def _next_timer(self) -> float:
        first = self._steady_timers[0]
        return first.due if first.leads else min(timer.due for timer in self._steady_timers)
