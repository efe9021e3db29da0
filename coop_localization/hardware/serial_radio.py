"""A radio on a serial port, which may be unplugged at any moment."""

import errno
import math
import termios
from collections import Counter

import serial

from coop_localization.datatypes import Finding, Range
from coop_localization.hardware.dwm1001 import Dwm1001
from coop_localization.hardware.linktrack import LinkTrack
from coop_localization.hardware.mauwb import MaUwb
from coop_localization.hardware.protocol import Protocol, Report
from coop_localization.hardware.radio_ids import RadioIds
from coop_localization.site.hardware import Driver
from coop_localization.site.settings import Site

PROTOCOLS: dict[str, type[Protocol]] = {"dwm1001": Dwm1001, "linktrack": LinkTrack, "mauwb": MaUwb}

_POLL = 0.01  # s; a range is stamped this late at most
_RETRY = 0.5  # s between attempts to open the port
_STALL = 1.0  # s without a poll, after which the age of what waits in the port is unknown
_SILENCE = 5.0  # s without a range before it is a warning
_PORT_ERRORS = (OSError, ValueError, termios.error)  # pyserial lets all three through
_CURES = {
    errno.ENOENT: "there is no such device. Plug it in, or mend `port`",
    errno.EACCES: "permission denied. Join the group that owns it (often dialout) and log in anew",
    errno.EBUSY: "another program has it open",
    errno.EAGAIN: "another program has it open",
}


class SerialRadio:
    """Never blocks for long. `steady` is a monotonic time and `now` the one for stamps, both s."""

    def __init__(self, site: Site, robot: str, driver: Driver, dropped: Counter[str]) -> None:
        self._robot = robot
        self._driver = driver
        self._dropped = dropped
        self._ids = RadioIds(site)
        self._kind = PROTOCOLS[driver.type]
        self._source_is_own = not self._kind.relays or robot in site.agents
        self._protocol = self._kind(dropped)
        self._port: serial.Serial | None = None
        self._fault = ""  # why the port is closed
        self._polled = self._last_bytes = self._last_range = -math.inf
        self.due = -math.inf  # when to poll next

    def poll(self, steady: float, now: float) -> list[Range]:
        """The ranges that came since the last call."""
        try:
            reports = self._exchange(self._port or self._open(steady), steady)
        except _PORT_ERRORS as error:
            cause = _CURES.get(getattr(error, "errno", None) or 0, str(error))
            self._fault = "it has gone away" if self._port else cause
            self.close()
            self.due = steady + _RETRY
            return []
        self._polled, self.due = steady, steady + _POLL
        return [
            Range(now, self._source(report), self._ids.as_listed(report.target), *report[2:])
            for report in reports
        ]

    def findings(self, steady: float) -> list[Finding]:
        port = str(self._driver.port)
        if self._fault:
            return [Finding("no_port", port, f"Cannot read {port}: {self._fault}. Trying again.")]
        silence = steady - self._last_range
        if self._port is None or silence < _SILENCE:
            return []
        advice = self._kind.advice
        if steady - self._last_bytes < _SILENCE:
            advice = f"other data comes, so check `type` and `baud`; {advice}"
        return [Finding("silent_port", port, f"No ranges on {port} for {silence:.0f} s: {advice}.")]

    def close(self) -> None:
        """Leaves the radio streaming."""
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _open(self, steady: float) -> serial.Serial:
        baud = self._driver.baud or self._kind.baud
        self._port = serial.Serial(
            self._driver.port, baud, timeout=0, write_timeout=_POLL, exclusive=True
        )
        self._protocol = self._kind(self._dropped)  # forgets half a line, and the radio's state
        self._fault, self._polled, self._last_range = "", steady, steady
        return self._port

    def _exchange(self, port: serial.Serial, steady: float) -> list[Report]:
        data = port.read(65_536)
        reports = self._protocol.feed(data)
        if data:
            self._last_bytes = steady
        if reports:
            self._last_range = steady
        if request := self._protocol.request(steady):
            port.write(request)
        if reports and steady - self._polled > _STALL:
            self._dropped["backlog"] += len(reports)
            return []
        return reports

    def _source(self, report: Report) -> str:
        if report.source is None:
            return self._driver.radio or self._robot
        if self._source_is_own:
            return self._ids.as_own(report.source, self._robot)
        return self._ids.as_listed(report.source)
