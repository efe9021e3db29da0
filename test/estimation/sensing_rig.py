"""A body with odometry or a height sensor in the room of estimation_rig, and faults for them."""

import cmath
import math

import numpy as np
from estimation_rig import NOISE, Run

from coop_localization.datatypes import Odometry, Range
from coop_localization.estimation.team import Team

TICK = 0.02  # s between samples of odometry; ranges come at every fifth


def eight(time):
    """A figure of eight at about 0.7 m/s, which turns both ways."""
    return np.array([4 + 2.8 * math.sin(time / 4), 3 + 1.5 * math.sin(time / 2), 1.0])


def facing(path, time):
    x, y, _ = path(time + 1e-3) - path(time - 1e-3)
    return math.atan2(y, x)


def wheels(path, scale=1.0, heading=None):
    """Odometry of that path, in a frame that is turned by 2 rad and drifts by 0.1° a second."""
    place, before = 5 - 3j, complex(*path(0.0)[:2])

    def sample(time):
        nonlocal place, before
        here, turn = complex(*path(time)[:2]), 2.0 + 0.002 * time
        place, before = place + scale * (here - before) * cmath.rect(1.0, turn), here
        yaw = math.remainder((heading or facing)(path, time) + turn, math.tau)
        return Odometry(time, "tag", np.array([place.real, place.imag, 0.0]), yaw)

    return sample


def sense(site, path, duration, *, odometry=None, heights=None, silence=(0, 0), delay=0.0, every=1):
    """`odometry(time)` and `heights(time)` give a sample or None.

    No ranges come in `silence`. With `every`, the anchors take turns, each once in so many tenths.
    """
    rng, result, queue = np.random.default_rng(0), Run(Team(site)), []
    for step in range(1, round(duration / TICK) + 1):
        time, ranges = step * TICK, []
        if odometry and (sample := odometry(time)):
            queue.append((time + delay, sample))
        if step % 5:
            continue
        for turn, (name, anchor) in enumerate(site.anchors.items()):
            distance = math.dist(path(time), anchor.position) + NOISE * rng.normal()
            if not silence[0] < time < silence[1] and (step // 5 + turn * every // 4) % every == 0:
                ranges.append(Range(time, "tag", name, distance))
        moves = [sample for due, sample in queue if due <= time]
        del queue[: len(moves)]
        readings = [heights(time)] if heights else []
        belief = result.team.advance(time, ranges, odometry=moves, heights=readings)["tag"]
        assert belief.fault() is None
        result.rows.append((time, "tag", belief, path(time)))
    return result


def rmse(result, *window):
    return math.sqrt(np.mean(result.errors(*window) ** 2))


def largest_jump(result, *window):
    """Of the error from one estimate to the next, m."""
    misses = [belief.position - truth for belief, truth in result.between(*window)]
    return np.linalg.norm(np.diff(misses, axis=0), axis=1).max()


def named(result):
    return {finding.kind for finding in result.team.agents["tag"].history()}
