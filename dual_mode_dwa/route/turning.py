"""Turning on the spot: which way round, and whether there is room."""

import math

from ..world.footprint import swept_clearance
from ..world.pose import Pose, wrapped, yaw_of
from ..world.scene import Scene


class Turn:
    """A turn on the spot. It keeps its direction, also when its target moves a little."""

    def __init__(self) -> None:
        self.angle = 0.0  # rad still to turn; 0 when not turning

    def towards(self, scene: Scene, pose: Pose, yaw: float) -> bool:
        """Start or continue turning to this heading; return False if there is no room."""
        short = wrapped(yaw - yaw_of(pose))
        long = short - math.copysign(math.tau, short)
        field, _, footprint, floor = scene
        for angle in sorted((short, long), key=lambda angle: abs(angle - self.angle)):
            if swept_clearance(field, footprint, pose, 0.0, angle, floor) >= floor:
                self.angle = angle
                return True
        self.angle = 0.0
        return False
