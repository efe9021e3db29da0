"""A room with four anchors, and a way to feed its agents ranges along known paths."""

import math
from dataclasses import dataclass, field

import numpy as np

from coop_localization.analysis.metrics import NEES_99, nees
from coop_localization.datatypes import Range
from coop_localization.estimation.team import Team
from coop_localization.site.loader import parse_site

ANCHORS = {"A": (0, 0, 0.3), "B": (8, 0, 2.5), "C": (8, 6, 0.3), "D": (0, 6, 2.5)}
CEILING = {name: (x, y, 2.5) for name, (x, y, _) in ANCHORS.items()}
TAG = np.array([3.0, 2.0, 1.0])
NOISE = 0.05
VOUCHED = f"ranging: {{sigma: {NOISE}}}"


def room(agents="tag: {}", extra=VOUCHED, anchors=ANCHORS):
    listed = ", ".join(f"{name}: {{position: {list(place)}}}" for name, place in anchors.items())
    return parse_site(f"anchors: {{{listed}}}\nagents: {{{agents}}}\n{extra}")


def resting(time):
    return TAG


def circling(time):
    """1 m/s around the room's middle."""
    return np.array([4 + 2 * math.cos(time / 2), 3 + 2 * math.sin(time / 2), 1.0])


PAIR = {"tag": resting, "pal": circling}


def pair_links(time):
    return [*((agent, anchor) for agent in PAIR for anchor in ANCHORS), ("pal", "tag")]


@dataclass
class Run:
    team: Team
    rows: list = field(default_factory=list)  # time, name, belief, truth

    def between(self, start, end=math.inf, name="tag"):
        rows = [row[2:] for row in self.rows if start <= row[0] <= end and row[1] == name]
        assert rows
        return rows

    def belief(self, time=math.inf, name="tag"):
        return self.between(0, time + 1e-6, name)[-1][0]

    def errors(self, *window, **name):
        return np.array([math.dist(b.position, at) for b, at in self.between(*window, **name)])

    def nees(self, *window, **name):
        return np.array([nees(belief, at) for belief, at in self.between(*window, **name)])

    def coverage(self, *window, **name):
        return np.mean(self.nees(*window, **name) <= NEES_99)

    def statuses(self, *window, **name):
        return {belief.status for belief, _ in self.between(*window, **name)}


def run(site, paths, duration, *, links=None, alter=None, places=None, rate=10, seed=0, **options):
    """`links(time)` gives the pairs that range; `alter(range)` gives a range's replacements."""
    rng = np.random.default_rng(seed)
    paths = paths if isinstance(paths, dict) else {"tag": paths}
    places = places or {name: anchor.position for name, anchor in site.anchors.items()}
    result = Run(Team(site, **options))
    for step in range(1, round(duration * rate) + 1):
        time = step / rate
        where = {**places, **{name: path(time) for name, path in paths.items()}}
        ranges = []
        for a, b in links(time) if links else [(a, b) for a in paths for b in places]:
            measured = Range(time, a, b, math.dist(where[a], where[b]) + NOISE * rng.normal())
            ranges += alter(measured) if alter else [measured]
        for name, belief in result.team.advance(time, ranges).items():
            assert belief.fault() is None
            result.rows.append((time, name, belief, where[name]))
    return result


def lengthened(measured, by):
    return [measured._replace(distance=measured.distance + by)]
