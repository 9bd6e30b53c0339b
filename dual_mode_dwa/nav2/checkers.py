"""Nav2's goal and progress checkers, under their own parameter names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from ..messages import State
from ..schema import Checked
from ..schema import parameter as p
from .faults import Code, Fault
from .planar import Pose, angle_between

T = TypeVar("T")


@dataclass(frozen=True)
class GoalRule(Checked):
    """When a goal counts as reached."""

    plugin: str = p("nav2_controller::SimpleGoalChecker", "", "Simple, Stopped or Position checker")
    xy_goal_tolerance: float = p(0.25, "m", "Distance that counts as there", 0.001, 1e3)
    yaw_goal_tolerance: float = p(0.25, "rad", "Heading error that counts as there", 0.001, 1e3)
    stateful: bool = p(True, "", "Once near enough, test only the heading")
    symmetric_yaw_tolerance: bool = p(False, "", "The opposite heading counts too")
    path_length_tolerance: float = p(1.0, "m", "Not there while more path remains", 0, 1e6)
    xy_goal_tolerance_buffer: float = p(0.0, "m", "Drift that ends 'near enough'; 0: none", 0, 1e3)
    trans_stopped_velocity: float = p(0.25, "m/s", "Stopped checker: highest speed", 0, 1e3)
    rot_stopped_velocity: float = p(0.25, "rad/s", "Stopped checker: highest turn rate", 0, 1e3)

    @property
    def any_heading(self) -> bool:
        """Whether the goal's heading is ignored."""
        return self.plugin.endswith("PositionGoalChecker") or self.yaw_goal_tolerance >= math.pi


@dataclass(frozen=True)
class ProgressRule(Checked):
    """When a robot counts as stuck."""

    plugin: str = p("nav2_controller::SimpleProgressChecker", "", "Simple or Pose checker")
    required_movement_radius: float = p(0.5, "m", "Distance that counts as progress", 0, 1e3)
    required_movement_angle: float = p(0.5, "rad", "Pose checker: turn that counts too", 0, 1e3)
    movement_time_allowance: float = p(10.0, "s", "Time allowed without progress", 0, 1e12)


class GoalChecker:
    """Applies a GoalRule along one path."""

    def __init__(self, rule: GoalRule) -> None:
        self.rule = rule
        self._near = False

    def reached(self, state: State, goal: Pose, remaining: float) -> bool:
        """Test the robot against a goal (heading NaN: any) with `remaining` m of path to go."""
        rule = self.rule
        distance = math.hypot(state.x - goal.x, state.y - goal.y)
        buffer = rule.xy_goal_tolerance_buffer or math.inf
        latched = self._near and rule.stateful and distance <= rule.xy_goal_tolerance + buffer
        # A loop passes its own end long before it is finished.
        at_end = remaining <= max(rule.path_length_tolerance, 2 * rule.xy_goal_tolerance)
        self._near = latched or (at_end and distance <= rule.xy_goal_tolerance)
        error = (
            0.0 if rule.any_heading or math.isnan(goal.yaw) else angle_between(state.yaw, goal.yaw)
        )
        if rule.symmetric_yaw_tolerance:
            error = min(error, math.pi - error)
        moving = rule.plugin.endswith("StoppedGoalChecker") and (
            abs(state.v) > rule.trans_stopped_velocity
            or abs(state.omega) > rule.rot_stopped_velocity
        )
        return self._near and error <= rule.yaw_goal_tolerance and not moving


class ProgressChecker:
    """Applies a ProgressRule across the paths to one goal."""

    def __init__(self, rule: ProgressRule) -> None:
        self.rule = rule
        self._anchor: Pose | None = None
        self._since = 0.0

    def check(self, now: float, pose: Pose) -> None:
        """Raise Fault if the robot has stayed near one pose for too long."""
        rule, anchor = self.rule, self._anchor
        turning_counts = rule.plugin.endswith("PoseProgressChecker")
        if (
            anchor is None
            or now < self._since
            or pose.distance_to(anchor) > rule.required_movement_radius
            or (
                turning_counts
                and angle_between(pose.yaw, anchor.yaw) > rule.required_movement_angle
            )
        ):
            self._anchor, self._since = pose, now
        elif now - self._since > rule.movement_time_allowance:
            radius, time = rule.required_movement_radius, rule.movement_time_allowance
            raise Fault(Code.FAILED_TO_MAKE_PROGRESS, f"moved less than {radius:g} m in {time:g} s")


def choose(kind: str, name: str, known: Mapping[str, T]) -> T:
    """Return what a goal's id names. An empty id will do where there is only one."""
    if not name and len(known) == 1:
        return next(iter(known.values()))
    if name not in known:
        raise Fault(Code.INVALID_CONTROLLER, f"no {kind} {name!r}: choose from {', '.join(known)}")
    return known[name]
