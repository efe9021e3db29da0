"""Small seeded versions of the benchmarks that judge cooperation and real recordings."""

import cooperation
import pytest
import real_recordings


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


@pytest.mark.skipif(not real_recordings.DATA.is_dir(), reason="no recordings: set COOP_LOC_DATA")
@pytest.mark.parametrize(("name", "log", "target", "height_sigma"), real_recordings.RUNS[:3])
def test_real_recordings_are_tracked_accurately_and_honestly(name, log, target, height_sigma):
    found = real_recordings.score(name, log, height_sigma)
    assert found["rmse"] <= target
    assert found["coverage"] >= 0.9
    assert found["median_nees"] > 0.7
