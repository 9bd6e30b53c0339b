"""Laying a band from the robot along the route, and mending the route where it does not fit."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import allocating_kernel, bound
from ..world.field import distances
from ..world.grid import Grid
from ..world.pose import Pose, pose_at, to_body, to_world, yaw_of
from ..world.scene import Scene
from .band import NO_BAND, SEARCH_AHEAD, Band, Points, band_points, project, survey
from .detour import Detours
from .legs import Route
from .manoeuvres import MOST_MANOEUVRES, is_cramped, pull_in
from .polyline import SPACING, resampled
from .smoothing import Shape, smoothed
from .turning import Turn

MENDS = 2  # changes to the route in one cycle
STAND_OFF = 0.15  # m left in front of an obstacle that blocks the way
SHORT_LEG = 0.8  # m: a leg this short is reversed along, if allowed, and not turned for
SHARPEST_JOIN = 1.75  # rad: a moving robot stops for a path that is further round than this
HOOK = 8.0  # 1/m: and for a band that begins with a sharper bend than this
OFF_MANOEUVRE = 0.25  # m from a manoeuvre at which it is given up
Seed = NDArray[np.float64]  # x, y and the index of the leg's point, evenly spaced


class Situation(NamedTuple):
    grid: Grid
    look: Callable[[bool], Scene]  # returns the scene; given True, after laying it out afresh
    route: Route
    pose: Pose
    speed: float  # m/s; exactly 0 once the robot is slow enough to turn on the spot
    at_rest: bool


class Laid(NamedTuple):
    """A band, which is empty if the robot has to stop before there can be one."""

    band: Band = NO_BAND
    final: bool = False  # it ends where the leg does
    steered: bool = False  # it begins along the robot's heading
    block: float | None = None  # index of the leg's first point that the body cannot reach
    cut_short: bool = False  # not even the robot's lane is free there, so it ends before that


class Layer:
    def __init__(self, config: Config, lookahead: int, example: Scene) -> None:
        self._config, self._lookahead = config, lookahead
        self._detours = Detours()
        seed, shape = np.zeros((2, 3)), Shape(0.0, 0.0, 0.0, 0.0, 0.0, False)
        self._lay_smoothed = bound(_lay_smoothed, example, seed, shape)
        self._distances = bound(distances, example.field, seed)

    def lay(self, now: Situation, turning: bool) -> Laid:
        """`turning` says that the robot has begun to turn on the spot, and so will not reverse."""
        for mends_left in range(MENDS, -1, -1):
            scene = now.look(False)
            if now.route.legs[0].direction and (exact := self._manoeuvre(now, scene)):
                return exact
            if now.route.stranded:
                return Laid()
            seed = _seed(now.route.ahead[: self._lookahead], now.route.index, *now.pose[:2])
            seed = seed[: self._lookahead + 12]
            gaps = self._distances(scene.field, seed)
            direction = self._direction(now, scene, seed, turning)
            worst = gaps.argmin()
            if gaps[worst] <= 0 < gaps[0]:  # it runs through an obstacle: no use smoothing that
                laid = Laid(block=seed[worst, 2])
            else:
                laid = self._smoothed(now, scene, seed, direction)
            tight = _tight_part(scene, seed, gaps, laid.block)
            if not (mends_left and self._mend(now, scene, laid, tight is not None)):
                break
            now.look(True)
        if tight is None:
            return laid
        end = tight - round(STAND_OFF / SPACING)
        short = self._smoothed(now, scene, seed[:end], direction, True) if end > 3 else Laid()
        return short._replace(block=laid.block, cut_short=True)

    def _mend(self, now: Situation, scene: Scene, laid: Laid, lane_is_blocked: bool) -> bool:
        """Change the route to get into the goal, or round the block."""
        config, route = self._config, now.route
        if _needs_pulling_in(scene, route, laid):
            route.manoeuvres += 1
            if pull_in(now.grid, config, scene, route, now.pose, laid.band.points[-1]["yaw"]):
                return True
        if laid.block is None:
            return False
        block = int(laid.block) - route.index
        if now.speed and not lane_is_blocked and block * SPACING < 1 + abs(now.speed):
            return False  # only the robot's heading is wrong
        return self._detours.go_round(now.grid, config, route, now.pose[:2], block)

    def _manoeuvre(self, now: Situation, scene: Scene) -> Laid | None:
        """Make the leg itself the band; if that no longer fits, give it up."""
        leg = now.route.legs[0]
        if now.speed * leg.direction < 0:
            return Laid()
        strip = np.column_stack([leg.points[:, :2], np.arange(len(leg.points))])
        band = Band(band_points(strip, leg.direction), leg.direction)
        if leg.yaws is not None:
            band.points["yaw"], band.points["curvature"] = leg.yaws, np.gradient(leg.yaws, SPACING)
            band.points["cos"], band.points["sin"] = np.cos(leg.yaws), np.sin(leg.yaws)
        index, _, offset = project(band, now.route.index, now.pose.x, now.pose.y, SEARCH_AHEAD)
        blocked = survey(scene, band, index, self._config.obstacle_range).blocked < math.inf
        if blocked or offset > OFF_MANOEUVRE:
            now.route.give_up_manoeuvre()
            return None
        return Laid(Band(band.points[min(index, len(strip) - 2) :], band.direction), final=True)

    def _direction(self, now: Situation, scene: Scene, seed: Seed, turning: bool) -> float:
        """Return 1 for forwards, -1 for reverse, or 0 if the robot must stop first."""
        pose, may_reverse = now.pose, self._config.max_reverse_speed > 0
        x, y, _ = seed[min(int((0.3 + 0.8 * abs(now.speed)) / SPACING), len(seed) - 1)].tolist()
        ahead, left = to_body(pose, x - pose.x, y - pose.y)
        if now.speed:
            direction = math.copysign(1.0, now.speed)
            joins = abs(math.atan2(left, direction * ahead)) < SHARPEST_JOIN
            braking = self._config.braking
            if direction < 0 and (not may_reverse or _has_backed_out(scene, now, seed, braking)):
                return 0.0
            return direction if joins else 0.0
        if turning or not may_reverse or ahead > -0.5 * abs(left):
            return 1.0
        invited = now.route.legs[0].invites_reverse or len(seed) * SPACING < SHORT_LEG
        if not (invited or is_cramped(scene, pose.x, pose.y)):
            return 1.0
        first_steps = Band(band_points(seed[:4], -1.0), -1.0)
        return -1.0 if survey(scene, first_steps, 0, 0.0).unseen == math.inf else 1.0

    def _smoothed(
        self, now: Situation, scene: Scene, seed: Seed, direction: float, short: bool = False
    ) -> Laid:
        if not direction:
            return Laid()
        config, steered = self._config, now.speed != 0
        final = seed.item(-1) > len(now.route.legs[0].points) - 1.001
        shape = Shape(
            config.smoothing_length,
            config.obstacle_range,
            direction,
            yaw_of(now.pose) if steered else math.nan,
            max(0.3, 1.2 * abs(now.speed)),
            final or short,
        )
        points, first_bend, blocked = self._lay_smoothed(scene, seed, shape)
        if steered and first_bend > HOOK:
            return Laid()
        band = Band(points, direction)
        if blocked == math.inf or (
            final and blocked >= points["s"][-1] - config.goal_tolerance / 2
        ):
            return Laid(band, final, steered)
        return Laid(
            band, final, steered, points["index"][np.searchsorted(points["s"], blocked) + 1]
        )


@allocating_kernel
def _seed(ahead: NDArray[np.float64], index: int, x: float, y: float) -> Seed:
    """Lead from the robot onto what lies ahead of a leg's point `index`, joining it at a slant."""
    gap = math.hypot(ahead[0, 0] - x, ahead[0, 1] - y)
    skip = min(1 + int(1.5 * gap / SPACING), 12, len(ahead) - 1)
    seed = np.empty((len(ahead) - skip + 1, 3))
    seed[0, 0], seed[0, 1], seed[0, 2] = x, y, index
    for k, i in enumerate(range(skip, len(ahead))):
        seed[k + 1, 0], seed[k + 1, 1], seed[k + 1, 2] = ahead[i, 0], ahead[i, 1], index + i
    return resampled(seed)


