"""Twelve cooperating agents against a centralised filter, covariance intersection and GTSAM.

All see the same ranges. Under `uwb` each link has a constant bias: the references are told the true
sizes of the noise and the biases, while the team has default settings and must learn them.
"""

import argparse
import importlib.util
from dataclasses import dataclass, replace

import numpy as np
from centralised import centralised_filter, gtsam_smoother
from intersection import intersection_filter

from coop_localization.analysis.metrics import NEES_99, nees
from coop_localization.simulation.loop import Loop
from coop_localization.site.loader import parse_site

SETTLING = 10.0  # s left out of the scores
LINK_BIAS = {"white": 0.0, "uwb": 0.1}  # m, by model
MOTIONS = {"pedestrian": (1.0, 1.8), "level": (0.2, 0.6), "drone": (1.0, 8.0)}  # heights, m


@dataclass(frozen=True)
class Case:
    title: str
    rate: float  # Hz
    duration: float  # s
    seeds: int
    reach: float = 28.0  # m; an agent hears two anchors on average
    loss: float = 0.0  # of beliefs
    method: str = "mixture"
    motions: tuple[str, ...] = tuple(MOTIONS)
    smooth: bool = False  # with GTSAM too, which is slow
    model: str = "white"


CASES = [
    Case("1 Hz", 1, 200, 5),
    Case("10 Hz", 10, 50, 5),
    Case("1 Hz, 30 % of beliefs lost", 1, 200, 3, loss=0.3),
    Case("10 Hz, 30 % of beliefs lost", 10, 50, 3, loss=0.3),
    Case("Sparse, 1 Hz", 1, 200, 2, reach=20),
    Case("Sparse, 10 Hz", 10, 50, 2, reach=20),
    Case("`uwb`, 1 Hz", 1, 200, 5, model="uwb"),
    Case("`uwb`, 10 Hz", 10, 50, 5, model="uwb"),
    Case("`uwb`, sparse, 1 Hz", 1, 200, 2, reach=20, model="uwb"),
    Case("`spbp`, 1 Hz", 1, 200, 3, method="spbp"),
    Case("`spbp`, 10 Hz", 10, 50, 3, method="spbp"),
    Case("1 Hz, with GTSAM", 1, 100, 1, smooth=True),
    Case("10 Hz, with GTSAM", 10, 20, 1, smooth=True),
    Case("1 Hz, one hour", 1, 3600, 1),
]


def network(case):
    """A 40 m square with a mast in each corner. Agents start anywhere, known to a metre."""
    agents, truths = [], []
    for index in range(12):
        motion = case.motions[index % len(case.motions)]
        low, high = MOTIONS[motion]
        prior = f"{{position: [0, 0, 0], sigma: [1, 1, {1 if motion == 'drone' else 0.3}]}}"
        agents.append(f"a{index}: {{motion: {motion}, prior: {prior}}}")
        area = f"{{min: [-18, -18, {low}], max: [18, 18, {high}]}}"
        truths.append(f"a{index}: {{area: {area}, draw_prior: true}}")
    return parse_site(f"""
        ranging: {{model: {case.model}, sigma: 0.1, rate: {case.rate}, reach: {case.reach}}}
        estimator: {{method: {case.method}}}
        bounds: {{min: [-20, -20, 0], max: [20, 20, 10]}}
        anchors:
          sw: {{position: [-20, -20, 1]}}
          se: {{position: [20, -20, 9]}}
          ne: {{position: [20, 20, 1]}}
          nw: {{position: [-20, 20, 9]}}
        agents: {{{", ".join(agents)}}}
        simulation:
          network: {{loss: {case.loss}}}
          ranges: {{link_bias: {LINK_BIAS[case.model]}}}
          agents: {{{", ".join(truths)}}}
        """)


def trial(case, seed, smooth):
    """Errors (scored epochs, agents) of the team and of the references, and two NEES."""
    loop = Loop(network(case), seed)
    site, epochs, truths, estimates, scores = loop.world.known, [], [], [], []
    for step in loop.run(case.duration):
        epochs.append((step.time, step.ranges))
        truths.append([step.truth[name] for name in site.agents])
        estimates.append([step.beliefs[name].position for name in site.agents])
        scores.append([nees(step.beliefs[name], step.truth[name]) for name in site.agents])
    bias = LINK_BIAS[case.model]
    tracks = {"team": np.array(estimates), "central": centralised_filter(site, epochs, bias)}
    tracks["ci"], spreads = intersection_filter(site, epochs, bias)
    misses = tracks["ci"] - truths
    ci_scores = np.einsum("eai,eaij,eaj->ea", misses, np.linalg.inv(spreads), misses)
    if smooth:
        tracks["gtsam"] = gtsam_smoother(site, epochs, tracks["central"])
    scored = np.array([time > SETTLING for time, _ in epochs])
    errors = {key: np.linalg.norm(track - truths, axis=2)[scored] for key, track in tracks.items()}
    return {**errors, "nees": np.array(scores)[scored], "ci_nees": ci_scores[scored]}


def measure(case, first_seed=1, smooth=False):
    trials = [trial(case, first_seed + k, smooth) for k in range(case.seeds)]
    pooled = {key: np.concatenate([found[key] for found in trials]) for key in trials[0]}
    scores = pooled.pop("nees")
    ci_coverage = float(np.mean(pooled.pop("ci_nees") <= NEES_99))
    medians = {key: float(np.median(errors)) for key, errors in pooled.items()}
    honesty = {"coverage": float(np.mean(scores <= NEES_99)), "nees": float(scores.mean())}
    return {**medians, **honesty, "ci_coverage": ci_coverage}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and no hour-long runs")
    quick = parser.parse_args().quick
    has_gtsam = importlib.util.find_spec("gtsam") is not None
    print("Targets: ratio at most 1.25; coverage at least 97 %; mean NEES from 1.5 to 4.5.\n")
    print(
        "| Network | Runs | Error, m | Centralised, m | Ratio | GTSAM, m | Coverage | NEES "
        "| Intersection, m | Its coverage |"
    )
    print("|---" * 10 + "|")
    for case in CASES:
        if quick and case.duration >= 3600:
            continue
        smooth = has_gtsam and case.smooth
        case = replace(case, seeds=1) if quick else case
        found = measure(case, smooth=smooth)
        smoothed = f"{found['gtsam']:.3f}" if smooth else ""
        print(
            f"| {case.title} | {case.seeds} × {case.duration} s "
            f"| {found['team']:.3f} | {found['central']:.3f} "
            f"| {found['team'] / found['central']:.2f} | {smoothed} "
            f"| {100 * found['coverage']:.1f} % | {found['nees']:.2f} "
            f"| {found['ci']:.3f} | {100 * found['ci_coverage']:.1f} % |",
            flush=True,
        )
    if not has_gtsam:
        print("\nGTSAM is not installed, so its column is empty.")


if __name__ == "__main__":
    main()
