"""Keeping the scene current wherever the robot may drive or brake, and watching for movers."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import bound, kernel
from ..route.band import NO_BAND, SEARCH_AHEAD, Points
from ..route.guide import Guide
from ..route.legs import Route
from ..route.polyline import SPACING
from ..route.yielding import give_way_at
from ..world.field import NO_BOX, Box, Frame, grown
from ..world.grid import Grid
from ..world.pose import Pose, to_world
from ..world.scene import Surroundings
from .now import Now
from .stepping import STILL
from .stopping import Steering

WALKING = 1.5  # m/s: movers are looked for as far as this covers while the robot stops
FARTHEST_MOVER = 9.0  # m
LONGEST_STOP = 40.0  # m of field
NO_WAY = np.zeros((0, 3))


class Outlook(Surroundings):
    def __init__(self, config: Config, grid: Grid) -> None:
        super().__init__(config, grid)
        walked = WALKING * (2.5 + config.cruise / config.braking)
        self._watched = min(max(walked, 2 * config.cruise), FARTHEST_MOVER)
        self._box_round = bound(
            _box_round, self.lattice, STILL.pose, 0.0, NO_BAND.points, (0, 0), NO_WAY, (0, 0), 0.0
        )

    def refresh(self, now: Now, guide: Guide, route: Route | None, proven: Steering) -> None:
        started = time.perf_counter()
        self.cover(now.node.pose, self._box(now, guide, route, proven))
        self.watch(now.t, now.node.pose, self._watched)
        now.timings["field"] = now.timings.get("field", 0.0) + time.perf_counter() - started

    def give_way(self, now: Now, guide: Guide) -> float:
        """Return where on the band to wait for something that moves, or infinity."""
        if not (movers := self.movers.at(now.t)) or not len(guide.band.points):
            return math.inf
        ahead = guide.band.points[guide.index :]
        cruise, size = self._config.cruise, self.scene.footprint.outer
        return give_way_at(movers, ahead, guide.s, abs(now.speed), cruise, now.pace, size)

    def _box(self, now: Now, guide: Guide, route: Route | None, proven: Steering) -> Box:
        """Return a box round the straight stop, the last proven stop and the way on."""
        pose, v, frame = now.node.pose, now.node.motion.v, self.lattice
        stop = min(now.pace.stopping_distance(abs(v)), LONGEST_STOP)
        on_band = proven.nearest, proven.nearest + int((stop + SEARCH_AHEAD) / SPACING)
        reach = guide.lookahead * SPACING
        if self._config.mode == "dwa":
            way = np.array(
                [[pose.x + a, pose.y + b, 0] for a in (reach, -reach) for b in (reach, -reach)]
            )
            on_way, reach = (0, len(way)), math.inf
        elif route is None:
            way, on_way = NO_WAY, (0, 0)
        else:
            way, on_way = route.legs[0].points, (route.index, route.index + guide.span(route))
            reach = guide.span(route) * SPACING + 1
        straight = math.copysign(stop, v)
        return self._box_round(
            frame, pose, straight, proven.band.points, on_band, way, on_way, reach
        )


@kernel
def _box_round(
    frame: Frame,
    pose: Pose,
    straight: float,
    band: Points,
    on_band: tuple[int, int],
    way: NDArray[np.float64],
    on_way: tuple[int, int],
    reach: float,
) -> Box:
    box = grown(NO_BOX, frame, pose.x, pose.y)
    x, y = to_world(pose, straight, 0.0)
    box = grown(box, frame, x, y)
    for i in range(on_band[0], min(on_band[1], len(band))):
        box = grown(box, frame, band[i].x, band[i].y)
    for i in range(on_way[0], min(on_way[1], len(way))):
        dx, dy = way[i, 0] - pose.x, way[i, 1] - pose.y
        # A band may not even reach the route.
        share = min(reach / (math.sqrt(dx * dx + dy * dy) + 1e-9), 1.0)
        box = grown(box, frame, pose.x + share * dx, pose.y + share * dy)
    return box
