"""The age of an autopilot's poses, though its clock is seldom ours.

Arrival less stamp is the clock's offset plus the delay. The least value seen is taken for the
offset, so what lies above it is delay that has grown. No delay makes stamps fall: that is the
clock being set.
"""

import math

from coop_localization.datatypes import Finding

SYNCHRONISED = 0.35  # s; a smaller steady offset is taken for delay
_LATE = 0.5  # s of added delay from which poses do not count
_CAUGHT_UP = 0.25  # s
_DRIFT = 2e-4  # s/s; twice a poor crystal's
_LONGEST_DELAY = 60.0  # s; a larger difference is surely the clock's
_SINCE_BOOT = 1e8  # s behind the calendar


class PoseClock:
    """`now` is on a steady clock, and `host` is the same moment in ROS time."""

    def __init__(self) -> None:
        self.lag = 0.0  # s by which the delay has grown
        self.offset: float | None = None  # s that the stamps are steadily behind ROS time
        self.late = False
        self._stamp = -math.inf
        self._fallen = math.inf  # a stamp below the last, which the next may bear out
        self._least = math.inf
        self._heard = 0.0
        self._fell_behind = False

    @property
    def age(self) -> float:
        """Of the last pose at its arrival, s."""
        steady = self.offset or 0.0
        return max(self.lag + (steady if abs(steady) < SYNCHRONISED else 0.0), 0.0)

    @property
    def description(self) -> str:
        if self.offset is None:
            return "no stamps"
        if self.offset > _SINCE_BOOT:
            return "counts from its own start"
        return f"{abs(self.offset):.2f} s {'behind' if self.offset >= 0 else 'ahead of'} this host"

    def hear(self, stamp: float, now: float, host: float) -> str:
        """Returns why the pose is to be dropped, if it is. A stamp of 0 is none."""
        if stamp == 0.0:
            self.lag, self.offset, self.late = 0.0, None, False
            return ""
        if stamp in (self._stamp, self._fallen):  # something repeats a dead source's last pose
            return "repeated_pose"
        if stamp < self._stamp:
            if stamp < self._fallen:
                self._fallen = stamp
                return "pose_out_of_order"
            self._step_back(stamp, now, host)
        self._least = min(self._least + _DRIFT * max(now - self._heard, 0.0), now - stamp)
        self._stamp, self._fallen, self._heard = stamp, math.inf, now
        self.lag = now - stamp - self._least
        self.offset = host - stamp - self.lag
        self.late = self.lag >= (_CAUGHT_UP if self.late else _LATE)
        self._fell_behind &= self.late
        return ""

    def forgive(self) -> None:
        """The operator takes stamps that fell behind for a clock that was set."""
        if self._fell_behind:
            self._least, self._fell_behind = math.inf, False

    def findings(self, name: str) -> list[Finding]:
        if self.late:
            cure = "Lower the rates on the link to the autopilot, or mend the link."
            if self._fell_behind:
                cure = "If its clock was set back, enable again."
            text = f"The poses of {name} have fallen {self.lag:.1f} s behind. {cure}"
            return [Finding("pose_late", name, text)]
        offset = self.offset or 0.0
        if abs(offset) >= SYNCHRONISED and offset <= _SINCE_BOOT:
            text = (
                f"The pose stamps of {name} are a steady {self.description}, which is taken for "
                "its clock's offset. Synchronise the clocks, as a steady delay looks the same."
            )
            return [Finding("pose_clock", name, text)]
        return []

    def _step_back(self, stamp: float, now: float, host: float) -> None:
        agreed = self.offset is not None and abs(self.offset) < SYNCHRONISED
        if agreed and _LATE <= host - stamp < _LONGEST_DELAY:
            self._fell_behind = True  # a clock that was right: these may be old poses sent again
        else:
            self._least, self._heard = now - stamp - self.lag, now
