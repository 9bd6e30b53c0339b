"""Ways round an obstacle that lies on the route."""

import math

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..world.grid import Grid
from .astar import STEERING_ROOM, find_way, lane_radius, room_at
from .legs import Route, nearest
from .polyline import SPACING

LEAD = round(2.5 / SPACING)  # points before the obstacle at which a detour may leave the route
RUN_OUT = round(1.0 / SPACING)  # clear points behind it before the detour rejoins
LONGEST = round(8.0 / SPACING)  # points of the route that one detour may replace
STRAY = 3.0  # m that it may stray; going farther is the global planner's decision
ON_WAY = 0.3  # m within which a point counts as lying on a way


class Detours:
    """Splices detours into the route. It prefers the last one, and so keeps to one side."""

    def __init__(self) -> None:
        self._last = np.empty((0, 2))

    def go_round(
        self, grid: Grid, config: Config, route: Route, position: tuple[float, float], block: int
    ) -> bool:
        """Find a way past route.ahead[block]; return whether there is one."""
        ahead = route.ahead[: block + LONGEST]
        if self._reuse(grid, config, route, position, block):
            return True
        roomy = room_at(grid, ahead, lane_radius(config))
        if len(ahead) == len(route.ahead):  # a goal may lie beside a wall
            tight = max(lane_radius(config) - config.goal_tolerance - STEERING_ROOM, 0.01)
            roomy[-1] = room_at(grid, ahead[-1:], tight)[0]
        rejoin = _rejoin(roomy, block)
        if rejoin is None:
            return False
        leave = max(block - LEAD, 0)
        start = ahead[leave, :2] if leave else position
        way = find_way(grid, config, np.array([start, ahead[rejoin, :2]]), STRAY)
        if way is None:
            return False
        route.splice(leave, way, rejoin)
        self._last = way
        return True

    def _reuse(
        self, grid: Grid, config: Config, route: Route, position: tuple[float, float], block: int
    ) -> bool:
        way, self._last = self._last, np.empty((0, 2))
        if not len(way):
            return False
        on_way, gap = nearest(way, position)
        rejoin, miss = nearest(route.ahead[: block + LONGEST], way[-1])
        way = way[on_way:]
        already_spliced = math.isclose(miss, 0) and rejoin < len(way) + 2 * RUN_OUT
        if max(gap, miss) > ON_WAY or rejoin <= block or len(way) < 2 or already_spliced:
            return False
        if not room_at(grid, np.ascontiguousarray(way), lane_radius(config) - STEERING_ROOM).all():
            return False
        route.splice(0, way, rejoin)
        self._last = way
        return True


def _rejoin(roomy: NDArray[np.bool_], block: int) -> int | None:
    """Return the end of the first clear stretch behind the obstacle, or the last clear point."""
    obstacle = block + int(np.argmin(roomy[block : block + RUN_OUT]))
    found, run = None, 0
    for i in range(min(obstacle + 1, len(roomy) - 1), len(roomy)):
        run = run + 1 if roomy[i] else 0
        found = i if roomy[i] else found
        if run >= RUN_OUT:
            break
    return found
