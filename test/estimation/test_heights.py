"""A drone's height sensor: what it gains, tables below it, and a barometer's drift."""

import math

import numpy as np
import pytest
from estimation_rig import room
from sensing_rig import eight, named, sense

from coop_localization.datatypes import Height, Status

# Anchors near the drone's own height show little of it.
LOW = {"A": (0, 0, 1.2), "B": (8, 0, 2.4), "C": (8, 6, 1.2), "D": (0, 6, 2.4)}
TABLE = 0.75  # m


def drone(sensor="range"):
    prior = "{position: [4, 3, 1.8], sigma: [0.3, 0.3, 0.3]}"
    return room(f"tag: {{motion: drone, height: {{type: {sensor}}}, prior: {prior}}}", anchors=LOW)


def flight(time):
    return eight(time) + np.array([0.0, 0.0, 0.8 + 0.4 * math.sin(time / 3)])


def reading(error=lambda time: 0.0, sigma=0.02):
    rng = np.random.default_rng(1)
    return lambda time: Height(time, "tag", flight(time)[2] + error(time) + sigma * rng.normal())


def height_errors(result, *window):
    return np.array([abs(b.position[2] - truth[2]) for b, truth in result.between(*window)])


def test_a_range_sensor_gives_the_height():
    result, without = sense(drone(), flight, 30, heights=reading()), sense(drone(), flight, 30)
    assert height_errors(result, 2).mean() < height_errors(without, 2).mean() / 3
    assert result.coverage(2) >= 0.97
    assert not named(result)


@pytest.mark.parametrize("seconds", [0.1, 1.5, 20.0], ids=["a corner", "passing", "hovering"])
def test_a_table_is_no_descent(seconds):
    heights = reading(lambda time: -TABLE * (10.05 < time < 10.05 + seconds))
    result = sense(drone(), flight, 40, heights=heights)
    assert height_errors(result, 2).max() < 0.2
    assert height_errors(result, 35).mean() < 0.04
    assert result.coverage(2) >= 0.95
    assert result.statuses(2) == {Status.TRACKING}


@pytest.mark.parametrize("missed", ["in a gap", "down a ramp"])
def test_a_missed_step_off_a_table_leaves_no_lasting_error(missed):
    def error(time):
        if missed == "in a gap":
            return math.nan if 14 < time < 15.5 else -TABLE * (10 < time <= 14)
        return -TABLE * (time > 10) * min(max((17 - time) / 3, 0.0), 1.0)

    result, without = sense(drone(), flight, 40, heights=reading(error)), sense(drone(), flight, 40)
    assert height_errors(result, 2).max() < height_errors(without, 2).max() + 0.25
    assert height_errors(result, 25).mean() < 0.04
    assert result.coverage(25) >= 0.95


def test_a_barometers_drifting_offset_is_followed():
    heights = reading(lambda time: 312.0 + 0.005 * time, sigma=0.15)  # 0.6 m in the run
    result = sense(drone("barometer"), flight, 120, heights=heights)
    without = sense(drone(), flight, 120)
    assert height_errors(result, 60).mean() < 0.8 * height_errors(without, 60).mean()
    assert result.coverage(2) >= 0.97
    assert not named(result)


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0])
def test_impossible_readings_are_named_and_change_nothing(value):
    result = sense(drone(), flight, 5, heights=lambda time: Height(time, "tag", value))
    assert np.array_equal(result.belief().mean, sense(drone(), flight, 5).belief().mean)
    assert result.team.dropped["invalid_height"] == 50
    assert named(result) == {"invalid_height"}


def test_heights_alone_do_not_keep_a_lost_drone_flying():
    result = sense(drone(), flight, 50, heights=reading(), silence=(10, 99))
    assert result.belief().status is Status.LOST
    assert np.array_equal(result.belief(40).position, result.belief().position)
