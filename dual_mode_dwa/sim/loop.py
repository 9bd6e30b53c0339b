"""The closed loop: scan, map, navigate, control, move; and the verdict on it."""

import enum
import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..messages import Command, Status
from ..mpc.controller import Controller
from ..route.navigator import Navigator
from ..world.mapping import Mapper
from ..world.outline import outline_of
from .robot import SimulatedRobot
from .scenario import Scenario
from .world import Numbers

AT_REST = 0.02  # m/s, rad/s, and rad of tilt
NO_PATH_WAIT = 3.0  # s for which a static world may hold no path before the run ends
STOPPING_TIME = 120.0  # s allowed for coming to rest once a run is given up
STRIDE = 0.25  # m that count as progress


class Outcome(str, enum.Enum):
    """How a run ended."""

    ARRIVED = "arrived"
    COLLIDED = "collided"
    FELL = "fell"
    UNREACHABLE = "unreachable"
    STUCK = "stuck"
    TIMEOUT = "timeout"

    def __str__(self) -> str:
        return self.value


class Sample(NamedTuple):
    """The plant's true state at the start of a cycle, and what the planner did about it."""

    t: float
    x: float
    y: float
    yaw: float
    v: float
    omega: float
    tilt: float
    v_command: float
    omega_command: float
    clearance: float  # m, the least since the previous sample
    cycle_ms: float  # NaN in the closing sample, which has no cycle
    status: str
    behaviour: str
    reason: str


