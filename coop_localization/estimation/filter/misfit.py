"""A running test of whether the ranges fit at all."""

from coop_localization.estimation import constants as c
from coop_localization.estimation.filter.track import Outcome


class FitTest:
    """A cumulative sum of the misfits beyond the share that the other ranges can outvote.

    It fails once that sum is MISFIT_TIME, and passes again only when it is back at zero.
    """

    def __init__(self) -> None:
        self.failing = False
        self.miss_variance = 0.0  # m², of the misfits lately
        self._excess = 0.0  # s

    def note(self, outcomes: list[Outcome], zigzag: float, interval: float, spread: float) -> None:
        """Count an update. `spread` is the variance of the link biases as learnt, m²."""
        # A long range may have been blocked, which is no fault of the track's.
        misfits = [one.wild + one.blocked * 0.5 for one in outcomes]
        share = 1.0 if spread > c.BLOCKED_SIGMA**2 else max(sum(misfits) / len(misfits), zigzag)
        # However slowly they come, one range alone does not fail it.
        span = min(interval, c.SAME_TIME * len(outcomes))
        self._excess = min(max(self._excess + (share - c.MISFIT_SHARE) * span, 0.0), c.RECENT)
        self.failing = self._excess > (0.0 if self.failing else c.MISFIT_TIME)
        seen = sum(
            misfit * min(one.miss**2, c.WILD_SIGMA**2)
            for misfit, one in zip(misfits, outcomes, strict=True)
        )
        self.miss_variance += min(span, 1.0) * (seen / len(outcomes) + spread - self.miss_variance)
