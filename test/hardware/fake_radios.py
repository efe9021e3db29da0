"""What real radios put on the wire, written from their manuals, and a cable to send it through."""

import contextlib
import math
import os
import struct
import tty

ANCHORS = {"A": (0, 0, 0.3), "B": (8, 0, 2.5), "C": (8, 6, 0.3), "D": (0, 6, 2.5)}
TAG = (3.0, 2.0, 1.0)
DWM_IDS = ("0A1F", "1E03", "0090", "5772")
ROLES = {"N": 0, "A": 1, "T": 2}


def room(ids, agent="{}", drivers=()):
    """A site file with the four anchors, which carry these radios, and the agent `tag`."""
    drivers = dict(drivers)
    anchors = "".join(
        f"  {name}: {{position: {list(place)}, radios: [{radio}], "
        f"driver: {drivers.get(name, 'null')}}}\n"
        for (name, place), radio in zip(ANCHORS.items(), ids, strict=True)
    )
    return f"anchors:\n{anchors}agents:\n  tag: {agent}\n"


def distances(ids, place=TAG, rng=None):
    """From a place to each anchor, by radio; with 5 cm of noise if there is a generator."""
    return {
        radio: math.dist(place, anchor) + (rng.gauss(0, 0.05) if rng else 0.0)
        for radio, anchor in zip(ids, ANCHORS.values(), strict=True)
    }


def lec(ranges, position=True):
    blocks = "".join(
        f",AN{slot},{radio},6.00,-0.50,2.00,{metres:.2f}"
        for slot, (radio, metres) in enumerate(ranges.items())
    )
    tail = ",POS,2.05,2.10,-0.40,88" if position else ""
    return f"DIST,{len(ranges)}{blocks}{tail}\r\n".encode()


def les(ranges, position=True, quality=""):
    blocks = "".join(
        f"{radio}[6.00,-0.50,2.00{quality}]={metres:.2f} " for radio, metres in ranges.items()
    )
    tail = "le_us=2600 est[2.05,2.10,-0.40,88]" if position else ""
    return f"{blocks}{tail}\r\n".encode()


def mauwb(ranges, tag=2, firmware="new"):
    """Anchors are A0, A1, ...; old firmware has only A0 to A7, each in its own slot."""
    numbers = [int(radio[1:]) for radio in ranges]
    slots = numbers if firmware == "old" else range(len(ranges))
    centimetres, anchors = [0] * 8, [-1] * 8
    for slot, number, metres in zip(slots, numbers, ranges.values(), strict=True):
        centimetres[slot], anchors[slot] = round(metres * 100), number
    text = f"AT+RANGE=tid:{tag},mask:{sum(1 << slot for slot in slots):02X},seq:17"
    text += f",range:({','.join(map(str, centimetres))})"
    if firmware != "new":
        text += f",rssi:({','.join(['-77.93'] * 8)})"
    if firmware != "old":
        text += f",ancid:({','.join(map(str, anchors))})"
    return f"{text}\r\n".encode()


def linktrack(ranges, own="T0", frame=3, gaps=()):
    """Node frame 2 or 3. `gaps` holds the dB by which some peers' first paths are weak."""
    peers = b"".join(
        bytes([ROLES[radio[0]], int(radio[1:])])
        + round(metres * 1000).to_bytes(3, "little", signed=True)
        + bytes([160 + 2 * dict(gaps).get(radio, 2), 160])
        + (bytes(6) if frame == 2 else b"")
        for radio, metres in ranges.items()
    )
    # What we do not read is filled with bytes that look like the start of a frame.
    unread = b"\x55\x05" * (56 if frame == 2 else 7)
    body = bytes([ROLES[own[0]], int(own[1:])]) + unread + bytes([len(ranges)]) + peers
    data = struct.pack("<BBH", 0x55, frame + 2, len(body) + 5) + body
    return data + bytes([sum(data) % 256])


class Dwm1001Module:
    """The shell, with its traps: commands toggle, and a bare return repeats the last one."""

    def __init__(self, streaming=False, shell=False, period=0.1, asleep=False):
        self.streaming, self.shell, self.period = streaming, shell or streaming, period
        self.resting_period = 10.0
        self.line = lambda: lec(distances(DWM_IDS))
        self.switched_off = 0
        self.heard = b""
        self._asleep = asleep
        self._typed, self._last_command = b"", b"lec" if self.shell else b""
        self._returns = []
        self._printed = None

    def exchange(self, data, now):
        """What it prints, given what it was sent."""
        self.heard += data
        output = b""
        for byte in data:
            output += self._type(bytes([byte])) if self.shell else self._wake(byte, now)
        if data and not self.shell:
            output += b"\x40\x01\x01"
        if self._printed is None:
            self._printed = now
        if self.streaming and now - self._printed >= self.period:
            self._printed = now
            output += self.line()
        return output

    def _wake(self, byte, now):
        self._returns = [at for at in [*self._returns, now] if byte == 13 and now - at < 1.0]
        self.shell = len(self._returns) >= 2 + self._asleep
        return b"\r\nDWM1001 TWR Real Time Location System\r\n\r\ndwm> " if self.shell else b""

    def _type(self, key):
        if key != b"\r":
            self._typed += key
            return key
        command = self._last_command = self._typed or self._last_command
        self._typed, answer = b"", b""
        if command in (b"lec", b"les"):
            self.switched_off += self.streaming
            self.streaming = not self.streaming
        elif command == b"si":
            answer = b"[000541.900 INF] cfg: upd_rate_stat=%d\r\n" % (10 * self.resting_period)
        return b"\r\n" + answer + b"dwm> "


class Cable:
    """A pseudo-terminal behind a symlink, like a USB serial port under /dev/serial/by-id."""

    def __init__(self, path):
        self.path = path
        self._ends = ()
        self.plug_in()

    def plug_in(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def write(self, data):
        if self._ends:
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends[0], data)

    def read(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""
