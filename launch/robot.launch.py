"""One robot's nodes: ros2 launch coop_localization robot.launch.py site:=SITE name:=NAME."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from coop_localization.ros.launching import robot_actions
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("site", description="The site file that all robots share"),
            DeclareLaunchArgument("name", description="This robot's name in it"),
            DeclareLaunchArgument("set", default_value="", description="KEY=VALUE overrides"),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow a bag's /clock"
            ),
            OpaqueFunction(function=robot_actions),
        ]
    )
