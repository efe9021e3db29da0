"""The parsers: known lines, then any stream, cut anywhere and damaged in any way."""

import math
from collections import Counter

import pytest
from fake_radios import lec, les, linktrack, mauwb
from hypothesis import given, settings
from hypothesis import strategies as st

from coop_localization.hardware.serial_radio import PROTOCOLS

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)

HEX_IDS = st.integers(0, 0xFFFF).map("{:04X}".format)
FORMATS = {  # the driver, the ids that it can carry, and its encoder
    "lec": ("dwm1001", HEX_IDS, lec),
    "lec without a position": ("dwm1001", HEX_IDS, lambda one: lec(one, position=False)),
    "les": ("dwm1001", HEX_IDS, les),
    "les of LEAPS": ("dwm1001", HEX_IDS, lambda one: les(one, False, quality=",100")),
    "node frame 2": (
        "linktrack",
        st.integers(0, 255).map("N{}".format),
        lambda one: linktrack(one, frame=2),
    ),
    "node frame 3": ("linktrack", st.integers(0, 255).map("A{}".format), linktrack),
    "mauwb": ("mauwb", st.integers(0, 63).map("A{}".format), mauwb),
    "mauwb with rssi": (
        "mauwb",
        st.integers(0, 63).map("A{}".format),
        lambda one: mauwb(one, firmware="both"),
    ),
    "old mauwb": (
        "mauwb",
        st.integers(0, 7).map("A{}".format),
        lambda one: mauwb(one, firmware="old"),
    ),
}
each_format = pytest.mark.parametrize("name", FORMATS)


def epochs(name):
    metres = st.integers(1, 30_000).map(lambda centimetres: centimetres / 100)
    return st.dictionaries(FORMATS[name][1], metres, min_size=1, max_size=8)


def parse(driver, *chunks):
    dropped = Counter()
    protocol = PROTOCOLS[driver](dropped)
    return [report for chunk in chunks for report in protocol.feed(chunk)], dropped


def pairs(reports):
    return sorted((report.target, report.distance) for report in reports)


@pytest.mark.parametrize(
    ("driver", "data", "expected"),
    [
        (
            "dwm1001",
            b"DIST,2,AN0,0A1F,0.00,0.00,2.00,3.41,AN1,1E03,6.00,0.00,2.00,4.87\r\n",
            [(None, "0A1F", 3.41), (None, "1E03", 4.87)],
        ),
        (
            "dwm1001",
            b"dwm> DIST,1,AN0,0090,0.00,0.00,2.00,3.41,POS,nan,nan,nan,0\r\n",
            [(None, "0090", 3.41)],
        ),
        (
            "dwm1001",
            b"dwm> c2d0[6.00,5.00,0.30]=5.12 le_us=2600 est[2.05,2.10,0.40,88]\r\n",
            [(None, "C2D0", 5.12)],
        ),
        (
            "mauwb",
            b"AT+RANGE=tid:2, mask:05, seq: 17, range: (412,0,655,9,0,0,0,0),"
            b"ancid:(0,-1,10,3,-1,-1,-1,-1)\r\n",
            [("T2", "A0", 4.12), ("T2", "A10", 6.55)],
        ),
        (
            "linktrack",  # tag 0 to anchor 0, which is no range to itself; then a negative range
            bytes.fromhex("5505 2400 0200" + "00" * 14 + "02 0100 880e00 a2a0 0101 88ffff a2a0 25"),
            [("T0", "A0", 3.72), ("T0", "A1", -0.12)],
        ),
    ],
)
def test_known_data(driver, data, expected):
    reports, dropped = parse(driver, data)
    assert [report[:3] for report in reports] == expected
    assert not dropped


