"""Draws the mirror ambiguity of docs/estimation.md, from a simulated run of the estimator."""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
from field_cases import corners
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from coop_localization.analysis.metrics import NEES_99
from coop_localization.datatypes import Range
from coop_localization.estimation.team import Team
from coop_localization.site.loader import parse_site

LEVEL = corners(7, 5, [2.5] * 4)
ANCHORS = {**LEVEL, "low": (5.5, 2.5, 0.2)}
TAG = 2.5, 2.0, 0.8
NOISE = 0.15  # m; enough for the modes to show
SIDE = [0, 2]  # the axes that are drawn


def beliefs():
    """After 2 s of ranges to the level anchors, and after 2 s more to all."""
    rng = np.random.default_rng(0)
    anchors = {name: {"position": list(place)} for name, place in ANCHORS.items()}
    site = {"anchors": anchors, "agents": {"tag": {}}, "ranging": {"sigma": NOISE}}
    team = Team(parse_site(str(site)))
    for start, heard in ((0, LEVEL), (2, ANCHORS)):
        for time in (start + np.arange(1, 11) / 5).tolist():
            ranges = [
                Range(time, "tag", name, math.dist(TAG, place) + NOISE * rng.normal())
                for name, place in heard.items()
            ]
            belief = team.advance(time, ranges)["tag"]
        yield heard, belief


def shadow(position, covariance, **style):
    """Of a 99 % ellipsoid, seen from the side."""
    variances, axes = np.linalg.eigh(covariance[np.ix_(SIDE, SIDE)])
    angle = math.degrees(math.atan2(axes[1, 0], axes[0, 0]))
    return Ellipse(position[SIDE], *2 * np.sqrt(NEES_99 * variances), angle=angle, **style)


def draw(axes, heard, belief):
    whole = {"fill": False, "color": "C0", "label": "99 % ellipsoid"}
    axes.add_patch(shadow(belief.position, belief.position_covariance, **whole))
    for index, mode in enumerate(belief.modes):
        style = {"color": "C1", "alpha": 0.45, "label": None if index else "modes"}
        axes.add_patch(shadow(mode.position, mode.covariance, **style))
        axes.annotate(f"{100 * mode.weight:.0f} %", mode.position[SIDE] + (0.7, -0.1), color="C1")
    axes.axhline(2.5, color="0.7", linestyle=":", linewidth=1)
    axes.plot(*np.array(list(heard.values()))[:, SIDE].T, "k^", label="anchors")
    axes.plot(*belief.position[SIDE], "o", color="C0", markersize=4, label="mean")
    axes.plot(*np.array(TAG)[SIDE], "k+", markersize=9, label="truth")
    where = "in one plane" if heard is LEVEL else "and one below"
    axes.set_title(f"Four anchors {where}: {belief.status.value}", fontsize=10)
    axes.set(xlabel="x, m", aspect="equal")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(tempfile.gettempdir(), "mirror.png"))
    parser.add_argument("--quick", action="store_true", help="changes nothing")
    out = parser.parse_args().out
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (heard, belief) in zip(panels, beliefs(), strict=True):
        draw(axes, heard, belief)
    panels[0].set(ylabel="z, m", xlim=(-2.5, 9.5))
    panels[1].legend(*panels[0].get_legend_handles_labels(), loc="upper right", fontsize=9)
    figure.suptitle("A tag at rest, seen from the side (simulated)", fontsize=11)
    figure.savefig(out, dpi=90)
    print(f"Wrote {out}")


if __name__ == "__main__":
    main()
