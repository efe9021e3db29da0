"""A node's process, from its command line to its last message."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from coop_localization.errors import InputError
from coop_localization.ros.graph import never_block_on_sending
from coop_localization.ros.node import SiteNode
from coop_localization.ros.processes import on_stop_signal
from coop_localization.site.loader import load_site
from coop_localization.site.settings import Site


def run_node(make: Callable[[Site, str], SiteNode]) -> None:
    """The main function of a node: runs it until SIGINT, SIGTERM or SIGHUP, or until it is done."""
    parser = argparse.ArgumentParser()
    parser.add_argument("site", metavar="SITE")
    parser.add_argument("name", metavar="NAME", nargs="?", default="")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args(remove_ros_args(sys.argv)[1:])
    try:
        site = load_site(args.site, args.set)
        if args.name and args.name not in site.robots:
            raise InputError(f"{args.site} has no robot {args.name}; use {', '.join(site.robots)}")
        never_block_on_sending(os.environ)
        early_signals: list[int] = []  # dying from here on would leave DDS's files in /dev/shm
        on_stop_signal(lambda number, _: early_signals.append(number))
        # rclpy's own handlers would end the context before a last command could be sent.
        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            node = make(site, args.name)
        except rclpy_implementation.RCLError as error:  # such as a missing security keystore
            raise InputError(f"ROS 2 refuses to start the node: {error}") from None
        on_stop_signal(lambda *_: setattr(node, "running", False))
        if early_signals:
            node.running = False
        gc.freeze()  # spares each collection, and the exit, a walk through all that was imported
        node.spin()
        on_stop_signal(signal.SIG_IGN)  # `ros2 launch` repeats the terminal's Ctrl-C
        node.destroy_node()
    except InputError as error:
        print(f"coop-loc: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        rclpy.try_shutdown()
