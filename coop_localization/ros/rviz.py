"""The RViz configuration for a site."""

from __future__ import annotations

import math
import os
from pathlib import Path

import numpy as np
import yaml

from coop_localization.ros.scene import extent
from coop_localization.simulation.scenario import realise
from coop_localization.site.loader import find_site
from coop_localization.site.settings import Site


def rviz_config(source: str, site: Site) -> Path:
    """SITE.rviz beside the site file, or else the shipped scene.rviz with its view fitted."""
    own = find_site(source).with_suffix(".rviz")
    if own.is_file():
        return own
    config = yaml.safe_load(find_site("demo").with_name("scene.rviz").read_text())
    low, high = extent(realise(site))
    across = float(np.linalg.norm(high - low))
    x, y, z = ((low + high) / 2).tolist()
    manager = config["Visualization Manager"]
    manager["Views"]["Current"] |= {
        "Distance": 1.15 * across,
        "Focal Point": {"X": x, "Y": y, "Z": z},
    }
    cell = 10.0 ** math.floor(math.log10(across / 6))
    cell *= max(step for step in (1, 2, 5) if step * cell <= across / 6)
    manager["Displays"][0] |= {
        "Cell Size": cell,
        "Plane Cell Count": 2 * math.ceil(float((high - low)[:2].max()) / cell / 2 + 0.5),
        "Offset": {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": 0.0},
    }
    folder = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros") / "coop_localization"
    folder.mkdir(parents=True, exist_ok=True)
    fitted = folder / own.name
    fitted.write_text(yaml.safe_dump(config, sort_keys=False))
    return fitted
