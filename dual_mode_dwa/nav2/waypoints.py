"""The waypoint file of a mission."""

import math
from pathlib import Path

from ..errors import InputError
from ..files import blamed_on, read_table
from ..schema import as_number
from .planar import Pose


def read_waypoints(path: Path) -> list[Pose]:
    """Read columns x, y and yaw. Without a yaw, the robot faces the way that it came."""
    waypoints: list[Pose] = []
    for line, row in read_table(path, ("x", "y")):
        with blamed_on(f"{path}: line {line}"):
            x, y = as_number("x", row["x"]), as_number("y", row["y"])
            before = waypoints[-1] if waypoints else Pose(x, y)
            heading = row.get("yaw") or math.atan2(y - before.y, x - before.x)
            waypoints.append(Pose(x, y, as_number("yaw", heading)))
    if not waypoints:
        raise InputError(f"{path}: there are no waypoints")
    return waypoints
