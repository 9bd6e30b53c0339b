"""The true world: what the laser sees and what the robot can hit."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..config import Config
from ..errors import InputError
from ..schema import Checked, as_number
from ..schema import parameter as p
from ..world.grid import Grid
from ..world.mapping import Scan, laser_angles, laser_pose
from ..world.outline import Outline, outline_of
from .geometry import cast_fan, least_gap, room_of, runs_of

FAR = 2.0  # m: greater clearances are reported as this
Numbers = tuple[float, ...]


def as_numbers(name: str, value: Any, *forms: str) -> Numbers:
    """Read a list of numbers that has one of the forms given, such as "x, y"."""
    lengths = [form.count(",") + 1 for form in forms]
    if not isinstance(value, list | tuple | np.ndarray) or len(value) not in lengths:
        wanted = " or ".join(f"[{form}]" for form in forms)
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return tuple(as_number(name, number) for number in value)


def _destination(value: Any) -> Numbers:
    stays = isinstance(value, list | tuple) and not value
    return () if stays else as_numbers("to", value, "x, y")


@dataclass(frozen=True)
class Obstacle(Checked):
    """A disc that is not on the map. It appears at `at`, and walks straight to `to` if given."""

    at: Numbers = p(
        (0.0, 0.0), "m", "[x, y] where it appears", parse=lambda v: as_numbers("at", v, "x, y")
    )
    to: Numbers = p((), "m", "[x, y] where it stops", parse=_destination)
    speed: float = p(1.2, "m/s", "Its pace on the way", 0.01, 20)
    radius: float = p(0.25, "m", "Its radius", 0.005, 50)
    appears: float = p(0.0, "s", "When it appears and sets off", 0, 1e9)
    vanishes: float = p(1e9, "s", "When it is gone", 0, 1e9)

    def position(self, t: float) -> Numbers:
        """Return its (x, y) at a time when it is present."""
        end = self.to or self.at
        share = min(self.speed * (t - self.appears) / max(math.dist(self.at, end), 1e-9), 1.0)
        return tuple(a + share * (b - a) for a, b in zip(self.at, end, strict=True))


class World:
    """A map whose occupied and unknown cells are solid squares; the ground beyond it is free."""

    def __init__(self, grid: Grid, obstacles: Sequence[Obstacle] = ()) -> None:
        self.grid = Grid(grid.occupied | grid.unknown, grid.resolution, grid.origin)
        self.obstacles = list(obstacles)
        self._runs = runs_of(self.grid.occupied)

    @functools.cached_property
    def _room(self) -> NDArray[np.uint8]:
        return room_of(self.grid.occupied)

    def discs(self, t: float) -> NDArray[np.float64]:
        """Return (x, y, radius) of each obstacle that is present at this time."""
        present = (disc for disc in self.obstacles if disc.appears <= t < disc.vanishes)
        return np.array([(*disc.position(t), disc.radius) for disc in present]).reshape(-1, 3)

    def scan(self, config: Config, pose: Sequence[float], t: float = 0.0) -> Scan:
        """Return what a robot's laser measures, without noise, with its base at (x, y, yaw)."""
        first, step = laser_angles(config)
        x, y, yaw = self._in_cells(laser_pose(config, pose))[0]
        ranges = np.empty(config.laser_beams)
        limit = config.laser_range / self.grid.resolution
        cast_fan(self._room, self._discs_in_cells(t), (x, y, yaw + first), step, limit, ranges)
        ranges *= self.grid.resolution
        return Scan(ranges, first, step, config.laser_range)

    def clearance(self, config: Config, poses: ArrayLike, t: float = 0.0) -> float:
        """Return the least distance (m) from a robot's body to anything solid; 0 in a collision.

        `poses` is one (x, y, yaw, ...) or rows of them, and then the motion between them counts.
        """
        cell = self.grid.resolution
        corners, radius, reach = outline_of(config)
        body = Outline(corners / cell, radius / cell, reach / cell)
        discs, track = self._discs_in_cells(t), self._in_cells(poses)
        return cell * least_gap(self._runs, discs, body, track, FAR / cell, 1e-3 / cell)

    def _in_cells(self, poses: ArrayLike) -> NDArray[np.float64]:
        track = np.array(poses, float, ndmin=2)[:, :3].copy()
        track[:, :2] = self.grid.to_cells(track[:, :2])
        track[:, 2] -= self.grid.origin[2]
        return track

    def _discs_in_cells(self, t: float) -> NDArray[np.float64]:
        discs = self.discs(t)
        if len(discs):
            discs[:, :2] = self.grid.to_cells(discs[:, :2])
            discs[:, 2] /= self.grid.resolution
        return discs
