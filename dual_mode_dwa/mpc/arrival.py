"""Arriving, and noticing that the robot gets nowhere."""

import enum
import math

from ..config import Config
from ..world.pose import Pose, wrapped, yaw_of

Goal = tuple[float, float, float]  # x, y, yaw; a NaN yaw is any heading
PATH_SLACK = 0.2  # m of path beyond the tolerance that may be left, as corners get cut
RELEASE = 0.5  # m beyond the tolerance that a robot which has arrived must be moved to set off
PATIENCE = 2.0  # s without moving that count as a stall


class Phase(enum.Enum):
    ON_THE_WAY = enum.auto()
    SETTLING = enum.auto()  # near enough; stopping, or turning to the goal's heading
    ARRIVED = enum.auto()


class Arrival:
    """The robot aims for half the tolerance, so that noise and coasting leave it inside."""

    def __init__(self) -> None:
        self.goal: Goal = (math.nan, math.nan, math.nan)
        self.phase = Phase.ON_THE_WAY

    def set_goal(self, config: Config, goal: Goal, remaining: float) -> None:
        """A replan to the same goal keeps the phase."""
        if self.phase is not Phase.ARRIVED:
            self.goal = goal
        same_yaw = (
            math.isnan(goal[2]) or abs(wrapped(goal[2] - self.goal[2])) < config.yaw_tolerance / 2
        )
        same = math.dist(goal[:2], self.goal[:2]) < config.goal_tolerance / 2 and same_yaw
        if not same or remaining > config.goal_tolerance + RELEASE + PATH_SLACK:
            self.goal, self.phase = goal, Phase.ON_THE_WAY

    def heading_error(self, pose: Pose) -> float:
        return 0.0 if math.isnan(self.goal[2]) else abs(wrapped(self.goal[2] - yaw_of(pose)))

    def update(
        self, config: Config, pose: Pose, remaining: float, stuck: bool, at_rest: bool
    ) -> Phase:
        """`stuck` says that the robot is not going to get any nearer."""
        gap, tolerance = math.dist(pose[:2], self.goal[:2]), config.goal_tolerance
        if self.phase is Phase.ON_THE_WAY:
            near = gap <= (0.95 if stuck else 0.5) * tolerance
            if near and remaining <= tolerance + PATH_SLACK:
                self.phase = Phase.SETTLING
        elif gap > tolerance + RELEASE:
            self.phase = Phase.ON_THE_WAY
        if self.phase is Phase.SETTLING and at_rest:
            if gap > tolerance:
                self.phase = Phase.ON_THE_WAY
            elif self.heading_error(pose) <= 0.85 * config.yaw_tolerance:
                self.phase = Phase.ARRIVED
        return self.phase


class Stalls:
    """Counts how many times in a row the robot has failed to leave one spot."""

    def __init__(self) -> None:
        self.count = 0
        self._spot = (math.inf, math.inf)
        self._since = 0.0

    def update(self, config: Config, t: float, pose: Pose, excused: bool) -> bool:
        """Return True at each new stall. Time spent `excused`, as in turning, does not count."""
        if math.dist(self._spot, pose[:2]) > 0.03:
            self.count, self._spot, self._since = 0, (pose.x, pose.y), t
        if excused:
            self._since = t
        if t - self._since < PATIENCE + 2 * config.command_delay + math.sqrt(
            0.06 / config.max_accel
        ):
            return False
        self.count, self._since = self.count + 1, t
        return True
