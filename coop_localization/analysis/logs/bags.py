"""Ranges, poses, truth, odometry and heights from a ROS 1 or ROS 2 bag."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader, AnyReaderError
from rosbags.typesys import Stores, get_typestore

from coop_localization.analysis.logs.bag_clocks import BagClocks
from coop_localization.analysis.logs.bag_types import RANGE_ARRAY, define
from coop_localization.analysis.logs.cells import LONGEST_ID
from coop_localization.analysis.logs.store import Store, storable
from coop_localization.analysis.logs.timeline import arrange
from coop_localization.analysis.progress import progress_bar
from coop_localization.datatypes import MAX_MAGNITUDE, Range
from coop_localization.errors import InputError
from coop_localization.hardware.range_topics import RangeTopics
from coop_localization.hardware.sensor_messages import read_height, read_odometry, yaw_of
from coop_localization.site.hardware import absolute_topic
from coop_localization.site.settings import Site

_POSE = "geometry_msgs/msg/PoseStamped"
_ODOMETRY = "nav_msgs/msg/Odometry"

# From a message to rows that lack their origin, and have NaN for a time if it has no stamp.
_Convert = Callable[[Any], list[Any]]


def read_bag(
    path: Path, site: Site | None
) -> tuple[Store, Store | None, Store | None, Store | None, Store | None]:
    """The ranges; then the poses, truth, odometry and heights, each None if it has none."""
    ranges, poses, heights = (Store(path, has_lines=False) for _ in range(3))
    truth, odometry = (Store(path, has_lines=False, of_poses=True) for _ in range(2))
    foreign = RangeTopics(site) if site else None
    clocks = BagClocks()
    with _opened(path) as reader:
        connections = [c for c in reader.connections if c.msgcount]
        wanted = {key: (ranges, convert) for key, convert in _range_topics(connections, foreign)}
        if not wanted:
            raise InputError(_no_ranges(path, connections, foreign))
        for name in site.mobile_anchors if site else ():
            wanted[f"/{name}/pose", _POSE] = poses, _position_of(name)
        for name, agent in site.agents.items() if site else ():
            wanted[f"/{name}/truth", _POSE] = truth, _truth_of(name)
            if agent.odometry is not None:
                key = absolute_topic(agent.odometry.topic, name), _ODOMETRY
                wanted[key] = odometry, _odometry_of(name, ranges.dropped)
                ranges.notes += _other_types(key, connections)
            if agent.height is not None:
                key = absolute_topic(agent.height.topic, name), agent.height.message
                wanted[key] = heights, _height_of(name, ranges.dropped)
                ranges.notes += _other_types(key, connections)
        chosen = [c for c in connections if _key(c) in wanted]
        for connection in chosen:
            define(reader.typestore, connection.msgtype, path)
        with progress_bar(f"reading {path.name}", sum(c.msgcount for c in chosen)) as bar:
            for connection, nanoseconds, data in reader.messages(chosen):
                bar.update()
                store, convert = wanted[_key(connection)]
                try:
                    message = reader.deserialize(data, connection.msgtype)
                except (AnyReaderError, UnicodeDecodeError):
                    ranges.dropped["malformed_message"] += 1
                    continue
                if rows := convert(message):
                    clock, time = clocks.note(connection.topic, rows[0][0], nanoseconds / 1e9)
                    # Each range of a message may have a stamp of its own.
                    rows = [(time if math.isnan(r[0]) else r[0], *r[1:], clock) for r in rows]
                    store.add(rows)
    if foreign:
        ranges.dropped += foreign.dropped
    clocks.unify(ranges, (poses, truth, odometry, heights))
    for store in (ranges, poses, truth, odometry, heights):
        arrange(store)
    if not ranges.parts:
        why = ", ".join(f"{count:,} {reason}" for reason, count in ranges.dropped.items())
        raise InputError(f"{path}: its range topics hold no usable range ({why or 'all empty'})")
    return ranges, _if_any(poses), _if_any(truth), _if_any(odometry), _if_any(heights)


def _if_any(store: Store) -> Store | None:
    if store.parts:
        return store
    store.close()
    return None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    if not path.exists():
        raise InputError(f"{path}: cannot read it: no such file; check the path")
    files = [path]
    if path.is_dir() and not (path / "metadata.yaml").exists():  # a recorder that was killed
        files = sorted(file for file in path.iterdir() if file.suffix in (".db3", ".mcap"))
        if not files:
            raise InputError(
                f"{path}: this folder is no ROS 2 bag, as it has no metadata.yaml; give a bag's "
                "folder, a .bag file or a CSV file of ranges"
            )
    try:
        # Later releases put the definitions in the bag.
        with AnyReader(files, default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            yield reader
    except InputError:
        raise
    except Exception as error:  # each storage format and compressor has its own
        raise InputError(
            f"{path}: cannot read this bag ({error or type(error).__name__}). If the recording "
            "was cut short, try `ros2 bag reindex`, `mcap recover` or `rosbag reindex`"
        ) from error


def _key(connection: Any) -> tuple[str, str]:
    return "/" + connection.topic.lstrip("/"), connection.msgtype


def _range_topics(
    connections: list[Any], foreign: RangeTopics | None
) -> Iterator[tuple[tuple[str, str], _Convert]]:
    keys = dict.fromkeys(map(_key, connections))
    for topic, kind in keys:
        namespace, _, last = topic.rpartition("/")
        if kind == RANGE_ARRAY:
            if last != "peer_ranges":  # copies that agents send each other
                yield (topic, kind), _as_rows(_own_ranges(namespace.rpartition("/")[2]))
            continue
        reader = foreign.reader(topic) if foreign else None
        # A radio node that ran during the recording has published the same ranges again.
        if reader and (f"/{reader.family.robot}/ranges", RANGE_ARRAY) not in keys:
            yield (topic, kind), _as_rows(partial(reader.read, arrival=math.nan))


def _stamp(message: Any) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec / 1e9) or math.nan


def _own_ranges(robot: str) -> Callable[[Any], list[Range]]:
    def read(message: Any) -> list[Range]:
        time, source = _stamp(message), message.source or robot
        return [Range(time, source, r.target, r.range, r.variance) for r in message.ranges]

    return read


def _as_rows(read: Callable[[Any], list[Range]]) -> _Convert:
    # Rounding to a micrometre gives back the decimal that a float32 stands for.
    return lambda message: [
        (time, a[:LONGEST_ID], b[:LONGEST_ID], round(storable(length), 6), storable(variance), 0.0)
        for time, a, b, length, variance in read(message)
    ]


def _position_of(name: str) -> _Convert:
    def convert(message: Any) -> list[Any]:
        place = message.pose.position
        row = (_stamp(message), name, "", place.x, place.y, place.z)
        return [row] if math.hypot(*row[3:]) < MAX_MAGNITUDE else []

    return convert


def _truth_of(name: str) -> _Convert:
    position = _position_of(name)

    def convert(message: Any) -> list[Any]:
        turn = message.pose.orientation
        unset = not (turn.x or turn.y or turn.z)  # as a source of positions alone leaves it
        return [(*row, math.nan if unset else yaw_of(turn), 0.0) for row in position(message)]

    return convert


def _odometry_of(name: str, dropped: Counter[str]) -> _Convert:
    def convert(message: Any) -> list[Any]:
        time, _, position, yaw, variance = read_odometry(message, name, _stamp(message))
        if math.hypot(*position, yaw) < MAX_MAGNITUDE:
            return [(time, name, "", *position.tolist(), yaw, variance)]
        dropped["invalid_odometry"] += 1
        return []

    return convert


def _height_of(name: str, dropped: Counter[str]) -> _Convert:
    def convert(message: Any) -> list[Any]:
        time, _, value = read_height(message, name, _stamp(message))
        if abs(value) < MAX_MAGNITUDE:
            return [(time, name, "", 0.0, 0.0, round(value, 6))]
        dropped["invalid_height"] += 1
        return []

    return convert


def _other_types(key: tuple[str, str], connections: list[Any]) -> list[str]:
    """Notes on a topic that the bag has with another type than the site expects."""
    return [
        f"{topic} was not read: its type is {kind}, and the site file asks for {key[1]}."
        for topic, kind in dict.fromkeys(map(_key, connections))
        if topic == key[0] and kind != key[1]
    ]


def _no_ranges(path: Path, connections: list[Any], foreign: RangeTopics | None) -> str:
    examples = {kind: topic for topic, kind in sorted(map(_key, connections), reverse=True)}
    held = ", ".join(f"{topic} ({kind})" for kind, topic in sorted(examples.items())[:12])
    described = sorted({family.description.topic for family in foreign.families} if foreign else ())
    return (
        f"{path}: it has no topic of type {RANGE_ARRAY}"
        + (f", and none that matches {', '.join(described)}" if described else "")
        + f". One topic of each type that it has: {held or 'none'}. Describe the range topic under "
        "a robot's `driver` in the site file, such as "
        '{type: sensor_msgs, topic: "/uwb/n_{source}/n_{target}"}'
    )
