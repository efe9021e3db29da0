"""Shapes as RViz markers. None has a scale of 0 or an invalid pose, which RViz would refuse."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from transforms3d.quaternions import mat2quat
from visualization_msgs.msg import Marker

from coop_localization.datatypes import Array
from coop_localization.ros.conversions import FRAME, to_point
from coop_localization.site.box import Box

Colour = tuple[float, float, float]

SIGMAS_99 = 3.368  # a 3-D Gaussian has 99 % of its mass within this many standard deviations
_THINNEST = 0.01  # m


def shape(kind: int, centre: ArrayLike, size: ArrayLike, colour: Colour, alpha: float = 1.0) -> Any:
    """Its stamp stays 0, which RViz can place whatever its own clock says."""
    red, green, blue = colour
    marker = Marker(type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=float(alpha)))
    marker.header.frame_id = FRAME
    marker.pose.position = to_point(centre)
    marker.scale = to_point(np.maximum(size, [_THINNEST] * 3), Vector3)
    return marker


def through(
    kind: int, points: Iterable[ArrayLike], width: float, colour: Colour, alpha: float = 1.0
) -> Any:
    """A LINE_STRIP, LINE_LIST or SPHERE_LIST."""
    marker = shape(kind, (0.0, 0.0, 0.0), width, colour, alpha)
    if kind != Marker.SPHERE_LIST:
        marker.scale.y = marker.scale.z = 0.0
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in np.array(list(points), float).tolist()]
    return marker


def text(words: str, centre: ArrayLike, height: float, colour: Colour) -> Any:
    marker = shape(Marker.TEXT_VIEW_FACING, centre, height, colour)
    marker.scale.x = marker.scale.y = 0.0
    marker.text = words
    return marker


def ellipsoid(mean: Array, covariance: Array, colour: Colour, alpha: float) -> Any:
    """The region that holds 99 % of a Gaussian."""
    variances, axes = np.linalg.eigh(covariance)
    axes[:, 0] *= np.sign(np.linalg.det(axes))  # a rotation, never a reflection
    diameters = 2 * SIGMAS_99 * np.sqrt(np.maximum(variances, 0.0))
    marker = shape(Marker.SPHERE, mean, diameters, colour, alpha)
    w, x, y, z = mat2quat(axes).tolist()
    marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    return marker


def solid_box(box: Box, colour: Colour, alpha: float) -> Any:
    low, high = np.array(box.min), np.array(box.max)
    return shape(Marker.CUBE, (low + high) / 2, high - low, colour, alpha)


def wire_box(box: Box, width: float, colour: Colour, alpha: float) -> Any:
    corners = list(itertools.product(*zip(box.min, box.max, strict=True)))
    edges = ((index, index | bit) for index in range(8) for bit in (1, 2, 4) if not index & bit)
    ends = [corners[index] for edge in edges for index in edge]
    return through(Marker.LINE_LIST, ends, width, colour, alpha)
