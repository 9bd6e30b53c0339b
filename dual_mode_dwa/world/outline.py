"""A robot's exact outline, for the mapper and the simulator."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import inlined, kernel


class Outline(NamedTuple):
    """A polygon in the base frame, grown by a radius: a disc is one corner with a radius."""

    corners: NDArray[np.float64]  # (n, 2), m
    radius: float  # m
    reach: float  # m from the base to the farthest point


def outline_of(config: Config) -> Outline:
    """Return the outline of a robot."""
    if not config.footprint:
        return Outline(np.zeros((1, 2)), config.radius, config.radius)
    corners = np.array(config.footprint)
    return Outline(corners, 0.0, float(np.hypot(*corners.T).max()))


@inlined
def segment_distance(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return the distance from a point to a line segment."""
    dx, dy = x1 - x0, y1 - y0
    along = ((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-30)
    along = min(max(along, 0.0), 1.0)
    return math.sqrt((x0 + along * dx - x) ** 2 + (y0 + along * dy - y) ** 2)


@kernel
def signed_distance(outline: Outline, x: float, y: float) -> float:
    """Return how far a point of the base frame lies outside the outline; negative inside."""
    corners = outline.corners
    nearest, inside = math.inf, False
    for i in range(len(corners)):
        x0, y0, x1, y1 = corners[i - 1, 0], corners[i - 1, 1], corners[i, 0], corners[i, 1]
        nearest = min(nearest, segment_distance(x, y, x0, y0, x1, y1))
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return (-nearest if inside else nearest) - outline.radius
