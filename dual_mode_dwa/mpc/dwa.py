"""The baseline: the dynamic window approach of Fox, Burgard and Thrun, with one arc."""

import math

from ..jit import kernel
from ..robots.base import Twist
from ..route.reference import BRAKING_SHARE, Pace, approach_speed
from ..world.footprint import clearance
from ..world.pose import Pose, along_arc, to_body
from ..world.scene import Scene
from .stepping import Limits, Node, ramped

SPEEDS, TURN_RATES = 7, 21  # samples across the window
HEADING, ROOM, SPEED = 1.0, 0.6, 0.15  # weights of the three terms, each of which lies in 0 to 1
LOOK = 0.05  # m between the poses that are checked along an arc
MARGIN = 0.03  # m kept beyond the floor, since the real robot lags behind the ideal arc


@kernel
def _free_length(scene: Scene, pose: Pose, curvature: float, longest: float) -> float:
    floor = min(scene.floor + MARGIN, clearance(scene.field, scene.footprint, pose, 1.0) - 1e-6)
    length = 0.0
    while length < longest:
        pose = along_arc(pose, LOOK, LOOK * curvature)
        if clearance(scene.field, scene.footprint, pose, floor) < floor:
            return length
        length += LOOK
    return longest


@kernel
def best_arc(
    scene: Scene,
    limits: Limits,
    pace: Pace,
    node: Node,
    period: float,
    target: tuple[float, float],
    top_speed: float,
    longest: float,
) -> tuple[bool, Twist]:
    """Maximise heading, free length and speed over the window's twists that can stop in time."""
    low = ramped(limits, node.command, Twist(0.0, -limits.omega), period)
    high = ramped(limits, node.command, Twist(top_speed, limits.omega), period)
    best, most = node.command, -1.0
    for i in range(SPEEDS):
        v = low.v + (high.v - low.v) * i / (SPEEDS - 1)
        for j in range(TURN_RATES):
            omega = low.omega + (high.omega - low.omega) * j / (TURN_RATES - 1)
            free = _free_length(scene, node.pose, omega / v, longest) if v > 1e-6 else 0.0
            if free < longest and v > approach_speed(free, BRAKING_SHARE * pace.braking, pace.lag):
                continue
            coasting = pace.lag + abs(omega) / (2 * pace.turn_accel)  # until the turn has ended
            then = along_arc(node.pose, v * coasting, omega * coasting)
            ahead, left = to_body(then, target[0] - then.x, target[1] - then.y)
            facing = 1 - abs(math.atan2(left, ahead)) / math.pi
            room = free / longest * min(abs(v) / (abs(omega) + 1e-9) * math.pi / longest, 1.0)
            score = HEADING * facing + ROOM * room + SPEED * i / (SPEEDS - 1)
            if score > most:
                best, most = Twist(v, omega), score
    return most >= 0, best
