"""Headings, odometry, heights and several radios do what their settings say."""

import math

import numpy as np
import pytest

from coop_localization.cli.main import main
from coop_localization.estimation.team import Team
from coop_localization.simulation.scenario import realise
from coop_localization.simulation.world import World
from coop_localization.site.loader import load_site, parse_site

SITE = """
ranging: {sigma: 0.1, rate: 10}
anchors: {mast: {position: [10, 0, 1]}}
agents: {rover: {motion: level, odometry: {}}}
simulation:
  agents: {rover: {speed: 1, waypoints: [[0, 0, 1], [20, 0, 1], [20, 20, 1], [0, 20, 1]]}}
"""
PERFECT = "simulation.odometry={scale: 0, heading_drift: 0, heading_walk: 0, position_walk: 0}"
RESTING = "simulation.agents.rover={start: [0, 0, 1], speed: 0}"


def world_of(*overrides, seed=None):
    return World(parse_site(SITE, overrides), seed)


def drive(world, seconds):
    """At 20 Hz: the true places as complex numbers and headings, then the same by odometry."""
    places, headings = [], []
    for step in range(round(20 * seconds) + 1):
        world.advance_to(step / 20)
        places.append(complex(*world.truth()["rover"][:2]))
        headings.append(world.headings()["rover"])
    samples = world.take_odometry()
    reckoned = np.array([complex(*sample.position[:2]) for sample in samples])
    return np.array(places), np.unwrap(headings), reckoned, np.unwrap([s.yaw for s in samples])


def test_an_agent_faces_along_its_way_and_turns_no_faster_than_it_can():
    places, headings, *_ = drive(world_of("simulation.agents.rover.turn_rate=0.4"), 70)
    slip = np.angle(np.diff(places) * np.exp(-1j * headings[1:]))
    assert np.median(np.abs(slip)) < 0.03
    assert 20 * np.abs(np.diff(headings)).max() == pytest.approx(0.4)
    assert headings[-1] - headings[0] == pytest.approx(1.5 * math.pi, abs=0.4)


def test_a_priors_heading_is_true_to_its_sigma_whichever_is_drawn():
    prior = "agents.rover.prior={position: [0, 0, 1], heading: 2, heading_sigma: 0.3}"
    for drawn in ("false", "true"):
        site = parse_site(SITE, [prior, f"simulation.agents.rover.draw_prior={drawn}"])
        true = np.array([World(site, seed).headings()["rover"] for seed in range(150)])
        stated = [realise(site, seed).agents["rover"].prior.heading for seed in range(150)]
        assert np.sqrt(np.mean((true - stated) ** 2)) == pytest.approx(0.3, rel=0.2)
        assert (not true.any()) == (drawn == "true")


def test_perfect_odometry_is_the_truth_in_a_frame_of_its_own():
    angles = []
    for seed in range(3):
        places, headings, reckoned, yaws = drive(world_of(PERFECT, seed=seed), 30)
        angles.append(yaws[0] - headings[0])
        assert yaws - headings == pytest.approx(angles[-1])
        turned = (places - places[0]) * np.exp(1j * angles[-1])
        assert reckoned - reckoned[0] == pytest.approx(turned)
        assert abs(reckoned[0] - places[0]) > 0.1
    assert np.ptp(np.cos(angles)) > 0.1


@pytest.mark.parametrize("key", ["scale", "heading_drift", "heading_walk", "position_walk"])
def test_each_error_of_the_odometry_has_its_size(key):
    names = [f"r{index}" for index in range(300)]
    agents = {name: {"motion": "level", "odometry": {}} for name in names}
    routes = {name: {"speed": 2, "waypoints": [[0, 0, 1], [99, 0, 1]]} for name in names}
    errors = f"simulation.odometry.{key}=0.03"
    world = world_of(
        f"agents={agents}", f"simulation.agents={routes}", "ranging.rate=0.1", PERFECT, errors
    )

    def state():
        last = {sample.name: sample for sample in world.take_odometry()}
        truth, headings = world.truth(), world.headings()
        return np.array(
            [
                [complex(*truth[name][:2]) for name in names],
                [complex(*last[name].position[:2]) for name in names],
                [np.exp(1j * (last[name].yaw - headings[name])) for name in names],
            ]
        )

    before = state()
    world.advance(9)
    after = state()
    way, reckoned = after[:2] - before[:2]
    turn, miss = np.angle(after[2] / before[2]), (reckoned / before[2] - way).real
    found = {
        "scale": miss / way.real,
        "heading_drift": turn / 9,
        "heading_walk": turn / 3,
        "position_walk": miss / np.sqrt(np.abs(way)),
    }
    assert found[key].std() == pytest.approx(0.03, rel=0.15)


def test_samples_come_once_at_their_rate_however_the_world_is_stepped():
    overrides = "simulation.odometry.rate=50", "agents.rover.height={}", "simulation.heights.rate=7"
    whole, pieces = world_of(*overrides), world_of(*overrides)
    whole.advance(3)
    odometry, heights = [], []
    for _ in range(100):
        pieces.advance(0.03)
        odometry += pieces.take_odometry()
        heights += pieces.take_heights()
    assert [sample.time for sample in odometry] == [step / 50 for step in range(151)]
    assert [sample.time for sample in heights] == [step / 7 for step in range(22)]
    assert odometry[-1].position == pytest.approx(whole.take_odometry()[-1].position)
    assert heights[-1].value == pytest.approx(whole.take_heights()[-1].value)


