"""Links that have fallen silent, or whose ranges are mostly rejected."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Collection, Mapping

from coop_localization.datatypes import Finding, Verdict
from coop_localization.site.settings import Site

_SILENCE = 5.0  # s, and at least _SILENT_INTERVALS of the link's usual interval
_SILENT_INTERVALS = 15
_ESTABLISHED = 5  # ranges, before a link has a usual interval
_EDGE_OF_REACH = 0.8  # beyond this share of the reach, silence is expected

# s. Fast links are thinned, so that the recent samples of all links span a common time.
_SAMPLE_INTERVAL = 0.07
_NOT_NEW = ("frozen", "duplicate")

# A link is judged in spells of at least this many seconds and ranges.
_SPELL_TIME = 8.0
_SPELL_RANGES = 15
_REJECTED_SHARE = 0.7
_REJECTED_RESIDUAL = 0.3  # m


class Link:
    """The recent past of the ranges between one agent and one peer."""

    def __init__(self) -> None:
        self.recent: deque[tuple[float, float]] = deque(maxlen=9)  # time, distance
        self.heard = -math.inf
        self.longest_gap = (0.0, 0.0)  # its length, and the distance before it
        self.rejected_by: float | None = None  # median residual, if the last spell was rejected
        self.ever_rejected_by: float | None = None
        self._next_sample = -math.inf
        self._count = 0
        self._interval = 0.0
        self._spell_start = math.nan
        self._spell_ranges = self._spell_rejected = 0
        self._residuals: deque[float] = deque(maxlen=_SPELL_RANGES)

    @property
    def patience(self) -> float:
        """The gap that counts as silence, s."""
        if self._count < _ESTABLISHED:
            return math.inf
        return max(_SILENCE, _SILENT_INTERVALS * self._interval)

    @property
    def distance(self) -> float:
        """The median of the last few ranges, m; 0 without any."""
        return statistics.median(d for _, d in self.recent) if self.recent else 0.0

    def observe(self, verdict: Verdict) -> None:
        time, _, _, distance, outcome, residual, _ = verdict
        gap = time - self.heard
        if gap > 0.0:
            if gap > _SILENCE and gap > self.patience:
                self.longest_gap = max(self.longest_gap, (gap, self.distance))
            elif self._count:
                self._interval += (gap - self._interval) / min(self._count, 20)
            self._count += 1
            self.heard = time
            if time >= self._next_sample and 0.0 < distance < 1e9 and outcome not in _NOT_NEW:
                self._next_sample = time + _SAMPLE_INTERVAL
                self.recent.append((time, distance))
        if math.isfinite(residual):
            self._judge(verdict)

    def _judge(self, verdict: Verdict) -> None:
        if not self._spell_ranges:
            self._spell_start = verdict.time
        self._spell_ranges += 1
        if verdict.outcome != "used" and abs(verdict.residual) > _REJECTED_RESIDUAL:
            self._spell_rejected += 1
            self._residuals.append(verdict.residual)
        if self._spell_ranges >= _SPELL_RANGES and verdict.time >= self._spell_start + _SPELL_TIME:
            self.rejected_by = None
            if self._spell_rejected >= _REJECTED_SHARE * self._spell_ranges:
                self.rejected_by = self.ever_rejected_by = statistics.median(self._residuals)
            self._spell_ranges = self._spell_rejected = 0


def silent(
    site: Site, agent: str, links: Mapping[str, Link], now: float, past: bool
) -> list[Finding]:
    edge = _EDGE_OF_REACH * (site.ranging.reach or math.inf)
    gaps = {}  # by peer: the length, and whether it still lasts
    for peer, link in links.items():
        length, distance = link.longest_gap
        if now - link.heard > link.patience and link.distance < edge:
            gaps[peer] = (now - link.heard, True)
        elif past and length and distance < edge:
            gaps[peer] = (length, False)

    def tell(subject: str, what: str, gap: tuple[float, bool], advice: str) -> Finding:
        when = (
            f"has been silent for {gap[0]:.0f} s" if gap[1] else f"fell silent for {gap[0]:.0f} s"
        )
        return Finding("silent_link", subject, f"{what} {when}. {advice}")

    if len(gaps) == len(links) > 1 and max(gaps.values())[0] < min(gaps.values())[0] + _SILENCE:
        advice = "Check its radio and driver; some tags slow down at rest."
        return [tell(agent, f"Every link of {agent}", min(gaps.values()), advice)]
    if site.ranging.reach is not None:  # then links between robots that both move come and go
        gaps = {
            p: gap for p, gap in gaps.items() if p in site.anchors and not site.anchors[p].mobile
        }
    advice = "Check the radios' power, reach and line of sight."
    if len(gaps) > 2:
        listed = ", ".join(f"{peer} ({gap[0]:.0f} s)" for peer, gap in sorted(gaps.items()))
        return [Finding("silent_link", agent, f"Links of {agent} fell silent: {listed}. {advice}")]
    return [
        tell("-".join(sorted((agent, peer))), f"The link between {agent} and {peer}", gap, advice)
        for peer, gap in gaps.items()
    ]


def never_heard(site: Site, heard: Collection[str]) -> list[Finding]:
    """Anchors that no agent heard, unless a stated reach may be why."""
    if site.ranging.reach is not None or not heard:
        return []
    text = "Anchor {} was silent: no agent has a range to it. Check its power and its `radios`."
    return [Finding("silent_link", a, text.format(a)) for a in site.anchors if a not in heard]


def rejected(agent: str, links: Mapping[str, Link], past: bool) -> list[Finding]:
    found = []
    for peer, link in links.items():
        residual = link.ever_rejected_by if past else link.rejected_by
        if residual is not None:
            text = (
                f"Most ranges between {agent} and {peer} were rejected for {_SPELL_TIME:g} s or "
                f"more: they read about {abs(residual):.1f} m too "
                + ("long. The path may be blocked, or " if residual > 0 else "short. Perhaps ")
                + "an anchor is misplaced or an id is swapped in the site file."
            )
            found.append(Finding("rejected_link", "-".join(sorted((agent, peer))), text))
    return found
