"""Turning on the spot: which way round, and where there is room for it."""

import math

import numpy as np
from numpy.typing import NDArray

from ..world.footprint import clearance, swept_clearance
from ..world.pose import Pose, along_arc, wrapped, yaw_of
from ..world.scene import Scene
from .polyline import SPACING

SHUNT = 2.0  # m that a robot may drive to find room to turn
SHUNT_CURVATURES = (0.0, 0.3, -0.3, 1.0, -1.0, 2.5, -2.5)  # 1/m


class Turn:
    """A turn on the spot. It keeps its direction, also when its target moves a little."""

    def __init__(self) -> None:
        self.angle = 0.0  # rad still to turn; 0 when not turning

    def towards(self, scene: Scene, pose: Pose, yaw: float) -> bool:
        """Start or continue turning to this heading; return False if there is no room."""
        short = wrapped(yaw - yaw_of(pose))
        long = short - math.copysign(math.tau, short)
        for angle in sorted((short, long), key=lambda angle: abs(angle - self.angle)):
            if _is_clear(scene, pose, 0.0, angle):
                self.angle = angle
                return True
        self.angle = 0.0
        return False


def _is_clear(scene: Scene, pose: Pose, length: float, turn: float) -> bool:
    floor = scene.floor
    return swept_clearance(scene.field, scene.footprint, pose, length, turn, floor) >= floor


def shunt(scene: Scene, pose: Pose, may_reverse: bool) -> NDArray[np.float64] | None:
    """Return the shortest arc, as (n, 2) points, to where the robot can turn right round."""
    spinning = scene.footprint._replace(lever=0.0)  # the disc that it sweeps
    arcs = {
        (direction, curvature): [pose]
        for direction in ((1.0, -1.0) if may_reverse else (1.0,))
        for curvature in SHUNT_CURVATURES
    }
    for _ in range(round(SHUNT / SPACING)):
        for (direction, curvature), poses in list(arcs.items()):
            step = direction * SPACING, curvature * SPACING
            if not _is_clear(scene, poses[-1], *step):
                del arcs[direction, curvature]
                continue
            poses.append(along_arc(poses[-1], *step))
            if len(poses) > 3 and clearance(scene.field, spinning, poses[-1], 0.0) > 2 * SPACING:
                return np.array(poses)[:, :2]
    return None
