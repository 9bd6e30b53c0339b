"""Keeping the scene current wherever the robot may drive or brake, and watching for movers."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import allocating_kernel, bound
from ..route.band import NO_BAND, SEARCH_AHEAD, Points
from ..route.guide import Guide
from ..route.legs import Route
from ..route.polyline import SPACING
from ..route.yielding import give_way_at
from ..world.grid import Grid
from ..world.pose import Pose, to_world
from ..world.scene import Surroundings
from .now import Now
from .stepping import STILL
from .stopping import Steering

WALKING = 1.5  # m/s: movers are looked for as far as this covers while the robot stops
FARTHEST_MOVER = 9.0  # m
LONGEST_STOP = 40.0  # m of field
EVERY = 4  # of a line's points, that outline it


class Outlook(Surroundings):
    def __init__(self, config: Config, grid: Grid) -> None:
        super().__init__(config, grid)
        walked = WALKING * (2.5 + config.cruise / config.braking)
        self._watched = min(max(walked, 2 * config.cruise), FARTHEST_MOVER)
        self._outline = bound(_outline, STILL.pose, 0.0, NO_BAND.points, 0, 0, np.zeros((1, 3)))

    def refresh(self, now: Now, guide: Guide, route: Route | None, proven: Steering) -> None:
        started = time.perf_counter()
        self.cover(now.node.pose, self._places(now, guide, route, proven))
        self.watch(now.t, now.node.pose, self._watched)
        now.timings["field"] = now.timings.get("field", 0.0) + time.perf_counter() - started

    def give_way(self, now: Now, guide: Guide) -> float:
        """Return where on the band to wait for something that moves, or infinity."""
        if not (movers := self.movers.at(now.t)) or not len(guide.band.points):
            return math.inf
        ahead = guide.band.points[guide.index :]
        cruise, size = self._config.cruise, self.scene.footprint.outer
        return give_way_at(movers, ahead, guide.s, abs(now.speed), cruise, now.pace, size)

    def _places(
        self, now: Now, guide: Guide, route: Route | None, proven: Steering
    ) -> NDArray[np.float64]:
        """Outline the straight stop, the last proven stop and the way on, as (n, 2) points."""
        pose, v = now.node.pose, now.node.motion.v
        stop = min(now.pace.stopping_distance(abs(v)), LONGEST_STOP)
        if self._config.mode == "dwa":
            reach = guide.lookahead * SPACING
            way = np.array([[pose.x + side, pose.y + side, 0.0] for side in (reach, -reach)])
        else:
            way = np.empty((0, 3)) if route is None else guide.places(route, pose)
        last = proven.nearest + int((stop + SEARCH_AHEAD) / SPACING)
        straight = math.copysign(stop, v)
        return self._outline(pose, straight, proven.band.points, proven.nearest, last, way)


@allocating_kernel
def _outline(
    pose: Pose, straight: float, band: Points, first: int, last: int, way: NDArray[np.float64]
) -> NDArray[np.float64]:
    on_band, on_way = range(first, min(last, len(band)), EVERY), range(0, len(way), EVERY)
    places = np.empty((3 + len(on_band) + len(on_way), 2))
    places[0, 0], places[0, 1] = pose.x, pose.y
    places[1, 0], places[1, 1] = to_world(pose, straight, 0.0)
    places[2, 0], places[2, 1] = (way[-1, 0], way[-1, 1]) if len(way) else (pose.x, pose.y)
    for k, i in enumerate(on_band):
        places[3 + k, 0], places[3 + k, 1] = band[i].x, band[i].y
    for k, i in enumerate(on_way):
        places[-1 - k, 0], places[-1 - k, 1] = way[i, 0], way[i, 1]
    return places
