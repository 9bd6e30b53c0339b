"""Telling what moves from what only comes into view."""

import cmath

import numpy as np
import pytest

from dual_mode_dwa import Grid
from dual_mode_dwa.world.movers import Movers

CELL = 0.05
CENTRES = (np.arange(200) + 0.5) * CELL + 1j * (np.arange(200)[:, None] + 0.5) * CELL


def watched(draw, seconds=2.0, rolling=False):
    """Return the movers found after each map, on a grid that may scroll as a costmap does."""
    movers, found = Movers(), []
    for step in range(round(seconds / 0.2)):
        skip = 2 * step * rolling
        movers.compare(
            0.2 * step, Grid(draw(0.2 * step)[:, skip:], CELL, (skip * CELL, 0)), 5, 5, 4.5
        )
        found.append(movers.at(0.2 * step))
    return found


@pytest.mark.parametrize("rolling", [False, True])
@pytest.mark.parametrize("velocity", [1.2, -0.8j, cmath.rect(1.6, 2.2)])
def test_a_walker_is_found_with_their_velocity(velocity, rolling):
    found = watched(lambda t: abs(CENTRES - (5 + 5j + velocity * t)) < 0.25, rolling=rolling)
    assert all(len(movers) == 1 for movers in found[5:])
    assert abs(found[-1][0].velocity - velocity) < 0.1


def test_a_walker_who_comes_straight_on_is_found_though_their_trail_stays():
    found = watched(lambda t: (abs(CENTRES.real - 5) < 0.25) & (CENTRES.imag > 9 - 1.2 * t))
    assert abs(found[-1][0].velocity + 1.2j) < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_flickering_posts_that_come_into_view_are_no_movers(seed):
    random = np.random.default_rng(seed)
    gaps = abs(CENTRES[..., None] - random.uniform(1, 9, (150, 2)) @ (1, 1j)).min(2)

    def draw(t):
        surface = (gaps < 0.15) & (random.random(gaps.shape) < 0.6)
        return ((gaps < 0.1) | surface) & (CENTRES.real < 2 + 1.5 * t)

    assert not any(watched(draw, seconds=4))


def test_a_map_that_jumps_once_holds_no_movers():
    posts = 5 + 5j + np.array([0, 0.6, 1.2, 2j])
    assert not any(
        watched(lambda t: abs(CENTRES[..., None] - posts - 0.3 * (t > 0.9)).min(2) < 0.12)
    )
