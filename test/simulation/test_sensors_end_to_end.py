"""From `simulate` to `replay`: each sensor helps, and the files repeat the run."""

import csv
import json
import math

import pytest

from coop_localization.cli.main import main

ROVER = """
ranging: {sigma: 0.1, rate: 1}
anchors:
  a: {position: [0, 0, 2]}
  b: {position: [20, 0, 2]}
  c: {position: [10, 16, 2]}
agents:
  rover: {motion: level, odometry: {}, prior: {position: [4, 3, 0.3], sigma: [0.5, 0.5, 0.02]}}
simulation:
  duration: 60
  agents: {rover: {waypoints: [[4, 3, 0.3], [14, 3, 0.3], [14, 9, 0.3], [4, 9, 0.3]]}}
"""
FLYER = """
ranging: {sigma: 0.1, rate: 5}
anchors:
  a: {position: [0, 0, 0.5]}
  b: {position: [20, 0, 2.5]}
  c: {position: [20, 16, 0.5]}
  d: {position: [0, 16, 2.5]}
agents:
  flyer: {motion: drone, height: {}, prior: {position: [4, 3, 2], sigma: 0.3}}
simulation:
  duration: 40
  obstacles: [{min: [8, 2, 0], max: [10, 4, 0.7], blocks: 0, lengthens: 0}]
  agents: {flyer: {speed: 1, waypoints: [[4, 3, 2], [14, 3, 2], [14, 9, 3], [4, 9, 1.5]]}}
"""


def command(folder, out, *words):
    assert main([*map(str, words), "--out", str(folder / out)]) == 0
    return json.loads((folder / out / "summary.json").read_text("utf-8"))


def last_row(path):
    with path.open() as file:
        return list(csv.DictReader(file))[-1]


@pytest.mark.parametrize(
    ("text", "key", "option"),
    [
        (ROVER, "agents.rover.odometry", "odometry"),
        (FLYER, "agents.flyer.height", "heights"),
        (FLYER.replace("height: {}", "height: {type: barometer}"), "", "heights"),
    ],
    ids=["odometry", "range", "barometer"],
)
def test_a_sensor_beats_none_in_simulate_and_in_replay(tmp_path, text, key, option):
    site, run = tmp_path / "site.yaml", tmp_path / "run"
    site.write_text(text)
    without = "--set", f"{key or 'agents.flyer.height'}=null"
    simulated = command(tmp_path, "run", "simulate", site)
    plain = command(tmp_path, "plain", "simulate", site, *without)
    assert simulated["rmse"] < 0.8 * plain["rmse"]
    assert simulated["coverage"] > 0.95
    assert not (tmp_path / "plain" / f"{option}.csv").exists()
    assert "yaw" not in last_row(tmp_path / "plain/truth.csv")

    replay = "replay", run / "ranges.csv", "--site", site, "--truth", run / "truth.csv"
    # A barometer needs its key; for the others the file is enough.
    log = f"--{option}", run / f"{option}.csv", *(without if key else ())
    replayed = command(tmp_path, "again", *replay, *log)
    assert replayed["rmse"] < 0.8 * command(tmp_path, "bare", *replay, *without)["rmse"]
    first, again = (last_row(tmp_path / out / "estimates.csv") for out in ("run", "again"))
    assert math.dist(*([float(row[axis]) for axis in "xyz"] for row in (first, again))) < 0.05
    for summary in (simulated, replayed):
        assert (summary.get("median_heading_error", math.inf) < 0.1) == (option == "odometry")


def test_radios_side_by_side_give_a_heading_without_odometry(tmp_path):
    site = tmp_path / "site.yaml"
    radios = "radios: [{id: F, offset: [0.4, 0, 0]}, {id: B, offset: [-0.4, 0, 0]}]"
    site.write_text(ROVER.replace("odometry: {}", radios).replace("rate: 1", "rate: 5"))
    summary = command(tmp_path, "run", "simulate", site, "--set", "simulation.duration=20")
    assert summary["median_heading_error"] < 0.2


def test_the_rovers_keep_their_places_with_one_mast_and_one_drone(tmp_path):
    short = "simulate", "rovers", "--set", "simulation.duration=40"
    without = [word for n in "1234" for word in ("--set", f"agents.rover_{n}.odometry=null")]
    summary = command(tmp_path, "run", *short)
    assert summary["rmse"] < 0.7 * command(tmp_path, "plain", *short, *without)["rmse"]
    assert summary["coverage"] > 0.95
