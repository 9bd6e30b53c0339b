"""Running every kernel once, so that nothing is compiled or loaded while the robot moves."""

import functools
import math

import numpy as np

from ..config import Config
from ..route.astar import path_is_clear, plan_path
from ..route.legs import follow_on
from ..route.manoeuvres import pull_out
from ..route.turning import Turn
from ..world.grid import Grid
from ..world.pose import pose_at
from .arrival import Arrival
from .cycle import Cycle, Now
from .stepping import STILL, Limits


def rehearse(config: Config) -> None:
    _rehearse(config.model, config.mode == "dwa")


@functools.cache
def _rehearse(model: str, dwa: bool) -> None:
    """Plan past a post. Kernels depend on the model's type alone, not on its numbers."""
    config = Config(model=model, mode="dwa" if dwa else "refine", max_reverse_speed=0.1)
    occupied = np.zeros((60, 80), bool)
    occupied[28:32, 38:42] = True
    grid, pose = Grid(occupied, 0.05), pose_at(1.0, 1.5, 0.0)
    path_is_clear(grid, config, plan_path(grid, config, (1.0, 1.5), (3.0, 1.5)))
    cycle = Cycle(config, grid)
    node = STILL._replace(pose=pose)
    for t, x, speed in ((0.0, 3.0, 0.2), (0.3, 0.7, 0.0)):
        cycle.surroundings.set_grid(grid)
        route = follow_on(None, np.array([[1.0, 1.5, math.nan], [x, 1.5, 0.0]]), pose[:2])
        cycle.follow(route)
        cycle.decide(Now(t, 0.1, node, Limits.of(config), speed, None, {}), Arrival())
    Turn().towards(cycle.surroundings.scene, pose, 1.0)
    pull_out(grid, config, cycle.surroundings.scene, route, pose)
