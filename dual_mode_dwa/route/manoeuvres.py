"""Getting a polygon out of, and into, places where it has no room to turn on the spot.

Both come from one rule: from the cramped pose, steer away from obstacles as sharply as the
swinging end allows, until there is room. Driven backwards in time, that way out is a way in.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import kernel
from ..world.field import distance, distance_field
from ..world.footprint import clearance, swept_clearance
from ..world.grid import Grid
from ..world.pose import Pose, along_arc, pose_at, to_world, wrapped, yaw_of
from ..world.scene import Scene
from .astar import find_way
from .legs import ALONG, Manoeuvre, Route, nearest
from .polyline import SPACING

MOST_MANOEUVRES = 6  # that one route may try
LONGEST = 3.0  # m of manoeuvre
ROOM = 0.1  # m to spare for turning, where a manoeuvre ends
CURVATURES = tuple(0.005 * 1.5**k * side for k in range(15) for side in (1, -1)) + (0.0,)  # 1/m
REGAIN = 0.15  # share of the room that the base gains which the swinging end must gain too
STEADINESS = 0.002  # m of room that a change of curvature of 1/m must be worth
ON_LEG = 0.08  # m, and three times that in rad, within which the robot is on a way in already


def is_cramped(scene: Scene, x: float, y: float) -> bool:
    footprint = scene.footprint
    return (
        footprint.lever > 0 and distance(scene.field, x, y) < footprint.outer + scene.floor + 0.02
    )


def pull_out(grid: Grid, config: Config, scene: Scene, route: Route, pose: Pose) -> bool:
    """Put a leg to where the robot can turn before the route; return whether there is one."""
    directions = (1.0, -1.0) if config.max_reverse_speed else (1.0,)
    way, direction = _way_out(grid, scene, pose, directions)
    if way is not None:
        passed = nearest(route.ahead[: 2 * len(way)], way[-1, :2])[0]
        route.go_first([Manoeuvre(way, direction)], passed, shunting=False)
    return way is not None


def pull_in(
    grid: Grid, config: Config, scene: Scene, route: Route, pose: Pose, arrival_yaw: float
) -> bool:
    """End the route with a leg that reaches the goal at its heading; return whether one does."""
    x, y, yaw = route.path[-1]
    if math.isnan(yaw):  # any heading will do, so take the nearest one that fits
        turns = sorted(np.linspace(-math.pi, math.pi, 73), key=abs)
        yaw = arrival_yaw + max(
            turns, key=lambda turn: round(_gap(scene, pose_at(x, y, arrival_yaw + turn)), 3)
        )
    directions = (-1.0, 1.0) if config.max_reverse_speed else (-1.0,)
    way, direction = _way_out(grid, scene, pose_at(x, y, yaw), directions)
    if way is None:
        return False
    way, ahead = way[::-1], route.ahead
    last = Manoeuvre(way, -direction).as_leg(ahead[-1, ALONG])
    at, gap = nearest(way, pose[:2])
    if gap < ON_LEG and abs(wrapped(way[at, 2] - yaw_of(pose))) < 3 * ON_LEG:
        route.legs, route.index = [last], min(at, len(way) - 2)
        return True
    leave = max(len(ahead) - len(way) - round(1 / SPACING), 0)
    start = ahead[leave, :2] if leave else pose[:2]
    approach = find_way(grid, config, np.array([start, way[0, :2]]), LONGEST)
    if approach is not None:
        route.splice(leave, approach, len(ahead) - 1)
        route.legs.append(last)
    return approach is not None


def _gap(scene: Scene, pose: Pose) -> float:
    return clearance(scene.field, scene.footprint, pose, 1.0)


def _way_out(
    grid: Grid, scene: Scene, pose: Pose, directions: tuple[float, ...]
) -> tuple[NDArray[np.float64] | None, float]:
    """Return the (x, y, yaw) of the shortest way to room for turning, and its direction."""
    footprint = scene.footprint
    field = distance_field(
        grid, 2 * footprint.outer + 0.5, np.array([pose[:2]]), LONGEST + footprint.outer
    )
    wide, best, chosen = scene._replace(field=field), None, 1.0
    for direction in directions:
        poses = np.empty((round(LONGEST / SPACING), len(pose)))
        count = _steer_clear(wide, pose, direction, poses)
        if count and (best is None or count < len(best)):
            x, y, cos, sin = poses[:count].T
            best, chosen = np.column_stack([x, y, np.arctan2(sin, cos)]), direction
    return best, chosen


@kernel
def _steer_clear(scene: Scene, pose: Pose, direction: float, poses: NDArray[np.float64]) -> int:
    """Fill in poses until there is room to turn; return how many, or 0 if there never is."""
    field, footprint = scene.field, scene.footprint
    step, curvature = direction * SPACING, 0.0
    # The swinging end may use only a part of the clearance: the robot has to be able to follow.
    least = scene.floor + 0.5 * min(clearance(field, footprint, pose, 1.0) - scene.floor, ROOM)
    if least <= scene.floor:
        return 0
    at_first = distance(field, pose.x, pose.y)
    for i in range(len(poses)):
        poses[i, 0], poses[i, 1], poses[i, 2], poses[i, 3] = pose
        if i > 3 and distance(field, pose.x, pose.y) > footprint.outer + scene.floor + ROOM:
            return i + 1
        most, before = -math.inf, curvature
        for trial in CURVATURES:
            turn = trial * SPACING
            then = along_arc(pose, step, turn)
            x, y = to_world(then, direction * footprint.outer, 0.0)
            room = distance(field, x, y) - STEADINESS * (abs(trial) + abs(trial - before))
            regained = REGAIN * (distance(field, then.x, then.y) - at_first)
            if clearance(field, footprint, then, ROOM) < min(least + regained, ROOM / 2):
                room -= 1.0  # only if nothing else is left
            if room > most and swept_clearance(field, footprint, pose, step, turn, least) >= least:
                most, curvature = room, trial
        if most == -math.inf:
            return 0
        pose = along_arc(pose, step, curvature * SPACING)
    return 0