@pytest.mark.parametrize(
    ("driver", "line"),
    [
        (
            "dwm1001",
            "DIST,2,AN0,0A1F,0.00,0.00,2.00,3.41,AN1,1E03,6.00,0,AN1,1E03,6.00,0.00,2.00,0.00",
        ),
        ("dwm1001", "DIST,2,AN0,0A1F,0.00,0.00,2.00,3.41,AN0,0A1F,0.00,0.00,2.00,0.00"),
        ("dwm1001", "DIST,2,AN0,0A1F,0.00,0.00,2.00,3.41"),
        ("dwm1001", "DIST,1,AN0,0A1F,0.00,0.00,2.00,13.4"),
        ("dwm1001", "00,2.00,3.41,AN1,1E03,6.00,0.00,2.00,4.87"),
        ("dwm1001", "0A1F[0.00,0.00,2.00]=3.41 1E03[6.00,01E03[6.00,0.00,2.00]=0.00"),
        ("mauwb", "AT+RANGE=tid:2,mask:05,seq:17,range:(412,0,655,0,0"),
        ("mauwb", "AT+RANGE=tid:2,mask:05,seq:17,range:(412,655,0,0,0,0,0)"),
        ("mauwb", "AT+RANGE=tid:2,mask:05,tid:3,mask:01,range:(412,0,655,0,0,0,0,0)"),
    ],
)
def test_a_spliced_or_cut_line_gives_no_range(driver, line):
    assert parse(driver, line.encode() + b"\r\n") == ([], {"damaged_line": 1})


def test_a_mauwb_line_that_lost_its_anchors_is_not_read_as_old_firmware():
    line = mauwb({"A10": 4.0})
    reports, _ = parse("mauwb", line, line[: line.index(b",ancid")] + b"\r\n")
    assert pairs(reports) == [("A10", 4.0)]


@pytest.mark.parametrize("driver", ["dwm1001", "mauwb"])
def test_other_output_is_no_fault(driver):
    chatter = b"dwm> si\r\n[000541.890 INF] mode: tn\r\nPOS,2.05,2.10,0.40,88\r\nOK\r\n"
    assert parse(driver, chatter) == ([], {})


def test_a_weak_first_path_raises_the_variance():
    gaps = {"A0": 2, "A1": 6, "A2": 8, "A3": 12, "A4": 40}
    reports, _ = parse("linktrack", linktrack(dict.fromkeys(gaps, 5.0), gaps=gaps))
    sigmas = [math.sqrt(report.variance) for report in reports]
    assert sigmas == pytest.approx([0.0, 0.0, 0.06, 0.54, 1.0])


def test_a_cut_frame_that_passes_the_sum_by_chance_gives_no_range():
    ranges = {"A0": 1.0, "A1": 2.0, "A2": 3.0}
    whole = linktrack(ranges)
    for cut in range(7, len(whole)):
        for byte in range(256):  # one of these makes the sum fit
            start = whole[:6] + bytes([byte]) + whole[7:cut]
            reports, _ = parse("linktrack", start + whole * 2)
            assert set(pairs(reports)) == set(ranges.items()), (cut, byte)


@each_format
@seeded
@given(data=st.data())
def test_every_range_arrives_however_the_stream_is_cut(name, data):
    driver, _, encode = FORMATS[name]
    sent = data.draw(st.lists(epochs(name), min_size=1, max_size=3))
    stream, size = b"".join(map(encode, sent)), data.draw(st.integers(1, 80))
    reports, dropped = parse(
        driver, *(stream[at : at + size] for at in range(0, len(stream), size))
    )
    assert pairs(reports) == sorted(pair for epoch in sent for pair in epoch.items())
    assert not dropped


@each_format
@seeded
@given(data=st.data())
def test_it_resynchronises_after_garbage_and_half_a_message(name, data):
    driver, _, encode = FORMATS[name]
    broken, good = data.draw(epochs(name)), data.draw(epochs(name))
    half = encode(broken)[: data.draw(st.integers(0, len(encode(broken))))]
    reports, _ = parse(driver, data.draw(st.binary(max_size=60)), half, encode(good) * 8)
    assert pairs(reports[-len(good) :]) == sorted(good.items())
    assert set(pairs(reports)) <= {*broken.items(), *good.items()}


@pytest.mark.parametrize("driver", PROTOCOLS)
@pytest.mark.parametrize("filler", [b"7", b"\x55\x05", b"DIST,", b"0A1F[0.00,0.00,2.00]=3.41"])
def test_an_endless_line_takes_no_memory(driver, filler):
    protocol = PROTOCOLS[driver](Counter())
    for _ in range(20):
        assert protocol.feed(filler * 500) == []
    assert sum(len(part) for part in vars(protocol).values() if isinstance(part, bytes)) < 5000
