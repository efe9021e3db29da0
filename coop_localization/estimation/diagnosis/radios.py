"""Radio ids that the site does not know."""

from contextlib import suppress

from coop_localization.datatypes import Finding
from coop_localization.site.settings import Site


def _readings(radio_id: str) -> set[str | float]:
    """What an id may stand for: itself in any case, or a decimal or hexadecimal number."""
    readings: set[str | float] = {radio_id.strip().casefold()}
    with suppress(ValueError):
        readings.add(float(radio_id))  # a spreadsheet turns 0090 into 90, and 1E03 into 1000
    with suppress(ValueError):
        readings.add(int(radio_id, 16))
    return readings


def unknown_radio(site: Site, radio_id: str, count: int) -> Finding:
    known = [*site.robots, *(radio.id for robot in site.robots.values() for radio in robot.radios)]
    readings = _readings(radio_id)
    alike = next((other for other in known if readings & _readings(other)), None)
    hint = f" It may be '{alike}', written another way." if alike else ""
    if not (alike or radio_id.isascii()):
        hint = " If that looks garbled, save the log as UTF-8."
    return Finding(
        "unknown_radio",
        radio_id,
        f"Unknown radio {radio_id!r}: its ranges are dropped ({count:,} so far).{hint} "
        "To use it, add its id to a robot's `radios` in the site file.",
    )