def test_sensors_leave_the_paths_and_ranges_as_they_were():
    sensors = ["agents.alice.odometry={}", "agents.bob.height={}", "simulation.odometry.rate=37"]
    plain, sensing = World(load_site("demo")), World(load_site("demo", sensors))
    assert plain.advance(10) == sensing.advance(10)
    assert (plain.take_odometry(), plain.take_heights()) == ([], [])
    assert {sample.name for sample in sensing.take_odometry()} == {"alice"}


def test_a_range_sensor_sees_the_floor_or_a_table_and_no_further_than_its_reach():
    table = "{min: [8, -2, 0], max: [12, 2, 0.7]}"
    roof = "{min: [-5, -5, 3], max: [30, 5, 4]}"
    scene = (
        "agents.rover.height={floor: -0.5, offset: -0.1}",
        f"simulation.obstacles=[{table}, {roof}]",
    )
    world = world_of(*scene, "simulation.heights.rate=50")
    world.advance(17)
    values = {sample.time: sample.value for sample in world.take_heights()}
    clear = np.array([value for time, value in values.items() if not 8 < time < 14])
    assert (clear.mean(), clear.std()) == pytest.approx((1.4, 0.02), abs=0.005)
    assert values[11.0] == pytest.approx(0.2, abs=0.08)
    short = world_of(*scene, "simulation.heights.range_reach=1")
    short.advance(17)
    assert {round(sample.value) for sample in short.take_heights()} == {0}


def test_a_barometer_has_an_offset_that_drifts_and_ignores_tables():
    def readings(*overrides):
        world = world_of(RESTING, "agents.rover={height: {type: barometer}}", *overrides)
        world.advance(200)
        return np.array([sample.value for sample in world.take_heights()])

    steady = readings("simulation.heights.barometer_walk=0")
    assert steady.std() == pytest.approx(0.15, rel=0.1)
    assert abs(steady.mean() - 1) > 1
    drift = readings("simulation.obstacles=[{min: [-1, -1, 0], max: [1, 1, 0.7]}]") - steady
    assert np.diff(drift).std() * 10**0.5 == pytest.approx(0.02, rel=0.1)
    assert abs(drift[0]) < 0.03


def test_several_radios_turn_with_their_bodies_at_both_ends_of_a_link():
    world = world_of(
        "agents.rover.radios=[{id: F, offset: [1, 0, 0], bias: 0.1}, {id: L, offset: [0, 2, 0]}]",
        "agents.pal={radios: [{id: P, offset: [0.5, 0, 1]}, Q]}",
        "anchors.mast.radios=[{id: M, offset: [0, 1, 0]}, N]",
        f"simulation.agents.rover={{start: [0, 0, 1], speed: 0, heading: {math.pi / 2}}}",
        f"simulation.agents.pal={{start: [3, 6, 1], speed: 0, heading: {math.pi}}}",
        "simulation.ranges={sigma: 0, between_anchors: true}",
    )
    bodies = [
        {"F": (0, 1, 1), "L": (-2, 0, 1)},
        {"P": (2.5, 6, 2), "Q": (3, 6, 1)},
        {"M": (10, 1, 1), "N": (10, 0, 1)},
    ]
    expected = {
        (source, target): math.dist(here, there) + 0.1 * ("F" in (source, target))
        for first, second in ((0, 1), (1, 0), (0, 2), (1, 2))
        for source, here in bodies[first].items()
        for target, there in bodies[second].items()
    }
    found = {(one.source, one.target): one.distance for one in world.advance(0.1)}
    assert found == pytest.approx(expected)


def test_the_loop_hands_on_each_sample_soon_and_its_files_replay_the_same(tmp_path, monkeypatch):
    given, advance = [], Team.advance

    def watched(team, now, *inputs, odometry, heights, **poses):
        assert all(-1e-6 < now - sample.time < 0.26 for sample in (*odometry, *heights))
        given.extend((one.name, *one.position, one.yaw) for one in odometry)
        given.extend((one.name, one.value) for one in heights)
        return advance(team, now, *inputs, **poses)

    monkeypatch.setattr(Team, "advance", watched)
    keys = "simulation.duration=4", "ranging.rate=1", "agents.rover_2.height={}"
    options = [f"--set={key}" for key in keys] + ["--out", str(tmp_path)]
    assert main(["simulate", "rovers", *options]) == 0
    simulated = sorted(given)
    assert len(simulated) == 4 * 81 + 41
    assert (tmp_path / "truth.csv").read_text().startswith("time,id,x,y,z,yaw\n")
    given.clear()
    logs = [f"--{name}={tmp_path / name}.csv" for name in ("truth", "poses", "odometry", "heights")]
    assert main(["replay", str(tmp_path / "ranges.csv"), "--site=rovers", *logs, *options]) == 0
    assert sorted(given) == simulated
