"""Sources whose clocks disagree with ours."""

import pytest
from estimation_rig import ANCHORS, PAIR, circling, pair_links, resting, room, run

from coop_localization.clocks import ClockAligner
from coop_localization.datatypes import Range, Status


def test_a_message_that_is_merely_late_keeps_its_stamp():
    clocks = ClockAligner()
    assert [clocks.align("a", stamp, 10.0) for stamp in (9.9, 8.5, 9.95)] == [9.9, 8.5, 9.95]
    assert not clocks.findings()


def test_an_offset_is_learnt_from_the_least_delay_and_forgotten_when_it_ends():
    clocks = ClockAligner()
    for now, delay in [(10.0, 0.2), (10.1, 0.0), (10.3, 0.1)]:
        aligned = clocks.align("a", now - delay - 5.0, now)
    assert aligned == pytest.approx(10.2)
    assert "5.0 s behind" in clocks.findings()[0].text
    assert clocks.align("a", 10.3, 10.3) == 10.3
    assert not clocks.findings()


def test_a_backlog_that_builds_up_is_not_taken_for_a_clock_offset():
    clocks = ClockAligner()
    for step in range(200):
        now, delay = 10 + step / 10, min(step / 40, 3.0)
        assert clocks.align("a", now - delay, now) == now - delay
    assert [finding.kind for finding in clocks.findings()] == ["late"]
    clocks.align("a", 30.0, 30.0)
    assert not clocks.findings()


@pytest.mark.parametrize("restamp", [2.0, -2.0, 3600.0, -3600.0, None])
def test_one_source_on_another_clock_is_named_and_still_used(restamp):
    def from_anchors(time):
        return [(anchor, "tag") for anchor in ANCHORS]

    def offset(measured):
        if measured.source != "B":
            return [measured]
        return [measured._replace(time=0.0 if restamp is None else measured.time + restamp)]

    result = run(room(), circling, 8, links=from_anchors, alter=offset)
    assert [finding.subject for finding in result.team.agents["tag"].findings()] == ["B"]
    assert result.errors(4).mean() < 0.2
    assert result.team.agents["tag"].used > 295


def test_a_clock_that_jumps_back_restarts_the_agent_cleanly():
    team = run(room(), resting, 5).team
    for step in range(1, 11):
        ranges = [Range(step / 10, "tag", name, 6.0 + step / 1e3) for name in "AC"]
        belief = team.advance(step / 10, ranges)["tag"]
    assert belief.status is Status.AMBIGUOUS  # two anchors, and nothing kept from before
    assert belief.time == 1.0
    assert [finding.kind for finding in team.agents["tag"].findings()] == ["clock_jump"]


def test_a_neighbour_whose_radio_is_on_another_clock_than_its_beliefs_is_still_used():
    def behind(measured):
        return [measured._replace(time=measured.time - 60.0 * (measured.source == "pal"))]

    tag = run(room("tag: {}, pal: {}"), PAIR, 3, links=pair_links, alter=behind).team.agents["tag"]
    assert tag.dropped["late"] <= 3
    assert [finding[:2] for finding in tag.findings()] == [("clock", "pal")]


@pytest.mark.parametrize("restamp", [lambda time: 0.1, lambda time: 5 * time - 1e5])
def test_stamps_that_are_stuck_or_run_at_another_speed_are_not_dropped_silently(restamp):
    team = run(room(), resting, 6, alter=lambda one: [one._replace(time=restamp(one.time))]).team
    assert team.dropped["late"] > 100
    assert [finding[:2] for finding in team.agents["tag"].findings()] == [("late", "tag")]