@allocating_kernel
def _lay_smoothed(scene: Scene, seed: Seed, shape: Shape) -> tuple[Points, float, float]:
    """Return a band's points, the sharpest curvature of its start, and where it is blocked."""
    points, first_bend = band_points(smoothed(scene, seed, shape), shape.direction), 0.0
    for i in range(min(8, len(points))):
        first_bend = max(first_bend, abs(points[i].curvature))
    return points, first_bend, survey(scene, Band(points, shape.direction), 0, shape.range).blocked


def _has_backed_out(scene: Scene, now: Situation, seed: Seed, braking: float) -> bool:
    """Whether a polygon that reverses only for want of room to turn now has it, and far to go."""
    if now.route.legs[0].invites_reverse or len(seed) * SPACING < 2 * SHORT_LEG:
        return False
    x, y = to_world(now.pose, -(now.speed**2) / (2 * braking), 0.0)  # where it would stop
    return scene.footprint.lever > 0 and not is_cramped(scene, x, y)


def _tight_part(
    scene: Scene, seed: Seed, gaps: NDArray[np.float64], block: float | None
) -> int | None:
    """Return where the seed becomes too narrow for the robot's lane, if it is so at the block."""
    if block is None:
        return None
    tight = gaps < min(scene.footprint.half_width + scene.floor, gaps[0] - 1e-3)
    at = min(int(np.searchsorted(seed[:, 2], block)), len(seed) - 1)
    near = np.flatnonzero(tight[at : at + round(2 * scene.footprint.outer / SPACING) + 1])
    return int(np.flatnonzero(~tight[: at + near[0]])[-1]) + 1 if len(near) else None


def _needs_pulling_in(scene: Scene, route: Route, laid: Laid) -> bool:
    """Whether the band ends at a goal where the robot cannot take the heading that it must."""
    if not laid.final or len(route.legs) > 1 or route.manoeuvres >= MOST_MANOEUVRES:
        return False
    points, goal_yaw = laid.band.points, route.path[-1, 2]
    x, y, yaw = points[-1][["x", "y", "yaw"]]
    if not is_cramped(scene, x, y):
        return False
    turns = Turn().towards(scene, pose_at(x, y, yaw), yaw if math.isnan(goal_yaw) else goal_yaw)
    return points["spare"][-12:].min() <= 0 or not turns
