"""All agents of a site in one process, passing the messages that DDS would."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from coop_localization.datatypes import Belief, Range, Verdict
from coop_localization.estimation.agent import Agent
from coop_localization.site.settings import Site


class Team:
    def __init__(
        self,
        site: Site,
        on_verdict: Callable[[Verdict], None] | None = None,
        delivers: Callable[[str, str], bool] | None = None,
    ) -> None:
        """`delivers(sender, receiver)` decides whether one belief arrives; by default all do."""
        self.agents = {name: Agent(site, name, on_verdict) for name in site.agents}
        self.beliefs_delivered = 0
        self._site = site
        self._on_verdict = on_verdict
        self._delivers = delivers
        self._unrouted: Counter[str] = Counter()
        self._in_reach: dict[str, dict[str, None]] = defaultdict(dict)  # agents, by anchor

    @property
    def dropped(self) -> Counter[str]:
        """Ranges and beliefs by reason. A range between two agents counts at both ends."""
        return sum((agent.dropped for agent in self.agents.values()), self._unrouted.copy())

    def advance(
        self, now: float, ranges: Iterable[Range], anchors: Iterable[Belief] = ()
    ) -> dict[str, Belief]:
        """Take the ranges and the mobile anchors' beliefs since the last call.

        Returns the belief at `now` of each agent that has started.
        """
        for name, own in self._route(ranges, now).items():
            self.agents[name].receive_ranges(own, now)
        listeners: dict[str, list[Agent]] = defaultdict(list)
        for agent in self.agents.values():
            for peer in agent.review_peers(now):
                listeners[peer].append(agent)
        sent = list(anchors)
        stepping = list(self.agents.values())
        while stepping or sent:
            # Each round's beliefs arrive only after all have computed theirs, as in parallel.
            for belief in sent:
                for agent in listeners[belief.name]:
                    if self._delivers is None or self._delivers(belief.name, agent.name):
                        agent.receive_belief(belief, now, checked=belief.name in self.agents)
                        self.beliefs_delivered += 1
            sent = [new for agent in stepping if (new := agent.step(now, hurry=True))]
            stepping = [agent for agent in stepping if agent.busy]
        estimates = (agent.estimate(now) for agent in self.agents.values())
        return {belief.name: belief for belief in estimates if belief is not None}

    def _route(self, ranges: Iterable[Range], now: float) -> dict[str, list[Range]]:
        routed: dict[str, list[Range]] = defaultdict(list)
        between_anchors = []
        for measured in ranges:
            found = self._site.find_radio(measured.source), self._site.find_radio(measured.target)
            ends = dict.fromkeys(end[0] for end in found if end is not None)
            agents = [name for name in ends if name in self.agents]
            for name in agents:
                routed[name].append(measured)
                for anchor in ends.keys() - agents:
                    self._in_reach[anchor][name] = None
            if not agents and None in found:
                self._drop_unknown(measured, found[0] is None, now)
            elif not agents:
                between_anchors.append((measured, ends))
        for measured, ends in between_anchors:
            for name in {name: None for anchor in ends for name in self._in_reach[anchor]}:
                routed[name].append(measured)
        return routed

    def _drop_unknown(self, measured: Range, source_is_unknown: bool, now: float) -> None:
        self._unrouted["unknown_radio"] += 1
        if self._on_verdict is not None:
            unknown, other = measured.source, measured.target
            if not source_is_unknown:
                unknown, other = other, unknown
            time = measured.time if math.isfinite(measured.time) else now
            self._on_verdict(Verdict(time, other, unknown, measured.distance, "unknown_radio"))
