"""What the planner knows of the space round the robot."""

import math
from typing import NamedTuple

from ..config import Config
from ..jit import bound
from .field import Box, Field, Frame, Unseen, field_in, frame_of, lattice_spacing
from .footprint import Footprint, clearance, make_footprint
from .grid import Grid
from .movers import Movers
from .pose import Pose

PADDING = 0.7  # m of field on each side of where the robot may go
REFRESH_DISTANCE = 0.35  # m of travel after which the field is laid out afresh
SLACK = 0.0015  # m, or half its clearance, that a robot inside the margin may give up to get out
REGAINED = 0.015  # m by which the floor trails the clearance on the way out


class Scene(NamedTuple):
    field: Field
    unseen: Unseen
    footprint: Footprint
    floor: float  # m of clearance that must be kept: the margin, unless the robot is inside it


class Surroundings:
    """Keeps a scene current over a small window, so that its cost does not grow with the map."""

    scene: Scene

    def __init__(self, config: Config, grid: Grid) -> None:
        self._config = config
        self._footprint = make_footprint(config.radius, config.footprint)
        self._floor = config.safety_margin
        self._reach = self._footprint.outer + config.safety_margin + config.obstacle_range + 0.01
        self.movers = Movers()
        self.set_grid(grid)
        self.cover(Pose(0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 0.0))  # a scene to compile for
        self.invalidate()
        self._clearance = bound(clearance, self.scene.field, self._footprint, Pose(*[0.0] * 4), 0.0)

    def set_grid(self, grid: Grid) -> None:
        self.grid, self._compared = grid, False
        self._spacing = lattice_spacing(grid.resolution, self._reach)
        self.invalidate()

    def invalidate(self) -> None:
        self._laid_at = (math.inf, math.inf)

    def is_stale(self, pose: Pose) -> bool:
        return math.dist(self._laid_at, pose[:2]) > REFRESH_DISTANCE

    @property
    def lattice(self) -> Frame:
        """The frame of the nodes that `cover` counts in."""
        return frame_of(self.grid, self._spacing)

    def cover(self, pose: Pose, box: Box) -> None:
        """Compute the distance field round a box."""
        footprint, grid = self._footprint, self.grid
        field = field_in(grid, self._spacing, self._reach, box, PADDING + footprint.lever)
        unseen = Unseen(grid.unknown, frame_of(grid, grid.resolution), self._config.allow_unknown)
        self.scene = Scene(field, unseen, footprint, self._floor)
        self._laid_at = (pose.x, pose.y)

    def watch(self, t: float, pose: Pose, reach: float) -> None:
        """Look for movers, if the map is new."""
        if not self._compared and self.movers.is_due(t):
            self.movers.compare(t, self.grid, pose.x, pose.y, reach)
            self._compared = True

    def place(self, pose: Pose) -> Scene:
        """Let a robot that finds itself inside the margin move, but not creep further in."""
        margin = self._config.safety_margin
        gap = self._clearance(self.scene.field, self._footprint, pose, margin + REGAINED)
        if gap < self._floor + SLACK / 10:
            self._floor = gap - max(SLACK, gap / 2)
        self._floor = min(margin, max(self._floor, gap - REGAINED))
        if self._floor != self.scene.floor:
            self.scene = self.scene._replace(floor=self._floor)
        return self.scene
