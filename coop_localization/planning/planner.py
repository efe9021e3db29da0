"""The planner of one mobile anchor: beliefs, plans and poses go in; plans and commands come out."""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from coop_localization.clocks import TOLERANCE
from coop_localization.datatypes import MAX_MAGNITUDE, Array, Belief, Finding
from coop_localization.planning import guard
from coop_localization.planning.dispatch import service_radius
from coop_localization.planning.finding import SearchLog
from coop_localization.planning.flight import Flight
from coop_localization.planning.geometry import grown, hull, lengths
from coop_localization.planning.limits import Limits
from coop_localization.planning.picture import PLAN_LIFE, STALE, Picture
from coop_localization.planning.plan import Command, Plan
from coop_localization.planning.policies import Policy
from coop_localization.planning.situation import Situation
from coop_localization.planning.zones import MOST_DOUBT, Zone, gaps
from coop_localization.site.settings import Site

_COINCIDENT = 0.01  # m


class Planner:
    """Each period: `adopt(search(situation(now)))`. At any rate: `command(now)`.

    Only `search` may run in another thread.
    """

    def __init__(self, site: Site, name: str, seed: int = 0) -> None:
        self.name = name
        self.dropped: Counter[str] = Counter()
        self._site = site
        self._seed = (seed, zlib.crc32(name.encode()))
        # Two drones in one place, with one view, would make the same moves for ever.
        turn = math.tau * sorted(site.mobile_anchors).index(name) / len(site.mobile_anchors) + 1.0
        self._nudge = 3.0 * _COINCIDENT * np.array([math.cos(turn), math.sin(turn), 0.0])
        self._limits = Limits(site, name)
        self._policy = Policy(site, name, self._limits)
        self.reset()

    def reset(self) -> None:
        """Forgets all that it has heard and planned."""
        site = self._site
        self._picture = Picture(site, self._limits, self.name, self.dropped)
        self._flight = Flight(site.anchors[self.name].response_time, site.planner.period)
        self._log = SearchLog(site, service_radius(site, self._limits))
        self._plan: Plan | None = None
        self._plans_made = 0
        self._now = -math.inf

    def receive_belief(self, belief: Belief, now: float) -> None:
        """Of an agent or of another mobile anchor."""
        if self._accepts(belief, "belief", now):
            self._picture.hear_belief(belief, now, self._flight.pose)

    def receive_plan(self, plan: Plan, now: float) -> None:
        if self._accepts(plan, "plan", now):
            self._picture.hear_plan(plan, now, self._flight.pose)

    def receive_pose(self, position: Array, time: float) -> None:
        """Its own position, with `time` on the clock that `now` is read from."""
        position = np.array(position, dtype=float)
        finite = position.shape == (3,) and np.abs(position).max() < MAX_MAGNITUDE
        if not (finite and math.isfinite(time)):
            self.dropped["invalid_pose"] += 1
        elif 0.0 < self._flight.pose_time - time < TOLERANCE:
            self.dropped["pose_out_of_order"] += 1
        else:
            self._flight.pose, self._flight.pose_time = position, time

    def situation(self, now: float) -> Situation | None:
        """What a search needs, or None while the drone must not fly."""
        self._tick(now)
        flight, picture = self._flight, self._picture
        if flight.pose is None or self._grounded(now):
            return None
        self._plans_made += 1
        here, target = flight.pose, self._plan.target if self._plan else ""
        agents, peers = picture.agents(now, here), picture.peers(now, here)
        active = (peer.position for peer in peers if peer.plan is not None)
        self._log.note(now, here, active, agents, target)
        start = here + flight.drift(now)[-1]
        if any(math.dist(peer.position, here) < _COINCIDENT for peer in peers):
            start += self._nudge
        ahead = self._site.planner.period * self._site.planner.horizon + self._limits.notice
        distance = self._limits.watch(ahead) + math.dist(here, start)
        return Situation(
            now,
            start,
            flight.velocity(now),
            agents,
            picture.reckoned(agents),
            tuple(self._zones(now, here, distance, agents, ahead)),
            peers,
            target,
            self._log.searches(agents),
            picture.to_relay(),
            (*self._seed, self._plans_made),
        )

    def search(self, situation: Situation, out_of_time: Callable[[], bool] | None = None) -> Plan:
        """The best plan, or the best of as many steps as there was time for."""
        return self._policy.plan(situation, out_of_time)

    def adopt(self, plan: Plan) -> None:
        self._plan = plan

    def command(self, now: float) -> Command:
        """The velocity to fly now. The drone is taken to obey, so call it only while it can."""
        self._tick(now)
        command = self._checked(now)
        self._flight.send(command.velocity, now)
        return command

    def halt(self, now: float) -> None:
        """Notes that the drone was stopped from outside, so that it starts again from rest."""
        self._flight.send(np.zeros(3), now)
        self._plan = None

    def findings(self) -> list[Finding]:
        return [*self._picture.clocks.findings(), *self._doubts()]

    def _doubts(self) -> Iterable[Finding]:
        """The agents that may be within the clearance, by all the doubt that there is."""
        here, now, clearance = self._flight.pose, self._now, self._limits.clearance
        if here is None or not math.isfinite(now):
            return ()
        expected, doubts = self._picture.expected(now).values(), {}
        for zone in self._zones(now, here, clearance, expected, most_doubt=math.inf):
            if gaps(zone.extents, (here - zone.centre)[:, None]).whole[0] < clearance:
                cause = "too near, or its position too vague"
                if zone.silence:
                    cause = f"not located, and has been silent for {zone.silence:.0f} s"
                text = f"{self.name} cannot promise {clearance:g} m from {zone.name}, which is"
                doubts[zone.name] = Finding("clearance", zone.name, f"{text} {cause}.")
        return doubts.values()

    def _zones(
        self,
        now: float,
        here: Array,
        distance: float,
        expected: Iterable[Belief] = (),
        ahead: float = 0.0,
        most_doubt: float = MOST_DOUBT,
    ) -> list[Zone]:
        if not self._limits.clearance:
            return []
        region = grown(np.array([here, here]), distance)
        return self._picture.whereabouts.zones(now, region, expected, ahead, most_doubt)

    def _accepts(self, message: Belief | Plan, kind: str, now: float) -> bool:
        self._tick(now)
        if message.fault():
            self.dropped[f"invalid_{kind}"] += 1
            return False
        return message.name != self.name

    def _checked(self, now: float) -> Command:
        flight, limits, plan = self._flight, self._limits, self._plan
        if reason := self._grounded(now):
            return Command(np.zeros(3), reason)
        if flight.pose is None or plan is None or plan.velocities is None:
            return Command(np.zeros(3), "no plan yet")
        if (wanted := _due(plan, plan.velocities, now)) is None:
            return Command(np.zeros(3), "stale plan")

        here, reaction = flight.pose, flight.reaction(now)
        fence = limits.inner_fence
        if plan.note and limits.breach(plan.waypoints[0]):  # the way back may be a detour
            fence = hull(fence, plan.waypoints.T)
        peers = self._picture.peers(now, here)
        drift = flight.drift(now)
        watch = limits.watch(reaction) + lengths(drift.T).max()
        zones = self._zones(now, here, watch)
        walls = guard.walls(
            limits, limits.region(fence, here, peers), here, drift, zones, peers, reaction
        )
        change = math.inf
        if math.isfinite(limits.acceleration):
            change = limits.acceleration * flight.interval(now)
        velocity, reason = guard.check(wanted, flight.velocity(now), change, limits.speed, walls)
        return Command(velocity, plan.note or reason)

    def _grounded(self, now: float) -> str:
        if self._flight.pose is None:
            return "no pose yet"
        if abs(age := now - self._flight.pose_time) > STALE:
            return "stale pose" if age > 0.0 else "pose stamped in the future"
        return self._picture.silence(now)

    def _tick(self, now: float) -> None:
        if now < self._now - TOLERANCE:  # the clock has restarted
            pose = self._flight.pose, self._flight.pose_time
            self.reset()
            self._flight.pose, self._flight.pose_time = pose  # stale, unless from the new clock
        self._now = now


def _due(plan: Plan, velocities: Array, now: float) -> Array | None:
    """The plan's velocity for now. Its last is held a little, as the next plan takes a while."""
    steps = (now - plan.time) / plan.period
    if len(velocities) == 0:
        return np.zeros(3)
    if not -1.0 < steps < min(len(velocities), PLAN_LIFE) + 0.75:
        return None
    velocity: Array = velocities[min(max(int(steps + 1e-6), 0), len(velocities) - 1)]
    return velocity
