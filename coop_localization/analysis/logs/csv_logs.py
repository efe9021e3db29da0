"""Ranges, tracks, odometry and heights from CSV."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from coop_localization.analysis.logs.store import PoseRow, Row, Store, storable
from coop_localization.analysis.logs.table import Table
from coop_localization.analysis.logs.timeline import arrange
from coop_localization.analysis.output import (
    HEIGHT_COLUMNS,
    POSE_COLUMNS,
    POSITION_COLUMNS,
    RANGE_COLUMNS,
)
from coop_localization.datatypes import MAX_MAGNITUDE
from coop_localization.errors import InputError

# s between a link's ranges, from which on the times are more likely in ms. A resting DWM1001
# slows to 10 s, but not for a thousand whole-numbered steps in a row.
_SLOWEST_STEP = 45.0
_SLOWEST_WHOLE_STEP = 15.0
_SLOWEST_LASTING_WHOLE_STEP = 2.0

_FASTEST_TURN = 8.0  # rad/s; beyond any robot's usual turns, while 8°/s is a gentle one
_FAST_SHARE = 0.02  # of the steps; resets and loop closures are fewer
_DEGREES = "the yaws look like degrees; name the unit in the header: yaw_deg, or yaw_rad if not"


def read_ranges(path: Path) -> Store:
    table = Table(path, RANGE_COLUMNS)

    def read() -> Row:
        time, length = table.time(), storable(table.number("range"))
        return time, table.id("from"), table.id("to"), length, 0.0, 0.0, table.line

    store = _load(Store(path), table, read)
    _check_resolution(store, table.has_unit("time"))
    arrange(store)
    return store


def read_positions(path: Path, only_id: str = "") -> Store:
    """With `only_id`, the id column may be missing. Rows without a position are left out."""
    table = Table(path, POSITION_COLUMNS, _optional(only_id))

    def read() -> Row | None:
        row = *_position(table, only_id), table.line
        return row if math.hypot(*row[3:6]) < MAX_MAGNITUDE else None

    return _arranged(_load(Store(path), table, read), "x, y and z")


def read_truth(path: Path, only_id: str = "") -> Store:
    """As `read_positions`, with the yaw of each row that has one."""
    table = Table(path, POSITION_COLUMNS, _optional(only_id), extras=("yaw",))

    def read() -> PoseRow | None:
        position, yaw = _position(table, only_id), table.extra("yaw")
        row = *position, yaw if abs(yaw) < MAX_MAGNITUDE else math.nan, 0.0, table.line
        return row if math.hypot(*row[3:6]) < MAX_MAGNITUDE else None

    store = _arranged(_load(Store(path, of_poses=True), table, read), "x, y and z")
    if not table.has_unit("yaw") and _has_degrees(store):
        store.query("UPDATE rows SET yaw = NULL")
        store.notes.append(f"{path.name}: no heading was scored, as {_DEGREES}.")
    return store


def read_odometry(path: Path, only_id: str = "") -> Store:
    table = Table(path, POSE_COLUMNS, _optional(only_id))

    def read() -> PoseRow | None:
        row = *_position(table, only_id), table.number("yaw"), 0.0, table.line
        if math.hypot(*row[3:7]) < MAX_MAGNITUDE:
            return row
        table.dropped["invalid_odometry"] += 1
        return None

    store = _arranged(_load(Store(path, of_poses=True), table, read), "x, y, z and yaw")
    if not table.has_unit("yaw") and _has_degrees(store):
        raise InputError(f"{path}: {_DEGREES}")
    return store


def read_heights(path: Path, only_id: str = "") -> Store:
    table = Table(path, HEIGHT_COLUMNS, _optional(only_id))

    def read() -> Row | None:
        row = table.time(), table.id("id") or only_id, "", 0.0, 0.0, table.number("z"), table.line
        if abs(row[5]) < MAX_MAGNITUDE:
            return row
        table.dropped["invalid_height"] += 1
        return None

    return _arranged(_load(Store(path), table, read), "z")


def _optional(only_id: str) -> tuple[str, ...]:
    return ("id",) if only_id else ()


def _position(table: Table, only_id: str) -> tuple[float, str, str, float, float, float]:
    x, y, z = table.number("x"), table.number("y"), table.number("z")
    return table.time(), table.id("id") or only_id, "", x, y, z


def _arranged(store: Store, needed: str) -> Store:
    arrange(store)
    if not store.parts:
        raise InputError(f"{store.path}: no row has a finite {needed}")
    return store


def _has_degrees(store: Store) -> bool:
    """Whether a robot's yaws pass a full turn, and change too fast to be unwrapped radians."""
    for name, part, count, span in store.query(
        "SELECT a, part, count(), max(time) - min(time) FROM rows WHERE yaw IS NOT NULL "
        "GROUP BY a, part HAVING max(abs(yaw)) > 7"
    ).fetchall():
        yaws = store.query(
            "SELECT yaw FROM rows WHERE a = ? AND part = ? AND yaw IS NOT NULL ORDER BY time",
            *(name, part),
        )
        steps = (abs(after - before) for (before,), (after,) in itertools.pairwise(yaws))
        fast = sum(step * count > _FASTEST_TURN * span for step in steps)
        if fast > max(2.0, _FAST_SHARE * count):
            return True
    return False


def _load(store: Store, table: Table, read: Callable[[], Row | PoseRow | None]) -> Store:
    store.add(filter(None, table.rows(read)))
    store.dropped += table.dropped
    store.notes += table.notes
    return store


def _check_resolution(store: Store, unit_given: bool) -> None:
    """Refuse times that are plainly not seconds, or were rounded to them."""
    rows = store.query("SELECT time, a, b, x FROM rows LIMIT 5000").fetchall()
    if len(rows) < 20:
        return
    whole = all(row[0].is_integer() for row in rows)
    if whole and len(set(rows)) > 3 * len({row[:3] for row in rows}):
        raise InputError(
            f"{store.path}: many ranges of one link share a time, such as {rows[0][0]:.0f}. A "
            "spreadsheet may have rounded them; export the times with their fractions of a second"
        )
    link = Counter(row[1:3] for row in rows).most_common(1)[0][0]
    times = store.query(
        "SELECT DISTINCT time FROM rows WHERE a = ? AND b = ? ORDER BY time LIMIT 1000", *link
    )
    steps = [after - before for (before,), (after,) in itertools.pairwise(times)]
    slowest = _SLOWEST_STEP
    if whole:
        slowest = _SLOWEST_LASTING_WHOLE_STEP if len(steps) == 999 else _SLOWEST_WHOLE_STEP
    if not unit_given and len(steps) > 2 and statistics.median(steps) >= slowest:
        raise InputError(
            f"{store.path}: the times look like milliseconds or microseconds, not seconds; name "
            "the unit in the header: time_ms, time_us, or time_s if they are seconds"
        )
