"""The way around keep-out boxes, for goals that lie beyond the search's horizon."""

import itertools

import numpy as np

from coop_localization.datatypes import Array
from coop_localization.planning import geometry
from coop_localization.planning.limits import SLACK, Limits

_BERTH = 6.0 * SLACK  # m between a route's corners and a box's margin
_MOST_BOXES = 24  # whose corners are tried, nearest first; all of them block


def route(limits: Limits, start: Array, goal: Array, fence: Array) -> Array | None:
    """(points, 3) from `start` to the free place nearest `goal`, within `fence`; None if no way.

    A* over the boxes' corners. A box that holds the start does not block the way out of it.
    """
    goal = _free_place(limits, goal)
    gaps = -geometry.depths(limits.keep_out, start[:, None])[:, 0]
    boxes, gaps = limits.keep_out[gaps > 0.0], gaps[gaps > 0.0]
    solid = geometry.grown(boxes, np.minimum(limits.margin, gaps / 2)[:, None, None])
    if geometry.depths(limits.keep_out, goal[:, None]).max(initial=-1.0) >= 0.0:
        return None
    if not geometry.blocked(solid, start[:, None], goal[:, None])[0]:
        return np.array([start, goal])

    nearest = geometry.grown(boxes[gaps.argsort()[:_MOST_BOXES]], limits.margin + _BERTH)
    corners = np.clip(_corners(nearest, start, goal), fence[0], fence[1])
    nodes = np.vstack([start, goal, np.unique(corners, axis=0)]).T
    remaining = geometry.lengths(nodes - goal[:, None])
    travelled = np.full(nodes.shape[1], np.inf)
    travelled[0] = 0.0
    parents = np.zeros(nodes.shape[1], dtype=int)
    while True:
        node = int((travelled + remaining).argmin())
        if np.isinf(travelled[node] + remaining[node]):
            return None
        if node == 1:
            break
        remaining[node] = np.inf
        here = nodes[:, node, None]
        through = travelled[node] + geometry.lengths(nodes - here)
        better = (through < travelled - 1e-9) & ~geometry.blocked(solid, here, nodes)
        travelled[better], parents[better] = through[better], node
    order = [1]
    while order[-1] != 0:
        order.append(int(parents[order[-1]]))
    return nodes[:, order[::-1]].T


def _corners(boxes: Array, start: Array, goal: Array) -> Array:
    """Each box's corners, and the points of its edges that are level with the start or the goal."""
    points: list[tuple[float, ...]] = []
    for box in boxes:
        points.extend(itertools.product(*box.T))
        for axis, end in itertools.product(range(3), (start, goal)):
            choices = list(box.T)
            choices[axis] = np.clip(end[axis : axis + 1], *box[:, axis])
            points.extend(itertools.product(*choices))
    return np.array(points)


def _free_place(limits: Limits, goal: Array) -> Array:
    """The nearest place inside the fence and clear of the boxes, if one is found."""
    fence = geometry.shrunk(limits.inner_fence, 2.0 * SLACK)
    goal = np.clip(goal, fence[0], fence[1])
    padded = geometry.grown(limits.keep_out, limits.margin + 2.0 * SLACK)
    if geometry.depths(padded, goal[:, None]).max(initial=-1.0) < 0.0:
        return goal
    # The nearest point outside a union of boxes has each coordinate on a face, or the goal's own.
    faces = geometry.grown(limits.keep_out, limits.margin + _BERTH).reshape(-1, 3)
    choices = []
    for axis in range(3):
        values = np.unique(np.clip([goal[axis], *faces[:, axis]], *fence[:, axis]))
        choices.append(values[np.abs(values - goal[axis]).argsort()[:12]])
    places = np.array(np.meshgrid(*choices)).reshape(3, -1)
    places = places[:, geometry.depths(padded, places).max(axis=0) < 0.0]
    if places.shape[1] == 0:
        return goal
    nearest: Array = places[:, geometry.lengths(places - goal[:, None]).argmin()]
    return nearest
