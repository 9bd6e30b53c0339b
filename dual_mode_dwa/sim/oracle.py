"""Decides whether a robot can get from start to goal, with no help from the planner.

It searches a lattice for turns on the spot and straight drives forwards, and checks every move
with the simulator's exact geometry. So a route that it finds can be driven; one that needs an
angle or a line between those of the lattice may be missed.
"""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from ..jit import allocating_kernel
from ..world.outline import Outline, outline_of
from .geometry import Pose, Runs, least_gap, runs_of
from .scenario import Scenario

PITCH = 0.025  # m between lattice points
SPARE = 0.05  # m on each side: a gap 10 cm wider than the robot
_MOVES = np.array(
    sorted(
        ((x, y) for x in range(-2, 3) for y in range(-2, 3) if math.gcd(x, y) == 1),
        key=lambda move: math.atan2(move[1], move[0]),
    )
)


def route_kind(scenario: Scenario) -> str:
    """Say what gets through, within the map, with SPARE all round.

    "disc": the disc that the robot sweeps when it turns. "footprint": only the footprint itself,
    pointing the right way. "none": no route was found. Either needs room to turn at both ends.
    """
    grid, cell = scenario.grid, scenario.grid.resolution
    solid = grid.occupied | grid.unknown
    corners, radius, reach = outline_of(scenario.config)
    disc = Outline(np.zeros((1, 2)), reach / cell, reach / cell)
    body = Outline(corners / cell, radius / cell, reach / cell)
    ends = grid.to_cells([scenario.start[:2], scenario.goal[:2]])
    runs, size = runs_of(solid), (solid.shape[1], solid.shape[0])
    for x, y in ends:
        if not _fits(runs, disc, (x, y, 0.0), (x, y, 0.0), 1 / cell):
            return "none"
    if _connects(runs, size, disc, ends, 1 / cell):
        return "disc"
    if scenario.config.footprint and _connects(runs, size, body, ends, 1 / cell):
        return "footprint"
    return "none"


@allocating_kernel
def _fits(runs: Runs, body: Outline, start: Pose, end: Pose, metre: float) -> bool:
    poses, nothing = np.empty((2, 3)), np.empty((0, 3))
    for i in range(3):
        poses[0, i], poses[1, i] = start[i], end[i]
    return least_gap(runs, nothing, body, poses, SPARE * metre, 1e-3 * metre) >= SPARE * metre


@allocating_kernel
def _connects(
    runs: Runs, size: tuple[int, int], body: Outline, ends: NDArray[np.float64], metre: float
) -> bool:
    """Search best first, on a lattice through the start. Lengths are in cells."""
    pitch, count = PITCH * metre, len(_MOVES)
    x0, y0, goal_x, goal_y = ends[0, 0] % pitch, ends[0, 1] % pitch, ends[1, 0], ends[1, 1]
    is_disc = len(body.corners) == 1  # then the heading does not matter
    seen = np.zeros((int(size[0] / pitch), int(size[1] / pitch), 1 if is_disc else count), np.bool_)
    frontier = [(0.0, round((ends[0, 0] - x0) / pitch), round((ends[0, 1] - y0) / pitch), 0)]
    while frontier:
        _, i, j, k = heapq.heappop(frontier)
        here = (x0 + i * pitch, y0 + j * pitch, math.atan2(_MOVES[k, 1], _MOVES[k, 0]))
        if math.hypot(here[0] - goal_x, here[1] - goal_y) < pitch:
            return True
        for move in range(count):
            if is_disc or move == k:
                i1, j1, k1 = i + _MOVES[move, 0], j + _MOVES[move, 1], k
            elif (move - k) % count in (1, count - 1):
                i1, j1, k1 = i, j, move
            else:
                continue
            if 0 <= i1 < seen.shape[0] and 0 <= j1 < seen.shape[1] and not seen[i1, j1, k1]:
                there = (x0 + i1 * pitch, y0 + j1 * pitch, math.atan2(_MOVES[k1, 1], _MOVES[k1, 0]))
                if _fits(runs, body, here, there, metre):
                    seen[i1, j1, k1] = True
                    to_go = math.hypot(there[0] - goal_x, there[1] - goal_y)
                    heapq.heappush(frontier, (to_go, i1, j1, k1))
    return False
