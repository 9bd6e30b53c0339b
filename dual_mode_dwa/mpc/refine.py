"""Step 4 of Algorithm 1: speeds and switch times refined by NLopt."""

import contextlib
import math
import weakref

import nlopt
import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import bound, kernel
from .adjoint import differentiate
from .problem import Plan, Problem, Rollout
from .rollout import is_clear_between_steps, simulate
from .stepping import Limits

Vector = NDArray[np.float64]
UNITS = (0.3, 0.25, 0.5)  # m/s, rad/s and s that change J about equally
CONVERGED = 2e-4  # a smaller gain in J ends the refinement
BEST, TRIAL, GRADIENT = 0, 1, 2  # the plans that an evaluation works with
NLOPT_FAILURE = getattr(nlopt, "runtime_error", RuntimeError)  # its class varies by release


@kernel
def evaluate(
    problem: Problem,
    x: Vector,
    gradient: Vector,
    least: float,
    plans: NDArray[np.float64],
    rollout: Rollout,
) -> float:
    """Return J at x, and fill its gradient. An admissible plan under `least` becomes the best."""
    trial, columns = plans[TRIAL], len(UNITS)
    for i in range(len(x)):
        trial[i // columns, i % columns] = x[i] * UNITS[i % columns]
    cost, _ = simulate(problem, trial, math.inf, rollout)
    admissible = cost < math.inf and (cost >= least or is_clear_between_steps(problem, rollout))
    if admissible:
        differentiate(problem, trial, rollout, plans[GRADIENT])
    for i in range(len(x)):
        at = i // columns, i % columns
        if len(gradient):
            gradient[i] = plans[GRADIENT][at] * UNITS[i % columns] if admissible else 0.0
        if admissible and cost < least:
            plans[BEST][at] = trial[at]
    return cost if admissible else math.inf


class Refiner:
    """Keeps the best admissible plan seen, since NLopt may end on a worse one or raise."""

    def __init__(self, config: Config, example: Problem, rollout: Rollout) -> None:
        self._plans, self._rollout = np.zeros((3, config.arcs, len(UNITS))), rollout
        self._units = np.tile(UNITS, config.arcs)
        self._evaluate = bound(
            evaluate, example, self._units, self._units, 0.0, self._plans, rollout
        )
        self._problem, self._least = example, math.inf
        self._bounds: Limits | None = None
        self.evaluations = 0
        self._optimiser = nlopt.opt(nlopt.LD_CCSAQ, len(self._units))
        self._optimiser.set_maxeval(config.max_evaluations)
        self._optimiser.set_maxtime(config.time_budget)
        self._optimiser.set_ftol_abs(CONVERGED)
        # NLopt's reference to the objective is hidden from the garbage collector.
        me = weakref.proxy(self)
        self._optimiser.set_min_objective(lambda x, gradient: me._objective(x, gradient))

    def refine(self, problem: Problem, plan: Plan, cost: float) -> float:
        """Improve an admissible plan in place; return its cost, which is never higher."""
        self._set_bounds(problem)
        self._problem, self._least, self.evaluations = problem, cost, 0
        self._plans[BEST] = plan
        start = np.minimum(np.maximum(plan.ravel() / self._units, self._low), self._high)
        with contextlib.suppress(nlopt.RoundoffLimited, NLOPT_FAILURE):
            self._optimiser.optimize(start)
        plan[:] = self._plans[BEST]
        return self._least

    def _set_bounds(self, problem: Problem) -> None:
        limits = problem.limits
        if limits != self._bounds:
            self._bounds, arcs = limits, self._plans.shape[1]
            horizon = problem.reference["t"][-1]
            self._low = np.tile([limits.v_low, -limits.omega, 0.0], arcs) / self._units
            self._high = np.tile([limits.v_high, limits.omega, horizon], arcs) / self._units
            self._optimiser.set_lower_bounds(self._low)
            self._optimiser.set_upper_bounds(self._high)

    def _objective(self, x: Vector, gradient: Vector) -> float:
        cost = self._evaluate(self._problem, x, gradient, self._least, self._plans, self._rollout)
        self.evaluations += 1
        if cost < self._least:
            self._least = cost
        return cost if cost < math.inf else 10 * self._least + 10  # so that it backs off