class Simulation:
    """One run of a scenario. The robot knows only its odometry and its scans."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        config, rules, flaws = scenario.config, scenario.rules, scenario.flaws
        self.world = scenario.world()
        self.robot = SimulatedRobot(
            self.world, config, scenario.start, flaws, rules.physics, rules.seed
        )
        self.mapper = _mapper(scenario)
        if rules.known_map:
            self.mapper.preload(self.world.grid)
        self.navigator = Navigator(config, rules.waypoint_radius)
        self.controller = Controller(config)
        self.command = Command(0.0, 0.0, Status.IDLE)
        self.samples: list[Sample] = []
        self.planned: list[NDArray[np.float64]] = []  # (n, 2): each path, as far as it was used
        self.send_to(scenario.goal, scenario.waypoints)

    def send_to(self, goal: Numbers, waypoints: tuple[Numbers, ...] = ()) -> None:
        """Start an errand from wherever the robot is, also after the last one has ended."""
        self.scenario = self.scenario.replace(goal=goal, waypoints=waypoints)
        self.navigator.set_goals([*waypoints, goal])
        self.outcome: Outcome | None = None
        self.reason = ""  # why it did not arrive
        now, rules = self.robot.time, self.scenario.rules
        self._deadline = now + (rules.time_limit or _generous_time(self.scenario))
        self._given_up: tuple[Outcome, str, float] | None = None  # while the robot stops
        self._progress = _Progress()
        self._had_path = now  # s, when there last was one

    def step(self) -> None:
        """Run one control cycle, and set `outcome` if that ends the run."""
        robot, mapper, navigator = self.robot, self.mapper, self.navigator
        t, measured = robot.time, robot.odometry()
        nothing_to_learn = self.scenario.rules.known_map and not self.world.obstacles
        new_obstacles = not nothing_to_learn and mapper.update(measured, robot.scan())
        replanned = navigator.update(t, measured, mapper.grid, self.command.status, new_obstacles)
        began = time.perf_counter()  # a cycle is all that the controller does, timed from outside
        self.controller.set_map(mapper.grid)
        if replanned and navigator.path is not None:
            self.controller.set_path(navigator.path)
        elif replanned:
            self.controller.clear_path()
        self.command = self.controller.step(t, measured)
        self._record(1e3 * (time.perf_counter() - began))
        if navigator.path is not None:
            if not replanned:
                self.planned.pop()
            self.planned.append(navigator.path[: navigator.progress + 2, :2])
        robot.command(self.command.v, self.command.omega)
        robot.advance(robot.next_interval())
        if verdict := self._verdict():
            self.outcome, self.reason = verdict
            self._record(math.nan)

    def column(self, name: str) -> NDArray[np.float64]:
        """Return one field of all the samples."""
        index = Sample._fields.index(name)
        return np.array([sample[index] for sample in self.samples])

    def goal_errors(self) -> tuple[float, float]:
        """Return the true distance (m) and heading error (rad) from the goal."""
        state, goal = self.robot.state, self.scenario.goal
        turn = math.remainder(state.yaw - goal[2], math.tau) if len(goal) > 2 else 0.0
        return math.dist(state[:2], goal[:2]), abs(turn)

    def _record(self, cycle_ms: float) -> None:
        robot, command = self.robot, self.command
        labels = str(command.status), command.behaviour, command.reason
        numbers = (robot.time, *robot.state[:6], command.v, command.omega, robot.clearance)
        self.samples.append(Sample._make((*numbers, cycle_ms, *labels)))

    def _verdict(self) -> tuple[Outcome, str] | None:
        robot, state = self.robot, self.robot.state
        if robot.collided:
            return Outcome.COLLIDED, f"hit something near ({state.x:.2f}, {state.y:.2f})"
        if robot.fallen:
            return Outcome.FELL, f"tipped over at ({state.x:.2f}, {state.y:.2f})"
        # A balancing robot fidgets as much as its sensors are noisy.
        still = AT_REST + self.scenario.flaws.odometry_noise
        at_rest = max(map(abs, (state.v, state.omega, state.tilt, self.command.v))) < still
        if self._given_up is None:
            if at_rest and self._at_goal():
                return Outcome.ARRIVED, ""
            if not (cause := self._cause_to_give_up()):
                return None
            self._given_up = (*cause, robot.time + STOPPING_TIME)
            self.navigator.set_goals([])
            self.controller.clear_path()
        return self._given_up[:2] if at_rest or robot.time > self._given_up[2] else None

    def _at_goal(self) -> bool:
        """Whether the planner says so, and the truth agrees as far as odometry could tell."""
        if not self.command.arrived or len(self.navigator.goals) > 1:
            return False
        config, flaws = self.scenario.config, self.scenario.flaws
        distance, turn = self.goal_errors()
        return (
            distance <= config.goal_tolerance + 3 * flaws.position_noise
            and turn <= config.yaw_tolerance + 3 * flaws.heading_noise
        )

    def _cause_to_give_up(self) -> tuple[Outcome, str] | None:
        t, navigator, patience = self.robot.time, self.navigator, self.scenario.rules.patience
        if navigator.path is not None:
            self._had_path = t
        idle = t - self._progress.latest(t, self.robot.state.x, self.robot.state.y, navigator)
        if navigator.path is None:
            wait = patience if self.world.obstacles else NO_PATH_WAIT
            if t - self._had_path > wait:
                return Outcome.UNREACHABLE, navigator.failure
        elif idle > patience:
            why = self.command.reason or f"the planner says {self.command.status}"
            distance = self.goal_errors()[0]
            return Outcome.STUCK, f"no progress for {patience:g} s, {distance:.2f} m away: {why}"
        if t >= self._deadline:
            return Outcome.TIMEOUT, f"not there after {t:.0f} s"
        return None


def simulate(scenario: Scenario, *watchers: Callable[[Simulation], object]) -> Simulation:
    """Run a scenario to its end, calling each watcher after every cycle."""
    run = Simulation(scenario)
    while run.outcome is None:
        run.step()
        for watch in watchers:
            watch(run)
    return run


class _Progress:
    """Progress is new ground, or a stride along the path: backtracking counts, circling not."""

    def __init__(self) -> None:
        self._visited: set[tuple[int, int]] = set()
        self._plan, self._remaining, self._time = 0, math.inf, 0.0

    def latest(self, t: float, x: float, y: float, navigator: Navigator) -> float:
        """Return the time of the latest progress."""
        if navigator.plans != self._plan:
            self._plan, self._remaining = navigator.plans, navigator.remaining
        place = round(x / STRIDE), round(y / STRIDE)
        if place not in self._visited or navigator.remaining < self._remaining - STRIDE:
            self._visited.add(place)
            self._remaining, self._time = min(self._remaining, navigator.remaining), t
        return self._time


def _mapper(scenario: Scenario) -> Mapper:
    """Return an empty map on the true map's lattice, with ground to explore all round it."""
    grid, flaws, config = scenario.grid, scenario.flaws, scenario.config
    noise = math.hypot(flaws.range_noise, flaws.position_noise)
    mapper = Mapper(config, grid.resolution, grid.origin, noise)
    places = [place[:2] for place in (scenario.start, *scenario.waypoints, scenario.goal)]
    corners = grid.to_world([(0, 0), grid.occupied.shape[::-1]])
    mapper.cover([*corners, *places], margin=1.0 + 3 * outline_of(config).reach)
    return mapper


def _generous_time(scenario: Scenario) -> float:
    """Return time enough to search a building, at the pace of a robot that must often stop."""
    config, grid = scenario.config, scenario.grid
    places = [place[:2] for place in (scenario.start, *scenario.waypoints, scenario.goal)]
    direct = sum(itertools.starmap(math.dist, itertools.pairwise(places)))
    perimeter = 2 * sum(grid.occupied.shape) * grid.resolution
    pace = min(config.cruise, math.sqrt(2 * min(config.max_accel, config.braking))) / 2
    return 120 + (5 * direct + 4 * perimeter) / pace
