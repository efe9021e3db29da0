"""Accuracy and honesty on real recordings, with default settings.

They are read from $COOP_LOC_DATA: a folder each, with ranges.csv, truth.csv, and site.yaml or
anchors.csv. Only the ranges are used, and no odometry.
"""

import argparse
import csv
import os
import tempfile
from pathlib import Path

from coop_localization.analysis.replay import replay
from coop_localization.site.loader import load_site, parse_site

DATA = Path(os.environ.get("COOP_LOC_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
WALKER = "{tag: {motion: pedestrian, prior: {position: [0, 0, 1.2], sigma: [50, 50, 0.5]}}}"
TIERS_TOPICS = '{type: sensor_msgs, topic: "/uwb/tof/n_{source}/n_{target}/distance"}'
RECORDINGS = [  # folder, log, the most RMSE (m), sigma of a ground robot's height (m)
    ("plaza2", "ranges.csv", 1.2, None),
    ("labyrinth", "ranges.csv", 0.18, None),
    ("lias_three_tags", "ranges.csv", 0.07, None),
    ("hanyang_los_B3", "ranges.csv", 0.50, None),
    ("hanyang_nlos_A1", "ranges.csv", 0.72, None),
    ("tiers_case4_test3", "ranges.csv", 0.23, 0.05),
]
RUNS = [
    *RECORDINGS,
    ("tiers_case4_test3", "bag", 0.23, 0.05),
    ("tiers_case4_test3", "ranges.csv", None, 1.0),
]


def first_positions(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {row["id"]: [float(row[axis]) for axis in "xyz"] for row in reversed(rows)}


def site_of(folder, height_sigma):
    """Its own site file; else a walker with a rough prior, or robots placed to a metre."""
    if (folder / "site.yaml").exists():
        return load_site(str(folder / "site.yaml"))
    places = first_positions(folder / "anchors.csv")
    anchors = [f"r{id}: {{position: {at}, radios: ['{id}']}}" for id, at in places.items()]
    agents = WALKER
    if height_sigma is not None:
        robots = [
            f"r{id}: {{motion: level, radios: ['{id}'], driver: {TIERS_TOPICS}, "
            f"prior: {{position: {at}, sigma: [1, 1, {height_sigma}]}}}}"
            for id, at in sorted(first_positions(folder / "truth.csv").items())
            if id not in places
        ]
        agents = f"{{{', '.join(robots)}}}"
    return parse_site(f"anchors: {{{', '.join(anchors)}}}\nagents: {agents}")


def score(name, log, height_sigma):
    folder = DATA / name
    with tempfile.TemporaryDirectory() as out:
        site = site_of(folder, height_sigma)
        return replay(folder / log, site, Path(out), truth=folder / "truth.csv", report=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="each recording once")
    runs = RECORDINGS if parser.parse_args().quick else RUNS
    if not DATA.is_dir():
        print("Skipped: the recordings are not here. Set COOP_LOC_DATA to their folder.")
        return
    print("Targets: coverage at least 95 %, with median NEES at least 0.7.\n")
    print("| Recording | RMSE, m | Target | Horizontal, m | Coverage | Misled | Median NEES |")
    print("|---" * 7 + "|")
    for name, log, target, height_sigma in runs:
        found = score(name, log, height_sigma)
        height = f", height ± {height_sigma} m" if height_sigma else ""
        print(
            f"| `{name}`, {log}{height} | {found['rmse']:.3f} | {target or ''} "
            f"| {found['horizontal_rmse']:.3f} | {100 * found['coverage']:.1f} % "
            f"| {100 * found['misled']:.1f} % | {found['median_nees']:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
