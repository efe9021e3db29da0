"""The one model of a link's errors, and what a link's own ranges have shown of them.

    range = (1 + scale) · distance + common bias + link bias + noise

The noise is sound, blocked or wild, and tends to stay as it was. Its variance and that of the link
bias are learnt from the residuals: the bias from their slow mean, the noise from what is left.
"""

import math
from dataclasses import dataclass

from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Outcome
from coop_localization.estimation.inputs.observation import Observation

USUAL_CHANCES = 1.0 - c.BLOCKED_CHANCE - c.WILD_CHANCE, c.BLOCKED_CHANCE, c.WILD_CHANCE


@dataclass(eq=False)
class Link:
    latest: Observation
    heard: float = -math.inf  # the time of the last range that it has learnt from
    outcome: Outcome = Outcome(0.0)  # noqa: RUF009  (immutable)
    dissent: int = 0  # ranges in a row that were not sound
    count: int = 0
    interval: float = math.inf  # s between its ranges, on average
    period: float = 0.0  # s between them when none is lost
    offset: float = 0.0  # m, the mean residual over BIAS_MEMORY
    own: float = 1.0  # share of a miss's variance that is the link's, not a neighbour's
    flutter: float = 0.0  # m, the mean over NOISE_MEMORY of the rest
    # Fading sums: of the noise's variance as seen, and of the share that could be seen.
    seen: float = 0.0
    shown: float = 0.0

    def chances(self, gap: float, busiest: float) -> tuple[float, float, float]:
        """That its next range, after `gap` s, is sound, blocked or wild.

        A blocked path loses most of its ranges, so each one that is overdue raises the odds.
        `busiest` is the least mean interval of any link, s.
        """
        stays = c.SPELL_CHANCE * math.exp(-gap / c.SPELL_TIME)
        blocked = c.BLOCKED_CHANCE + stays * (self.outcome.blocked - c.BLOCKED_CHANCE)
        wild = c.WILD_CHANCE + stays * (self.outcome.wild - c.WILD_CHANCE)
        overdue = gap / max(self.period, busiest) - 1.0
        if 0.0 < overdue < math.inf:
            # A long silence has other causes, so alone it makes the odds 3 to 1 at most.
            odds = math.exp(min(c.BLOCKED_LOSS * overdue, -math.log(c.BLOCKED_CHANCE) + 1.0))
            blocked *= odds * (1.0 - wild) / (1.0 - wild + blocked * (odds - 1.0))
        return 1.0 - blocked - wild, blocked, wild

    def noise(self, pooled: float) -> float:
        """Its variance, m², given that of all links together."""
        return max(drawn(self.seen, self.shown, pooled), c.LEAST_NOISE**2)

    def note(self, seen: Observation, outcome: Outcome) -> float:
        """Keep what became of a range. Returns the time since the one before, s."""
        gap, self.heard = abs(seen.reading.time - self.heard), seen.reading.time
        self.latest, self.outcome = seen, outcome
        self.dissent = self.dissent + 1 if outcome.rejected else 0
        return gap

    def learn(self, gap: float, noise: float, spread: float, busiest: float) -> None:
        """From the range just noted. `noise` and `spread` are the pooled variances, m²."""
        outcome, noise = self.outcome, self.noise(noise)
        self.count += 1
        if gap < math.inf:
            self.period = min(gap, 1.2 * max(self.period, busiest))  # it grows only slowly
            mean = min(self.interval, gap) if self.count == 2 else self.interval
            self.interval = mean + (gap - mean) / c.LINK_RANGES
        self.own = (noise + spread) / (noise + spread + outcome.foreign)
        weight = (1.0 - outcome.wild) * self.own**2
        step = max(1.0 - math.exp(-gap / c.BIAS_MEMORY), 1.0 / self.count)
        self.offset += min(step, 1.0 / c.LINK_RANGES) * weight * (outcome.residual - self.offset)

        # Noise that lasts a moment does not average out. A running mean shows how much would have
        # to be white to leave the same, and that is the variance that the filter needs.
        sound = 1.0 - outcome.blocked - outcome.wild
        step = 1.0 - math.exp(-max(gap, c.UPDATE_INTERVAL) / c.NOISE_MEMORY)
        self.flutter += step * sound * (outcome.residual - self.offset - self.flutter)
        kept = math.exp(-min(gap, c.NOISE_MEMORY) / c.LINK_MEMORY)  # longer for a slow link
        weight = sound * self.own**2
        self.seen = kept * self.seen + weight * self.flutter**2 * (2.0 - step) / step
        # The state takes up part of the noise: between that share's square and the share itself.
        self.shown = kept * self.shown + weight * outcome.noise_share**1.5


def drawn(seen: float, shown: float, assumed: float) -> float:
    """The variance seen / shown, drawn toward an assumed one while little has been shown."""
    return (seen + c.ASSUMED_RANGES * assumed) / (shown + c.ASSUMED_RANGES)
