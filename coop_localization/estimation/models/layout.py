"""The state as named blocks, position and velocity first."""

import math
import zlib
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from coop_localization.estimation import constants as c


class Block(NamedTuple):
    """Some states that belong together. With a `duration`, they are errors that drift."""

    name: str  # the same on every robot that meets it
    size: int = 1
    variance: float = 0.0  # of each state in the long run, with no measurement
    duration: float = math.inf  # s, its correlation time
    considered: bool = False  # it widens the covariance, but is hardly estimated (Schmidt)
    first_variance: float = 0.0  # at the start, if that is more


MOTION = Block("motion", 6)  # x, y, z, then their rates
HEADING = "heading"  # begins the name of that block


class Layout:
    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        listed = [MOTION, *blocks]
        starts = [0, *accumulate(block.size for block in listed)]
        self.blocks = {block.name: block for block in listed}
        self.start = dict(zip(self.blocks, starts, strict=False))
        self.size = starts[-1]
        # Where the heading pair starts; 0 without one.
        self.heading = next(
            (at for name, at in self.start.items() if name.startswith(f"{HEADING} of ")), 0
        )
        # One entry for each state.
        self.names = [f"{block.name} {k}" for block in listed for k in range(block.size)]
        table = np.array([block[2:] for block in listed for _ in range(block.size)], dtype=float)
        self.variances, self.durations, considered, first = table.T
        self.first_variances = np.maximum(first, self.variances)
        self.considered = np.flatnonzero(considered)
        self.keys = np.array([zlib.crc32(name.encode()) for name in self.names])
        # A smaller gain on some states changes only their own block of the covariance.
        # The wider a considered error, the more of the track's own lag it could soak up.
        narrowness = c.LINK_BIAS_SIGMA / np.sqrt(np.maximum(self.variances, c.LINK_BIAS_SIGMA**2))
        withheld = considered * (1.0 - c.CONSIDERED_GAIN * narrowness)
        self.gain_shares = 1.0 - withheld[:, None]  # (n, 1)
        self.learnt_shares = 1.0 - np.outer(withheld, withheld)  # (n, n)
        self.identity = np.eye(self.size)
