"""Which nodes a site has, and where their traffic goes. Both launch files and `up` use this."""

from __future__ import annotations

import os
import socket
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from coop_localization.errors import InputError
from coop_localization.ros.scheduling import niceness_of
from coop_localization.site.binding import suggest
from coop_localization.site.loader import find_site, load_site
from coop_localization.site.settings import Site

SIMULATION_DOMAINS = range(77, 102)  # above 101, DDS ports fall among Linux's ephemeral ones
_WAYS_TO_OTHER_HOSTS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")  # whatever the range
_MOST_ON_LOCALHOST = 32  # processes that Fast DDS looks for with that range

_reserved_domains: list[socket.socket] = []


@dataclass(frozen=True)
class NodeSpec:
    role: str  # its executable is ROLE_node
    robot: str  # empty for the simulator and the visualizer
    arguments: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"{self.robot}/{self.role}" if self.robot else self.role


@dataclass(frozen=True)
class Graph:
    site: Site
    nodes: list[NodeSpec]
    environment: dict[str, str]  # to add to each process's own
    notes: list[str]  # for the user, at the start

    def niceness(self, node: NodeSpec) -> int:
        return niceness_of(node.role, [other.role for other in self.nodes])


def site_graph(source: str, overrides: Sequence[str] = (), only: Sequence[str] = ()) -> Graph:
    """The nodes of a site, or of the robots in `only`. A faulty site raises InputError."""
    site = load_site(source, overrides)
    path = str(Path(find_site(source)).resolve())
    settings = [f"--set={override}" for override in overrides]
    nodes = [
        NodeSpec(role, robot, (path, *([robot] if robot else []), *settings))
        for role, robot in _roles(site)
    ]
    if only:
        nodes = _select(nodes, only, source, site)
    environment, notes = {}, []
    if site.simulation is not None:
        environment = simulation_environment(os.environ, whole=not only)
        notes = _simulation_notes(site, environment)
        confined = environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        if confined and len(nodes) > _MOST_ON_LOCALHOST:
            notes.append(
                f"Of more than {_MOST_ON_LOCALHOST} nodes, some will not find each other on "
                "LOCALHOST. Use `coop-loc simulate`, or see docs/network.md."
            )
        if confined and only:
            notes.append(
                "To reach other hosts: export ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT"
            )
    return Graph(site, nodes, environment, notes)


def simulation_environment(inherited: Mapping[str, str], whole: bool) -> dict[str, str]:
    """Keeps a simulation's traffic on this host, in its own domain.

    Our real nodes ignore that traffic anyway (see provenance.py); other programs would not.
    The parts of a simulation that is started piecemeal share one domain, and may span hosts.
    """
    reach = inherited.get("ROS_AUTOMATIC_DISCOVERY_RANGE")
    unasked = reach == "SUBNET" and "ROS_VERSION" in inherited  # sourcing ROS 2 sets both
    if not reach or unasked or (whole and reach != "OFF"):
        reach = "LOCALHOST"
    domain = inherited.get("ROS_DOMAIN_ID") or str(
        reserve_domain(SIMULATION_DOMAINS) if whole else SIMULATION_DOMAINS[0]
    )
    environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": reach, "ROS_DOMAIN_ID": domain}
    if reach == "LOCALHOST":
        environment |= {name: "" for name in _WAYS_TO_OTHER_HOSTS if inherited.get(name)}
    if reach in ("LOCALHOST", "OFF") and inherited.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"  # Humble has no range; later releases warn of this
    return environment


def never_block_on_sending(environment: MutableMapping[str, str]) -> None:
    """Sets Fast DDS's socket options, unless the user has chosen options or another transport.

    Datagrams for a host that has dropped out wait for its ARP reply in the sender's buffer. Once
    that is full, a blocking socket would stall the node for seconds at a time.
    """
    transports = environment.get("FASTDDS_BUILTIN_TRANSPORTS") or "DEFAULT"
    if transports in ("DEFAULT", "UDPv4"):
        options = "non_blocking=true&sockets_size=1MB"
        environment["FASTDDS_BUILTIN_TRANSPORTS"] = f"{transports}?{options}"


def reserve_domain(candidates: range) -> int:
    """The first domain id that no other process has reserved. It is ours until we exit."""
    for domain in candidates:
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0coop_localization/domain/{domain}")
        except OSError:
            lock.close()
        else:
            _reserved_domains.append(lock)
            return domain
    raise InputError("every simulation domain is in use; set ROS_DOMAIN_ID to a free one")


def _roles(site: Site) -> list[tuple[str, str]]:
    roles = [("agent", name) for name in site.agents]
    roles += [("planner", name) for name in site.mobile_anchors]
    if site.simulation is not None:
        roles.insert(0, ("simulator", ""))  # first, or the others would warn of no clock
    else:
        roles += [("radio", name) for name, robot in site.robots.items() if robot.driver]
        roles += [("vehicle", name) for name, one in site.mobile_anchors.items() if one.vehicle]
    return [*roles, ("visualizer", "")]


def _select(nodes: list[NodeSpec], only: Sequence[str], source: str, site: Site) -> list[NodeSpec]:
    known = list(dict.fromkeys([*site.robots, *(node.robot or node.role for node in nodes)]))
    for name in only:
        if name not in known:
            raise InputError(f"{source} has no robot or node {name!r}; {suggest(name, known)}")
    selected = [node for node in nodes if (node.robot or node.role) in only]
    if not selected:
        raise InputError(
            f"{source}: nothing runs on {', '.join(only)}. A fixed anchor has a node only if it "
            "has a `driver` and the site has no `simulation` section"
        )
    return selected


def _simulation_notes(site: Site, environment: Mapping[str, str]) -> list[str]:
    variables = " ".join(f"{key}={value}" for key, value in environment.items())
    notes = [f"Simulating. To watch from another terminal: export {variables}"]
    drivers = any(robot.driver for robot in site.robots.values())
    if drivers or any(anchor.vehicle for anchor in site.anchors.values()):
        notes.append(
            "The simulator stands in for the site's drivers and vehicles. "
            "To use them, remove the `simulation` section or override it with simulation=null."
        )
    return notes
