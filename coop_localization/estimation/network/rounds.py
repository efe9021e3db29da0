"""One set of ranges on its way through the rounds of belief propagation."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from coop_localization.datatypes import Array, Verdict
from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Correction, Outcome, Track
from coop_localization.estimation.inputs.observation import Observation, Reading

Batch = tuple[Reading, list[Reading]]  # a link's reading, and the ranges behind it


@dataclass
class Update:
    batches: list[Batch]
    predicted: Track
    most_rounds: int
    round: int = -1
    observations: list[Observation] = field(default_factory=list)  # of the last round
    correction: Correction | None = None
    awaited: set[str] = field(default_factory=set)
    has_news: bool = False
    deadline: float = 0.0

    def gains_from(self, observations: list[Observation]) -> bool:
        """Whether a round is worth its messages: a new peer, or one now much better known."""
        before = {seen.reading.link: seen.peer_variance for seen in self.observations}
        return any(
            seen.peer_variance + 3 * seen.variance
            < c.WORTH_A_ROUND * (before.get(seen.reading.link, math.inf) + 3 * seen.variance)
            for seen in observations
        )


def verdicts(
    batches: list[Batch],
    used: Iterable[tuple[Observation, Outcome]],
    agent: str,
    position: Array | None,
    may_use: Callable[[str], bool],
) -> Iterator[Verdict]:
    """What became of each range. `may_use` says whether the agent listens to a peer."""
    outcomes = {id(seen.reading): outcome for seen, outcome in used}
    for combined, batch in batches:
        if (outcome := outcomes.get(id(combined))) is not None:
            word, miss = "outlier" if outcome.rejected else "used", outcome.miss
        else:
            word, miss = (
                "peer_not_located" if may_use(combined.peer) else "too_many_peers",
                math.nan,
            )
        for time, peer, _, distance, *_ in batch:
            own_miss = miss + distance - combined.distance
            yield Verdict(time, agent, peer, distance, word, own_miss, position)
