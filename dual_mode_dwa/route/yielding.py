"""Giving way to something that is about to cross the band."""

import math

import numpy as np

from ..world.movers import Mover
from .band import Points
from .reference import Pace

BERTH = 0.55  # m from a mover's line that the body keeps: a person's radius, and some room
HEADWAY = 1.0  # s by which the robot must pass before or behind it
FORESIGHT = 3.0  # s, beyond the time that stopping takes, for which a mover is assumed to go on


def give_way_at(
    movers: list[Mover],
    points: Points,
    s: float,
    speed: float,
    cruise: float,
    pace: Pace,
    size: float,
) -> float:
    """Return the s at which to wait, or infinity. `size` is the radius that holds the body."""
    wait_at, width = math.inf, size + BERTH
    foresight = FORESIGHT + pace.lag + speed / pace.braking
    for mover in movers:
        walking = abs(mover.velocity)
        cos, sin = mover.velocity.real / walking, mover.velocity.imag / walking
        dx, dy = points["x"] - mover.position.real, points["y"] - mover.position.imag
        along, across = cos * dx + sin * dy, cos * dy - sin * dx
        in_lane = (
            (np.abs(across) < width) & (along > -width) & (along < walking * foresight + width)
        )
        if not in_lane.any():
            continue
        lane, distances = along[in_lane], points["s"][in_lane] - s
        comes, has_gone = (lane.min() - width) / walking, (lane.max() + width) / walking
        gets_past = distances.max() < speed * (comes - HEADWAY)
        gets_there = distances.min() < min(speed + pace.accel * has_gone, cruise) * (
            has_gone + HEADWAY
        )
        follows_us = in_lane[0] and cos * points["cos"][0] + sin * points["sin"][0] > 0.7
        # Where it can no longer stop in time, the robot had better keep going and be gone.
        escapes = (
            distances.max() < speed * comes and distances.min() < pace.stopping_distance(speed) / 2
        )
        if gets_there and not (gets_past or escapes or (follows_us and along[0] > 0)):
            wait_at = min(wait_at, s + distances.min())
    return wait_at
