"""Small seeded versions of the benchmarks that judge the estimator."""

import cooperation
import pytest
import real_recordings

from coop_localization.analysis.study import run_study
from coop_localization.analysis.study_statistics import summarise
from coop_localization.site.loader import load_site


def test_the_mixture_keeps_the_tracks_that_the_papers_method_loses():
    sites = {m: load_site("paper", [f"estimator.method={m}"]) for m in ("mixture", "spbp")}
    found = {m: summarise(errors, 0) for m, errors in run_study(sites, 40, 50, 1).items()}
    assert found["mixture"]["lost"] <= 1 / 40 < 5 / 40 <= found["spbp"]["lost"]
    assert found["mixture"]["last_step"]["mean_log10_squared_error"] < -0.65
    assert found["mixture"]["last_step"]["coverage"] >= 0.95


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
