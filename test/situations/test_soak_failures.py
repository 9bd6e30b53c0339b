"""Seeds of the soak in which a rectangle has a route, but A*'s disc leads it elsewhere."""

import pytest

from dual_mode_dwa.sim.generate import random_scenario
from dual_mode_dwa.sim.loop import simulate


@pytest.mark.parametrize("seed", [381, 438, 623, 857, 1492, 1878, 1968])
def test_a_rectangle_in_a_place_too_tight_to_turn_in(seed):
    run = simulate(random_scenario(seed))
    assert run.robot.min_clearance > 0 and abs(run.robot.state.v) < 0.02
    if run.outcome != "arrived":
        assert "room to turn" in run.reason or "too narrow" in run.reason
        pytest.xfail("it stops safely, but paths are planned without regard to heading")
