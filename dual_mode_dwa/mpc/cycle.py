"""Algorithm 1: one cycle's decision, from a predicted state to a twist."""

import functools
import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import bound
from ..messages import Command, Status
from ..robots import build_model
from ..robots.base import Twist
from ..route.band import NO_BAND, SEARCH_AHEAD
from ..route.guide import Advice, Guide
from ..route.laying import Situation
from ..route.legs import Route
from ..route.polyline import SPACING
from ..route.reference import (
    BRAKING_SHARE,
    TURN_SHARE,
    Pace,
    approach_speed,
    blank_reference,
    time_band,
)
from ..route.turning import Turn
from ..route.yielding import give_way_at
from ..world.grid import Grid
from ..world.pose import Pose, to_world
from ..world.scene import Scene, Surroundings
from .arrival import Arrival, Phase, Stalls
from .dwa import best_arc
from .problem import Problem, Weights
from .solver import Solver
from .stepping import STILL, Limits, Node, ramped
from .stopping import STRAIGHT, Steering, Stopper

WALKING = 1.5  # m/s: movers are looked for as far as this covers while the robot stops
GIVING_WAY = "giving way to something that moves"
UNSEEN_LIMIT = "speed is limited to what can be stopped within the seen part of the map"


class Now(NamedTuple):
    """What a cycle knows of the robot."""

    t: float  # s
    elapsed: float  # s since the last cycle
    node: Node
    limits: Limits
    speed: float  # m/s; exactly 0 once the robot is slow enough to turn on the spot
    resting_pose: Pose | None  # where it will be, once it is all but at rest
    timings: dict[str, float]

    @property
    def at_rest(self) -> bool:
        return self.resting_pose is not None


