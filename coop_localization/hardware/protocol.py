"""What the wire formats of all serial radios have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import ClassVar, NamedTuple

_LONGEST_LINE = 1024  # bytes; real ones have under 300


class Report(NamedTuple):
    """One range as a radio words it."""

    source: str | None  # None if the radio does not say
    target: str
    distance: float  # m
    variance: float = 0.0  # m²; 0 is unknown


class Protocol(ABC):
    """One connection to a radio: bytes in, ranges and bytes out. It owns no port and no clock."""

    baud: ClassVar[int]  # as shipped
    advice: ClassVar[str]  # what to check when no ranges come
    relays: ClassVar[bool] = False  # whether a module may report the ranges of another

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped

    @abstractmethod
    def feed(self, data: bytes) -> list[Report]:
        """The ranges that these bytes complete. Any bytes, cut anywhere, in bounded memory."""

    def request(self, now: float) -> bytes:
        """What to send to the radio now. `now` is steady, s."""
        return b""


class LineProtocol(Protocol):
    def __init__(self, dropped: Counter[str]) -> None:
        super().__init__(dropped)
        self._unfinished = b""

    @abstractmethod
    def parse(self, line: str) -> list[Report] | None:
        """A line's ranges: none if it is about something else, and None if it is damaged."""

    def feed(self, data: bytes) -> list[Report]:
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[-_LONGEST_LINE:]
        reports = []
        for line in filter(None, lines):
            parsed = self.parse(line[-_LONGEST_LINE:].decode("ascii", "replace"))
            if parsed is None:
                self._dropped["damaged_line"] += 1
            else:
                reports += parsed
        return reports
