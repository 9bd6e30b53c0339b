"""The soak's generator and its oracle."""

import pytest

from dual_mode_dwa import Config
from dual_mode_dwa.sim.generate import random_scenario
from dual_mode_dwa.sim.layout import Layout
from dual_mode_dwa.sim.oracle import route_kind
from dual_mode_dwa.sim.scenario import Scenario

DISC = Config(radius=0.2)
PLANK = Config(footprint=[(0.4, 0.2), (-0.4, 0.2), (-0.4, -0.2), (0.4, -0.2)])


@pytest.mark.parametrize(
    "config, door, kind",
    [
        (DISC, 0.55, "disc"),
        (DISC, 0.45, "none"),
        (PLANK, 1.05, "disc"),
        (PLANK, 0.55, "footprint"),
        (PLANK, 0.45, "none"),
    ],
)
def test_a_door_needs_ten_centimetres_to_spare(config, door, kind):
    grid = Layout((3, 2), boxes=[(1.4, 0, 1.5, 0.5), (1.4, 0.5 + door, 1.5, 2)]).grid()
    assert route_kind(Scenario(grid, config, (0.7, 1.3, 2), (2.3, 1.3))) == kind


@pytest.mark.parametrize("config, kind", [(DISC, "disc"), (PLANK, "none")])
def test_a_plank_cannot_turn_a_corner_that_a_disc_of_its_width_can(config, kind):
    grid = Layout((4, 4), corridors=[[(1, 1), (3, 1), (3, 3)]], corridor_width=0.6).grid()
    grid.occupied[8:32, 8:32] = grid.occupied[48:72, 48:72] = False  # room to turn at both ends
    assert route_kind(Scenario(grid, config, (1, 1, 0), (3, 3))) == kind


def test_seeds_give_valid_repeatable_and_varied_scenarios():
    scenarios = [random_scenario(seed) for seed in range(30)]
    for scenario in scenarios:
        scenario.check()
    worlds, robots, shapes = zip(*(s.name.split("-") for s in scenarios), strict=True)
    assert len(set(zip(worlds, robots, strict=True))) == 5 * 6
    assert len(set(shapes)) == 3
    again = random_scenario(7)
    assert again.replace(grid=None) == scenarios[7].replace(grid=None)
    assert (again.grid.occupied == scenarios[7].grid.occupied).all()
