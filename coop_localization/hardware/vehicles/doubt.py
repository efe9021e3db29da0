"""Compares the variance that an autopilot reports with the `position_sigma` of the site."""

import math
from collections.abc import Sequence

from coop_localization.datatypes import Finding

_SHARE = 4 / 3  # the planner's margin of four `position_sigma` must hold three reported sigmas
_LEAST = 0.25  # m; or no real estimator could fly with `position_sigma` left at 0
_SETTLING = 1.0  # s, so that a variance at the limit does not make the drone stutter


class Doubt:
    def __init__(self, name: str, position_sigma: float) -> None:
        self._name = name
        self._allowed = max(_SHARE * position_sigma, _LEAST)
        self._sigma, self._exceeded = 0.0, -math.inf
        self.excessive = False

    def hear(self, variances: Sequence[float], now: float) -> None:
        """Along each axis, m². NaN, zero and negative values say nothing."""
        sigma = math.sqrt(max((one for one in variances if one > 0.0), default=0.0))
        if sigma > self._allowed:
            self._sigma, self._exceeded = sigma, now
        self.excessive = now - self._exceeded < _SETTLING

    def findings(self) -> list[Finding]:
        text = (
            f"{self._name} gives its position a sigma of {self._sigma:.2f} m, but the limits allow "
            f"for {self._allowed:.2f} m. Wait for a better fix, or raise `position_sigma`."
        )
        return [Finding("pose_variance", self._name, text)] if self.excessive else []
