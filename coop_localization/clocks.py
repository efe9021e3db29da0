"""Puts stamps from other hosts and devices on our own clock."""

from collections import deque

from coop_localization.datatypes import Finding

TOLERANCE = 1.0  # s; a smaller difference cannot be told from delay
_AGREEING_ARRIVALS = 3  # before a steady difference counts as an offset and not as lateness
_STEADY = 0.5  # s of spread among those arrivals
_MEMORY = 20  # arrivals, over which the least delay is taken
_MAX_SOURCES = 4096


class ClockAligner:
    """Learns each source's clock offset from the times at which its stamps arrive."""

    def __init__(self) -> None:
        self._delays: dict[str, deque[tuple[float, float]]] = {}  # (arrival, arrival - stamp)
        self._offsets: dict[str, float] = {}
        self._unstamped: set[str] = set()

    def align(self, source: str, stamp: float, now: float) -> float:
        """The stamp on our clock. A message that is merely late keeps its stamp."""
        delay = now - stamp
        if abs(delay) <= TOLERANCE:
            if source in self._delays:
                self._forget(source)
            return stamp
        if source not in self._delays and len(self._delays) >= _MAX_SOURCES:
            self._forget(next(iter(self._delays)))
        delays = self._delays.setdefault(source, deque(maxlen=_MEMORY))
        if stamp == 0.0:
            self._unstamped.add(source)
            return now
        self._unstamped.discard(source)
        if delays and abs(delay - delays[-1][1]) > _STEADY:
            delays.clear()
        if delays and delays[-1][0] == now:  # one more range of the same batch
            delays[-1] = (now, min(delay, delays[-1][1]))
        else:
            delays.append((now, delay))
        if len(delays) >= _AGREEING_ARRIVALS:
            self._offsets[source] = min(seen for _, seen in delays)
        # Nothing is measured in the future, so a stamp ahead of us needs no confirming.
        return min(now, stamp + self._offsets.get(source, 0.0))

    def findings(self) -> list[Finding]:
        unstamped = [
            Finding("clock", source, f"{source} sends the stamp 0; its arrival times are used.")
            for source in sorted(self._unstamped)
        ]
        return unstamped + [
            Finding(
                "clock",
                source,
                f"The clock of {source} is {abs(offset):.1f} s "
                f"{'behind' if offset > 0 else 'ahead of'} this host's; its stamps are shifted to "
                "match. Synchronise the hosts, and give use_sim_time one value everywhere.",
            )
            for source, offset in sorted(self._offsets.items())
            if source not in self._unstamped
        ]

    def reset(self) -> None:
        for source in list(self._delays):
            self._forget(source)

    def _forget(self, source: str) -> None:
        del self._delays[source]
        self._offsets.pop(source, None)
        self._unstamped.discard(source)
