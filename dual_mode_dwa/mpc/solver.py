"""Solving each cycle's problem from the last cycle's solution."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import bound
from ..robots.base import Twist
from . import behaviours
from .behaviours import PREVIOUS
from .problem import DURATION, STEP, Problem, Rollout
from .refine import Refiner
from .rollout import simulate
from .search import search


class Solution(NamedTuple):
    command: Twist
    cost: float
    behaviour: str
    evading: bool  # the terminal barrier had to be dropped
    poses: NDArray[np.float64]


class Solver:
    def __init__(self, config: Config, example: Problem) -> None:
        self._config, self._names = config, behaviours.names(config)
        self._plans = np.zeros((len(self._names), config.arcs, 3))
        self.plan = self._plans[PREVIOUS]  # the last solution, and so the next warm start
        self._rollout = np.zeros(len(example.reference), STEP)
        self._simulate = bound(simulate, example, self.plan, 0.0, self._rollout)
        self._search = bound(search, example, 0.0, 0, 0, 0.0, self._plans, self._rollout)
        self._refiner = Refiner(config, example, self._rollout)
        self._searched: Problem | None = None

    def forget(self) -> None:
        """Start again from τ₀ = … = τ_N, which is the tracker alone."""
        self.plan[:, DURATION] = 0.0
        self._searched = None

    def solve(self, problem: Problem, elapsed: float, timings: dict[str, float]) -> Solution | None:
        """Return the best plan's first command, or None if every plan collides."""
        if self._config.mode == "tracker":
            return self._track(problem)
        started = time.perf_counter()
        best, cost = self._best(problem, elapsed)
        evading = cost == math.inf
        if evading:
            problem = _without_barrier(problem)
            best, cost = self._best(problem, 0.0)
        self._searched = problem
        timings["search"] = time.perf_counter() - started
        if cost == math.inf:
            return None
        self.plan[:] = self._plans[best]
        if self._config.mode == "refine":
            self._refiner.refine(problem, self.plan, cost)
            timings["refine"] = time.perf_counter() - started - timings["search"]
        cost, _ = self._simulate(problem, self.plan, math.inf, self._rollout)
        return Solution(self._command(), cost, self._names[best], evading, _poses(self._rollout))

    def candidates(self) -> list[NDArray[np.float64]]:
        """Simulate the last search's candidates in full, each up to its collision."""
        if self._searched is None:
            return []
        rollout, found = self._rollout.copy(), []
        for plan in self._plans:
            _, collision = self._simulate(self._searched, plan, math.inf, rollout)
            found.append(_poses(rollout[: collision or None]))
        return found

    def _best(self, problem: Problem, elapsed: float) -> tuple[int, float]:
        config = self._config
        arcs, turns, scaling = config.search_arcs, config.search_turns, config.arc_scaling
        return self._search(problem, elapsed, arcs, turns, scaling, self._plans, self._rollout)

    def _track(self, problem: Problem) -> Solution:
        """The tracker has no choice to make; only the stop check stands behind it."""
        self.forget()
        cost, collision = self._simulate(
            _without_barrier(problem), self.plan, math.inf, self._rollout
        )
        poses = _poses(self._rollout[: collision or None])
        return Solution(self._command(), cost, "tracker", False, poses)

    def _command(self) -> Twist:
        first = self._rollout[1]
        return Twist(float(first["command_v"]), float(first["command_omega"]))


def _without_barrier(problem: Problem) -> Problem:
    return problem._replace(weights=problem.weights._replace(terminal_barrier=0.0))


def _poses(rollout: Rollout) -> NDArray[np.float64]:
    poses = np.empty((len(rollout), 3))
    poses[:, 0], poses[:, 1] = rollout["x"], rollout["y"]
    poses[:, 2] = np.arctan2(rollout["sin"], rollout["cos"])
    return poses
