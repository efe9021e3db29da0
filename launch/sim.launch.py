"""A whole site in simulation: ros2 launch coop_localization sim.launch.py [scenario:=SITE]."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from coop_localization.ros.launching import simulation_actions
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value="demo", description="A site file or a shipped scenario"
            ),
            DeclareLaunchArgument("rviz", default_value="true", description="Whether to open RViz"),
            DeclareLaunchArgument("set", default_value="", description="KEY=VALUE overrides"),
            OpaqueFunction(function=simulation_actions),
        ]
    )
