"""Worlds drawn from a few shapes, so that a scenario needs no image."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..schema import Checked
from ..schema import parameter as p
from ..world.grid import MAX_CELLS, Grid
from .world import Numbers, as_numbers

Line = tuple[Numbers, ...]


def as_list(name: str, value: Any) -> list[Any]:
    """Read a list, which may be left empty."""
    if not isinstance(value, list | tuple | None):
        raise InputError(f"{name} must be a list, not {value!r}")
    return list(value or ())


def _shapes(name: str, form: str) -> Callable[[Any], Line]:
    return lambda value: tuple(as_numbers(f"each of {name}", s, form) for s in as_list(name, value))


def _lines(name: str) -> Callable[[Any], tuple[Line, ...]]:
    def parse(value: Any) -> tuple[Line, ...]:
        lines = tuple(map(_shapes(f"the points of {name}", "x, y"), as_list(name, value)))
        if any(len(line) < 2 for line in lines):
            raise InputError(f"each of {name} needs two or more points")
        return lines

    return parse


@dataclass(frozen=True)
class Layout(Checked):
    """A walled room with its lower left corner at (0, 0), or solid rock if it has corridors."""

    size: Numbers = p(
        (10.0, 10.0), "m", "[width, height]", parse=lambda v: as_numbers("size", v, "width, height")
    )
    resolution: float = p(0.05, "m", "Side of a cell", 0.001, 10)
    corridors: tuple[Line, ...] = p(
        (), "m", "Centre lines, each [[x, y], ...], cut into solid rock", parse=_lines("corridors")
    )
    corridor_width: float = p(1.0, "m", "Width of the corridors", 0.01, 100)
    walls: tuple[Line, ...] = p((), "m", "Centre lines, each [[x, y], ...]", parse=_lines("walls"))
    wall_thickness: float = p(0.1, "m", "Thickness of the walls", 0.01, 100)
    boxes: Line = p((), "m", "Each [x0, y0, x1, y1]", parse=_shapes("boxes", "x0, y0, x1, y1"))
    discs: Line = p((), "m", "Each [x, y, radius]", parse=_shapes("discs", "x, y, radius"))

    def __post_init__(self) -> None:
        super().__post_init__()
        columns, rows = (side / self.resolution for side in self.size)
        if min(columns, rows) < 3 or columns * rows > MAX_CELLS:
            raise InputError(f"size must give 3 or more cells a side, and {MAX_CELLS:,} at most")

    def grid(self) -> Grid:
        """Draw the shapes. A cell belongs to a shape that holds its centre."""
        columns, rows = (round(side / self.resolution) for side in self.size)
        solid = np.full((rows, columns), bool(self.corridors))
        for lines, width, value in (
            (self.corridors, self.corridor_width, False),
            (self.walls, max(self.wall_thickness, self.resolution), True),
        ):
            for a, b in itertools.chain.from_iterable(map(itertools.pairwise, lines)):
                self._stroke(solid, np.array(a), np.array(b), width / 2, value)
        for x0, y0, x1, y1 in self.boxes:
            self._window(solid, (min(x0, x1), min(y0, y1)), (max(x0, x1), max(y0, y1)))[0][:] = True
        for cx, cy, r in self.discs:
            cells, x, y = self._window(solid, (cx - r, cy - r), (cx + r, cy + r))
            cells |= np.hypot(x - cx, y - cy) <= r
        solid[[0, -1]] = solid[:, [0, -1]] = True
        return Grid(solid, self.resolution)

    def _stroke(self, solid: NDArray[np.bool_], a: Any, b: Any, half: float, value: bool) -> None:
        """Draw a segment with square ends, which meet in square corners."""
        cells, x, y = self._window(solid, np.minimum(a, b) - 2 * half, np.maximum(a, b) + 2 * half)
        length = float(np.hypot(*(b - a)))
        cos, sin = (b - a) / length if length else (1.0, 0.0)
        x, y = x - (a[0] + b[0]) / 2 + 1e-9, y - (a[1] + b[1]) / 2 + 1e-9  # settles exact ties
        along, across = cos * x + sin * y, cos * y - sin * x
        cells[(abs(along) < length / 2 + half) & (abs(across) < half)] = value

    def _window(self, solid: NDArray[np.bool_], low: Any, high: Any) -> tuple[Any, Any, Any]:
        """Return the cells between two corners, and the x and y of their centres."""
        corners = np.clip(np.rint(np.array([low, high]) / self.resolution), 0, solid.shape[::-1])
        (left, bottom), (right, top) = corners.astype(int)
        x, y = np.arange(left, right) + 0.5, np.arange(bottom, top)[:, None] + 0.5
        return solid[bottom:top, left:right], x * self.resolution, y * self.resolution
