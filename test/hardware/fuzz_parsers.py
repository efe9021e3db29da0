"""A longer, seeded fuzzing run of the serial parsers. It is no part of `make test`.

scripts/with-ros python test/hardware/fuzz_parsers.py [STREAMS [SEED]]
"""

import math
import random
import sys
from collections import Counter

from fake_radios import lec, les, linktrack, mauwb

from coop_localization.hardware.serial_radio import PROTOCOLS

FORMATS = {  # the driver, how it words an id, and its encoder
    "DWM1001 lec": ("dwm1001", "0A{:02X}", lec),
    "DWM1001 les": ("dwm1001", "0A{:02X}", les),
    "LinkTrack frame 2": ("linktrack", "N{}", lambda ranges: linktrack(ranges, frame=2)),
    "LinkTrack frame 3": ("linktrack", "N{}", linktrack),
    "MaUWB": ("mauwb", "A{}", mauwb),
}
DAMAGE = ("cut short", "bytes lost", "garbage", "bit flipped")


def damaged(message, kind, rng):
    at = rng.randrange(len(message))
    if kind == "cut short":
        return message[:at]
    if kind == "bytes lost":
        return message[:at] + message[at + rng.randint(1, 32) :]
    if kind == "garbage":
        return message[:at] + rng.randbytes(rng.randint(1, 32)) + message[at:]
    return message[:at] + bytes([message[at] ^ 1 << rng.randrange(8)]) + message[at + 1 :]


def gives_false_range(name, kind, rng):
    """One damaged message among whole ones. Raises if the parser breaks or stays out of step."""
    driver, wording, encode = FORMATS[name]
    first, broken, later = (
        {wording.format(n): rng.randint(1, 9999) / 100 for n in rng.sample(range(64), count)}
        for count in (2, rng.randint(1, 8), 4)
    )
    stream = encode(first) + damaged(encode(broken), kind, rng) + encode(later) * 3
    cuts = sorted(rng.sample(range(len(stream)), 3))
    whole, in_parts = PROTOCOLS[driver](Counter()), PROTOCOLS[driver](Counter())
    reports = whole.feed(stream)
    parts = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    assert reports == [report for part in parts for report in in_parts.feed(part)], stream
    assert all(math.isfinite(report.distance + report.variance) for report in reports), stream
    assert {report.target: report.distance for report in reports[-4:]} == later, stream
    sent = {*first.items(), *broken.items(), *later.items()}
    return any((report.target, report.distance) not in sent for report in reports)


def main(streams=10_000, seed=1):
    print(f"Of {streams:,} damaged messages in each cell, those that gave a false range:\n")
    print(f"| Format | {' | '.join(DAMAGE)} |\n|{'---|' * (len(DAMAGE) + 1)}")
    rng = random.Random(seed)
    for name in FORMATS:
        counts = [
            sum(gives_false_range(name, kind, rng) for _ in range(streams)) for kind in DAMAGE
        ]
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
