"""Static anchors that are not where the site file says, or whose ids are swapped."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from coop_localization.datatypes import Array, Finding
from coop_localization.estimation.diagnosis.anchor_fit import Fit, fit
from coop_localization.estimation.diagnosis.links import Link
from coop_localization.site.settings import Site

_FEWEST_SETS = 8
_MOST_SETS = 48
_FIRST_INTERVAL, _LAST_INTERVAL = 0.25, 8.0  # s between sets; it doubles as the record grows
_LONGEST_GAP = 1.1  # s; a range is not interpolated over more
_MOST_ANCHORS = 10

# m. Sigmas of what ranges may be off by without any fault: on all links alike, and on each link.
_UNCALIBRATED = (0.3, 0.15)
_CALIBRATED = (0.02, 0.03)
_NOISE = 0.08  # m
_SPIKE = 0.3  # m off the line through a range's neighbours in time
_SMALLEST_MOVE = 0.4  # m

# In units of chi-squared.
_EVIDENCE = 12.0  # by which a cure must beat the site file
_MOVE_PENALTY = 8.0  # for the three free numbers of a move
_TIE = 4.0


class AnchorCheck:
    """Keeps sets of one agent's simultaneous ranges, and asks which layout they fit best."""

    def __init__(self, site: Site, agent: str) -> None:
        self._site = site
        self._agent = agent
        self._sets: list[dict[str, float]] = []
        self._interval = _FIRST_INTERVAL
        self._due = -math.inf
        self._unchecked = 0
        self._current: list[Finding] = []
        self._latest: list[Finding] = []

    def sample(self, now: float, links: Mapping[str, Link]) -> None:
        if now < self._due:
            return
        self._due = now + self._interval
        anchors = self._site.anchors
        recent = {
            peer: link.recent
            for peer, link in links.items()
            if peer in anchors and not anchors[peer].mobile and len(link.recent) >= 4
            if now - link.heard <= _LONGEST_GAP
        }
        if len(recent) < 4:
            return
        time = statistics.median_low(samples[-3][0] for samples in recent.values())
        ranges = {
            peer: distance
            for peer, samples in recent.items()
            if (distance := _interpolate(list(samples), time)) is not None
        }
        if len(ranges) >= 4:
            self._keep(ranges)

    def _keep(self, ranges: dict[str, float]) -> None:
        if len(self._sets) == _MOST_SETS:
            if self._interval < _LAST_INTERVAL:
                self._interval *= 2
                del self._sets[::2]
            else:
                if self._unchecked >= _MOST_SETS:
                    self._check()  # before sets that nobody looked at are forgotten
                del self._sets[0]
        self._sets.append(ranges)
        self._unchecked += 1

    def findings(self, past: bool) -> list[Finding]:
        if len(self._sets) >= _FEWEST_SETS and self._unchecked >= (1 if past else _FEWEST_SETS):
            self._check()
        return self._latest if past else self._current

    def _check(self) -> None:
        self._unchecked = 0
        heard = Counter(name for ranges in self._sets for name in ranges)
        most_heard = dict(heard.most_common(_MOST_ANCHORS))
        names = [name for name in self._site.anchors if name in most_heard]
        table = np.array([[s.get(name, math.nan) for name in names] for s in self._sets])
        table = table[np.isfinite(table).sum(axis=1) >= 4]
        enough = len(table) >= _FEWEST_SETS
        self._current = _examine(self._site, self._agent, names, table) if enough else []
        self._latest = self._current or self._latest


def _antennas(site: Site, names: Sequence[str]) -> tuple[Array, Array, Array]:
    """Each robot's mean antenna offset (3,) and bias, and how far its radios are from those."""
    offsets, biases, spreads = [], [], []
    for name in names:
        radios = [(*radio.offset, radio.bias) for radio in site.robots[name].radios]
        table = np.array(radios or [(0.0,) * 4])
        offsets.append(table[:, :3].mean(axis=0))
        biases.append(table[:, 3].mean())
        spreads.append(np.linalg.norm(table.std(axis=0)))
    return np.array(offsets), np.array(biases), np.array(spreads)


def _interpolate(samples: list[tuple[float, float]], time: float) -> float | None:
    """The range at that time; None across a gap, or next to an outlier."""
    for index in range(len(samples) - 3):
        times, ranges = zip(*samples[index : index + 4], strict=True)
        if times[1] <= time <= times[2] <= times[1] + _LONGEST_GAP:
            inner = np.interp(times[1:3], times[::3], ranges[::3])
            if np.abs(inner - ranges[1:3]).max() < _SPIKE:
                return float(np.interp(time, times, ranges))
    return None


