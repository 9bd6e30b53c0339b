"""Step 3 of Algorithm 1: the cheapest admissible candidate."""

import math

from ..jit import kernel
from .behaviours import PREVIOUS, Plans, propose, scale, shift
from .problem import Problem, Rollout
from .rollout import is_clear_between_steps, simulate


@kernel
def search(
    problem: Problem,
    elapsed: float,
    arcs: int,
    turns: int,
    scaling: float,
    plans: Plans,
    rollout: Rollout,
) -> tuple[int, float]:
    """Return the best row of `plans` and its cost, which is infinite if none is admissible.

    The winner is copied to the previous plan's row, from which the next search starts, and its
    rollout is left in `rollout`.
    """
    shift(problem, elapsed, plans[PREVIOUS])
    propose(problem, arcs, turns, plans)
    horizon = problem.reference[-1].t
    best, least = 0, math.inf
    for row in range(len(plans)):
        cost, collision = simulate(problem, plans[row], least, rollout)
        if collision:  # scaling is exact only without inertia, so simulate it again
            scale(plans[row], scaling * problem.reference[collision].t / horizon, horizon)
            cost, _ = simulate(problem, plans[row], least, rollout)
        if cost < least and is_clear_between_steps(problem, rollout):
            best, least = row, cost
    for arc in range(plans.shape[1]):
        for column in range(plans.shape[2]):
            plans[PREVIOUS, arc, column] = plans[best, arc, column]
    simulate(problem, plans[PREVIOUS], math.inf, rollout)
    return best, least
