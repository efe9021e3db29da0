"""Faults from the field: the estimator is not sure of a wrong place, and says why."""

import math
import re
from functools import cache

import field_cases
import numpy as np
import pytest

MOST_MISLED = 0.05
LONGEST = {"team_on_one_anchor": 60}  # s, where the whole run is slow
UNSEEN = "ranges that lag together fit where the agent was, so ranges alone cannot show it"


@cache
def played(name, seed):
    return field_cases.run(field_cases.CASES[name], seed, LONGEST.get(name, math.inf))


def number_in(text):
    return float(re.search(r"\d+\.\d+", text)[0])


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        *((name, 0) for name in field_cases.CASES if name != "smoothing_radio"),
        pytest.param("smoothing_radio", 0, marks=pytest.mark.xfail(strict=True, reason=UNSEEN)),
        ("downstairs", 100),
    ],
)
def test_it_is_seldom_sure_of_a_wrong_place(name, seed):
    assert played(name, seed).misled <= MOST_MISLED


@pytest.mark.parametrize(("name", "most_stated"), [("clean_room", 0.20), ("clean_hall", 0.16)])
def test_clean_ranges_are_tracked_with_a_small_ellipsoid_and_no_finding(name, most_stated):
    found = played(name, 0)
    assert found.tracking.mean() >= 0.95
    assert found.stated <= most_stated
    assert not found.findings


def test_a_walker_who_went_downstairs_is_covered_there():
    found = played("downstairs", 0)
    assert found.inside[[time >= 20 for time, _, _ in found.rows]].mean() >= 0.95


@pytest.mark.parametrize(("name", "kind"), [("wrong_ids", "misfit"), ("shared_id", "shared_id")])
def test_ranges_that_fit_no_place_are_named_and_not_tracked(name, kind):
    assert kind in played(name, 0).findings
    assert played(name, 0).tracking.mean() <= 0.05


@pytest.mark.parametrize(
    "name", ["through_the_floor", "unequal_biases", "a_metre_long", "wrong_scale", "circling_drone"]
)
def test_biased_ranges_are_tracked_and_covered(name):
    assert played(name, 0).inside.mean() >= 0.95
    assert played(name, 0).tracking.mean() >= 0.95


WITHHELD = "its flipping links fail the fit test at the end, and no advice is given while they do"


@pytest.mark.parametrize(
    "name",
    [
        "unequal_biases",
        "a_metre_long",
        pytest.param("circling_drone", marks=pytest.mark.xfail(strict=True, reason=WITHHELD)),
    ],
)
def test_biased_radios_get_the_advice_to_calibrate(name):
    assert "Calibrate" in played(name, 0).findings["range_bias"]


def test_a_common_bias_is_measured():
    text = played("a_metre_long", 0).findings["range_bias"]
    assert "too long" in text
    assert number_in(text) == pytest.approx(1.0, abs=0.25)


def test_a_wrong_scale_is_measured_and_allowed_for():
    found = played("wrong_scale", 0)
    assert "too long" in found.findings["range_scale"]
    assert number_in(found.findings["range_scale"]) == pytest.approx(7.0, abs=1.5)
    assert found.rmse < 1.2


def test_a_level_robot_keeps_its_height_through_outliers_and_gaps():
    found = played("level_with_gaps", 0)
    assert np.abs(found.errors[:, 2]).max() < 0.05
    assert max(belief.covariance[2, 2] for _, belief, _ in found.rows) < 0.05**2


def test_a_team_on_one_anchor_covers_the_turn_that_it_cannot_see():
    assert played("team_on_one_anchor", 0).inside.mean() >= 0.95


def test_neighbours_that_are_too_vague_to_use_are_named():
    assert "peer_not_located" in played("team_on_one_anchor", 0).findings


def test_sparse_drones_use_their_ranges_to_each_other():
    found = played("sparse_drones", 0)
    assert found.dropped["peer_not_located"] < 0.1 * found.used
    assert found.inside.mean() >= 0.95


@pytest.mark.parametrize(
    ("name", "kind", "seconds"),
    [
        ("stamped_ahead", "clock", 0.5),
        ("stamped_behind", "clock", 1.2),
        ("arriving_late", "delay", 1.2),
    ],
)
def test_a_clock_and_a_delay_are_told_apart_and_cost_little(name, kind, seconds):
    found = played(name, 0)
    assert list(found.findings) == [kind]
    assert number_in(found.findings[kind]) == pytest.approx(seconds, abs=1.5 * field_cases.STEP)
    assert found.rmse < played("clean_hall", 0).rmse + field_cases.NOISE
    assert found.tracking.mean() >= 0.95


def test_links_that_are_ranged_at_random_times_are_not_taken_for_blocked():
    found = played("random_times", 0)
    assert found.rmse < played("regular_times", 0).rmse + field_cases.NOISE
    assert found.dropped["outlier"] < 0.02 * found.used
    assert not found.findings


def test_a_team_on_one_anchor_does_not_blame_its_sound_ranges():
    assert not {"misfit", "rejected_link"} & played("team_on_one_anchor", 0).findings.keys()
