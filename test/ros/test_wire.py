"""The direct reading of a belief's bytes, against the generated message's."""

from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from test_messages import largest_belief

from coop_localization import msg
from coop_localization.datatypes import Belief, Status
from coop_localization.ros import wire
from coop_localization.ros.conversions import belief_from_message, belief_to_message

NAMES = st.text("abcé_1", max_size=9)  # their lengths decide every padding


def to_bytes(**changes):
    return serialize_message(belief_to_message(replace(largest_belief(), **changes)))


def by_rclpy(data):
    return belief_from_message(deserialize_message(data, msg.Belief))


def outcome(read, data):
    try:
        belief = read(data)
    except Exception as error:
        return type(error)
    return {field.name: getattr(belief, field.name) for field in fields(Belief)}


@settings(derandomize=True, deadline=None)
@given(NAMES, st.lists(NAMES, max_size=4), st.sampled_from(Status), st.booleans())
def test_a_usual_belief_is_read_without_rclpy_and_just_as_with_it(name, others, status, bare):
    changes = {"error_samples": None} if bare else {}
    data = to_bytes(name=name, neighbours=tuple(others), status=status, modes=(), **changes)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(wire, "deserialize_message")
        direct = outcome(wire.belief_from_bytes, data)
    assert direct["name"] == name
    np.testing.assert_equal(direct, outcome(by_rclpy, data))


@pytest.mark.parametrize("modes", [0, 2])
def test_cut_or_damaged_bytes_have_the_same_outcome_as_with_rclpy(modes):
    data = to_bytes(name="bob", neighbours=("al", "carol"), modes=largest_belief().modes[:modes])
    for at in [*range(4, 64), *range(380, 450), len(data) - 1, len(data)]:
        for damaged in (data[:at], *(data[:at] + b + data[at + 1 :] for b in (b"\0", b"\xfe"))):
            direct = outcome(wire.belief_from_bytes, damaged)
            np.testing.assert_equal(direct, outcome(by_rclpy, damaged), str(at))
