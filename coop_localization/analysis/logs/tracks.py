"""Logged positions by robot, read forward in time."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

import numpy as np

from coop_localization.analysis.logs.store import Part, Store
from coop_localization.datatypes import Array
from coop_localization.site.settings import Site

_LONGEST_GAP = 2.0  # s to interpolate over, or three of a slower track's mean intervals
_SAME_TIME = 1e-6  # s

Sample = tuple[float, float, float, float]  # time, x, y, z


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
        self._advance(time)
        if self._before is None or self._before is passed:
            return None
        return self._before[0], np.array(self._before[1:])

    def at(self, time: float) -> Array | None:
        """Interpolated; None outside the track and in its gaps."""
        self._advance(time)
        before, after = self._before, self._after
        if before is None:
            return None
        if time - before[0] <= _SAME_TIME:
            return np.array(before[1:])
        if after is None or after[0] - before[0] > self._longest_gap:
            return None
        share = (time - before[0]) / (after[0] - before[0])
        return np.array([a + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True)])

    def _advance(self, time: float) -> None:
        while self._after is not None and self._after[0] <= time + _SAME_TIME:
            self._before, self._after = self._after, next(self._samples, None)


class Tracks:
    """The rows of a position log that belong to some robots, by name or by radio id."""

    def __init__(self, store: Store, site: Site, robots: Collection[str]) -> None:
        self.store = store
        self.names: set[str] = set()
        self.unknown: list[str] = []
        store.query("CREATE INDEX by_id ON rows (a, part, time)")
        for logged in store.ids():
            found = site.find_radio(logged)
            if found is None:
                self.unknown.append(logged)
            elif found[0] in robots:
                self.names.add(found[0])
                if found[0] != logged:
                    store.query("UPDATE rows SET a = ? WHERE a = ?", found[0], logged)

    def open(self, part: Part, shift: float) -> dict[str, Track]:
        """Each robot's track in that part, with `shift` added to its times."""
        tracks = {}
        where = "FROM rows INDEXED BY by_id WHERE a = ? AND part = ? AND time BETWEEN ? AND ?"
        for name in sorted(self.names):
            ((count, span),) = self.store.query(
                f"SELECT count(), max(time) - min(time) {where}", name, *part
            )
            samples = self.store.query(
                f"SELECT round(time + ?, 6), x, y, z {where} ORDER BY time", shift, name, *part
            )
            tracks[name] = Track(samples, span / (count - 1) if count > 1 else math.inf)
        return tracks
