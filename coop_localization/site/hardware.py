"""Settings of real radios and vehicles."""

from dataclasses import dataclass

from coop_localization.site.schema import setting


@dataclass(frozen=True, kw_only=True)
class Driver:
    type: str = setting("The kind of radio, or of range topic.")


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    type: str = setting("The kind of autopilot.")
