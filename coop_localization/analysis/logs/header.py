"""Finds a table's header: its separator, the columns' places and their units."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from coop_localization.analysis.logs.cells import Ambiguous, clean

_SEPARATORS = (",", ";", "\t", "|", " ")
_OTHER_NAMES = {
    "time": ("timestamp", "time_stamp", "stamp", "t"),
    "from": ("source",),
    "to": ("target",),
    "range": ("distance",),
    "id": ("name",),
}
_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_DURATIONS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_DEGREE = math.pi / 180
_ANGLES = {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE}
_UNITS = {"time": _DURATIONS, "yaw": _ANGLES, "from": {}, "to": {}, "id": {}}  # else a length
_ANY_UNIT = _LENGTHS | _DURATIONS | _ANGLES


class Header(NamedTuple):
    separator: str
    cells: list[str]  # as written
    width: int  # the number of columns
    places: dict[str, int]  # of the columns that were found
    units: dict[str, float | None]  # in SI; None where the header does not say


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def read_header(line: str, columns: Sequence[str]) -> Header:
    """The line split in the way that finds the most of these columns."""
    headers = [_find(next(split([line], s), []), s, columns) for s in _SEPARATORS]
    return max(headers, key=lambda header: len(header.places))


def read_units(header: Header, row: Sequence[str]) -> None:
    """Take the units that the header lacks from a row under it."""
    words = [_word(cell) for cell in row]
    if len(words) > max(header.places.values()):
        holds_units = any(word in _ANY_UNIT for word in words)
        for column, place in header.places.items():
            units, word = _units_of(column), words[place]
            header.units[column] = header.units[column] or units.get(word)
            if holds_units and word and units is _LENGTHS and header.units[column] is None:
                raise Ambiguous(f"{word!r} is no known unit of {column}; use m, cm, mm or ft")
    elif any(_ANY_UNIT.get(word, 1.0) != 1.0 for word in words):
        raise Ambiguous(
            "these units do not line up with the columns; put them in the header, such as "
            "range_mm or x_cm"
        )


def _word(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", clean(cell).casefold().replace("°", " deg ")))


def _units_of(column: str) -> dict[str, float]:
    return _UNITS.get(column, _LENGTHS)


def _with_units_joined(cells: list[str]) -> list[str]:
    """Where spaces separate the columns, `x (cm)` is still one."""
    joined: list[str] = []
    for cell in cells:
        if cell.startswith(("(", "[")) and joined and not joined[-1].endswith((")", "]")):
            joined[-1] += cell
        else:
            joined.append(cell)
    return joined


def _find(cells: list[str], separator: str, columns: Sequence[str]) -> Header:
    if separator == " " and cells[:1] in (["#"], ["%"]):
        cells = cells[1:]
    words = [_word(cell) for cell in (_with_units_joined(cells) if separator == " " else cells)]
    header = Header(separator, cells, len(words), {}, {})
    for column in columns:
        units = _units_of(column)
        for name in (column, *_OTHER_NAMES.get(column, ())):
            found: list[tuple[int, float | None]]
            found = [(i, None) for i, word in enumerate(words) if word == name] or [
                (i, units[word[len(name) + 1 :]])
                for i, word in enumerate(words)
                if word.startswith(name + "_") and word[len(name) + 1 :] in units
            ]
            if len(found) > 1 and separator != " ":
                raise Ambiguous(f"{len(found)} columns are called {name!r}; rename all but one")
            if found:
                header.places[column], header.units[column] = found[0]
                break
    return header
