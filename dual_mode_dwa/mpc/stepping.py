"""One step of the robot as the planner predicts it: ramp the command, then follow it."""

from typing import NamedTuple

from ..config import Config
from ..jit import inlined
from ..robots.base import Model, Motion, Travel, Twist, advance, clip, speed_change_bounds
from ..world.pose import Pose, along_arc


class Limits(NamedTuple):
    """Bounds on commands, and on how fast they change."""

    v_low: float  # m/s, 0 or less
    v_high: float
    omega: float  # rad/s
    accel: float  # m/s²
    braking: float
    turn_accel: float  # rad/s²

    @classmethod
    def of(cls, config: Config, speed_limit: float) -> "Limits":
        return cls(
            -min(config.max_reverse_speed, speed_limit),
            min(config.max_speed, speed_limit),
            config.max_turn_rate,
            config.max_accel,
            config.braking,
            config.max_turn_accel,
        )


class Node(NamedTuple):
    """The whole predicted state. It includes the last command, since the next must be near it."""

    pose: Pose
    motion: Motion
    command: Twist


@inlined
def bounded(limits: Limits, twist: Twist) -> Twist:
    return Twist(
        clip(twist.v, limits.v_low, limits.v_high), clip(twist.omega, -limits.omega, limits.omega)
    )


@inlined
def ramped(limits: Limits, last: Twist, target: Twist, h: float) -> Twist:
    """Return the command nearest the target that is in the dynamic window of the last one."""
    low, high = speed_change_bounds(last.v, h * limits.accel, h * limits.braking)
    turn = h * limits.turn_accel
    return Twist(
        clip(target.v, last.v + low, last.v + high),
        clip(target.omega, last.omega - turn, last.omega + turn),
    )


@inlined
def stepped(model: Model, node: Node, command: Twist, h: float) -> tuple[Node, Travel]:
    motion, travel = advance(model, node.motion, command, h)
    return Node(along_arc(node.pose, travel.distance, travel.turn), motion, command), travel
