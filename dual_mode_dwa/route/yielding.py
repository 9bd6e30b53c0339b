"""Giving way to something that is about to cross the band."""

import math

import numpy as np

from ..world.movers import Mover
from .band import Points
from .reference import Pace

BERTH = 0.55  # m from a mover's line that the body keeps: a person's radius, and some room
BRUSH = 0.2  # m from a mover's position that the body keeps in passing before it
NEAR_ENOUGH = 0.15  # m of the berth that a stop may use up
ALONGSIDE = 0.7  # cosine of the angle within which a mover goes along the band, not across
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
        alignment = (cos * points["cos"] + sin * points["sin"])[in_lane][0]
        follows_us = in_lane[0] and alignment > ALONGSIDE and along[0] > 0
        if not gets_there or gets_past or follows_us:
            continue
        stops_short = pace.stopping_distance(speed) < distances.min() + NEAR_ENOUGH
        if abs(alignment) < ALONGSIDE and not stops_short:  # braking may put it in the way
            going, braking = _least_gaps(mover, points, s, speed, pace, foresight)
            if speed and going >= max(braking, size + BRUSH):
                continue
        wait_at = min(wait_at, s + distances.min())
    return wait_at


def _least_gaps(
    mover: Mover, points: Points, s: float, speed: float, pace: Pace, duration: float
) -> tuple[float, float]:
    """Return how near the base comes to a mover if it keeps its speed, and if it brakes."""
    t, lag = np.arange(0.0, duration, 0.05), pace.lag / 2  # the rest of it is a reserve
    slowing = np.clip(t - lag, 0.0, speed / pace.braking)
    braked = speed * (np.minimum(t, lag) + slowing) - pace.braking * slowing**2 / 2
    band = points["x"] + 1j * points["y"]
    places = np.interp(s + np.array([speed * t, braked]), points["s"], band)
    going, braking = np.abs(places - (mover.position + t * mover.velocity)).min(axis=1)
    return going, braking