class Cycle:
    """Everything that is built from a config. Making one compiles the kernels for its model."""

    def __init__(self, config: Config, grid: Grid) -> None:
        self.config, self.model = config, build_model(config)
        self._pace, self._weights = self._pace_within(Limits.of(config)), Weights.of(config)
        self._reference = blank_reference(config)
        self._guide, self._final_turn, self._stalls = Guide(config, self._pace), Turn(), Stalls()
        self._route: Route | None = None
        self._shifts = 0
        self._watched = min(
            max(WALKING * (2.5 + config.cruise / config.braking), 2 * config.cruise), 9.0
        )
        self.surroundings = Surroundings(config, grid)

        self.surroundings.cover(STILL.pose, np.zeros((1, 2)))
        self.surroundings.invalidate()
        scene, limits = self.surroundings.scene, Limits.of(config)
        example = Problem(
            self.model, limits, self._weights, scene, STILL, self._reference, *[0.0] * 3
        )
        self.solver = Solver(config, example)
        self._stopper = Stopper(config, self.model, scene)
        self._time_band = bound(time_band, NO_BAND, 0, *[0.0] * 4, self._pace, self._reference)

    def _pace_within(self, limits: Limits) -> Pace:
        config = self.config
        return Pace(
            limits.accel,
            limits.braking,
            TURN_SHARE * limits.omega,
            TURN_SHARE * limits.turn_accel,
            config.max_lateral_accel,
            config.period + config.reaction_time + self.model.lag + limits.lags.v,
            config.epsilon,
        )

    def follow(self, route: Route | None) -> None:
        shifts = route.shifts if route else 0
        if route is not self._route or shifts != self._shifts:
            self._route, self._shifts = route, shifts
            self._guide.relay()
            self.surroundings.invalidate()

    def forget(self) -> None:
        self.follow(None)
        self.solver.forget()
        self._stopper.proven = STRAIGHT
        self._guide, self._final_turn = Guide(self.config, self._pace), Turn()
        self._stalls = Stalls()

    def decide(self, now: Now, arrival: Arrival) -> Command:
        """Return the twist that the base should aim for, which can be stopped behind."""
        self._pace = self._pace_within(now.limits)
        self._look(now)
        self.surroundings.watch(now.t, now.node.pose, self._watched)
        if self._route is None:
            return self._brake(now, Status.IDLE, "there is no path")
        guide, pose = self._guide, now.node.pose
        excused = (
            bool(guide.turn.angle and not now.at_rest) or arrival.phase is not Phase.ON_THE_WAY
        )
        if self._stalls.update(self.config, now.t, pose, excused):
            guide.relay()
        stuck = guide.at_end or self._stalls.count > 0 or now.at_rest
        phase = arrival.update(
            self.config, now.resting_pose or pose, self._remaining(), stuck, now.at_rest
        )
        if phase is Phase.ARRIVED:
            return self._brake(now, Status.ARRIVED)
        if phase is Phase.SETTLING:
            return self._settle(now, arrival)
        if self.config.mode == "dwa":
            return self._dynamic_window(now, self._route)

        look = functools.partial(self._scene, now)
        situation = Situation(self.surroundings.grid, look, self._route, pose, now.speed)
        advice = guide.advise(now.t, situation, self._stalls.count)
        wait_at = self._give_way(now)
        if wait_at - guide.s < SPACING:
            self._stalls.update(self.config, now.t, pose, excused=True)
            return self._brake(now, Status.BRAKING, GIVING_WAY)
        if advice is Advice.DRIVE:
            return self._drive(now, wait_at)
        if advice is Advice.TURN:
            return self._turn(now, guide.turn.angle)
        return self._halt(now, guide.obstacle)

    def _remaining(self) -> float:
        ignores_path = self.config.mode == "dwa" and not self.config.dwa_lookahead
        return 0.0 if self._route is None or ignores_path else self._route.remaining

    def _scene(self, now: Now, afresh: bool) -> Scene:
        return self._look(now, afresh) if afresh else self.surroundings.scene

    def _look(self, now: Now, afresh: bool = False) -> Scene:
        """Bring the distance field up to date wherever the robot may drive or brake."""
        pose, surroundings = now.node.pose, self.surroundings
        if afresh or surroundings.is_stale(pose):
            started = time.perf_counter()
            surroundings.cover(pose, self._places(now))
            now.timings["field"] = now.timings.get("field", 0.0) + time.perf_counter() - started
        surroundings.place(pose)
        return surroundings.scene

    def _places(self, now: Now) -> NDArray[np.float64]:
        pose, v = now.node.pose, min(abs(now.node.motion.v), 2 * self.config.max_speed)
        stop = min(self._pace.stopping_distance(v), 40.0)
        ahead = to_world(pose, math.copysign(stop, now.node.motion.v), 0.0)
        places = [np.array([pose[:2], ahead])]
        if self.config.mode == "dwa":
            places.append(
                places[0][0] + self._guide.lookahead * SPACING * np.array([[1, 1], [-1, -1]])
            )
        elif self._route is not None:
            places.append(self._guide.places(self._route, pose))
        band, nearest, _ = self._stopper.proven
        points = band.points[nearest : nearest + int((stop + SEARCH_AHEAD) / SPACING) : 4]
        places.append(np.array([points["x"], points["y"]]).T)
        return np.ascontiguousarray(np.concatenate(places))

    def _give_way(self, now: Now) -> float:
        """Return where on the band to wait for something that moves, or infinity."""
        guide, movers = self._guide, self.surroundings.movers.at(now.t)
        if not (movers and len(guide.band.points)):
            return math.inf
        ahead, size = guide.band.points[guide.index :], self.surroundings.scene.footprint.outer
        return give_way_at(
            movers, ahead, guide.s, abs(now.speed), self.config.cruise, self._pace, size
        )

    def _drive(self, now: Now, wait_at: float) -> Command:
        """Time the reference afresh, search, refine, and check the stop."""
        config, guide, limits = self.config, self._guide, now.limits
        direction = guide.band.direction
        cruise = min(config.cruise, limits.v_high if direction > 0 else -limits.v_low)
        braking, lag = BRAKING_SHARE * self._pace.braking, self._pace.lag
        in_sight = approach_speed(guide.seen - guide.s, braking, lag + SPACING)
        reason = UNSEEN_LIMIT if in_sight < cruise and guide.seen < guide.stop else guide.obstacle
        speed, cruise = max(direction * now.node.motion.v, 0.0), min(cruise, in_sight)
        stop, reason = (wait_at, GIVING_WAY) if wait_at < guide.stop else (guide.stop, reason)
        reference, pace = self._reference, self._pace
        highest = self._time_band(
            guide.band, guide.index, guide.s, speed, stop, cruise, pace, reference
        )

        one_way = limits._replace(v_low=0.0) if direction > 0 else limits._replace(v_high=0.0)
        scene, epsilon = self.surroundings.scene, direction * config.epsilon
        problem = Problem(
            self.model, one_way, self._weights, scene, now.node, reference, epsilon, *guide.goal
        )
        solution = self.solver.solve(problem, now.elapsed, now.timings)
        if solution is None:
            return self._halt(now, "every way on would collide")
        twist = solution.command
        if (
            highest < config.cruise and abs(twist.v) > highest
        ):  # a sluggish robot cannot brake later
            twist = ramped(
                limits, now.node.command, Twist(direction * highest, twist.omega), config.period
            )
        command = self._checked(now, twist, Status.DRIVING, reason)
        if command.status is Status.DRIVING and solution.evading:
            command.status, command.reason = Status.EVADING, "the reference is out of reach"
        if self._stalls.count > 1 and command.status is not Status.BLOCKED:
            command.status, command.reason = Status.BLOCKED, reason or "the robot is not moving"
        command.trajectory, command.cost = solution.poses, solution.cost
        command.behaviour = solution.behaviour
        command.reference = np.array([reference["x"], reference["y"], reference["yaw"]]).T
        return command

    def _dynamic_window(self, now: Now, route: Route) -> Command:
        config, pose, pace = self.config, now.node.pose, self._pace
        target = goal = route.path[-1, :2]
        if config.dwa_lookahead:
            target = route.carrot(pose[:2], config.dwa_lookahead)
        left = max(math.dist(goal, pose[:2]), self._remaining())
        top_speed = approach_speed(left, BRAKING_SHARE * pace.braking, 2 * pace.lag)
        top_speed = min(top_speed, config.cruise, now.limits.v_high)
        longest = min(self._guide.lookahead * SPACING, math.dist(target, pose[:2]) + SPACING)
        scene, target = self.surroundings.scene, tuple(target)
        found, twist = best_arc(
            scene, now.limits, pace, now.node, config.period, target, top_speed, longest
        )
        if not found or self._stalls.count > 1:
            return self._halt(now, "no arc leads on towards the goal")
        return self._checked(now, twist, Status.DRIVING)

    def _settle(self, now: Now, arrival: Arrival) -> Command:
        """Stop, then turn to the goal's heading."""
        turn, pose = self._final_turn, now.node.pose
        self._guide.turn.angle = 0.0
        share = 0.4 if turn.angle else 0.8
        if now.speed or arrival.heading_error(pose) <= share * self.config.yaw_tolerance:
            turn.angle = 0.0
            return self._brake(now, Status.BRAKING, "stopping at the goal")
        if turn.towards(self.surroundings.scene, pose, arrival.goal[2]):
            return self._turn(now, turn.angle)
        return self._halt(now, "there is no room to turn to the goal's heading")

    def _turn(self, now: Now, angle: float) -> Command:
        config = self.config
        lag = config.period + config.reaction_time + self.model.turn_lag + now.limits.lags.omega
        rate = approach_speed(abs(angle), self._pace.turn_accel, lag)
        target = Twist(0.0, math.copysign(min(rate, now.limits.omega), angle))
        self.solver.forget()
        twist = ramped(now.limits, now.node.command, target, config.period)
        return self._checked(now, twist, Status.TURNING)

    def _checked(self, now: Now, wanted: Twist, status: Status, reason: str = "") -> Command:
        steering = self._along_band() if status is Status.DRIVING else STRAIGHT
        twist = self._stopper.permit(
            self.surroundings.scene, now.limits, now.node, wanted, steering
        )
        if twist is None:
            return self._halt(now, reason or "going on would leave no safe way to stop")
        return Command(*twist, status, reason)

    def _along_band(self) -> Steering:
        return Steering(self._guide.band, self._guide.index, 0.0)

    def _halt(self, now: Now, obstacle: str) -> Command:
        status = Status.BLOCKED if obstacle and now.at_rest else Status.BRAKING
        return self._brake(now, status, obstacle or "stopping to change direction")

    def _brake(self, now: Now, status: Status, reason: str = "") -> Command:
        self.solver.forget()
        if now.at_rest:
            return Command(0.0, 0.0, status, reason)
        twist, safe = self._stopper.brake(
            self.surroundings.scene, now.limits, now.node, self._along_band()
        )
        return Command(*twist, status, reason if safe else "braking hard: no stop is clear")