def _examine(site: Site, agent: str, names: list[str], ranges: Array) -> list[Finding]:
    if site.ranging.sigma is not None:
        return _explain(site, agent, names, ranges, _CALIBRATED)
    found = _explain(site, agent, names, ranges, _UNCALIBRATED)
    if found or len(names) > 5:
        return found
    # With few anchors and little motion, a bias can mimic a swap. Name both.
    return [
        finding._replace(text=finding.text + " If those are right, the ranges are biased.")
        for finding in _explain(site, agent, names, ranges, _CALIBRATED, swaps_only=True)
    ]


def _explain(
    site: Site,
    agent: str,
    names: list[str],
    ranges: Array,
    bias_sigmas: tuple[float, float],
    swaps_only: bool = False,
) -> list[Finding]:
    """The swap or the move that fits the ranges far better than the site file does, if any."""
    count = len(names)
    offsets, biases, spreads = _antennas(site, [*names, agent])
    stated = np.array([site.anchors[name].position for name in names])
    ranges = ranges - biases[:-1] - biases[-1]
    sigma = math.hypot(site.ranging.sigma or _NOISE, 0.03, spreads[:-1].max(), spreads[-1])
    common, own = bias_sigmas
    variances = [own**2 + site.anchors[name].position_sigma ** 2 for name in names]
    bias_covariance = common**2 + np.diag(variances)

    def fit_to(layouts: Array, free: Array) -> Fit:
        return fit(ranges, layouts + offsets[:-1], free, sigma, bias_covariance)

    as_stated = fit_to(stated[None], np.zeros((1, count)))
    misfit, expected = as_stated.cost[0], as_stated.expected
    if misfit < _EVIDENCE + 0.5 * expected:
        return []

    swaps = list(itertools.combinations(range(count), 2))
    layouts = np.repeat(stated[None], count + len(swaps), axis=0)
    for layout, (a, b) in zip(layouts[count:], swaps, strict=True):
        layout[[a, b]] = stated[[b, a]]
    cures = fit_to(layouts, np.eye(len(layouts), count))
    costs = cures.cost + _MOVE_PENALTY * (np.arange(len(layouts)) < count)
    best = int(costs.argmin())
    # A cure that leaves much unexplained is no cure: blocked paths and noise also fit badly.
    if costs[best] > misfit - _EVIDENCE or cures.cost[best] > 0.4 * misfit:
        return []
    ties = [int(i) for i in np.argsort(costs) if costs[i] < costs[best] + _TIE]
    if best >= count:
        if swaps_only and cures.cost[best] > 0.6 * expected:
            return []
        pairs = [[names[i] for i in swaps[tie - count]] for tie in ties if tie >= count]
        return [_swapped(agent, pairs)]
    if swaps_only or np.linalg.norm(cures.moves[best]) < _SMALLEST_MOVE:
        return []
    place = stated[best] + cures.moves[best] if cures.move_sigma[best] < 0.5 else None
    # A move that the ranges do not pin down is also one that the fit may miss for another anchor.
    suspects = names if count == 4 and cures.move_sigma[best] > 2.0 else []
    return [_misplaced(agent, suspects or [names[tie] for tie in ties if tie < count], place)]


def _swapped(agent: str, pairs: list[list[str]]) -> Finding:
    pairs = sorted(pairs)
    which = ", or ".join(" and ".join(pair) for pair in pairs)
    text = (
        f"Anchors {which}{',' if pairs[1:] else ''} seem to be swapped: the ranges of {agent} fit "
        "far better with their positions exchanged. Check their ids and positions in the site file."
    )
    return Finding("swapped_anchors", ", ".join("-".join(pair) for pair in pairs), text)


def _misplaced(agent: str, suspects: list[str], place: Array | None) -> Finding:
    if suspects[1:]:
        suspects = sorted(suspects)
        text = (
            f"One of the anchors {', '.join(suspects)} seems misplaced, or its path is blocked: "
            f"the ranges of {agent} contradict each other. Measure their positions again, or move "
            f"{agent} about to tell which."
        )
    else:
        where = "elsewhere" if place is None else "near [{:.1f}, {:.1f}, {:.1f}]".format(*place)
        text = (
            f"Anchor {suspects[0]} seems misplaced, or its path is blocked: the ranges of {agent} "
            f"fit far better with it {where}. Check its position in the site file."
        )
    return Finding("misplaced_anchor", ", ".join(suspects), text)
