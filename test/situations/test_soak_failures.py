"""Seeds with which the soak has failed: in each, a long robot meets a tight place."""

import pytest

from dual_mode_dwa.sim.generate import random_scenario
from dual_mode_dwa.sim.loop import simulate


@pytest.mark.parametrize("seed", [381, 438, 623, 857, 1492, 1878, 1968, 7302])
def test_it_arrives(seed):
    run = simulate(random_scenario(seed))
    assert run.outcome == "arrived", run.reason
    assert run.robot.min_clearance > 0.01


def test_a_robot_that_may_not_reverse_stops_in_a_dead_end_too_small_to_turn_in():
    scenario = random_scenario(7940)
    trapped = simulate(scenario)
    assert "no room to turn" in trapped.reason and trapped.robot.min_clearance > 0.01
    reversing = scenario.config.updated({"max_reverse_speed": 0.3})
    assert simulate(scenario.replace(config=reversing)).outcome == "arrived"
