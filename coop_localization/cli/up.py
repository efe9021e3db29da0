"""`coop-loc up`: a site's ROS nodes, one process each, without `ros2 launch`."""

import argparse
import shutil
import sys

from coop_localization.cli.options import add_site, require_ros
from coop_localization.ros.graph import site_graph
from coop_localization.ros.processes import supervise
from coop_localization.ros.rviz import rviz_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="start only these robots' nodes; `simulator` and `visualizer` are names too",
    )
    parser.add_argument("--rviz", action="store_true", help="open RViz, if it is installed")
    parser.add_argument("--use-sim-time", action="store_true", help="follow a bag's /clock")


def run(args: argparse.Namespace) -> int:
    graph = site_graph(args.site, args.overrides, args.only)
    require_ros("up")
    sim_time = ["--ros-args", "-p", "use_sim_time:=true"]
    node = [sys.executable, "-m", "coop_localization.ros"]
    commands = {
        spec.label: [*node, spec.role, *spec.arguments, *(sim_time if args.use_sim_time else [])]
        for spec in graph.nodes
    }
    print(f"Starting {', '.join(commands)}. Ctrl-C stops them.", *graph.notes, sep="\n")
    if args.rviz and shutil.which("rviz2"):
        commands["rviz"] = ["rviz2", "-d", str(rviz_config(args.site, graph.site))]
        commands["rviz"] += sim_time if args.use_sim_time or graph.site.simulation else []
    elif args.rviz:
        print("rviz2 is not installed, so no window opens.")
    sys.stdout.flush()
    niceness = {spec.label: graph.niceness(spec) for spec in graph.nodes}
    return supervise(commands, graph.environment, niceness)
