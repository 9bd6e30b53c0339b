"""Running every kernel once, so that nothing is compiled or loaded while the robot moves."""

import functools
import math

import numpy as np

from ..config import Config
from ..robots import build_model
from ..route.astar import path_is_clear, plan_path
from ..route.legs import follow_on
from ..route.manoeuvres import pull_out
from ..route.shunting import Shunt
from ..route.turning import Turn
from ..world.grid import Grid
from ..world.pose import along_arc, pose_at
from ..world.scene import Surroundings
from .actuation import standing
from .arrival import Arrival
from .cycle import Cycle


@functools.cache
def rehearse(model_name: str, dwa: bool) -> None:
    """Plan past a post. Kernels depend on the model's type alone, not on its numbers."""
    config = Config(model=model_name, mode="dwa" if dwa else "refine", max_reverse_speed=0.1)
    occupied = np.zeros((60, 80), bool)
    occupied[28:32, 38:42] = True
    grid, pose = Grid(occupied, 0.05), along_arc(pose_at(0.0, 1.5, 0.0), 1.0, 0.0)
    path_is_clear(grid, config, plan_path(grid, config, pose[:2], (3.0, 1.5)))
    model = build_model(config)
    cycle, still = Cycle(config, model, grid), standing(config, model)
    for t, x, speed in ((0.0, 3.0, 0.2), (0.3, 0.7, 0.0)):
        route = follow_on(None, np.array([[1.0, 1.5, math.nan], [x, 1.5, 0.0]]), pose[:2])
        cycle.outlook.set_grid(grid)
        cycle.follow(route)
        cycle.decide(
            still._replace(t=t, node=still.node._replace(pose=pose), speed=speed), Arrival()
        )
    route.shift_to(route.path)
    Turn().towards(cycle.outlook.scene, pose, 1.0)
    _rehearse_manoeuvres()


@functools.cache
def _rehearse_manoeuvres() -> None:
    """Try what only a polygon needs: a disc may become one on the move, when it takes a load."""
    config = Config()  # any shape has the same types
    grid, pose = Grid(np.zeros((40, 40), bool), 0.05), pose_at(0.5, 1.0, 0.0)
    scene = Surroundings(config, grid).scene
    route = follow_on(None, np.array([[0.5, 1.0, 0.0], [1.5, 1.0, 0.0]]), pose[:2])
    Shunt(grid, config, scene, route, pose, 5).advance(route)
    pull_out(grid, config, scene, route, pose)
