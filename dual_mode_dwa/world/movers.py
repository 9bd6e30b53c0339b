"""Finding things that move, by comparing each map with one from a moment before.

A mover is a patch of newly occupied cells that keeps turning up further on at a steady pace,
while the places where it has been become free again; or that comes straight at the robot, and so
hides those places. Walls that come into view stay, and cells that flicker on a surface lie beside
others, so neither passes for one.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import allocating_kernel, inlined, kernel
from .grid import Grid

INTERVAL = 0.19  # s between the maps that are compared
FORGOTTEN = 0.7  # s after which a map, or a patch that was not seen again, is dropped
SIZE = 0.7  # m: changed cells this close to a patch's centre belong to it
FLICKER = 0.06  # m: a cell this close to an obstacle in the other map has not really changed
LEAST_EDGE = 0.09  # m of cells that a patch must have
SPEEDS = (0.35, 3.0)  # m/s
SWERVE = 0.25  # m from where a steady pace would have taken it, at which a patch is another one
HEAD_ON = 0.5  # rad
TRAIL = 10  # past places of a patch that are remembered: maps are slow to free cells
MAX_PATCHES = 24
COLUMN, ROW, COUNT = 0, 1, 2
Place = complex  # x + iy


class Mover(NamedTuple):
    position: Place  # of its leading edge
    velocity: Place = 0j
    trail: tuple[Place, ...] = ()  # where it was before
    is_real: bool = False


class Crop(NamedTuple):
    """A square of a grid. Its occupied cells are a copy: callers change their grids in place."""

    occupied: NDArray[np.bool_]
    corner: Place
    step: Place  # from one column to the next
    column: int  # of the grid, at which it begins
    row: int


class Movers:
    def __init__(self) -> None:
        self._before: Crop | None = None
        self._compared_at = -math.inf
        self._patches: list[Mover] = []
        self._found_at = -math.inf

    def at(self, t: float) -> list[Mover]:
        """Return the movers, each where it should be by now."""
        age = t - self._found_at
        return [
            patch._replace(position=patch.position + age * patch.velocity)
            for patch in self._patches
            if patch.is_real and abs(patch.velocity) > SPEEDS[0] and age < FORGOTTEN
        ]

    def is_due(self, t: float) -> bool:
        return t - self._compared_at >= INTERVAL

    def compare(self, t: float, grid: Grid, x: float, y: float, reach: float) -> None:
        """Look for movers within `reach` m of a position."""
        before, now = self._before, _crop(grid, x, y, reach)
        recent = t - self._compared_at < FORGOTTEN
        self._before, self._compared_at = now, t
        if before is None or not recent or before.step != now.step:
            return
        shift, cell = (now.corner - before.corner) / now.step, grid.resolution
        came, went = (
            [
                now.corner + now.step * complex(j + 0.5, i + 0.5)
                for j, i, n in patches.tolist()
                if n * cell >= LEAST_EDGE
            ]
            for patches in _changes(
                before.occupied,
                now.occupied,
                grid.unknown,
                (round(shift.real), round(shift.imag), now.column, now.row),
                max(round(FLICKER / cell), 1),
                SIZE / cell,
            )
        )
        if came:
            elapsed = t - self._found_at
            earlier = self._patches if elapsed < FORGOTTEN else []
            self._patches = [
                _identify(place, earlier, elapsed, went, complex(x, y)) for place in came
            ]
            self._found_at = t


def _identify(
    position: Place, earlier: list[Mover], elapsed: float, went: list[Place], robot: Place
) -> Mover:
    """Continue the earlier patch that this one follows on from, if any."""

    def miss(patch: Mover) -> float:
        return abs(patch.position + elapsed * patch.velocity - position)

    old = min(earlier, key=miss, default=None)
    if old is None or miss(old) > (SWERVE if old.trail else SPEEDS[1] * elapsed):
        return Mover(position)
    trail = (*old.trail[1 - TRAIL :], old.position)
    velocity = old.velocity + ((position - old.position) / elapsed - old.velocity) / min(
        len(trail), 4
    )
    left = any(abs(place - freed) < SWERVE for place in old.trail for freed in went)
    approaches = (
        len(trail) > 3 and abs(cmath.phase(velocity * (robot - position).conjugate())) < HEAD_ON
    )
    return Mover(position, velocity, trail, old.is_real or left or approaches)


def _crop(grid: Grid, x: float, y: float, reach: float) -> Crop:
    origin, step = complex(*grid.origin[:2]), cmath.rect(grid.resolution, grid.origin[2])
    middle, size = (complex(x, y) - origin) / step, round(reach / grid.resolution)
    column, row = round(middle.real), round(middle.imag)
    left, bottom = max(column - size, 0), max(row - size, 0)
    occupied = grid.occupied[bottom : max(row + size, 0), left : max(column + size, 0)]
    return Crop(occupied.copy(), origin + step * complex(left, bottom), step, left, bottom)


@allocating_kernel
def _changes(
    before: NDArray[np.bool_],
    now: NDArray[np.bool_],
    unknown: NDArray[np.bool_],
    offsets: tuple[int, int, int, int],
    near: int,
    size: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the patches of cells that were filled, and freed.

    `offsets` are the column and row of now[0, 0] in `before`, and then in `unknown`.
    """
    column, row, grid_column, grid_row = offsets
    came, went = np.zeros((MAX_PATCHES, 3)), np.zeros((MAX_PATCHES, 3))
    filled = freed = 0
    left, right = max(-column, 0), max(min(now.shape[1], before.shape[1] - column), 0)
    for i in range(max(-row, 0), min(len(now), len(before) - row)):
        new, old = now[i, left:right], before[i + row, left + column : right + column]
        if left < right and _differ(new, old):
            for j in range(len(new)):
                at = left + j
                if new[j] > old[j] and _is_empty(before, at + column, i + row, near):
                    filled = max(filled, _gather(came, at, i, size))
                elif (
                    old[j] > new[j]
                    and not unknown[i + grid_row, at + grid_column]
                    and _is_empty(now, at, i, near)
                ):
                    freed = max(freed, _gather(went, at, i, size))
    return came[:filled], went[:freed]


@kernel
def _is_empty(occupied: NDArray[np.bool_], column: int, row: int, near: int) -> bool:
    for i in range(max(row - near, 0), min(row + near + 1, occupied.shape[0])):
        for j in range(max(column - near, 0), min(column + near + 1, occupied.shape[1])):
            if occupied[i, j]:
                return False
    return True


@inlined
def _differ(a: NDArray[np.bool_], b: NDArray[np.bool_]) -> bool:
    differ = False
    for j in range(len(a)):
        differ |= a[j] != b[j]
    return differ


@kernel
def _gather(patches: NDArray[np.float64], column: int, row: int, size: float) -> int:
    """Add a cell to the first patch that is near it, or start one; return its number, from 1."""
    for k in range(len(patches)):
        patch = patches[k]
        across, up = column - patch[COLUMN], row - patch[ROW]
        if patch[COUNT] == 0 or across**2 + up**2 < size**2:
            patch[COUNT] += 1
            patch[COLUMN] += across / patch[COUNT]
            patch[ROW] += up / patch[COUNT]
            return k + 1
    return 0
