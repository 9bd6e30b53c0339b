"""Seeds with which the soak has failed: in each, a long robot meets a tight place."""

import pytest

from dual_mode_dwa.sim.generate import random_scenario
from dual_mode_dwa.sim.loop import simulate
from dual_mode_dwa.sim.robot import Flaws

WEAK = Flaws(extra_lag=0.15, gain_error=-0.1, odometry_noise=0.02)


@pytest.mark.parametrize("seed", [381, 438, 623, 857, 1492, 1878, 1968, 7302])
def test_it_arrives(seed):
    run = simulate(random_scenario(seed))
    assert run.outcome == "arrived", run.reason
    assert run.robot.min_clearance > 0.01


@pytest.mark.parametrize(
    ("seed", "flaws"),
    [(7940, Flaws()), (10970, Flaws(extra_lag=0.2, gain_error=0.1)), (11180, WEAK), (11790, WEAK)],
)
def test_a_dead_end_too_small_to_turn_in_is_left_in_reverse_and_never_by_force(seed, flaws):
    scenario = random_scenario(seed).replace(flaws=flaws)
    forwards = simulate(scenario)
    assert forwards.robot.min_clearance > 0.01
    if forwards.outcome != "arrived":
        assert "no room to turn" in forwards.reason or "too narrow" in forwards.reason
    reversing = scenario.config.updated({"max_reverse_speed": 0.3})
    assert simulate(scenario.replace(config=reversing)).outcome == "arrived"
