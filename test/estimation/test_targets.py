"""Small seeded versions of the benchmarks that judge cooperation and real recordings."""

import cooperation
import numpy as np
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
