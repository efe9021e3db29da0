"""Options that several commands share."""

from __future__ import annotations

import argparse
import importlib.util
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from coop_localization.errors import InputError

if TYPE_CHECKING:
    from coop_localization.site.settings import Site


def add_site(parser: argparse.ArgumentParser, flag: str = "site", *, required: bool = True) -> None:
    """SITE, as a positional argument or as `--site`, and `--set`."""
    description = "a site file, or the name of a shipped scenario such as demo or paper"
    if flag.startswith("-"):
        parser.add_argument(flag, dest="site", metavar="SITE", required=required, help=description)
    else:
        parser.add_argument("site", metavar="SITE", help=description)
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of the site, such as planner.horizon=2; may be repeated",
    )


def site_from(args: argparse.Namespace) -> Site:
    from coop_localization.site.loader import load_site

    return load_site(args.site, args.overrides)


def require_ros(command: str) -> None:
    cure = f"from a checkout, `scripts/with-ros coop-loc {command} ...` sets it all up"
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(f"`{command}` needs ROS 2. Source an installation; or, {cure}")
    if importlib.util.find_spec("coop_localization.msg") is None:
        raise InputError(
            f"`{command}` needs this package's messages. Run `colcon build` and source it; or, "
            f"{cure}"
        )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the results"
    )


def positive_int(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def finite_float(text: str) -> float:
    with suppress(ValueError):
        if abs(number := float(text)) < 1e12:
            return number
    raise argparse.ArgumentTypeError(f"expected a number, not {text!r}")
