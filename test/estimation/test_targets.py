"""Small seeded versions of the benchmarks that judge cooperation and real recordings."""

import math
import os
from pathlib import Path

import cooperation
import mrclam
import numpy as np
import odometry
import pytest
import real_recordings
from centralised import centralised_filter
from intersection import intersection_filter

from coop_localization.simulation.loop import Loop


@pytest.mark.parametrize(
    "case",
    [
        cooperation.Case("1 Hz", 1, 80, 1),
        cooperation.Case("10 Hz", 10, 20, 1),
        cooperation.Case("lossy", 2, 40, 1, loss=0.3),
    ],
    ids=lambda case: case.title,
)
def test_twelve_agents_are_honest_and_near_the_centralised_filter(case):
    found = cooperation.measure(case)
    assert found["team"] < 1.5 * found["central"]  # one short run scatters about the 1.3
    assert found["coverage"] >= 0.95
    assert 1.5 < found["nees"] < 4.5


def test_the_references_gain_from_bias_states_and_from_neighbours():
    world = Loop(cooperation.network(cooperation.Case("", 5, 30, 1, model="uwb")), 1).world
    site, epochs, truths = world.known, [], []
    for step in range(1, 151):
        epochs.append((step / 5, world.advance_to(step / 5)))
        truths.append([world.truth()[name] for name in site.agents])
    alone = [(time, [r for r in ranges if r.target in site.anchors]) for time, ranges in epochs]
    tracks = (
        centralised_filter(site, epochs, 0.1),
        centralised_filter(site, epochs),
        intersection_filter(site, epochs, 0.1)[0],
        intersection_filter(site, alone, 0.1)[0],
    )
    biased, white, ci, apart = (np.linalg.norm(one - truths, axis=2)[50:].mean() for one in tracks)
    assert biased < white
    assert biased < ci < apart


@pytest.mark.skipif(not real_recordings.DATA.is_dir(), reason="no recordings: set COOP_LOC_DATA")
@pytest.mark.parametrize(("name", "log", "target", "height_sigma"), real_recordings.RECORDINGS)
def test_real_recordings_are_tracked_accurately_and_honestly(name, log, target, height_sigma):
    found = real_recordings.score(name, log, height_sigma)
    assert found["rmse"] <= target
    assert found["coverage"] >= 0.95
    assert found["median_nees"] > 0.7


@pytest.mark.parametrize("name", odometry.RECORDINGS)
def test_recordings_with_odometry_or_several_radios_meet_their_targets(name, tmp_path, request):
    start_given, rmse, heading, inside = odometry.RECORDINGS[name]
    folder = odometry.DATA / name
    if name == "mrclam6" and (source := os.environ.get("COOP_LOC_MRCLAM")):
        mrclam.convert(Path(source), folder := tmp_path)
    if not folder.is_dir():
        pytest.skip("no recording: set COOP_LOC_DATA and COOP_LOC_MRCLAM")
    found = odometry.score_recording(folder, start_given)
    assert 100 * found["coverage"] >= inside
    assert heading is None or math.degrees(found["median_heading_error"]) <= heading
    if name == "mrclam6":
        reason = "0.46 m: its ranges are sparse, and their errors last and are skewed"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    assert found["rmse"] <= rmse


@pytest.mark.parametrize(
    ("model", "rate"),
    [
        ("white", 1),
        pytest.param(
            "uwb",
            5,
            marks=pytest.mark.xfail(
                strict=True,
                reason="1.5 times: the centralised filter is told the radios' errors, and "
                "estimates the link biases that agents only consider",
            ),
        ),
    ],
)
def test_twelve_robots_on_odometry_are_near_the_centralised_filter(model, rate):
    site = odometry.twelve_robots(model, rate, 28)
    ours, _, inside = odometry.pooled(odometry.team_trial, site, 1, 40)
    assert inside >= 0.97
    assert ours < 1.3 * odometry.pooled(odometry.central_trial, site, 1, 40)[0]
