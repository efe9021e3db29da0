"""A restart is a finding for a while, and stays in the history of a run."""

import math

import pytest
from estimation_rig import ANCHORS, TAG, resting, room, run

from coop_localization.datatypes import Range


@pytest.mark.parametrize(("kind", "start"), [("failed_update", 3), ("clock_jump", 0)])
def test_a_restart_clears_once_the_agent_has_run_well_for_a_while(kind, start):
    team = run(room(), resting, 3).team
    agent, reported = team.agents["tag"], []
    if kind == "failed_update":
        agent.abandon("singular matrix")
    for second in range(start, start + 15):
        ranges = [Range(second, "tag", name, math.dist(TAG, at)) for name, at in ANCHORS.items()]
        team.advance(second, ranges)
        reported.append([finding.kind for finding in agent.findings()])
    assert reported[:5] == [[kind]] * 5
    assert reported[-1] == []
    assert [finding.kind for finding in agent.history()] == [kind]
