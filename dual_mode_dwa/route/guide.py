"""Following a route: keeping the band fresh, and deciding whether to drive, turn or stop."""

import enum
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..world.field import distance, distances
from ..world.grid import Grid
from ..world.pose import Pose, to_body, wrapped, yaw_of
from ..world.scene import REFRESH_DISTANCE, Scene
from .band import NO_BAND, SEARCH_AHEAD, Band, Survey, band_points, project, survey
from .detour import Detours
from .legs import Route
from .polyline import SPACING, resampled
from .reference import Pace
from .smoothing import Shape, smoothed
from .turning import Turn, shunt

RELAY_DISTANCE = 0.6  # m driven, or
RELAY_OFFSET = 0.12  # m off the band, after which it is laid afresh
RETRY = 0.5  # s between attempts to get past an obstacle
STAND_OFF = 0.15  # m left in front of an obstacle that blocks the way
LEG_END = 0.06  # m from a cusp at which the next leg may start
SHORT_LEG = 0.8  # m: a leg this short is reversed along, if allowed, and not turned for
SHARPEST_JOIN = 1.75  # rad: a moving robot stops for a path that is further round than this
ROOMY_TURN = (0.6, 0.3)  # rad of heading error that start and end a turn on the spot
PRECISE_TURN = (0.12, 0.04)  # the same where there is little room to steer
ROOMY = 0.1  # m of clearance


class Advice(enum.Enum):
    DRIVE = enum.auto()
    TURN = enum.auto()
    STOP = enum.auto()


