"""The planner as users see it: a map, a path and a state in, a command out."""

import math
import operator
import time

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..config import Config
from ..errors import InputError
from ..messages import Command, State, Status
from ..robots import build_model
from ..robots.base import Model
from ..route.legs import Route, follow_on
from ..route.polyline import checked_path
from ..world.grid import Grid
from .actuation import Actuation
from .arrival import Arrival
from .cycle import Cycle
from .now import Now
from .rehearsal import rehearse


class Controller:
    """Dual-mode, arc-based MPC. Making one compiles its kernels, or loads them from disk.

    Call `step` every `period` seconds and hold its twist until the next. Not thread-safe.
    """

    def __init__(self, config: Config) -> None:
        self._grid: Grid | None = None
        self._new_path: NDArray[np.float64] | None = None  # it is joined at the next step
        self._route: Route | None = None
        model, self._cycle = _compiled(config, None)
        self._actuation, self._plausible = Actuation(config, model), _plausible(config)
        self.reset()

    @property
    def config(self) -> Config:
        return self._cycle.config

    @property
    def period(self) -> float:
        """Seconds between steps."""
        return self.config.period

    def set_map(self, grid: Grid) -> None:
        """Give the obstacles, without inflation, in the frame of the path and the state."""
        if not isinstance(grid, Grid):
            raise InputError(f"a map must be a Grid, not {type(grid).__name__}")
        self._grid = grid
        self._cycle.outlook.set_grid(grid)

    def set_path(self, points: ArrayLike) -> None:
        """Give (n, 2) or (n, 3) points. The last heading, unless NaN, is the goal's.

        The same path again keeps its progress; to drive a loop twice, call `clear_path` first.
        A path that is refused leaves the old one in place.
        """
        self._new_path = checked_path(points)

    def clear_path(self) -> None:
        """Come to rest along the checked stop, and stay there."""
        self._new_path = self._route = None
        self._arrival = Arrival()
        self._cycle.follow(None)

    def set_speed_limit(self, speed: float | None) -> None:
        """Limit the speed, in m/s, for this path and later ones. None lifts the limit."""
        if speed is not None and not speed > 0:
            raise InputError(f"a speed limit must be above 0 m/s, or None, not {speed}")
        self._actuation.speed_limit = math.inf if speed is None else float(speed)

    def reconfigure(self, config: Config) -> None:
        """Change parameters on the move. The map, the path and the last command stay."""
        model, self._cycle = _compiled(config, self._grid)
        self._cycle.follow(self._route)
        self._actuation.configure(config, model)
        self._plausible = _plausible(config)

    def reset(self) -> None:
        """Forget the path and the commands sent, as after something else has driven the robot."""
        self.clear_path()
        self._cycle.forget()
        self._actuation.reset()

    def candidates(self) -> list[NDArray[np.float64]]:
        """Return the (n, 3) poses of each plan that the last search tried."""
        return self._cycle.driver.solver.candidates()

    def step(self, t: float, state: State) -> Command:
        """Return the command for the robot's state at time t, in seconds."""
        started = time.perf_counter()
        if math.isfinite(t) and all(map(operator.lt, map(abs, state), self._plausible)):
            now = self._actuation.observe(t, state)
            command = self._decide(now)
            command.v, command.omega = self._actuation.send(now, command.v, command.omega)
            command.timings = now.timings
        else:
            self._actuation.reset()
            command = Command(0.0, 0.0, Status.FAULT, _fault(t, state, self._plausible))
        command.remaining = 0.0 if self._route is None else self._route.remaining
        command.timings["total"] = time.perf_counter() - started
        return command

    def _decide(self, now: Now) -> Command:
        if self._new_path is not None:
            path, self._new_path = self._new_path, None
            self._route = follow_on(self._route, path, now.node.pose[:2])
            self._arrival.set_goal(self.config, tuple(path[-1].tolist()), self._route.remaining)
            self._cycle.follow(self._route)
        if self._grid is None:
            return Command(0.0, 0.0, Status.IDLE, "there is no map")
        return self._cycle.decide(now, self._arrival)


def _compiled(config: Config, grid: Grid | None) -> tuple[Model, Cycle]:
    """Return a cycle whose first real step will not wait for the compiler, and its model."""
    model = build_model(config)
    rehearse(config.model, config.mode == "dwa")
    return model, Cycle(config, model, grid or Grid(np.zeros((1, 1), bool), 0.025))


def _plausible(config: Config) -> State:
    """Return the sizes that a measurement stays under."""
    v = 3 * max(config.max_speed, config.max_reverse_speed) + 2
    return State(1e9, 1e9, 1e9, v, 3 * config.max_turn_rate + 3, 2 * config.max_tilt, 100.0)


def _fault(t: float, state: State, plausible: State) -> str:
    """Return what is wrong with a measurement that is not plausible."""
    for name, value, most in zip(State._fields, state, plausible._replace(tilt=10.0), strict=True):
        if not abs(value) < most:
            return f"the robot's {name} is {value}, which cannot be right"
    return "the robot has fallen" if math.isfinite(t) else "the time is not finite"
