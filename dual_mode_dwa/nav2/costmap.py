"""A costmap put together from full messages and updates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..world.grid import Grid
from .planar import Pose

UNKNOWN = 255  # in Nav2's raw costs, and as the byte of an OccupancyGrid's -1
RAW_LETHAL = 254


class Patch(NamedTuple):
    """A rectangle of costs: the whole map, or an update to part of it."""

    stamp: float
    frame: str
    column: int
    row: int
    width: int
    height: int
    costs: NDArray[np.uint8]  # row by row

    def cells(self) -> NDArray[np.uint8]:
        """Return the costs as [row, column]."""
        if self.costs.size != self.width * self.height:
            size = f"{self.width} x {self.height}"
            raise InputError(f"it claims {size} cells but holds {self.costs.size}")
        return self.costs.reshape(self.height, self.width)


class Costmap:
    """Keeps lethal and unknown cells, but no inflation: the planner measures distance itself."""

    def __init__(self, lethal: int) -> None:
        self.grid: Grid | None = None
        self.frame = ""
        self._lethal = lethal
        self._stamp = 0.0

    def replace(self, patch: Patch, resolution: float, origin: Pose) -> None:
        """Take a full map. After an InputError there is no map until the next full one."""
        self.grid = None
        occupied, unknown = self._classify(patch)
        self.grid = Grid(occupied, resolution, origin, unknown)
        self.frame, self._stamp = patch.frame, patch.stamp

    def update(self, patch: Patch) -> bool:
        """Apply an update, and return whether it belonged to the map that is held."""
        grid = self.grid
        if grid is None or 0 < patch.stamp < self._stamp:
            return False
        self.grid = None
        rows, columns = grid.occupied.shape
        if not (
            0 <= patch.row <= rows - patch.height and 0 <= patch.column <= columns - patch.width
        ):
            raise InputError("an update lies outside the map")
        if patch.frame not in ("", self.frame):
            raise InputError(f"an update is in frame {patch.frame!r}, the map in {self.frame!r}")
        part = np.s_[
            patch.row : patch.row + patch.height, patch.column : patch.column + patch.width
        ]
        grid.occupied[part], grid.unknown[part] = self._classify(patch)
        self.grid = grid
        return True

    def _classify(self, patch: Patch) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        cells = patch.cells()
        unknown = cells == UNKNOWN
        return (cells >= self._lethal) & ~unknown, unknown
