"""All agents of a site in one process, passing the messages that DDS would."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from coop_localization.datatypes import Belief, Range, Verdict
from coop_localization.estimation.agent import Agent
from coop_localization.site.settings import Site


class _Ends(NamedTuple):
    agents: list[str]
    anchors: list[str]
    known: bool  # both radios are the site's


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
        self._ends: dict[tuple[str, str], _Ends] = {}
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

    def flush(self) -> None:
        """Call after the last `advance`, so that every range has its verdict."""
        for agent in self.agents.values():
            agent.flush()

    def _route(self, ranges: Iterable[Range], now: float) -> dict[str, list[Range]]:
        routed: dict[str, list[Range]] = defaultdict(list)
        between_anchors = []
        for measured in ranges:
            pair = measured.source, measured.target
            ends = self._ends.get(pair) or self._find_ends(*pair)
            for name in ends.agents:
                routed[name].append(measured)
            if ends.agents:
                continue
            if ends.known:
                between_anchors.append((measured, ends.anchors))
            else:
                self._drop_unknown(measured, now)
        for measured, anchors in between_anchors:
            for name in {name: None for anchor in anchors for name in self._in_reach[anchor]}:
                routed[name].append(measured)
        return routed

    def _find_ends(self, source: str, target: str) -> _Ends:
        found = self._site.find_radio(source), self._site.find_radio(target)
        names = dict.fromkeys(end[0] for end in found if end is not None)
        agents = [name for name in names if name in self.agents]
        ends = _Ends(agents, [name for name in names if name not in agents], None not in found)
        if ends.known:  # unknown ids are not kept, since there is no end to them
            self._ends[source, target] = ends
        for anchor in ends.anchors:
            self._in_reach[anchor].update(dict.fromkeys(agents))
        return ends

    def _drop_unknown(self, measured: Range, now: float) -> None:
        self._unrouted["unknown_radio"] += 1
        if self._on_verdict is not None:
            unknown, other = measured.source, measured.target
            if self._site.find_radio(unknown) is not None:
                unknown, other = other, unknown
            time = measured.time if math.isfinite(measured.time) else now
            self._on_verdict(Verdict(time, other, unknown, measured.distance, "unknown_radio"))
