"""Logged positions and poses by robot, read forward in time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from coop_localization.analysis.logs.store import Part, Store
from coop_localization.datatypes import Array
from coop_localization.site.settings import Site

_LONGEST_GAP = 2.0  # s to interpolate over, or three of a slower track's mean intervals
_SAME_TIME = 1e-6  # s


class Sample(NamedTuple):
    time: float
    x: float
    y: float
    z: float
    yaw: float | None = None
    variance: float = 0.0

    @property
    def position(self) -> Array:
        return np.array(self[1:4])


class Track:
    """One robot's samples. The times asked for must not go back."""

    def __init__(self, samples: Iterator[Sample], mean_interval: float) -> None:
        self._samples = samples
        self._longest_gap = max(_LONGEST_GAP, 3 * mean_interval)
        self._before: Sample | None = None
        self._after = next(samples, None)

    def newest(self, time: float) -> tuple[float, Array] | None:
        """The last sample up to that time, unless it was already passed."""
        passed = self._before
        self.skip(time)
        if self._before is None or self._before is passed:
            return None
        return self._before.time, self._before.position

    def at(self, time: float) -> Array | None:
        """Interpolated; None outside the track and in its gaps."""
        if (around := self._around(time)) is None:
            return None
        before, after, share = around
        return np.array([a + share * (b - a) for a, b in zip(before[1:4], after[1:4], strict=True)])

    def yaw_at(self, time: float) -> float:
        """Interpolated the short way round; NaN where it is not known."""
        if (around := self._around(time)) is None:
            return math.nan
        before, after, share = around
        if before.yaw is None or after.yaw is None:
            return math.nan
        return before.yaw + share * math.remainder(after.yaw - before.yaw, math.tau)

    def until(self, time: float) -> Iterator[Sample]:
        """Every sample up to that time that was not yet passed."""
        while (sample := self._after) is not None and sample.time <= time + _SAME_TIME:
            self._before, self._after = sample, next(self._samples, None)
            yield sample

    def skip(self, time: float) -> None:
        for _ in self.until(time):
            pass

    @property
    def next_time(self) -> float:
        return math.inf if self._after is None else self._after.time

    def _around(self, time: float) -> tuple[Sample, Sample, float] | None:
        """The samples on either side, and the share of the way from one to the other."""
        self.skip(time)
        before, after = self._before, self._after
        if before is None:
            return None
        if time - before.time <= _SAME_TIME:
            return before, before, 0.0
        if after is None or after.time - before.time > self._longest_gap:
            return None
        return before, after, (time - before.time) / (after.time - before.time)


class Tracks:
    """The rows of a position log that belong to some robots, by name or by radio id."""

    def __init__(self, store: Store, site: Site, robots: Collection[str]) -> None:
        self.store = store
        self.names: set[str] = set()
        self.unknown: list[str] = []
        self.others: set[str] = set()  # the site's robots that were not asked for
        store.query("CREATE INDEX by_id ON rows (a, part, time)")
        for logged in store.ids():
            found = site.find_radio(logged)
            if found is None:
                self.unknown.append(logged)
            elif found[0] in robots:
                self.names.add(found[0])
                if found[0] != logged:
                    store.query("UPDATE rows SET a = ? WHERE a = ?", found[0], logged)
            else:
                self.others.add(found[0])

    def open(self, part: Part, shift: float) -> dict[str, Track]:
        """Each robot's track in that part, with `shift` added to its times."""
        tracks = {}
        where = "FROM rows INDEXED BY by_id WHERE a = ? AND part = ? AND time BETWEEN ? AND ?"
        columns = "round(time + ?, 6), x, y, z" + ", yaw, variance" * self.store.of_poses
        for name in sorted(self.names):
            ((count, span),) = self.store.query(
                f"SELECT count(), max(time) - min(time) {where}", name, *part
            )
            rows = self.store.query(f"SELECT {columns} {where} ORDER BY time", shift, name, *part)
            samples = itertools.starmap(Sample, rows)
            tracks[name] = Track(samples, span / (count - 1) if count > 1 else math.inf)
        return tracks
