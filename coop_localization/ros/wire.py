"""Reads a Belief straight from its bytes.

Taking in beliefs is most of a crowded graph's work, and building the generated message first
takes five times as long. Only the usual form is read here; rclpy gets the rest.
"""

from __future__ import annotations

import struct

import numpy as np
from rclpy.serialization import deserialize_message

from coop_localization import msg
from coop_localization.datatypes import SAMPLE_COUNT, Belief
from coop_localization.ros.conversions import STATUSES, belief_from_message

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_MOMENTS = 6 + 36 + 3  # mean, covariance and acceleration noise


def belief_from_bytes(data: bytes) -> Belief:
    """Raises an exception if the bytes do not even have a belief's shape."""
    try:
        belief = _read_usual(data[4:]) if data.startswith(_LITTLE_ENDIAN_CDR) else None
    except (struct.error, LookupError, ValueError):
        belief = None
    return belief or belief_from_message(deserialize_message(data, msg.Belief))


def _read_usual(body: bytes) -> Belief | None:
    """The fields of msg/Belief.msg in order, each aligned to its own size. None if it has modes."""
    seconds, nanoseconds = struct.unpack_from("<iI", body)
    _, at = _string(body, 8)
    name, at = _string(body, at)
    status, round_ = body[at], body[at + 1]
    sequence, at = _count(body, at + 2)
    at += -at % 8
    moments = np.frombuffer(body, "<f8", _MOMENTS, at).astype(float)
    range_bias, modes, count = struct.unpack_from("<fII", body, at + 8 * _MOMENTS)
    if modes:
        return None
    at += 8 * _MOMENTS + 12
    neighbours = []
    for _ in range(count):
        neighbour, at = _string(body, at)
        neighbours.append(neighbour)
    count, at = _count(body, at)
    samples = np.frombuffer(body, np.int8, count, at).reshape(6, SAMPLE_COUNT) if count else None
    return Belief(
        name=name,
        time=seconds + nanoseconds / 1e9,
        status=STATUSES[status],
        mean=moments[:6],
        covariance=moments[6:42].reshape(6, 6),
        acceleration_noise=moments[42:],
        neighbours=tuple(neighbours),
        error_samples=samples,
        sequence=sequence,
        round=round_,
        range_bias=range_bias,
    )


def _count(body: bytes, at: int) -> tuple[int, int]:
    at += -at % 4
    return struct.unpack_from("<I", body, at)[0], at + 4


def _string(body: bytes, at: int) -> tuple[str, int]:
    length, at = _count(body, at)
    if body.index(0, at) != at + length - 1:
        raise ValueError("a string does not end where its length says")
    return body[at : at + length - 1].decode(), at + length
