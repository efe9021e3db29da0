"""Links that lose most of their ranges. Those that do arrive have usually gone round something."""

import math
from collections import deque
from itertools import pairwise

_MEMORY = 3.0  # s, over which each link's rate is counted
_SPARSE = 0.45  # of the busiest link's rate
_UNEVEN = 1.8  # longest recent gap over the shortest; a link that is merely slow stays below it
_GAPS = 4


class PatchyLinks:
    def __init__(self) -> None:
        self._counts: dict[str, float] = {}
        self._times: dict[str, deque[float]] = {}
        self._time = -math.inf

    def note(self, links: list[str], time: float) -> set[str]:
        """Count an update's links, and return the patchy ones among them."""
        fading = math.exp(-max(time - self._time, 0.0) / _MEMORY)
        self._time = time
        self._counts = {link: count * fading for link, count in self._counts.items()}
        for link in links:
            self._counts[link] = self._counts.get(link, 0.0) + 1.0
            self._times.setdefault(link, deque(maxlen=_GAPS + 1)).append(time)
        sparse = _SPARSE * max(self._counts.values())
        return {link for link in links if self._counts[link] < sparse and self._is_uneven(link)}

    def _is_uneven(self, link: str) -> bool:
        gaps = [later - earlier for earlier, later in pairwise(self._times[link])]
        return len(gaps) < _GAPS or max(gaps) > _UNEVEN * min(gaps)
