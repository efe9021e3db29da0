"""Checks that span sections: names, radios, and who refers to whom."""

import re
from collections.abc import Iterator

from coop_localization.datatypes import MAX_NAME_LENGTH
from coop_localization.site.binding import Keys, suggest
from coop_localization.site.document import quote
from coop_localization.site.hardware import absolute_topic
from coop_localization.site.settings import Site

_ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


def is_usable_name(name: str) -> bool:
    return bool(_ROS_NAME.fullmatch(name)) and len(name) <= MAX_NAME_LENGTH


def faults(site: Site) -> Iterator[tuple[Keys, str]]:
    """The keys at fault, each with the problem and its cure."""
    owners: dict[str, str] = {}
    for group, robots in (("anchors", site.anchors), ("agents", site.agents)):
        if not robots:
            yield (group,), "there are none; add at least one"
        for name in robots:
            if not is_usable_name(name):
                yield (group, name), _name_problem(name)
            if name in owners:
                yield (group, name), f"duplicate name: an anchor is {name!r} too; rename one"
            owners[name] = name
    for name, robot in site.robots.items():
        keys = ("agents" if name in site.agents else "anchors", name, "radios")
        seen = set()
        for radio in robot.radios:
            owner = owners.setdefault(radio.id, name)
            if not radio.id:
                yield keys, "a radio's id is empty; write the id that its ranges carry"
            if owner != name or radio.id in seen:
                yield keys, f"duplicate radio: {quote(radio.id)} belongs to {owner}; change one"
            seen.add(radio.id)
    for name, anchor in site.anchors.items():
        if anchor.vehicle is not None and not anchor.mobile:
            yield ("anchors", name, "vehicle"), "only a mobile anchor has one; add `mobile: true`"
    yield from _hardware_faults(site)
    yield from _sensor_faults(site)
    for name, agent in site.simulation.agents.items() if site.simulation else ():
        if name not in site.agents:
            yield ("simulation", "agents", name), f"no such agent; {suggest(name, site.agents)}"
        elif agent.draw_prior and site.agents[name].prior is None:
            yield ("simulation", "agents", name), f"`draw_prior` needs agents.{name}.prior; add it"


def _hardware_faults(site: Site) -> Iterator[tuple[Keys, str]]:
    users = {
        f"/{name}/{topic}": f"the planner of {name}"
        for name in site.mobile_anchors
        for topic in ("pose", "cmd_vel")
    }
    for name, anchor in site.mobile_anchors.items():
        for topic in anchor.vehicle.pose_and_command_topics(name) if anchor.vehicle else ():
            if topic in users:
                cure = "set another `namespace`, or rename the robot"
                yield ("anchors", name, "vehicle"), f"{users[topic]} uses {topic} too; {cure}"
            users[topic] = f"the vehicle of {name}"
    for name, robot in site.robots.items():
        keys = ("agents" if name in site.agents else "anchors", name, "driver")
        ids = [name, *(radio.id for radio in robot.radios)]
        for driver in robot.driver:
            if driver.radio is not None and driver.radio not in ids:
                yield keys, f"`radio` is not among its `radios`; {suggest(driver.radio, ids)}"


def _sensor_faults(site: Site) -> Iterator[tuple[Keys, str]]:
    # An estimate that came back in as odometry would confirm itself.
    users = {f"/{name}/estimate/odom": f"the estimate of {name}" for name in site.agents}
    for name, agent in site.agents.items():
        for key, sensor in (("odometry", agent.odometry), ("height", agent.height)):
            if sensor is None:
                continue
            topic = absolute_topic(sensor.topic, name)
            if topic in users:
                yield ("agents", name, key), f"{topic} carries {users[topic]}; set another `topic`"
            users[topic] = f"the {key} of {name}"


def _name_problem(name: str) -> str:
    usable = re.sub("[^A-Za-z0-9]+", "_", name).strip("_")
    if not usable[:1].isalpha():
        usable = f"robot_{usable or 1}"
    return (
        f"ROS cannot use {quote(name)} as a name: it takes a letter, then letters, digits and "
        f"single underscores, {MAX_NAME_LENGTH} at most. Call it "
        f"{usable[:MAX_NAME_LENGTH].rstrip('_')}, and keep the id with `radios: [{quote(name)}]`"
    )
