"""Ranges that are no new measurement: a second report of one, or a frozen value."""

import math
from collections import deque
from dataclasses import dataclass, field

_SAME_MOMENT = 0.005  # s; both ends reporting this close together report one exchange
_ECHO_DELAY = 0.1  # s; the other end's report of the same value may be stamped this far off
_FROZEN_RUN = 3  # equal values in a row; two are common at a resolution of 1 cm
_MOVEMENT = 0.15  # m of change on a link that shows that someone moved
_MOVEMENT_LEAD = 1.0  # s; movement this long before a run of equal values still counts
_LONGEST_DOUBT = 6.0  # s without movement on any link, after which equal values mean rest


@dataclass
class _Link:
    moved_from: float
    reports: deque[tuple[float, float, bool]] = field(default_factory=lambda: deque(maxlen=16))
    value: float = math.nan
    run_start: float = 0.0
    run_length: int = 0
    change: float = 0.0


class RepeatFilter:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._fixed_links = 0
        self._last_movement = self._last_own_movement = -math.inf

    def classify(self, link: str, time: float, distance: float, outgoing: bool, fixed: bool) -> str:
        """One of "fresh", "duplicate", "frozen", or "resting": unchanged while nothing moves.

        The far end of a `fixed` link stands still.
        """
        state = self._links.get(link)
        if state is None:
            state = self._links[link] = _Link(moved_from=distance)
            self._fixed_links += fixed
        for seen_time, seen_distance, seen_outgoing in reversed(state.reports):
            gap = abs(time - seen_time)
            if seen_outgoing == outgoing:
                if gap == 0.0 and distance == seen_distance:
                    return "duplicate"
            elif gap <= (_ECHO_DELAY if distance == seen_distance else _SAME_MOMENT):
                return "duplicate"
            if seen_time < time - _ECHO_DELAY:
                break
        state.reports.append((time, distance, outgoing))

        change, gap = distance - state.value, time - state.run_start
        self.zigzag = change * state.change < 0.0 and min(abs(change), abs(state.change)) > 0.5 + 0.03 * distance + gap * gap
        state.change = change
        if distance != state.value:
            state.value, state.run_start, state.run_length = distance, time, 1
            if abs(distance - state.moved_from) > _MOVEMENT:
                state.moved_from, self._last_movement = distance, time
                if fixed:
                    self._last_own_movement = time
            return "fresh"
        state.run_length += 1
        if state.run_length < _FROZEN_RUN:
            return "fresh"
        since = max(state.run_start - _MOVEMENT_LEAD, time - _LONGEST_DOUBT)
        # A neighbour who walks past says nothing about us, where other fixed links can tell.
        moved = self._last_own_movement if fixed and self._fixed_links > 1 else self._last_movement
        return "frozen" if moved >= since else "resting"
