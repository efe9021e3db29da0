"""The keys for odometry, height and heading."""

import pytest

from coop_localization.errors import InputError
from coop_localization.site.loader import parse_site


def site_of(agents):
    return parse_site(f"anchors: {{mast: {{position: [0, 0, 2]}}}}\nagents: {{{agents}}}")


def test_sensors_are_absent_until_named_and_then_have_defaults():
    agents = site_of("a: {}, b: {odometry: {}, height: {}}, c: {height: {type: barometer}}").agents
    assert agents["a"].odometry is agents["a"].height is None
    assert (agents["b"].odometry.topic, agents["b"].odometry.publish_tf) == ("odom", True)
    assert agents["b"].height.message == "sensor_msgs/msg/Range"
    assert agents["c"].height.message == "sensor_msgs/msg/FluidPressure"


@pytest.mark.parametrize(
    ("agents", "words"),
    [
        ("a: {odometry: {topic: my odom}}", "no ROS topic"),
        ("a: {height: {topic: 1down}}", "no ROS topic"),
        ("a: {height: {type: lidar}}", "choose from range, barometer"),
        ("a: {odometry: {odom_frame: /odom}}", "leading slash"),
        ("a: {odometry: {odom_frame: odom, base_frame: odom}}", "are the same"),
        ("a: {odometry: {topic: estimate/odom}}", "carries the estimate of a"),
        ("a: {odometry: {}}, b: {odometry: {topic: /a/odom}}", "carries the odometry of a"),
        ("a: {prior: {position: [0, 0, 0], heading: 90}}", "heading: must be at most 6.3"),
    ],
)
def test_a_bad_sensor_is_refused_with_its_cause(agents, words):
    with pytest.raises(InputError, match=words):
        site_of(agents)
