"""A checked way to stop behind every command.

A collision-free horizon is not safety: the Magellan needs 9 s to stop. So a command is sent only
if the robot, after holding it and then braking with some reserve, comes to rest without touching
anything and without leaving the space that it has seen.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..config import Config
from ..jit import bound, inlined, kernel
from ..robots.base import Model, Twist, clip
from ..route.band import NO_BAND, SEARCH_AHEAD, Band, pose_of, project
from ..world.field import distance
from ..world.footprint import reaches_unseen, swept_clearance
from ..world.pose import to_body
from ..world.scene import Scene
from .stepping import NONE, STILL, Limits, Node, bounded, ramped, stepped

RESERVE = 0.9  # share of the braking limit that the check counts on
STEP = 0.1  # s
AT_REST = 0.01  # m/s, and twice that in rad/s
SWERVES = (0.25, -0.25, 1.0, -1.0)  # shares of the turn rate limit, tried as a last resort
UNSEEN, CONTACT = 1e-4, 1.0  # the least shortfall of a stop that has these faults
CRAMPED = 1e-5  # for each metre that a safe stop lacks of room to turn in


class Steering(NamedTuple):
    """How to steer while braking: along a band from one of its points, or else on one arc."""

    band: Band
    nearest: int
    curvature: float  # rad/m


STRAIGHT = Steering(NO_BAND, 0, 0.0)


@inlined
def _curvature_onto(band: Band, index: int, node: Node, lag: float) -> float:
    """Return the turn for each metre driven that follows the band, critically damped."""
    points, speed = band.points, abs(node.motion.v)
    near, soon = points[index], index
    while soon < len(points) - 1 and points[soon].s < near.s + speed * lag:
        soon += 1
    along, left = to_body(pose_of(near), node.pose.x - near.x, node.pose.y - near.y)
    cos, sin = to_body(pose_of(near), node.pose.cos, node.pose.sin)
    heading = math.atan2(sin, cos) - band.direction * along * near.curvature
    length = 0.25 + 3 * lag * speed
    return points[soon].curvature - 2 * heading / length - band.direction * left / length**2


@kernel
def shortfall(
    model: Model,
    limits: Limits,
    scene: Scene,
    start: Node,
    first: Twist,
    period: float,
    hold: float,
    steering: Steering,
) -> float:
    """Simulate one period of `first`, its speed for `hold` s more, and braking; rank the stop.

    Under UNSEEN it is safe, and at 0 it also ends with room to turn. Worse are unseen space, a
    broken margin, then contact by its speed.
    """
    node, command, h, index = start, first, period, steering.nearest
    speed, worst = abs(first.v), 0.0
    for _ in range(int((speed / limits.braking + hold + 10) / (STEP * RESERVE))):
        before = node.pose
        node, travel = stepped(model, limits.lags, node, command, h)
        gap = swept_clearance(
            scene.field, scene.footprint, before, travel.distance, travel.turn, scene.floor
        )
        if gap < min(scene.floor, 0.0):
            return CONTACT + abs(node.motion.v) + 0.1 * abs(node.motion.omega)
        if gap < scene.floor:
            worst = max(worst, 10 * UNSEEN + scene.floor - gap)
        if worst == 0 and reaches_unseen(scene.unseen, scene.footprint, node.pose, start.pose):
            worst = UNSEEN * (1 + abs(node.motion.v))
        moving = max(abs(node.motion.v), abs(node.motion.omega) / 2, abs(node.motion.tilt))
        if speed == 0 and command.omega == 0 and moving < AT_REST:
            break
        h = max(period, STEP)
        slower = max(speed - RESERVE * limits.braking * clip(h - hold, 0.0, h), 0.0)
        v, speed, hold = math.copysign((speed + slower) / 2, first.v), slower, hold - h
        curvature = steering.curvature
        if len(steering.band.points):
            reach = SEARCH_AHEAD + abs(travel.distance)
            index = project(steering.band, index, node.pose.x, node.pose.y, reach)[0]
            curvature = _curvature_onto(
                steering.band, index, node, model.turn_lag + limits.lags.omega + h / 2
            )
        pace = abs(node.motion.v) if abs(node.motion.v) > 2 * AT_REST else 0.0
        omega = ramped(limits, command, bounded(limits, Twist(v, pace * curvature)), h).omega
        command = Twist(v, omega)
    room = distance(scene.field, node.pose.x, node.pose.y) - scene.footprint.outer - scene.floor
    return max(worst, -CRAMPED * room)


@kernel
def braking_command(
    model: Model, limits: Limits, node: Node, period: float, steering: Steering
) -> Twist:
    """Return the first command of the hardest stop with this steering."""
    curvature = steering.curvature
    if len(steering.band.points):
        curvature = _curvature_onto(
            steering.band, steering.nearest, node, model.turn_lag + limits.lags.omega + period / 2
        )
    speed = abs(node.motion.v) if node.command.v != 0 or abs(node.motion.v) > 0.1 else 0.0
    return ramped(limits, node.command, bounded(limits, Twist(0.0, speed * curvature)), period)


class Stopper:
    """Checks commands, and remembers the steering with which the last one could be stopped."""

    def __init__(self, config: Config, model: Model, scene: Scene) -> None:
        self._config, self._model, self.proven = config, model, STRAIGHT
        limits = Limits.of(config)
        self._shortfall = bound(shortfall, model, limits, scene, STILL, NONE, 0.0, 0.0, STRAIGHT)
        self._braking_command = bound(braking_command, model, limits, STILL, 0.0, STRAIGHT)

    def permit(
        self, scene: Scene, limits: Limits, node: Node, wanted: Twist, preferred: Steering
    ) -> Twist | None:
        """Return the command, or a slower one like it, if the robot can stop behind it."""
        period = self._config.period
        usual = self._model, limits, scene, node, wanted, period, self._config.reaction_time
        if self._shortfall(*usual, preferred) < UNSEEN:  # as in nearly every cycle
            self.proven = preferred
            return wanted
        for command, hold in self._slower_and_slower(limits, node, wanted):
            for steering in self._steerings(node, command, preferred):
                rank = self._shortfall(
                    self._model, limits, scene, node, command, period, hold, steering
                )
                if rank < UNSEEN:
                    self.proven = steering
                    return command
        return None

    def brake(
        self, scene: Scene, limits: Limits, node: Node, preferred: Steering, to_turn: bool
    ) -> tuple[Twist, bool]:
        """Return the first command of the safest stop, and whether that stop touches nothing.

        A robot that stops `to_turn` steers for room to do so: a long one could wedge itself.
        """
        model, period = self._model, self._config.period
        speed = max(abs(node.motion.v), 0.2)
        swerves = [Steering(NO_BAND, 0, share * limits.omega / speed) for share in SWERVES]
        least, safest = math.inf, NONE
        for steering in (*self._steerings(node, node.command, preferred), *swerves):
            command = self._braking_command(model, limits, node, period, steering)
            rank = self._shortfall(model, limits, scene, node, command, period, 0.0, steering)
            if rank < least:
                least, safest, self.proven = rank, command, steering
            if rank < (CRAMPED / 100 if to_turn else UNSEEN):
                break
        return safest, least < CONTACT

    def _slower_and_slower(
        self, limits: Limits, node: Node, wanted: Twist
    ) -> Iterator[tuple[Twist, float]]:
        """Yield commands, each with the time for which the check holds its speed."""
        config = self._config
        yield wanted, config.reaction_time
        slowest = ramped(limits, node.command, NONE, config.period).v
        if abs(slowest) < abs(wanted.v):
            yield Twist((wanted.v + slowest) / 2, wanted.omega), config.reaction_time
        if slowest:  # a robot that brakes fully has reacted already
            yield Twist(slowest, wanted.omega), 0.0

    def _steerings(self, node: Node, command: Twist, preferred: Steering) -> Iterator[Steering]:
        """Yield the preferred way, the last proven one, straight on and the present arc."""
        proven = self.proven
        yield preferred
        if len(proven.band.points) and proven.band is not preferred.band:
            at = project(proven.band, proven.nearest, node.pose.x, node.pose.y, 2 * SEARCH_AHEAD)[0]
            yield Steering(proven.band, at, 0.0)
        elif proven.curvature:
            yield proven
        if len(preferred.band.points):
            yield STRAIGHT
        yield Steering(NO_BAND, 0, command.omega / max(abs(command.v), 0.05))
