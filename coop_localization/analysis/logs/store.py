"""A log's rows in a temporary SQLite file, which sorts any length in bounded memory."""

from __future__ import annotations

import math
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from coop_localization.datatypes import Finding, Range
from coop_localization.errors import InputError

# time, a, b, x, y, z, origin. A range is (time, from, to, distance, variance, 0, origin) and a
# position (time, id, "", x, y, z, origin); a height is the z of one. The origin is a file's line,
# or a bag's clock.
Row = tuple[float, str, str, float, float, float, int]
# In a store of poses, the yaw (NaN where unknown) and the variance come before the origin.
PoseRow = tuple[float, str, str, float, float, float, float, float, int]

_IN_ORDER = "FROM rows WHERE part = ? AND time BETWEEN ? AND ? ORDER BY time, a, b, x"


def storable(number: float) -> float:
    """SQLite has no NaN. Infinity stands in, since a range is dropped for either."""
    return math.inf if math.isnan(number) else number


class Part(NamedTuple):
    """A stretch of a log over which its clock runs on without a jump."""

    number: int  # counts the jumps back before it
    start: float
    end: float


class Store:
    """Rows keep the order in which they were added, as their `rowid`."""

    def __init__(self, path: Path, has_lines: bool = True, of_poses: bool = False) -> None:
        self.path = path
        self.of_poses = of_poses
        self.parts: list[Part] = []
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []
        self.findings: list[Finding] = []
        self.receive_delay = 0.0  # s from the stamps of a bag to its receive times
        self._has_lines = has_lines
        self._database = sqlite3.connect("")
        self.query("PRAGMA journal_mode = OFF")
        columns = "time, a, b, x, y, z, " + "yaw, variance, " * of_poses + "origin"
        self.query(f"CREATE TABLE rows ({columns}, part DEFAULT 0)")
        self._insert = f"INSERT INTO rows VALUES ({'?, ' * len(columns.split())}0)"

    def add(self, rows: Iterable[Row | PoseRow]) -> None:
        self.change(self._insert, rows)

    def change(self, statement: str, parameters: Iterable[tuple[Any, ...]]) -> int:
        """Run a statement once for each set of parameters. Returns the rows it changed."""
        try:
            return self._database.executemany(statement, parameters).rowcount
        except sqlite3.OperationalError as error:
            raise self._no_room(error) from None

    def query(self, statement: str, *parameters: Any) -> sqlite3.Cursor:
        try:
            return self._database.execute(statement, parameters)
        except sqlite3.OperationalError as error:
            raise self._no_room(error) from None

    def _no_room(self, error: sqlite3.Error) -> InputError:
        return InputError(
            f"{self.path}: cannot sort it in a temporary file ({error}); point TMPDIR at a folder "
            "with room for three times its size"
        )

    def place(self, rowid: int) -> str:
        """Where a row is, for a message."""
        if not self._has_lines:
            return f"{self.path.name}, record {rowid}"
        (line,) = self.query("SELECT origin FROM rows WHERE rowid = ?", rowid).fetchone()
        return f"{self.path.name}, line {line}"

    def in_order(self, part: Part) -> sqlite3.Cursor:
        """(time, a, b, x, y, z) by time. Ties are ordered too, so the file's order has no say."""
        return self.query(f"SELECT time, a, b, x, y, z {_IN_ORDER}", *part)

    def ranges(self, part: Part, shift: float) -> Iterator[Range]:
        """The same for a log of ranges, with `shift` added to the times."""
        columns = "round(time + ?, 6), a, b, x, y"
        return map(Range._make, self.query(f"SELECT {columns} {_IN_ORDER}", shift, *part))

    def ids(self) -> list[str]:
        found = self.query("SELECT DISTINCT a, b FROM rows LIMIT 100000")
        return sorted({name for pair in found for name in pair} - {""})

    def close(self) -> None:
        self._database.close()
