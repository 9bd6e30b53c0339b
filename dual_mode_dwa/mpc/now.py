"""What one cycle knows of the robot."""

from typing import NamedTuple

from ..route.reference import Pace
from ..world.pose import Pose
from .stepping import Limits, Node


class Now(NamedTuple):
    t: float  # s; it runs forwards whatever the caller's clock does
    elapsed: float  # s since the last cycle
    node: Node  # the state when this cycle's command starts to act
    limits: Limits
    pace: Pace
    speed: float  # m/s; exactly 0 once the robot is slow enough to turn on the spot
    resting_pose: Pose | None  # where it will stand, once it is all but at rest
    timings: dict[str, float]  # s, filled in as the cycle goes

    @property
    def at_rest(self) -> bool:
        return self.resting_pose is not None
