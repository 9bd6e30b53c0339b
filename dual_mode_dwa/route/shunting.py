"""Shunting: working a polygon back onto its route by short drives and turns on the spot.

Paths are planned for a disc as wide as the robot. Where one leads a long robot round a corner that
it cannot take, or back from a place where it cannot turn, a search over poses finds the way.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..world.field import distance_field, distances
from ..world.footprint import clearance
from ..world.grid import Grid
from ..world.pose import Pose, pose_at, yaw_of
from ..world.scene import Scene
from .astar import lengths_to, room_at
from .legs import SAME_PATH, Manoeuvre, Route, nearest
from .polyline import SPACING
from .pose_search import TIGHT, Move, PoseSearch, Target

STRAY = 6.0  # m from the robot and its route that a shunt may go
CHOICE = round(3.0 / SPACING)  # points of the route among which the place to rejoin it is chosen
POSE_RATE = 30_000  # poses taken further for each second of the period
NEAR, ALIGNED = 0.08, 0.2  # m and rad from the route's pose at which the robot is back on it


class Shunt:
    """A search for manoeuvres from a pose that rejoin route.ahead beyond `past`."""

    def __init__(
        self, grid: Grid, config: Config, scene: Scene, route: Route, pose: Pose, past: int
    ) -> None:
        footprint, ahead = scene.footprint, route.ahead[: past + CHOICE]
        # The route counts only as far as it is open, and on the grid.
        past = min(past, len(ahead) - 1)
        closed = np.flatnonzero(~room_at(grid, ahead[past:], footprint.half_width))
        ahead = ahead[: max(past + closed[0], 1)] if len(closed) else ahead
        reach = footprint.outer + scene.floor + 2 * TIGHT
        around = np.vstack([pose[:2], ahead[:, :2]])
        wide = scene._replace(field=distance_field(grid, reach, around, STRAY))
        rejoin, goal = _best_place(wide, ahead, min(past, len(ahead) - 1))
        near, aligned = NEAR, ALIGNED
        if rejoin == len(route.ahead) - 1 and len(route.legs) == 1:
            yaw, near = route.path[-1, 2], min(NEAR, max(config.goal_tolerance / 2, SPACING / 2))
            goal = goal if math.isnan(yaw) else pose_at(goal.x, goal.y, yaw)
            aligned = math.pi if math.isnan(yaw) else ALIGNED
        to_go = lengths_to(grid, config, wide.field, np.array([pose[:2], goal[:2]]))
        target = Target(goal, near, math.cos(aligned), to_go)
        self._search = PoseSearch(wide, pose, target, config.max_reverse_speed > 0)
        self._budget = math.ceil(POSE_RATE * config.period)
        self._route, self._rejoin, self._goal = route, rejoin, goal

    def advance(self, route: Route) -> bool | None:
        """Search for a part of a cycle. Once it is over, return whether the route now begins with
        manoeuvres. The route may have been replaced meanwhile."""
        way = self._search.advance(self._budget)
        if way is None:
            return None
        rejoin, gap = self._rejoin, 0.0
        if route is not self._route:
            rejoin, gap = nearest(route.ahead, self._goal[:2])
        manoeuvres = _manoeuvres(way) if gap < SAME_PATH else []
        if manoeuvres:
            route.go_first(manoeuvres, rejoin, shunting=True)
        return bool(manoeuvres)


def _manoeuvres(way: list[Move]) -> list[Manoeuvre]:
    """Return the drives in one gear. Turns on the spot are what joins them."""
    manoeuvres = []
    for step, run in itertools.groupby(itertools.pairwise(way), lambda pair: pair[1].distance):
        if step:
            pairs = list(run)
            poses = [pairs[0][0].pose, *(move.pose for _, move in pairs)]
            rows = [(each.x, each.y, yaw_of(each)) for each in poses]
            manoeuvres.append(Manoeuvre(np.array(rows), math.copysign(1.0, step)))
    return manoeuvres


def _best_place(scene: Scene, ahead: NDArray[np.float64], first: int) -> tuple[int, Pose]:
    """Return the first point with room to turn or else the one that fits the body best."""
    turning = scene.footprint.outer + scene.floor + TIGHT
    roomy = np.flatnonzero(distances(scene.field, ahead[first:]) > turning)
    poses = {}
    for index in [first + int(roomy[0])] if len(roomy) else range(first, len(ahead)):
        dx, dy, _ = ahead[min(index + 4, len(ahead) - 1)] - ahead[max(index - 4, 0)]
        poses[index] = pose_at(ahead[index, 0], ahead[index, 1], math.atan2(dy, dx))

    def fit(index: int) -> float:
        return min(round(clearance(scene.field, scene.footprint, poses[index], 1.0), 2), TIGHT)

    best = max(poses, key=fit)
    return best, poses[best]
