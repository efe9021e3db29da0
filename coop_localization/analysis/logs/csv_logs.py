"""Range logs and position logs (truth, poses) from CSV."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from coop_localization.analysis.logs.store import Row, Store, storable
from coop_localization.analysis.logs.table import Table
from coop_localization.analysis.logs.timeline import arrange
from coop_localization.analysis.output import POSITION_COLUMNS, RANGE_COLUMNS
from coop_localization.datatypes import MAX_MAGNITUDE
from coop_localization.errors import InputError

# s between a link's ranges, from which on the times are more likely in ms. A resting DWM1001
# slows to 10 s, but not for a thousand whole-numbered steps in a row.
_SLOWEST_STEP = 45.0
_SLOWEST_WHOLE_STEP = 15.0
_SLOWEST_LASTING_WHOLE_STEP = 2.0


def read_ranges(path: Path) -> Store:
    table = Table(path, RANGE_COLUMNS)

    def read() -> Row:
        time, length = table.time(), storable(table.length("range"))
        return time, table.id("from"), table.id("to"), length, 0.0, 0.0, table.line

    store = _load(path, table, read)
    _check_resolution(store, table.time_has_unit)
    arrange(store)
    return store


def read_positions(path: Path, only_id: str = "") -> Store:
    """With `only_id`, the id column may be missing. Rows without a position are left out."""
    table = Table(path, POSITION_COLUMNS, optional=("id",) if only_id else ())

    def read() -> Row | None:
        x, y, z = table.length("x"), table.length("y"), table.length("z")
        row = table.time(), table.id("id") or only_id, "", x, y, z, table.line
        return row if math.hypot(x, y, z) < MAX_MAGNITUDE else None

    store = _load(path, table, read)
    arrange(store)
    if not store.parts:
        raise InputError(f"{path}: no row has a finite x, y and z")
    return store


def _load(path: Path, table: Table, read: Callable[[], Row | None]) -> Store:
    store = Store(path)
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
