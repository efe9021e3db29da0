"""A bad site gets one message that names the file, the place and the cure."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coop_localization.cli.main import main
from coop_localization.errors import InputError
from coop_localization.site.document import MAX_BYTES
from coop_localization.site.loader import load_site, parse_site, shipped_scenarios

SITE = """\
ranging:
  sigma: 0.1
anchors:
  mast: {position: [0, 0, 2.5], radios: [0A1F]}
agents:
  alice: {motion: level}
"""


def refusal(text, overrides=()):
    with pytest.raises(InputError) as caught:
        parse_site(text, overrides, source="my.yaml")
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("sigma", "sigam", 2, "did you mean 'sigma'?"),
        ("anchors", "ankers", 3, "did you mean 'anchors'?"),
        ("position", "positon", 4, "did you mean 'position'?"),
        ("level", "pedestrain", 6, "did you mean 'pedestrian'?"),
        ("level", "submarine", 6, "choose from level, pedestrian, drone"),
        ("0.1", "-0.1", 2, "ranging.sigma: must be above 0"),
        ("0.1", "1e-300", 2, "too small"),
        ("0.1", "10 cm", 2, "SI units"),
        ("0.1", ".nan", 2, "finite number"),
        ("0.1", "inf", 2, "finite number"),
        ("0.1", "1e999", 2, "too large"),
        ("0.1", "true", 2, "number"),
        ("0.1", "[0.1]", 2, "a list of 1"),
        ("0.1", "", 2, "found nothing"),
        ("0.1", "1,200", 2, "write 1.200 or 1200"),
        ("\n  sigma: 0.1", " {sigma: 0,1}", 1, "decimals with a point"),
        ("2.5]", "2,5]", 4, "decimals with a point"),
        ("0, 0, 2.5", "0; 0; 2.5", 4, "three numbers"),
        ("0, 0, 2.5", "0, 0", 4, "three numbers"),
        ("position: [0, 0, 2.5], ", "", 4, "`position` is missing"),
        ("radios", "mobile: maybe, radios", 4, "true or false"),
        ("radios", "vehicle: {type: px4}, radios", 4, "mobile: true"),
        ("[0A1F]", "[0A1F, 0A1F]", 4, "duplicate radio"),
        ("[0A1F]", "[alice]", 4, "belongs to alice"),
        ("[0A1F]", "['']", 4, "empty"),
        ("level}", "level, radios: [0A1F]}", 6, "'0A1F' belongs to mast"),
        ("level}", "level, Motion: drone}", 6, "duplicate key"),
        ("level}", "level}\n  alice: {}", 7, "duplicate 'alice', already at line 6"),
        ("alice", "mast", 6, "duplicate name"),
        ("alice", "uav-1", 6, "Call it uav_1"),
        ("alice", "5772", 6, "Call it robot_5772"),
        ("alice", "0x6A23", 6, "radios: ['0x6A23']"),
        ("alice", "jürgen", 6, "ROS cannot use"),
        ("alice", "a" * 33, 6, "32 at most"),
        ("alice", '"a\\nb"', 6, "ROS cannot use"),
        ("  alice: {motion: level}", "", 5, "add at least one"),
        ("alice: {", "- {", 6, "names, each followed by a colon"),
        ("motion: level", "motion:level", 6, "space after the colon"),
        ("  sigma", "\tsigma", 2, "spaces, not tabs"),
        ("2.5]", "2.5", 4, "close every ["),
        ("0.1", "*noise", 2, "define it first"),
        ("0.1", "\x00", 2, "plain text"),
        ("ranging", "My site\nranging", 2, "start titles with #"),
        ("ranging", "version: 2\nranging", 1, "at most 1"),
        ("ranging", "planner: {horizon: 2.5}\nranging", 1, "whole number"),
        ("ranging", "bounds: {min: [0, 0, 3], max: [1, 1, 0]}\nranging", 1, "swap them"),
        ("ranging", "simulation: {agents: {alise: {}}}\nranging", 1, "did you mean 'alice'?"),
        ("agents", "---\nagents", 6, "second YAML document"),
    ],
)
def test_the_message_names_place_and_cure(right, wrong, line, words):
    message = refusal(SITE.replace(right, wrong))
    assert message.startswith(f"my.yaml, line {line}: ")
    assert words in message


@pytest.mark.parametrize("text", ["", "# nothing", "time,from,to,range\n0,a,b,1", "- 1\n- 2"])
def test_other_files_are_not_sites(text):
    assert "not a site file" in refusal(text)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("planner.horizon", "dotted.key=value"),
        ("planner..horizon=2", "dotted.key=value"),
        ("planner.horizn=2", "did you mean 'horizon'?"),
        ("planner.horizon=0", "at least 1"),
        ("planner.horizon=[", "not valid YAML"),
        ("agents.alise.motion=drone", "did you mean 'alice'?"),
        ("anchors.mast.position.3=1", "no index"),
        ("anchors.mast.position.x=1", "no index"),
        ("ranging.sigma.x=1", "number"),
        ("agents.alice.prior.sigma=1", "`position` is missing"),
    ],
)
def test_a_bad_override_is_named(override, words):
    message = refusal(SITE, [override])
    assert message.startswith(f"--set {override!r}")
    assert words in message


def test_limits_of_nesting_and_expansion():
    assert "20 levels of nesting" in refusal("anchors: " + "[" * 30 + "]" * 30)
    assert "nesting" in refusal("anchors: " + "[" * 100_000)
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(99))
    assert "alias" in refusal(bomb)
    merges = "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(99))
    assert "alias" in refusal("a0: &a0 {x: 1}\n" + merges)
    assert "define it first" in refusal("anchors: &self {mast: *self}")


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big.yaml").write_bytes(b"#" * (MAX_BYTES + 1))
    for path, words in [
        (tmp_path / "big.yaml", "over the limit"),
        (tmp_path / "absent.yaml", "no such file"),
        (tmp_path, "is a folder"),
        ("x" * 5000, "no such file"),
        ("papr", "did you mean 'paper'"),
    ]:
        with pytest.raises(InputError, match=words):
            load_site(path)


def test_the_command_exits_with_status_2_and_one_line(tmp_path, capsys):
    (tmp_path / "my.yaml").write_text(SITE.replace("sigma", "sigam"))
    assert main(["simulate", str(tmp_path / "my.yaml"), "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "out").exists()


DEMO = shipped_scenarios()["demo"].read_text()


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.integers(0, len(DEMO)),
    st.integers(0, 40),
    st.text("[]{}:,&*<!|>%@?'\"#-.\\ \t\n0e9x", max_size=6) | st.text(max_size=3),
)
def test_no_edit_raises_anything_but_an_input_error(start, length, insert):
    with contextlib.suppress(InputError):
        assert parse_site(DEMO[:start] + insert + DEMO[start + length :]).agents
