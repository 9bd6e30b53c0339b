"""Keeping the scene current wherever the robot may drive or brake, and watching for movers."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..route.band import SEARCH_AHEAD
from ..route.guide import Guide
from ..route.legs import Route
from ..route.polyline import SPACING
from ..route.yielding import give_way_at
from ..world.grid import Grid
from ..world.scene import Surroundings
from .now import Now
from .stepping import STILL
from .stopping import Steering

WALKING = 1.5  # m/s: movers are looked for as far as this covers while the robot stops
FARTHEST_MOVER = 9.0  # m
LONGEST_STOP = 40.0  # m of field


class Outlook(Surroundings):
    def __init__(self, config: Config, grid: Grid) -> None:
        super().__init__(config, grid)
        walked = WALKING * (2.5 + config.cruise / config.braking)
        self._watched = min(max(walked, 2 * config.cruise), FARTHEST_MOVER)
        self.cover(STILL.pose, np.zeros((1, 2)))  # so that there is a scene to compile for
        self.invalidate()

    def refresh(self, now: Now, guide: Guide, route: Route | None, proven: Steering) -> None:
        started = time.perf_counter()
        self.cover(now.node.pose, self._places(now, guide, route, proven))
        self.watch(now.t, now.node.pose, self._watched)
        now.timings["field"] = now.timings.get("field", 0.0) + time.perf_counter() - started

    def give_way(self, now: Now, guide: Guide) -> float:
        """Return where on the band to wait for something that moves, or infinity."""
        movers, ahead = self.movers.at(now.t), guide.band.points[guide.index :]
        if not (movers and len(ahead)):
            return math.inf
        cruise, size = self._config.cruise, self.scene.footprint.outer
        return give_way_at(movers, ahead, guide.s, abs(now.speed), cruise, now.pace, size)

    def _places(
        self, now: Now, guide: Guide, route: Route | None, proven: Steering
    ) -> NDArray[np.float64]:
        """Outline the straight stop, the last proven stop and the way on, as (n, 2) points."""
        pose, v = now.node.pose, now.node.motion.v
        stop = min(now.pace.stopping_distance(abs(v)), LONGEST_STOP)
        ahead = math.copysign(stop, v)
        places = [(pose.x, pose.y), (pose.x + ahead * pose.cos, pose.y + ahead * pose.sin)]
        points = proven.band.points[proven.nearest :][: int((stop + SEARCH_AHEAD) / SPACING) : 4]
        places += zip(points["x"].tolist(), points["y"].tolist(), strict=True)
        if self._config.mode == "dwa":
            reach = guide.lookahead * SPACING
            places += [(pose.x + reach, pose.y + reach), (pose.x - reach, pose.y - reach)]
        elif route is not None:
            places += guide.places(route, pose).tolist()
        return np.array(places)
