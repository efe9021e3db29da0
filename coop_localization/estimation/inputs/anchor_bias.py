"""The radios' common range bias, read off links whose true length is known."""

from collections import deque
from statistics import median

from coop_localization.estimation import constants as c


class AnchorLinkBias:
    def __init__(self) -> None:
        self._errors: dict[str, deque[float]] = {}
        self._medians: dict[str, float] = {}
        self._changed: set[str] = set()

    def add(self, link: str, error: float) -> None:
        if abs(error) <= 3 * c.DETOUR:  # more is a misplaced anchor or a blocked link
            self._errors.setdefault(link, deque(maxlen=4 * c.LINK_RANGES)).append(error)
            self._changed.add(link)

    def value(self) -> float | None:
        """The median over links, m, so that one bad anchor does not count."""
        for link in self._changed:
            if len(self._errors[link]) > 2:
                self._medians[link] = median(self._errors[link])
        self._changed.clear()
        return median(self._medians.values()) if self._medians else None
