"""The one model of a link's errors, and what each link's ranges have shown of them.

    range = (1 + scale) · distance + common bias + link bias + noise

The noise is sound, blocked or wild, and tends to stay as it was. Under `uwb` the variances of the
noise and of the link bias are learnt: each is the sum of squared residuals over the share that
the state could not absorb, drawn toward that of all links. Under `white` there is only the noise.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Outcome, Track
from coop_localization.estimation.inputs.observation import Observation, Reading
from coop_localization.estimation.models.layout import Block, Layout
from coop_localization.estimation.models.heading import heading_block
from coop_localization.site.settings import Site

SCALE = "scale"
_WORTH = 4.0  # ranges: how much a variance that is only assumed counts beside those seen
_MEAN_OF = 8  # ranges in a link's running mean residual


@dataclass
class Link:
    latest: Observation
    heard: float = -math.inf
    blocked: float = 0.0  # chances, after its last range
    wild: float = 0.0
    dissent: int = 0  # ranges in a row that were not sound
    miss: float = 0.0  # m, of the last
    mean: float = 0.0  # m, of its latest residuals
    offset: float = 0.0
    own: float = 1.0
    period: float = 0.0
    usual: float = math.inf
    count: int = 0
    # Fading sums: of squared residuals, and of how much of the error each could show.
    noise_seen: float = 0.0
    noise_shown: float = 0.0
    bias_seen: float = 0.0
    bias_shown: float = 0.0


class Links:
    def __init__(self, site: Site, name: str) -> None:
        self.learns = site.ranging.errors == "uwb"
        self.bias = f"bias {name}"
        self.links: dict[str, Link] = {}
        self._site = site
        self._assumed = max(site.ranging.sigma or c.NOISE_AT_FIRST, 1e-3) ** 2
        self._noise = self._assumed  # m², of all links together
        self.spread = c.LINK_BIAS_SIGMA**2 * self.learns  # m², of their biases
        self._own = self._calibration(0.0, 0.0) if self.learns else []
        self._body = [heading_block(name)] if site.agents[name].shows_heading else []
        self.layout = Layout([*self._body, *self._own])
        self._next_review = -math.inf
        self._period = math.inf

    def describe(self, batch: list[Reading]) -> Reading:
        """A link's ranges since the last update as one, with the errors to expect of it."""
        reading = max(batch)  # of two the later, as their median would blend an outlier in
        if len(batch) > 2:
            times, _, _, distances, variances, *_ = map(list, zip(*batch, strict=True))
            reading = reading._replace(
                time=median(times), distance=median(distances), variance=median(variances)
            )
        link = self.links.get(reading.link)
        gap = max(abs(reading.time - link.heard), c.UPDATE_INTERVAL) if link else math.inf
        blocked, wild = c.BLOCKED_CHANCE, c.WILD_CHANCE
        if link is not None:
            stays = math.exp(-gap / c.SPELL_TIME) * 0.8
            blocked += stays * (link.blocked - blocked)
            wild += stays * (link.wild - wild)
        if self.learns:
            if link is not None:
                lost = gap / max(link.period, self._period)
                odds = blocked / (1.0 - blocked - wild) * math.exp(min((1 - c.PASS) * max(lost - c.L0, 0), c.LC))
                blocked = (1.0 - wild) * odds / (1.0 + odds)
            variance = max(reading.variance, self._noise_of(link), c.LEAST_NOISE**2 * (1.0 + c.NOISE_TIME / gap))
            novelty = 1.0 / (1.0 + c.EVIDENCE_TIME / gap)
        else:  # white noise averages out, a little slower in a median than in a mean
            averaging = math.pi / 2 / len(batch) if len(batch) > 2 else 1.0
            variance, novelty = max(reading.variance, self._assumed) * averaging, 1.0
        chances = 1.0 - blocked - wild, blocked, wild
        return Reading(*reading[:4], variance, *reading[5:9], sum(one.zigzag for one in batch) / len(batch), chances, novelty)

    def meet(self, observations: Iterable[Observation]) -> Layout:
        """The layout, with a block for each lasting error of these observations."""
        new = [seen for seen in observations if seen.reading.link not in self.links]
        if new:
            self.links.update({seen.reading.link: Link(seen) for seen in new})
            self._lay_out()
        return self.layout

    def learn(self, observations: list[Observation], outcomes: list[Outcome]) -> None:
        for seen, outcome in zip(observations, outcomes, strict=True):
            link = self.links[seen.reading.link]
            gap = abs(seen.reading.time - link.heard)
            link.latest, link.heard, link.miss = seen, seen.reading.time, outcome.miss
            link.blocked, link.wild = outcome.blocked, outcome.wild
            link.dissent = link.dissent + 1 if outcome.rejected else 0
            if self.learns and gap < math.inf:
                link.period = min(gap, 1.2 * max(link.period, self._period))
                link.usual = gap if link.usual == math.inf else link.usual + 0.1 * (gap - link.usual)
            if self.learns:
                self._learn_variances(link, outcome, gap)

    def review(self, track: Track) -> None:
        """Bring the pooled variances and the layout up to date, and forget silent links."""
        if track.time < self._next_review:
            return
        self._next_review = track.time + 0.5
        oldest = track.time - c.LINK_MEMORY
        self.links = {k: one for k, one in self.links.items() if one.latest.reading.time > oldest}
        if self.learns:
            links = self.links.values()
            seen, shown = sum(one.noise_seen for one in links), sum(one.noise_shown for one in links)
            self._period = max(min((one.usual for one in links), default=math.inf), c.UPDATE_INTERVAL)
            self._noise = _drawn(seen, shown, self._assumed)
            mean, layout = track.hypotheses.moments[0], track.layout
            for name, link in self.links.items():
                if column := layout.start.get(name):
                    known = link.latest.reading.offset_variance + link.latest.survey_variance
                    link.bias_seen = max((mean[column] + link.offset) ** 2 - known, 0.0) * link.own
            bias = mean[layout.start[self.bias]]
            self._own = self._calibration(bias, mean[layout.start[SCALE]])
            self.spread = min(c.LINK_BIAS_SIGMA**2 + (c.LINK_BIAS_SHARE * bias) ** 2 + c.K * sum(one.bias_seen for one in links) / max(len(links), 1), 1.01 * c.BLOCKED_SIGMA**2)
        self._lay_out()

    def recent(self, time: float) -> list[Link]:
        return [link for link in self.links.values() if time - link.heard <= c.RECENT]

    def _calibration(self, bias: float, scale: float) -> list[Block]:
        """Most radios are nearly right, and a few far off. So each of these errors is drawn back
        toward zero only while it is small (a Cauchy process), and starts out much less sure."""
        return [
            Block(name, 1, usual**2 + value**2, c.CALIBRATION_TIME * (1 + (value / usual) ** 2), False, first**2)
            for name, value, usual, first in (
                (self.bias, bias, c.COMMON_BIAS_SIGMA, c.B1),
                (SCALE, scale, c.SCALE_SIGMA, c.S1),
            )
        ]

    def _noise_of(self, link: Link | None) -> float:
        noise = _drawn(link.noise_seen, link.noise_shown, self._noise) if link else self._noise
        return max(noise, c.LEAST_NOISE**2)

    def _learn_variances(self, link: Link, outcome: Outcome, gap: float) -> None:
        noise = self._noise_of(link)
        # A range teaches as far as it is not wild, and its miss is not a neighbour's.
        own = noise + self.spread
        link.own, link.count = own / (own + outcome.foreign), link.count + 1
        weight = (1.0 - outcome.wild) * link.own**2
        # The memory holds at least 60 ranges, however slowly they come.
        kept = max(math.exp(-gap / c.LINK_MEMORY), 1.0 - 1.0 / 60)
        step = 1.0 - math.exp(-max(gap, c.UPDATE_INTERVAL) / c.MT)
        link.offset += min(max(1.0 - math.exp(-gap / c.OT), 1 / (link.count + 3)), c.OM) * weight * (outcome.residual - link.offset)
        weight *= 1.0 - c.BW * outcome.blocked
        limit = c.CLIP * math.sqrt(noise)
        link.mean += step * (1.0 - outcome.wild - c.BW * outcome.blocked) * (min(max(outcome.residual - link.offset, -limit), limit) - link.mean)
        link.noise_seen = kept * link.noise_seen + weight * link.mean**2 * (2.0 - step) / step
        link.noise_shown = kept * link.noise_shown + weight * outcome.noise_share**c.PW

    def _lay_out(self) -> None:
        """Take a new layout if a block has come or gone, or its variance has clearly changed."""
        blocks = {block.name: block for block in (*self._body, *self._own)}
        for name, link in self.links.items():
            seen = link.latest
            variance = seen.reading.offset_variance
            if self.learns:
                variance += max(c.KL * link.bias_seen, self.spread)
            if self._site.robots[seen.reading.peer].located_by == "survey":
                variance += seen.survey_variance
            elif seen.survey_variance > 0.0:
                pose = pose_block(seen.reading.peer)
                blocks[pose] = Block(pose, 3, seen.survey_variance, c.POSE_ERROR_TIME)
            if variance > 0.0:
                blocks[name] = Block(name, 1, variance, c.LINK_BIAS_TIME, self.learns)
        held = self.layout.blocks
        if len(blocks) + 1 != len(held) or not all(
            name in held and math.isclose(block.variance, held[name].variance, rel_tol=0.2)
            for name, block in blocks.items()
        ):
            self.layout = Layout(blocks.values())


def pose_block(robot: str) -> str:
    return f"pose of {robot}"


def _drawn(seen: float, shown: float, assumed: float) -> float:
    """The variance seen / shown, drawn toward an assumed one while little has been shown."""
    return (seen + _WORTH * assumed) / (shown + _WORTH)
