"""Odometry and heading: real recordings, a simulated team, GTSAM's iSAM2, and what it costs.

The recordings are read from $COOP_LOC_DATA: a folder each, with site.yaml, ranges.csv, truth.csv
and odometry.csv. $COOP_LOC_MRCLAM is the folder of MRCLAM's run 6, as published.
"""

import argparse
import csv
import importlib.util
import math
import os
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import mrclam
import numpy as np
from odometry_references import centralised_filter, isam2
from real_recordings import DATA

from coop_localization.analysis.metrics import NEES_99, SETTLING_TIME, nees
from coop_localization.analysis.replay import STEP, replay
from coop_localization.datatypes import Odometry, Range
from coop_localization.estimation.agent import Agent
from coop_localization.estimation.team import Team
from coop_localization.simulation.loop import Loop
from coop_localization.simulation.world import World
from coop_localization.site.loader import load_site, parse_site

RECORDINGS = {  # whether the start is given, and the targets: RMSE (m), heading (°), inside (%)
    "plaza2": (False, 0.45, 2.5, 95),
    "labyrinth": (False, 0.09, None, 95),
    "tiers_one_anchor": (True, 0.10, 3, 95),
    "lias_three_tags": (False, 0.07, 8, 95),
    "mrclam6": (True, 0.45, 10, 90),
}
TEAMS = [("white", 5, 28), ("white", 1, 28), ("white", 5, 20), ("uwb", 5, 28)]  # model, Hz, reach
LINK_BIAS = {"white": 0.0, "uwb": 0.1}  # m
TEAM_SETTLING = 10.0  # s left out of the scores


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(title, *columns):
    print(f"\n{title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def score_recording(folder, start_given):
    """Replay's summary. A given start is the truth's first row, ± 0.1 m and ± 0.1 rad."""
    starts = {row["id"]: row for row in reversed(rows_of(folder / "truth.csv"))}
    priors = [
        f"agents.{name}.prior={{position: [{row['x']}, {row['y']}, {row['z']}], "
        f"sigma: [0.1, 0.1, 0.02], heading: {row['yaw']}, heading_sigma: 0.1}}"
        for name, row in starts.items()
        if start_given
    ]
    site, odometry = load_site(folder / "site.yaml", priors), folder / "odometry.csv"
    with tempfile.TemporaryDirectory() as out:
        return replay(
            *(folder / "ranges.csv", site, Path(out), folder / "truth.csv"),
            odometry=odometry if odometry.exists() else None,
            report=False,
        )


def recordings(scratch):
    folders = {name: DATA / name for name in RECORDINGS}
    if source := os.environ.get("COOP_LOC_MRCLAM"):
        folders["mrclam6"] = scratch
        mrclam.convert(Path(source), scratch)
    columns = "RMSE, m", "Target", "Heading, °", "Target", "Inside, %", "Target", "Median NEES"
    print_head("Recordings, with default settings.", "Recording", *columns)
    for name, (start_given, rmse, heading, inside) in RECORDINGS.items():
        if not folders[name].is_dir():
            variable = "COOP_LOC_MRCLAM" if name == "mrclam6" else "COOP_LOC_DATA"
            print_row(f"`{name}`", f"skipped: set {variable}", *[""] * 6)
            continue
        found = score_recording(folders[name], start_given)
        turn = found.get("median_heading_error")
        print_row(
            *(f"`{name}`", f"{found['rmse']:.3f}", rmse),
            *("" if turn is None else f"{math.degrees(turn):.1f}", heading or ""),
            *(f"{100 * found['coverage']:.1f}", inside, f"{found['median_nees']:.2f}"),
        )


def twelve_robots(model, rate, reach):
    """A 40 m square with a mast in each corner. Starts are known to 1 m and 0.2 rad."""
    prior = "{position: [0, 0, 0], sigma: [1, 1, 0.05], heading: 0, heading_sigma: 0.2}"
    area = "{min: [-18, -18, 0.2], max: [18, 18, 0.6]}"
    agents = (f"r{n}: {{motion: level, odometry: {{}}, prior: {prior}}}" for n in range(12))
    truths = (f"r{n}: {{area: {area}, draw_prior: true}}" for n in range(12))
    return parse_site(f"""
        ranging: {{model: {model}, sigma: 0.1, rate: {rate}, reach: {reach}}}
        bounds: {{min: [-20, -20, 0], max: [20, 20, 10]}}
        anchors:
          sw: {{position: [-20, -20, 1]}}
          se: {{position: [20, -20, 4]}}
          ne: {{position: [20, 20, 1]}}
          nw: {{position: [-20, 20, 4]}}
        agents: {{{", ".join(agents)}}}
        simulation:
          ranges: {{link_bias: {LINK_BIAS[model]}}}
          agents: {{{", ".join(truths)}}}
        """)


def team_trial(site, seed, duration):
    """Rows of error and NEES."""
    return [
        (math.dist(belief.position, step.truth[name]), nees(belief, step.truth[name]))
        for step in Loop(site, seed).run(duration)
        for name, belief in step.beliefs.items()
        if step.time > TEAM_SETTLING
    ]


def central_trial(site, seed, duration):
    """The same of the centralised filter, in the same world."""
    world, epochs, truths = World(site, seed), [], []
    times = np.arange(1, round(duration * site.ranging.rate) + 1) / site.ranging.rate
    for now in times.tolist():
        epochs.append((now, world.advance_to(now), world.take_odometry()))
        truths.append(list(world.truth().values()))
    errors, bias = site.simulation.odometry, site.simulation.ranges.link_bias
    positions, spreads = centralised_filter(world.known, errors, bias, epochs)
    misses = positions - truths
    scores = np.einsum("eai,eaij,eaj->ea", misses, np.linalg.inv(spreads), misses)
    return np.dstack((np.linalg.norm(misses, axis=2), scores))[times > TEAM_SETTLING].reshape(-1, 2)


def pooled(trial, site, seeds, duration):
    """RMSE, median error and the share inside, over the seeds."""
    errors, scores = np.concatenate([trial(site, 1 + n, duration) for n in range(seeds)]).T
    return math.sqrt(np.mean(errors**2)), np.median(errors), np.mean(scores <= NEES_99)


def teams(seeds, duration):
    print_head(
        f"Twelve robots, {seeds} × {duration} s. Targets: ratio at most 1.3; inside at least 97 %.",
        *("Ranges", "RMSE, m", "Centralised, m", "Ratio", "Of medians", "Inside, %", "Its, %"),
    )
    for model, rate, reach in TEAMS:
        site = twelve_robots(model, rate, reach)
        ours, central = (pooled(one, site, seeds, duration) for one in (team_trial, central_trial))
        print_row(
            *(f"`{model}`, {rate} Hz, reach {reach} m", f"{ours[0]:.3f}", f"{central[0]:.3f}"),
            *(f"{ours[k] / central[k]:.2f}" for k in (0, 1)),
            *(f"{100 * found[2]:.1f}" for found in (ours, central)),
        )


class PlanarRun:
    """A recording of one robot in memory, so that only the estimators are timed."""

    def __init__(self, folder):
        self.site = load_site(folder / "site.yaml")
        (self.name,) = self.site.agents
        self.ranges = [
            Range(float(row["time"]), row["from"], row["to"], float(row["range"]))
            for row in rows_of(folder / "ranges.csv")
        ]
        self.ranges.sort()
        self.odometry, self.truth = (
            np.array([[float(row[k] or "nan") for k in ("time", "x", "y", "yaw")] for row in rows])
            for rows in (rows_of(folder / "odometry.csv"), rows_of(folder / "truth.csv"))
        )
        self.times = np.arange(math.floor(self.truth[-1, 0] / STEP) + 1) * STEP

    def true_places(self, times):
        """As complex numbers."""
        return np.interp(times, self.truth[:, 0], self.truth[:, 1] + 1j * self.truth[:, 2])

    def ours(self):
        due = defaultdict(lambda: ([], []))
        for one in self.ranges:
            due[math.ceil(one.time / STEP - 1e-6)][0].append(one)
        for stamp, x, y, yaw in self.odometry.tolist():
            sample = Odometry(stamp, self.name, np.array([x, y, 0.0]), yaw)
            due[math.ceil(stamp / STEP - 1e-6)][1].append(sample)
        team, track, began = Team(self.site), [], time.process_time()
        for step, now in enumerate(self.times.tolist()):
            belief = team.advance(now, due[step][0], odometry=due[step][1])[self.name]
            track.append(belief.position[:2])
        return self._rmse(np.array(track)), time.process_time() - began

    def gtsam(self, calibrates):
        """It is told the true start, and how far the ranges scatter about its model of them."""
        anchors = {name: np.array(one.position[:2]) for name, one in self.site.anchors.items()}
        stamps, _, targets, measured, _ = map(np.array, zip(*self.ranges, strict=True))
        true = np.abs(self.true_places(stamps) - [complex(*anchors[name]) for name in targets])
        line = np.polyfit(true, measured, 1) if calibrates else (1.0, 0.0)
        sigma = 1.4826 * np.median(np.abs(measured - np.polyval(line, true)))
        began = time.process_time()
        inputs = self.ranges, self.odometry, self.times.tolist()
        track = isam2(anchors, self._start(), sigma, *inputs, calibrates)
        return self._rmse(track), time.process_time() - began

    def _start(self):
        """Without a true yaw, the one that lays the odometry's first half metre on the truth."""
        _, x, y, yaw = self.truth[0]
        if math.isnan(yaw):
            way = self.odometry[:, 1] + 1j * self.odometry[:, 2]
            row = np.argmax(np.abs(way - way[0]) > 0.5)
            true = self.true_places(self.odometry[row, 0]) - complex(x, y)
            yaw = self.odometry[0, 3] + np.angle(true / (way[row] - way[0]))
        return x, y, yaw

    def _rmse(self, track):
        misses = track[:, 0] + 1j * track[:, 1] - self.true_places(self.times)
        return math.sqrt(np.mean(np.abs(misses[self.times >= SETTLING_TIME]) ** 2))


def against_gtsam(names):
    if not (importlib.util.find_spec("gtsam") and all((DATA / name).is_dir() for name in names)):
        print("\niSAM2 is skipped: it needs the package gtsam, and the recordings.")
        return
    print_head(
        "Causal estimates. iSAM2 is told the true start and the ranges' noise; ours is not.",
        *("Recording", "Estimator", "Horizontal RMSE, m", "Processor time, s"),
    )
    for name in names:
        run = PlanarRun(DATA / name)
        for title, (rmse, seconds) in {
            "Ours": run.ours(),
            "iSAM2, its own factors": run.gtsam(calibrates=False),
            "iSAM2, with scale and bias (a factor in Python)": run.gtsam(calibrates=True),
        }.items():
            print_row(f"`{name}`", title, f"{rmse:.3f}", f"{seconds:.2f}")


ROOM = """
ranging: {rate: 10}
anchors:
  a: {position: [0, 0, 0.3]}
  b: {position: [8, 0, 2.5]}
  c: {position: [8, 6, 0.3]}
  d: {position: [0, 6, 2.5]}
agents:
  rover: {motion: level, odometry: {}, prior: {position: [1, 1, 0.3], sigma: [0.3, 0.3, 0.05]}}
simulation:
  odometry: {rate: 50}
  agents: {rover: {waypoints: [[1, 1, 0.3], [7, 1, 0.3], [7, 5, 0.3], [1, 5, 0.3]]}}
"""


def agent_seconds(tick, with_odometry, always_estimates=False, duration=30):
    """Processor time of an agent that gets its inputs every `tick` s, once it has settled."""
    world, inputs = World(parse_site(ROOM)), []
    for step in range(1, round(duration / tick) + 1):
        inputs.append((step * tick, world.advance_to(step * tick), world.take_odometry()))
    agent, began = Agent(world.known, "rover"), 0.0
    for now, ranges, odometry in inputs:
        if with_odometry:
            agent.receive_odometry(odometry, now)
        if ranges:
            agent.receive_ranges(ranges, now)
        agent.step(now, hurry=True)
        if ranges or always_estimates:
            agent.estimate(now)
        if now < SETTLING_TIME:
            began = time.process_time()
    return (time.process_time() - began) / (duration - SETTLING_TIME)


def cost(repeats):
    cases = {
        "No odometry": (0.1, False),
        "Five samples with each set of ranges": (0.1, True),
        "Each sample as it comes": (0.02, True),
        "The same, and an estimate after each": (0.02, True, True),
    }
    # The least of interleaved runs, so that other load hits all alike.
    least = np.min([[agent_seconds(*case) for case in cases.values()] for _ in range(repeats)], 0)
    print_head(
        "One agent, four anchors at 10 Hz, odometry at 50 Hz. Target: ratio at most 1.5.",
        *("Odometry", "Processor time, ms a second", "Ratio"),
    )
    for title, seconds in zip(cases, least, strict=True):
        print_row(title, f"{1e3 * seconds:.2f}", f"{seconds / least[0]:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer seeds, repeats and recordings")
    parser.add_argument("--only", choices=("recordings", "teams", "gtsam", "cost"))
    args = parser.parse_args()
    if args.only in (None, "recordings"):
        with tempfile.TemporaryDirectory() as scratch:
            recordings(Path(scratch))
    if args.only in (None, "teams"):
        teams(*((1, 40) if args.quick else (5, 100)))
    if args.only in (None, "gtsam"):
        against_gtsam(["plaza2"] if args.quick else ["plaza2", "labyrinth"])
    if args.only in (None, "cost"):
        cost(2 if args.quick else 7)


if __name__ == "__main__":
    main()
