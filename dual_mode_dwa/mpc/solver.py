"""Solving each cycle's problem from the last cycle's solution."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import allocating_kernel, bound
from ..robots.base import Twist
from ..route.reference import Reference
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
    poses: NDArray[np.float64]  # x, y, yaw, as predicted
    reference: NDArray[np.float64]  # and as desired


class Solver:
    def __init__(self, config: Config, example: Problem) -> None:
        self._config, self._names = config, behaviours.names(config)
        self._plans = np.zeros((len(self._names), config.arcs, 3))
        self.plan = self._plans[PREVIOUS]  # the last solution, and so the next warm start
        self._rollout = np.zeros(len(example.reference), STEP)
        self._simulate = bound(simulate, example, self.plan, 0.0, self._rollout)
        self._outcome = bound(_outcome, self._rollout, 0, example.reference)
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
            self.forget()  # it has no choice to make; only the stop check stands behind it
            cost, collision = self._simulate(
                _without_barrier(problem), self.plan, math.inf, self._rollout
            )
            return self._solution(problem, cost, collision, "tracker", False)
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
        if self._config.mode == "refine":
            cost = self._refiner.refine(problem, self.plan, cost)
            timings["refine"] = time.perf_counter() - started - timings["search"]
        return self._solution(problem, cost, 0, self._names[best], evading)

    def candidates(self) -> list[NDArray[np.float64]]:
        """Simulate the last search's candidates in full, each up to its collision."""
        if self._searched is None:
            return []
        found = []
        for plan in self._plans:
            _, collision = self._simulate(self._searched, plan, math.inf, self._rollout)
            found.append(self._outcome(self._rollout, collision, self._searched.reference)[2])
        return found

    def _best(self, problem: Problem, elapsed: float) -> tuple[int, float]:
        config = self._config
        arcs, turns, scaling = config.search_arcs, config.search_turns, config.arc_scaling
        return self._search(problem, elapsed, arcs, turns, scaling, self._plans, self._rollout)

    def _solution(
        self, problem: Problem, cost: float, collision: int, behaviour: str, evading: bool
    ) -> Solution:
        v, omega, poses, reference = self._outcome(self._rollout, collision, problem.reference)
        return Solution(Twist(v, omega), cost, behaviour, evading, poses, reference)


def _without_barrier(problem: Problem) -> Problem:
    return problem._replace(weights=problem.weights._replace(terminal_barrier=0.0))


@allocating_kernel
def _outcome(
    rollout: Rollout, collision: int, reference: Reference
) -> tuple[float, float, NDArray[np.float64], NDArray[np.float64]]:
    """Return a rollout's first v and ω, its poses up to a collision, and those desired."""
    poses = np.empty((collision if collision else len(rollout), 3))
    desired = np.empty((len(rollout), 3))
    for k in range(len(rollout)):
        step, wanted = rollout[k], reference[k]
        desired[k, 0], desired[k, 1], desired[k, 2] = wanted.x, wanted.y, wanted.yaw
        if k < len(poses):
            poses[k, 0], poses[k, 1], poses[k, 2] = step.x, step.y, math.atan2(step.sin, step.cos)
    return rollout[1].command_v, rollout[1].command_omega, poses, desired
