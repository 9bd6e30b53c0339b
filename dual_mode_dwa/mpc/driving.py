"""Choosing a twist while under way: by the paper's MPC, or by the classic DWA."""

import math

from ..config import Config
from ..jit import bound
from ..messages import Command, Status
from ..robots.base import Model, Twist
from ..route.band import NO_BAND
from ..route.guide import Guide
from ..route.legs import Route
from ..route.polyline import SPACING
from ..route.reference import BRAKING_SHARE, approach_speed, blank_reference, time_band
from ..world.scene import Scene
from .dwa import best_arc
from .now import Now
from .problem import Problem, Weights
from .solver import Solver
from .stepping import Limits, ramped

GIVING_WAY = "giving way to something that moves"
UNSEEN_LIMIT = "speed is limited to what can be stopped within the seen part of the map"
CHECK_STEP = 0.05  # s of lag that the stop check's coarse steps add


class Driver:
    def __init__(self, config: Config, model: Model, scene: Scene, example: Now) -> None:
        self._config, self._model, self._weights = config, model, Weights.of(config)
        self._reference = reference = blank_reference(config)
        self._time_band = bound(time_band, NO_BAND, 0, *[0.0] * 4, example.pace, reference)
        self.solver = Solver(config, self._problem(example, scene, 1.0, (0.0, 0.0)))

    def along_band(self, now: Now, scene: Scene, guide: Guide, wait_at: float) -> Command | None:
        """Time the reference afresh, search and refine. None if every plan collides."""
        config, limits, pace, reference = self._config, now.limits, now.pace, self._reference
        band, direction = guide.band, guide.band.direction
        cruise = min(config.cruise, limits.v_high if direction > 0 else -limits.v_low)
        braking = BRAKING_SHARE * pace.braking
        in_sight = approach_speed(guide.seen - guide.s, braking, pace.lag + CHECK_STEP)
        reason = UNSEEN_LIMIT if in_sight < cruise and guide.seen < guide.stop else guide.obstacle
        stop, reason = (wait_at, GIVING_WAY) if wait_at < guide.stop else (guide.stop, reason)
        speed, cruise = max(direction * now.node.motion.v, 0.0), min(cruise, in_sight)
        highest = self._time_band(band, guide.index, guide.s, speed, stop, cruise, pace, reference)

        problem = self._problem(now, scene, direction, guide.goal)
        solution = self.solver.solve(problem, now.elapsed, now.timings)
        if solution is None:
            return None
        twist = solution.command
        if highest < min(config.cruise, abs(twist.v)):  # a sluggish robot cannot brake later
            slower = Twist(direction * highest, twist.omega)
            twist = ramped(limits, now.node.command, slower, config.period)
        command = Command(*twist, Status.DRIVING, reason, solution.poses, solution.reference)
        if solution.evading:
            command.status, command.reason = Status.EVADING, "the reference is out of reach"
        command.cost, command.behaviour = solution.cost, solution.behaviour
        return command

    def by_window(self, now: Now, scene: Scene, route: Route, reach: float) -> Command | None:
        """Steer one arc for the goal, or for a point on the path. None if no arc is admissible."""
        config, here, pace = self._config, now.node.pose[:2], now.pace
        x, y = route.path[-1, :2]
        left = math.dist((x, y), here)
        if config.dwa_lookahead:
            (x, y), left = route.carrot(here, config.dwa_lookahead), max(left, route.remaining)
        top_speed = approach_speed(left, BRAKING_SHARE * pace.braking, 2 * pace.lag)
        top_speed = min(top_speed, config.cruise, now.limits.v_high)
        longest = min(reach, math.dist((x, y), here) + SPACING)
        found, twist = best_arc(
            scene, now.limits, pace, now.node, config.period, (x, y), top_speed, longest
        )
        return Command(*twist, Status.DRIVING) if found else None

    def _problem(
        self, now: Now, scene: Scene, direction: float, goal: tuple[float, float]
    ) -> Problem:
        low, high = (0.0, now.limits.v_high) if direction > 0 else (now.limits.v_low, 0.0)
        one_way = Limits(low, high, *now.limits[2:])
        epsilon, reference = direction * self._config.epsilon, self._reference
        return Problem(
            self._model, one_way, self._weights, scene, now.node, reference, epsilon, *goal
        )
