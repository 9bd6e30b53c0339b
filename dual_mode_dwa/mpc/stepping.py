"""One step of the robot as the planner predicts it: ramp the command, then follow it."""

import math
from typing import NamedTuple

from ..config import Config
from ..jit import inlined
from ..robots.base import (
    Model,
    Motion,
    Travel,
    Twist,
    advance,
    clip,
    lag_response,
    speed_change_bounds,
)
from ..world.pose import Pose, along_arc

NONE = Twist(0.0, 0.0)
UNIT_GAINS = Twist(1.0, 1.0)


class Limits(NamedTuple):
    """Bounds on commands, and on how fast they change."""

    v_low: float  # m/s, 0 or less
    v_high: float
    omega: float  # rad/s
    accel: float  # m/s²
    braking: float
    turn_accel: float  # rad/s²
    lags: Twist  # s by which the base hears commands later than its model would

    @classmethod
    def of(
        cls,
        config: Config,
        speed_limit: float = math.inf,
        gains: Twist = UNIT_GAINS,
        lags: Twist = NONE,
    ) -> "Limits":
        """A weak base narrows the limits; a strong one does not widen them."""
        ahead, turn = min(gains.v, 1.0), min(gains.omega, 1.0)
        return cls(
            -ahead * min(config.max_reverse_speed, speed_limit),
            ahead * min(config.max_speed, speed_limit),
            turn * config.max_turn_rate,
            ahead * config.max_accel,
            ahead * config.braking,
            turn * config.max_turn_accel,
            lags,
        )


class Node(NamedTuple):
    """The whole predicted state."""

    pose: Pose
    motion: Motion
    command: Twist  # the last one, which the next must be near
    heard: Twist  # what has come through the base's extra lag


STILL = Node(Pose(0.0, 0.0, 1.0, 0.0), Motion(0.0, 0.0, 0.0, 0.0), NONE, NONE)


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
def unheard(h: float, lag: float) -> tuple[float, float]:
    """Return the share of a change that a lag still holds back after h, and on average over h."""
    if lag == 0:
        return 0.0, 0.0
    reached, mean = lag_response(h, lag)
    return 1 - reached, 1 - reached * mean


@inlined
def through_lags(lags: Twist, heard: Twist, command: Twist, h: float) -> tuple[Twist, Twist]:
    """Return what the base hears at the end of a step, and on average during it."""
    v, omega = heard.v - command.v, heard.omega - command.omega
    v_end, v_mean = unheard(h, lags.v)
    omega_end, omega_mean = unheard(h, lags.omega)
    return (
        Twist(command.v + v_end * v, command.omega + omega_end * omega),
        Twist(command.v + v_mean * v, command.omega + omega_mean * omega),
    )


@inlined
def stepped(model: Model, lags: Twist, node: Node, command: Twist, h: float) -> tuple[Node, Travel]:
    heard, mean = through_lags(lags, node.heard, command, h)
    motion, travel = advance(model, node.motion, mean, h)
    return Node(along_arc(node.pose, travel.distance, travel.turn), motion, command, heard), travel
