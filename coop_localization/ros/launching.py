"""A site's graph as launch actions, for the launch files."""

from __future__ import annotations

import shlex
import shutil
from collections.abc import Sequence
from typing import Any

from launch.actions import LogInfo, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from coop_localization.errors import InputError
from coop_localization.ros.graph import Graph, site_graph
from coop_localization.ros.rviz import rviz_config


def simulation_actions(context: Any) -> list[Any]:
    source, overrides = _argument(context, "scenario"), shlex.split(_argument(context, "set"))
    graph = site_graph(source, overrides)
    if graph.site.simulation is None:  # this launch file never starts hardware
        graph = site_graph(source, ["simulation={}", *overrides])
    actions = _actions(graph)
    if _flag(context, "rviz"):
        if shutil.which("rviz2"):
            arguments = ["-d", str(rviz_config(source, graph.site))]
            actions.append(
                Node(
                    package="rviz2",
                    executable="rviz2",
                    arguments=arguments,
                    parameters=[{"use_sim_time": True}],
                    additional_env=graph.environment,
                )
            )
        else:
            actions.append(LogInfo(msg="rviz2 is not installed, so no window opens."))
    return actions


def robot_actions(context: Any) -> list[Any]:
    source, overrides = _argument(context, "site"), shlex.split(_argument(context, "set"))
    graph = site_graph(source, overrides, [_argument(context, "name")])
    return _actions(graph, [{"use_sim_time": True}] if _flag(context, "use_sim_time") else [])


def _actions(graph: Graph, parameters: Sequence[Any] = ()) -> list[Any]:
    nodes = [
        Node(
            package="coop_localization",
            executable=f"{node.role}_node",
            exec_name=node.label.replace("/", "."),
            arguments=list(node.arguments),
            parameters=list(parameters),
            additional_env=graph.environment,
            prefix=f"nice -n {niceness}" if (niceness := graph.niceness(node)) else None,
            output="screen",
            on_exit=Shutdown(reason="the simulation is over") if node.role == "simulator" else None,
        )
        for node in graph.nodes
    ]
    return [*(LogInfo(msg=note) for note in graph.notes), *nodes]


def _argument(context: Any, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def _flag(context: Any, name: str) -> bool:
    value = _argument(context, name)
    if value.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={value}: write true or false")
    return value.lower() in ("true", "1")
