"""`coop-loc replay`: the estimators over a recording."""

import argparse
import gc
from pathlib import Path

from coop_localization.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", type=Path, metavar="LOG", help="a CSV file of time,from,to,range, or a ROS bag"
    )
    options.add_site(parser, "--site")
    options.add_out(parser)
    for name, content in (
        ("truth", "the agents' true tracks: time,id,x,y,z, and yaw if known"),
        ("poses", "mobile anchors' tracks: time,id,x,y,z"),
        ("odometry", "each agent's pose in its own drifting frame: time,id,x,y,z,yaw"),
        ("heights", "the readings of the agents' height sensors: time,id,z"),
    ):
        parser.add_argument(f"--{name}", type=Path, metavar="CSV", help=content)
        parser.add_argument(
            f"--{name}-offset",
            type=options.finite_float,
            metavar="SECONDS",
            help=f"add this to the times of the {name}",
        )


def run(args: argparse.Namespace) -> int:
    gc.set_threshold(50_000)  # rows come and go by the million, and hold no cycles
    from coop_localization.analysis.recorder import summary_lines
    from coop_localization.analysis.replay import replay

    summary = replay(
        args.log,
        options.site_from(args),
        args.out,
        args.truth,
        args.poses,
        odometry=args.odometry,
        heights=args.heights,
        truth_offset=args.truth_offset,
        poses_offset=args.poses_offset,
        odometry_offset=args.odometry_offset,
        heights_offset=args.heights_offset,
    )
    print(*summary_lines(summary), f"Report: {args.out / 'report.html'}", sep="\n")
    return 0