class Guide:
    """After `advise`: `band` from point `index` at `s`, to be driven up to `stop` and `seen`."""

    route: Route

    def __init__(self, config: Config, pace: Pace) -> None:
        self._config = config
        ahead = max(
            pace.stopping_distance(config.cruise) * 1.1 + 0.5,
            config.cruise * config.horizon + 0.2,
            1.5,
        )
        self.lookahead = round((min(ahead, 40.0) + RELAY_DISTANCE) / SPACING)  # points
        self.turn = Turn()
        self.obstacle = ""  # why the way on is closed, if it is
        self._detours = Detours()
        self._direction = 1.0
        self._laid_at = -math.inf
        self.relay()

    def relay(self) -> None:
        """Drop the band, so that the next advice lays it afresh."""
        self.band, self.index, self.s = NO_BAND, 0, 0.0
        self.stop = self.seen = math.inf
        self._final = self._was_blocked = False

    @property
    def at_end(self) -> bool:
        """Whether the band has been driven as far as it can be."""
        return min(self.stop, self.seen) - self.s < 0.004

    def advise(
        self,
        t: float,
        grid: Grid,
        look: Callable[[bool], Scene],
        pose: Pose,
        speed: float,
        stalls: int,
    ) -> Advice:
        """Decide what to do. `speed` is 0 once the robot is slow enough to turn on the spot.

        `look(afresh)` returns the scene; `stalls` counts fruitless attempts to move from here.
        """
        current = self._track(t, look(False), pose, speed)
        if len(self.route.legs) > 1 and self._final and self._left() < LEG_END:
            if speed:
                return Advice.STOP
            self.route.finish_leg()
            look(True)
            current = False
        if not current:
            self._lay(t, grid, look, pose, speed)
        if not len(self.band.points):
            return Advice.STOP
        if not speed and self.stop - self.s > 0.004:
            advice = self._align(look, pose, stalls)
            if advice is not Advice.DRIVE:
                return advice
        self.turn.angle = 0.0
        return Advice.STOP if self.at_end else Advice.DRIVE

    def places(self, pose: Pose) -> NDArray[np.float64]:
        """Return (n, 2) points that outline where the next band may lie."""
        ahead = self.route.ahead[: self.lookahead + round(REFRESH_DISTANCE / SPACING), :2]
        gap = math.dist(ahead[0], pose[:2])
        if gap > self.lookahead * SPACING:  # the band will not even reach the route
            return pose[:2] + (ahead[:1] - pose[:2]) * (self.lookahead + 20) * SPACING / gap
        return ahead[::-4]

    @property
    def goal(self) -> tuple[float, float]:
        """Where the band ends, if the robot is to stop there; otherwise infinitely far away."""
        end = self.band.points[-1]
        return (end["x"], end["y"]) if self._final else (math.inf, math.inf)

    def _left(self) -> float:
        return self.band.points[-1]["s"] - self.s

    def _track(self, t: float, scene: Scene, pose: Pose, speed: float) -> bool:
        """Note the robot's progress; return whether the band is still good."""
        if not len(self.band.points):
            return False
        reach = SEARCH_AHEAD + 3 * self._config.period * abs(speed)
        self.index, self.s, offset = project(self.band, self.index, pose.x, pose.y, reach)
        self.route.index = max(self.route.index, int(self.band.points[self.index]["index"]))
        if offset > RELAY_OFFSET or (self.s > RELAY_DISTANCE and not self._final):
            return False
        found = self._survey(scene)
        retry = not 0 <= t - self._laid_at < RETRY
        if self._was_blocked or (self.at_end and not speed):
            return not retry and (found.blocked < math.inf or not self._was_blocked)
        return found.blocked == math.inf and not found.squeezed

    def _survey(self, scene: Scene) -> Survey:
        found = survey(scene, self.band, self.index, self._config.obstacle_range)
        end = self.band.points[-1]["s"]
        self.stop, self.seen, self.obstacle = end if self._final else math.inf, found.unseen, ""
        if found.blocked < math.inf:
            near_enough = (
                self._final and end - found.blocked < self._config.goal_tolerance + SPACING
            )
            self.stop = found.blocked - (0.0 if near_enough else STAND_OFF)
            self.obstacle = "the path is blocked, or too narrow for the robot"
        elif found.unseen - self.s < SPACING:
            self.obstacle = "the path leads into space that has not been seen"
        return found

    def _lay(
        self, t: float, grid: Grid, look: Callable[[bool], Scene], pose: Pose, speed: float
    ) -> None:
        """Lay a band from the robot, round obstacles if need be."""
        self._laid_at = t
        for attempts_left in (2, 1, 0):
            scene, seed = look(False), self._seed(pose)
            self.relay()
            if not self._choose_direction(scene, pose, speed, seed):
                return
            gaps = distances(scene.field, seed)
            cut = gaps.min() <= 0 < gaps[0]  # smoothing cannot mend this
            block = seed[gaps.argmin(), 2] if cut else self._smooth(scene, pose, speed, seed)
            if block is None:
                return
            only_heading = speed and gaps.min() > scene.footprint.half_width + scene.floor
            ahead = int(block) - self.route.index
            if only_heading or not attempts_left:
                break
            if not self._detours.go_round(grid, self._config, self.route, pose[:2], ahead):
                break
            look(True)
        if cut:
            self._smooth(scene, pose, speed, seed[: max(gaps.argmin() + 1, 2)], cut=True)
        self._was_blocked = True

    def _seed(self, pose: Pose) -> NDArray[np.float64]:
        """Return (x, y, index of the leg) from the robot onto the route, joining at a slant."""
        ahead = self.route.ahead[: self.lookahead]
        skip = min(1 + int(1.5 * math.dist(ahead[0, :2], pose[:2]) / SPACING), 12, len(ahead) - 1)
        seed = np.empty((len(ahead) - skip + 1, 3))
        seed[0] = pose.x, pose.y, self.route.index
        seed[1:, :2] = ahead[skip:, :2]
        seed[1:, 2] = np.arange(skip, len(ahead)) + self.route.index
        return resampled(seed)[: self.lookahead + 12]

    def _choose_direction(
        self, scene: Scene, pose: Pose, speed: float, seed: NDArray[np.float64]
    ) -> bool:
        """Choose forwards or reverse; return False if the robot must stop first."""
        x, y, _ = seed[min(int((0.3 + 0.8 * abs(speed)) / SPACING), len(seed) - 1)]
        ahead, left = to_body(pose, x - pose.x, y - pose.y)
        if speed:
            self._direction = math.copysign(1.0, speed)
            permitted = speed > 0 or self._config.max_reverse_speed > 0
            return permitted and abs(math.atan2(left, self._direction * ahead)) < SHARPEST_JOIN
        cramped = distance(scene.field, pose.x, pose.y) < scene.footprint.outer + scene.floor
        invited = self.route.legs[0].invites_reverse or len(seed) * SPACING < SHORT_LEG
        behind = ahead < -0.5 * abs(left) and not self.turn.angle
        reverse = self._config.max_reverse_speed > 0 and behind and (invited or cramped)
        if reverse:  # only into space that has been seen
            first_step = Band(band_points(seed[:4], -1.0), -1.0)
            reverse = survey(scene, first_step, 0, 0.0).unseen == math.inf
        self._direction = -1.0 if reverse else 1.0
        return True

    def _smooth(
        self, scene: Scene, pose: Pose, steered: float, seed: NDArray[np.float64], cut: bool = False
    ) -> float | None:
        """Make the band, along the robot's heading if `steered`; return the leg's blocked index."""
        config = self._config
        final = not cut and seed[-1, 2] > len(self.route.legs[0].points) - 1.001
        shape = Shape(
            config.smoothing_length,
            config.obstacle_range,
            self._direction,
            yaw_of(pose) if steered else math.nan,
            self._docking_yaw(scene, seed) if final else math.nan,
            max(0.3, 1.2 * abs(steered)),
            bool(final or cut),
        )
        self.band = Band(
            band_points(smoothed(scene, seed, shape), self._direction), self._direction
        )
        self.index, self.s, self._final = 0, 0.0, bool(final)
        blocked = self._survey(scene).blocked
        if blocked >= self._left() - config.goal_tolerance / 2 and (final or blocked == math.inf):
            self._was_blocked = blocked < math.inf
            return None
        points = self.band.points
        return points["index"][min(np.searchsorted(points["s"], blocked) + 1, len(points) - 1)]

    def _docking_yaw(self, scene: Scene, seed: NDArray[np.float64]) -> float:
        """Return the goal's heading if the robot must arrive with it, having no room to turn."""
        yaw, (x, y, _) = self.route.path[-1, 2], seed[-1]
        footprint = scene.footprint
        if len(self.route.legs) > 1 or math.isnan(yaw) or not footprint.lever:
            return math.nan
        dx, dy, _ = self._direction * (seed[-1] - seed[max(len(seed) - 20, 0)])
        cramped = distance(scene.field, x, y) < footprint.outer + scene.floor + SPACING
        return (
            yaw if cramped and abs(wrapped(yaw - math.atan2(dy, dx))) < SHARPEST_JOIN else math.nan
        )

    def _align(self, look: Callable[[bool], Scene], pose: Pose, stalls: int) -> Advice:
        """At rest: turn to the band if it is far off the heading, making room for that if needed."""
        scene, points = look(False), self.band.points
        yaw = points[self.index]["yaw"]
        near = points["spare"][self.index : self.index + 10]
        roomy = not stalls and near.min() > ROOMY and self._left() > 0.6
        start, end = ROOMY_TURN if roomy else PRECISE_TURN
        error = abs(wrapped(yaw - yaw_of(pose)))
        aligned = error < (end if self.turn.angle else start)
        if not aligned and self.turn.towards(scene, pose, yaw):
            return Advice.TURN
        if aligned and (stalls < 2 or not scene.footprint.lever):
            return Advice.DRIVE
        if stalls < 2 and error < 1.2 and self._smooth(scene, pose, 0.1, self._seed(pose)) is None:
            return Advice.DRIVE
        way = shunt(scene, pose, self._config.max_reverse_speed > 0)
        self.relay()
        if way is None or self.route.legs[0].is_shunt:
            self.obstacle = "there is no room to turn towards the path"
        else:
            self.route.go_first(way)
            look(True)
        return Advice.STOP
