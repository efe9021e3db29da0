"""Streams the rows of a CSV file as people save or type it."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TextIO, TypeVar

from coop_localization.analysis.logs.cells import Ambiguous, Cells, Unreadable, radio_id
from coop_localization.analysis.logs.header import Header, read_header, read_units, split
from coop_localization.analysis.progress import progress_bar
from coop_localization.errors import InputError
from coop_localization.text import open_text

LONGEST_LINE = 65_536  # characters
MOST_TITLE_LINES = 200
_UNREADABLE_SHARE = 0.02  # more than this is no accident, but another format
_FOOTER_ROWS = 2  # such as a total; left out however short the file
_UNREADABLE_AT_ONCE = 1000  # and so many need not be read to the end
_ARCHIVES = {
    "PK\x03\x04": "a spreadsheet or a zip file",
    "\x1f‹": "compressed",
    "ÐÏ\x11": "a spreadsheet",
}

T = TypeVar("T")


class NoRows(InputError):
    """A file with a header and nothing under it."""


class Table:
    """One pass over a file. What it had to leave out is in `dropped` and `notes`."""

    def __init__(
        self,
        path: Path,
        columns: Sequence[str],
        optional: Sequence[str] = (),
        extras: Sequence[str] = (),
    ) -> None:
        """The header may lack an `optional` column, and any row may lack one of the `extras`."""
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []
        self.line = 0
        self._path = path
        self._columns = columns
        self._extras = extras
        self._required = [column for column in columns if column not in optional]
        self._cells = Cells()
        self._row: list[str] = []
        self._line_ended = True

    def has_unit(self, column: str) -> bool:
        return self._header.units.get(column) is not None

    def time(self) -> float:
        return self._cells.time(self._row[self._header.places["time"]], self._header.units["time"])

    def number(self, column: str) -> float:
        """In SI units."""
        header = self._header
        return self._cells.number(self._row[header.places[column]]) * (header.units[column] or 1.0)

    def extra(self, column: str) -> float:
        """The same, but NaN where there is no such number."""
        try:
            return self.number(column)
        except (LookupError, Unreadable):
            return math.nan

    def id(self, column: str) -> str:
        """Empty if the file lacks this optional column."""
        place = self._header.places.get(column)
        return "" if place is None else radio_id(self._row[place])

    def rows(self, read: Callable[[], T]) -> Iterator[T]:
        """`read` takes the current row's cells through `time`, `number`, `extra` and `id`."""
        with open_text(self._path) as file:
            try:
                lines = self._lines(file)
                self._header = self._find_header(lines)
                yield from self._read_all(self._records(lines), read)
            except (Ambiguous, csv.Error) as error:
                raise self._error(str(error)) from None

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._path}, line {self.line}: {problem}")

    def _lines(self, file: TextIO) -> Iterator[str]:
        size = self._path.stat().st_size if file.seekable() else 0
        with progress_bar(f"reading {self._path.name}", size) as bar:
            while line := file.readline(LONGEST_LINE + 1):
                self.line += 1
                if self.line == 1:
                    for mark, kind in _ARCHIVES.items():
                        if line.startswith(mark):
                            raise InputError(f"{self._path}: this is {kind}; save it as plain CSV")
                line = line.replace("\0", "").rstrip("\x1a")  # left by a power cut, or by DOS
                if len(line) > LONGEST_LINE:
                    raise self._error(f"it is over {LONGEST_LINE:,} characters long; is it CSV?")
                if size and not self.line % 4096:
                    bar.update(file.buffer.tell() - bar.n)
                self._line_ended = line.endswith(("\n", "\r"))
                yield line

    def _find_header(self, lines: Iterator[str]) -> Header:
        nearest: tuple[int, Header] | None = None
        unclosed = ""
        sought = [*self._columns, *self._extras]
        for line in itertools.islice(lines, MOST_TITLE_LINES):
            header = read_header(line, sought)
            if line.count('"') % 2 and not unclosed:  # a line break in a cell of the header?
                unclosed = line
                continue
            if unclosed and line.count('"') % 2:
                header = read_header(f"{unclosed.rstrip()} {line}", sought)
            unclosed = ""
            if all(column in header.places for column in self._required):
                return header
            if len(header.places) > (len(nearest[1].places) if nearest else 0):
                nearest = self.line, header
        wanted = ",".join(self._columns)
        if nearest is None:
            problem = "it has no header" if self.line else "it is empty"
            raise InputError(f"{self._path}: {problem}; it should start with the line {wanted}")
        self.line, header = nearest
        missing = ", ".join(f"`{c}`" for c in self._required if c not in header.places)
        raise self._error(f"the header has no column {missing}; it needs {wanted}, in any order")

    def _records(self, lines: Iterator[str]) -> Iterator[list[str]]:
        """The rows that hold data: no blank line, comment or repeat of the header."""
        header, last_line = self._header, self.line
        earlier: deque[list[str]] = deque(maxlen=20)
        for row in split(lines, header.separator):
            spanned, last_line = self.line - last_line, self.line
            if spanned > 1 and any(c.count(header.separator) >= 3 and "\n" in c for c in row):
                self.line -= spanned - 1
                raise self._error("a quote opens here and swallows the next rows; close it")
            text = "".join(row).strip()
            if not text or row == header.cells or (text[0] == "#" and self._is_comment(row)):
                continue
            if not self._line_ended and _is_cut_off(row, earlier):
                self.dropped["cut_off_line"] += 1
                self.notes.append(f"{self._path.name}: the last line is cut off, and was left out.")
                continue
            earlier.append(row)
            yield row

    def _is_comment(self, row: list[str]) -> bool:
        """Whether a row that starts with # has no spreadsheet's error or id in that place."""
        places = self._header.places
        starts_with_id = 0 in (places.get(column) for column in ("from", "to", "id"))
        if len(row) < self._header.width:
            return True
        return not (starts_with_id or re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", row[0]))

    def _read_all(self, records: Iterator[list[str]], read: Callable[[], T]) -> Iterator[T]:
        good = bad = inner = 0  # `inner` counts the bad rows that good ones follow
        first_fault = (0, "")
        width = self._header.width
        places = self._header.places
        last_place, last_column = max((places[c], c) for c in self._columns if c in places)
        for self._row in records:
            try:
                if len(self._row) <= last_place:
                    raise Unreadable(f"it has no `{last_column}` cell")
                if len(self._row) > width and any(cell.strip() for cell in self._row[width:]):
                    raise Unreadable(
                        f"it has {len(self._row)} cells under a header of {width}"
                        + (
                            " (decimal commas need semicolons between cells)"
                            * (self._header.separator == ",")
                        )
                    )
                yield read()
                good, inner = good + 1, bad
            except Unreadable as error:
                if not good and not re.search(r"\d", "".join(self._row)):
                    read_units(self._header, self._row)  # or it is a rule under the header
                    continue
                if not bad:
                    first_fault = self.line, str(error)
                bad += 1
                if bad > _UNREADABLE_AT_ONCE and bad > good:
                    break
        counted = inner if good and bad - inner <= _FOOTER_ROWS else bad
        if counted > _UNREADABLE_SHARE * (good + bad):
            self.line, problem = first_fault
            raise self._error(f"{problem}; mend or delete the rows like it ({bad:,} so far)")
        if not good:
            raise NoRows(f"{self._path}: there are no rows under the header")
        if bad:
            self.dropped["unreadable_row"] += bad
            self.notes.append(
                f"{self._path.name}: unreadable rows left out: {bad:,}. The first is line "
                f"{first_fault[0]}: {first_fault[1]}."
            )


def _is_cut_off(row: list[str], earlier: Sequence[list[str]]) -> bool:
    """Whether a last line with no line end is shorter than all those before it."""
    if not earlier:
        return False
    if len(row) != len(earlier[-1]):
        return len(row) < min(map(len, earlier))

    def decimals(cells: list[str]) -> int:
        match = re.fullmatch(r"-?\d+(?:[.,](\d*))?", cells[-1].strip())
        return len(match[1] or "") if match else -1

    before = [decimals(cells) for cells in earlier]
    # A fixed number of decimals shows any cut; a varying number shows a deep one.
    margin = 0 if len(before) > 5 and len(set(before)) == 1 else 3
    return min(before) >= 0 and (decimals(row) < min(before) - margin or row[-1][-1:] in ".,")
