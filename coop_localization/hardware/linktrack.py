"""Node frames 2 and 3 of Nooploop's LinkTrack.

A frame is 0x55, its function, its length (uint16), the sender's role and id, more fixed fields
that end with the number of peers, the peers, and the sum of all those bytes. A peer is its role,
id, range (int24, mm), and first-path and total power (-0.5 dB each). All is little-endian.
"""

import re
from collections import Counter

from coop_localization.hardware.line_of_sight import blockage_variance
from coop_localization.hardware.protocol import Protocol, Report
from coop_localization.hardware.radio_ids import role_id

# By function: the bytes before the peers, and those of each peer. 4 is node frame 2.
_LAYOUTS = {4: (119, 13), 5: (21, 7)}
_START = re.compile(rb"\x55[\x04\x05]")
_LAST_ROLE = 6


class LinkTrack(Protocol):
    baud = 921_600
    advice = "in NAssistant, set its protocol to Node_Frame2 or Node_Frame3"

    def __init__(self, dropped: Counter[str]) -> None:
        super().__init__(dropped)
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Report]:
        data, reports, at = self._unfinished + data, [], 0
        while start := _START.search(data, at):
            at = start.start()
            fixed, each = _LAYOUTS[data[at + 1]]
            length = int.from_bytes(data[at + 2 : at + 4], "little")
            if len(data) < at + fixed:
                break
            if length == fixed + data[at + fixed - 1] * each + 1:
                if len(data) < at + length:
                    break
                if (parsed := _parse(data[at : at + length], fixed, each)) is not None:
                    reports += parsed
                    at += length
                    continue
            self._dropped["damaged_frame"] += 1
            at += 1  # the next frame may begin inside this one
        else:
            at = max(at, len(data) - 1)
        self._unfinished = data[at:]
        return reports


def _parse(frame: bytes, fixed: int, each: int) -> list[Report] | None:
    sender = frame[4:6]
    if sum(frame[:-1]) % 256 != frame[-1]:
        return None
    # One in 256 frames that were cut short passes the sum, filled up by the start of the next.
    if any(_begins_frame(frame[at.start() :], sender) for at in _START.finditer(frame, 1)):
        return None
    peers = [frame[at : at + each] for at in range(fixed, len(frame) - 1, each)]
    radios = {sender, *(peer[:2] for peer in peers)}
    if len(radios) <= len(peers) or max(radios)[0] > _LAST_ROLE:
        return None
    return [
        Report(
            role_id(*sender),
            role_id(*peer[:2]),
            int.from_bytes(peer[2:5], "little", signed=True) / 1000,
            blockage_variance(peer[5] / -2, peer[6] / -2),
        )
        for peer in peers
    ]


def _begins_frame(data: bytes, sender: bytes) -> bool:
    """Whether bytes that begin like a frame go on like one, as far as they go."""
    fixed, each = _LAYOUTS[data[1]]
    lengths = range(fixed + 1, fixed + 256 * each, each)
    fits = len(data) >= 4 and int.from_bytes(data[2:4], "little") in lengths
    return fits and sender.startswith(data[4:6])
