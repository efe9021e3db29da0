"""Turns the messages of other drivers into ranges, whether rclpy or a bag reader made them."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

from coop_localization.datatypes import Range
from coop_localization.errors import InputError
from coop_localization.hardware.field_path import FieldPath, field_names, first_path_in
from coop_localization.hardware.line_of_sight import blockage_variance
from coop_localization.hardware.radio_ids import RadioIds, role_id
from coop_localization.hardware.range_presets import Description, describe
from coop_localization.site.hardware import Driver, absolute_topic
from coop_localization.site.settings import Site

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_ESSENTIAL = ("distance", "source", "target", "source_role", "target_role")
_MOST_LINKS = 4096  # whose last value is remembered


class Family(NamedTuple):
    """The topics that one `driver` entry describes."""

    robot: str
    driver: Driver
    description: Description  # its topic is absolute
    pattern: re.Pattern[str]


class RangeTopics:
    """All the range topics that a site describes."""

    def __init__(self, site: Site) -> None:
        self._ids = RadioIds(site)
        self.dropped: Counter[str] = Counter()  # by all its readers
        self.families = [
            _family(name, driver)
            for name, robot in site.robots.items()
            for driver in robot.driver
            if not driver.is_serial
        ]

    def reader(self, topic: str) -> "RangeReader | None":
        """A new reader for a topic, or None if the site does not describe it.

        A topic that several robots describe falls to the one whose radio it names as the source,
        or else to the first, so that no range is read twice.
        """
        topic = "/" + topic.lstrip("/")
        readers = []
        for family in self.families:
            if match := family.pattern.fullmatch(topic):
                named = match.groupdict()
                readers.append(RangeReader(topic, family, named, self._ids, self.dropped))
                if "source" in named and self._ids.owner(named["source"]) == family.robot:
                    return readers[-1]
        return readers[0] if readers else None


class RangeReader:
    """Reads one topic's messages, in order."""

    def __init__(
        self,
        topic: str,
        family: Family,
        named: dict[str, str],
        ids: RadioIds,
        dropped: Counter[str],
    ) -> None:
        self.topic = topic
        self.family = family
        self._description = family.description
        self._source = named.get("source")
        self._targets = (named["target"],) if "target" in named else family.description.targets
        self._ids = ids
        self._dropped = dropped
        self._paths: dict[str, FieldPath] = {}
        self._counter: Any = None
        self._held: dict[tuple[str, str], float] = {}

    def read(self, message: Any, arrival: float) -> list[Range]:
        """The message's ranges in metres, with ids as the site spells them, not yet checked.

        Raises InputError if the description does not fit the message's type.
        """
        if not self._paths:
            self._paths = self._find_paths(message)
        try:
            return self._read(message, arrival)
        except (AttributeError, TypeError) as error:
            raise self._misfit(message, str(error)) from None
        except (LookupError, ValueError, OverflowError):  # a short list, or text for a number
            self._dropped["malformed_message"] += 1
            return []

    def _find_paths(self, message: Any) -> dict[str, FieldPath]:
        wanted = {key: text for key, text in vars(self._description.fields).items() if text}
        wanted.setdefault("stamp", "header.stamp")
        for key, known in (("source", self._source), ("target", self._targets)):
            if known:
                wanted.pop(key, None)
        paths = {}
        for key, text in wanted.items():
            if (path := first_path_in(message, text)) is not None:
                paths[key] = path
            elif key in _ESSENTIAL or getattr(self.family.driver.fields, key):
                raise self._misfit(message, f"it has no `{text}` for `fields.{key}`")
        return paths

    def _read(self, message: Any, arrival: float) -> list[Range]:
        columns = {key: path.values(message) for key, path in self._paths.items()}
        distances = columns["distance"]
        if "counter" in columns:
            repeated, self._counter = columns["counter"] == self._counter, columns["counter"]
            if repeated:
                self._dropped["repeated"] += len(distances)
                return []
        ranges = []
        for slot in self._live_slots(distances):
            row = {
                key: values[slot if self._paths[key].is_list else 0]
                for key, values in columns.items()
            }
            measured = self._range(row, slot, arrival)
            if fault := self._fault(row, measured):
                self._dropped[fault] += 1
            else:
                ranges.append(measured)
        return ranges

    def _live_slots(self, distances: list[Any]) -> list[int]:
        targets = self._targets
        if not (self._description.mask_follows and len(distances) == len(targets) + 1):
            if targets and len(distances) > len(targets):
                self._dropped["no_target"] += len(distances) - len(targets)
            return list(range(min(len(distances), len(targets) or len(distances))))
        mask = int(distances[-1])
        bits = [int(name) if name.isdecimal() else slot for slot, name in enumerate(targets)]
        return [slot for slot, bit in enumerate(bits) if mask >> bit & 1]

    def _range(self, row: dict[str, Any], slot: int, arrival: float) -> Range:
        family, scale = self.family, _METRES[self._description.unit]
        source = self._source or family.driver.radio or family.robot
        if "source" in row:
            source = self._id(row["source"], row.get("source_role"))
            if self._description.source_is_own:
                source = self._ids.as_own(source, family.robot)
        target = (
            self._targets[slot]
            if self._targets
            else self._id(row["target"], row.get("target_role"))
        )
        variance = float(row.get("variance", 0.0)) * scale**2
        if not 0.0 <= variance < math.inf:  # drivers write -1 or NaN for unknown, too
            variance = 0.0
        if "first_path_power" in row and "total_power" in row:
            variance += blockage_variance(float(row["first_path_power"]), float(row["total_power"]))
        stamp = float(row["stamp"].sec + row["stamp"].nanosec / 1e9) if "stamp" in row else 0.0
        return Range(
            stamp or arrival,
            self._ids.as_listed(source),
            self._ids.as_listed(target),
            float(row["distance"]) * scale,
            variance,
        )

    def _id(self, value: Any, role: Any) -> str:
        if isinstance(value, str):
            return value.strip().lstrip("/")
        number = int(value)
        if -0x8000 <= number < 0:  # a 16-bit address in a signed field
            number += 0x10000
        if role is not None:
            return role_id(int(role), number)
        return f"{number:04X}" if self._description.ids == "hex" else str(number)

    def _fault(self, row: dict[str, Any], measured: Range) -> str | None:
        lowest, highest = row.get("minimum", 0.0), row.get("maximum", 0.0)
        if lowest < highest and (row["distance"] < lowest or row["distance"] > highest):
            return "outside_limits"
        if self._description.holds_values:
            if len(self._held) >= _MOST_LINKS:
                self._held.clear()
            link = measured.source, measured.target
            last, self._held[link] = self._held.get(link), measured.distance
            if measured.distance in (last, 0.0):
                return "repeated"
        return None

    def _misfit(self, message: Any, problem: str) -> InputError:
        return InputError(
            f"the driver of {self.family.robot} does not fit the messages on {self.topic}: "
            f"{problem}. They have {', '.join(field_names(message))}; mend `type` or `fields`"
        )


def _family(robot: str, driver: Driver) -> Family:
    description = describe(driver)
    topic = absolute_topic(description.topic, robot)
    pattern = re.compile(re.sub(r"\{(source|target)\}", r"(?P<\1>[^/]+)", topic))
    return Family(robot, driver, replace(description, topic=topic), pattern)
