"""Opens a recording of any kind."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from coop_localization.analysis.logs.csv_logs import read_ranges
from coop_localization.analysis.logs.store import Store
from coop_localization.errors import InputError
from coop_localization.site.settings import Site

_BAG_SUFFIXES = (".bag", ".db3", ".mcap")


@dataclass
class Recording:
    ranges: Store
    poses: Store | None = None
    truth: Store | None = None
    odometry: Store | None = None
    heights: Store | None = None

    def close(self) -> None:
        for store in (self.ranges, self.poses, self.truth, self.odometry, self.heights):
            if store is not None:
                store.close()


def open_recording(path: Path, site: Site | None) -> Recording:
    """A CSV file of ranges, or a bag, which may also hold all the rest."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not (path.is_dir() or path.suffix in _BAG_SUFFIXES):
        return Recording(read_ranges(path))
    try:
        from coop_localization.analysis.logs.bags import read_bag
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: reading a bag needs the package {error.name}; run `pip install rosbags`"
        ) from None
    return Recording(*read_bag(path, site))
