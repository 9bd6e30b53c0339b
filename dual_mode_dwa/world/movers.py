"""Finding things that move, by comparing each map with one from a moment before.

A mover is a small patch of newly occupied cells, with freed cells behind it, that turns up
again a little further on. Walls that come into view free no cells, and a map that jumps does
not keep moving, so neither passes for one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import allocating_kernel, inlined, kernel
from .field import frame_of, locate
from .grid import Grid

INTERVAL = 0.19  # s between the maps that are compared
FORGOTTEN = 0.7  # s after which a map, or a mover that was not seen again, is dropped
SIZE = 0.7  # m: changed cells this close to a patch's centre belong to it
SPEEDS = (0.35, 3.0)  # m/s
MAX_PATCHES = 24
LEAST_EDGE = 0.09  # m of cells that a patch must have, so that flicker makes none
TRAIL = 2.5  # m: maps are slow to free cells
COLUMN, ROW, COUNT = 0, 1, 2
Vector = NDArray[np.float64]


class Mover(NamedTuple):
    position: Vector  # of its leading edge
    velocity: Vector
    sightings: int
    has_trail: bool  # cells have been freed behind it


class Movers:
    def __init__(self) -> None:
        self._before: Grid | None = None
        self._compared_at = -math.inf
        self._patches: list[Mover] = []
        self._found_at = -math.inf

    def at(self, t: float) -> list[Mover]:
        """Return the movers, each where it should be by now."""
        age = t - self._found_at
        if age > FORGOTTEN:
            return []
        confirmed = (
            p for p in self._patches if p.has_trail and math.hypot(*p.velocity) > SPEEDS[0]
        )
        return [m._replace(position=m.position + age * m.velocity) for m in confirmed]

    def is_due(self, t: float) -> bool:
        return t - self._compared_at >= INTERVAL

    def compare(self, t: float, grid: Grid, x: float, y: float, reach: float) -> None:
        """Look for movers within `reach` m of a position."""
        before, now = self._before, _crop(grid, x, y, reach)
        recent = t - self._compared_at < FORGOTTEN
        self._before, self._compared_at = now, t
        if before is None or now is None or not recent:
            return
        column, row = locate(frame_of(before, before.resolution), *now.origin[:2])
        if (before.resolution, before.origin[2]) != (now.resolution, now.origin[2]):
            return
        size = SIZE / now.resolution
        came, went = _changes(
            before.occupied, now.occupied, now.unknown, round(column), round(row), size
        )
        least = LEAST_EDGE / now.resolution
        came, went = (now.to_world(p[p[:, COUNT] >= least, :2] + 0.5) for p in (came, went))
        if len(came):
            self._patches = [self._identify(t, position, went) for position in came]
            self._found_at = t

    def _identify(self, t: float, position: Vector, went: NDArray[np.float64]) -> Mover:
        """Continue the patch of the last comparison that this one follows on from, if any."""
        elapsed = t - self._found_at
        if not self._patches or elapsed > FORGOTTEN:
            return Mover(position, np.zeros(2), 1, False)
        old = min(
            self._patches, key=lambda p: math.dist(p.position + elapsed * p.velocity, position)
        )
        velocity = (position - old.position) / elapsed
        if math.hypot(*velocity) > SPEEDS[1]:
            return Mover(position, np.zeros(2), 1, False)
        velocity += (old.velocity - velocity) * (1 - 1 / min(old.sightings, 4))
        cos, sin = velocity / (math.hypot(*velocity) + 1e-9)
        behind, aside = ((position - went) @ [[cos, -sin], [sin, cos]]).T
        trail = bool(((behind > 0) & (behind < TRAIL) & (np.abs(aside) < 0.2 + 0.2 * behind)).any())
        return Mover(position, velocity, old.sightings + 1, old.has_trail or trail)


def _crop(grid: Grid, x: float, y: float, reach: float) -> Grid | None:
    """Copy a square, since callers change their grids in place."""
    column, row = (round(c) for c in locate(frame_of(grid, grid.resolution), x, y))
    size = round(reach / grid.resolution)
    left, bottom = max(column - size, 0), max(row - size, 0)
    window = np.s_[bottom : max(row + size, 0), left : max(column + size, 0)]
    if not grid.occupied[window].size:
        return None
    origin = (*frame_of(grid, grid.resolution, left, bottom)[:2], grid.origin[2])
    return Grid(grid.occupied[window].copy(), grid.resolution, origin, grid.unknown[window])


@allocating_kernel
def _changes(
    before: NDArray[np.bool_],
    now: NDArray[np.bool_],
    unknown: NDArray[np.bool_],
    column: int,
    row: int,
    size: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the patches of cells that were filled, and freed. now[0, 0] is before[row, column]."""
    came, went = np.zeros((MAX_PATCHES, 3)), np.zeros((MAX_PATCHES, 3))
    left, right = max(-column, 0), max(min(now.shape[1], before.shape[1] - column), 0)
    for i in range(max(-row, 0), min(len(now), len(before) - row)):
        new, old = now[i, left:right], before[i + row, left + column : right + column]
        if left < right and _differ(new, old):
            for j in range(len(new)):
                if new[j] != old[j] and not unknown[i, left + j]:
                    _gather(came if new[j] else went, left + j, i, size)
    return came, went


@inlined
def _differ(a: NDArray[np.bool_], b: NDArray[np.bool_]) -> bool:
    differ = False
    for j in range(len(a)):
        differ |= a[j] != b[j]
    return differ


@kernel
def _gather(patches: NDArray[np.float64], column: int, row: int, size: float) -> None:
    """Add a cell to the first patch that is near it, or start one."""
    for k in range(len(patches)):
        patch = patches[k]
        across, up = column - patch[COLUMN], row - patch[ROW]
        if patch[COUNT] == 0 or across**2 + up**2 < size**2:
            patch[COUNT] += 1
            patch[COLUMN] += across / patch[COUNT]
            patch[ROW] += up / patch[COUNT]
            return
