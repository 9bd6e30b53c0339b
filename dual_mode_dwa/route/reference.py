"""The reference y_d(t): the band, timed within the speed, turn and acceleration limits."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import inlined, kernel
from .band import Band, Points

SAMPLE = np.dtype(
    [
        (name, float)
        for name in (
            "t",  # s from now
            *("x", "y", "yaw", "v", "omega"),  # of the base
            *("point_x", "point_y"),  # y_d, the ε-point
            *("velocity_x", "velocity_y", "accel_x", "accel_y"),  # of y_d, over the next step
            "spare",  # m of clearance beyond the floor that the band has hereabouts
        )
    ]
)
Reference = NDArray[Any]  # of SAMPLE

# Shares of the limits that the reference uses; the rest is for correcting errors.
BRAKING_SHARE = 0.85
TURN_SHARE = 0.75
CLEARANCE_TIME = 0.12  # s: errors grow with speed, so the speed is at most clearance / this
TIGHT_SPEED = 0.12  # m/s with no clearance to spare
CREEP = 0.05  # m/s or rad/s: an approach ends at this, and so in finite time
NEARBY = 6  # points on each side whose clearance counts as hereabouts


class Pace(NamedTuple):
    accel: float  # m/s²
    braking: float  # m/s², all that there is
    turn_rate: float  # rad/s
    turn_accel: float  # rad/s²
    lateral_accel: float  # m/s²
    lag: float  # s from deciding to brake until the speed falls
    epsilon: float  # m
    lead: float = 0.0  # s by which the base hears commands later than its tracking law expects
    settling: float = 0.0  # s: the time constant with which the speed joins the band's

    def stopping_distance(self, speed: float) -> float:
        return speed * (self.lag + speed / (2 * BRAKING_SHARE * self.braking))


def blank_reference(config: Config) -> Reference:
    """Return samples at the ends of a rollout's steps. The first step is one period long."""
    step = max(config.rollout_step, config.period)
    count = round((config.horizon - config.period) / step)
    reference = np.zeros(count + 2, SAMPLE)
    reference["t"][1:] = config.period + step * np.arange(count + 1)
    return reference


@inlined
def approach_speed(distance: float, braking: float, lag: float) -> float:
    """Return the speed from which a stop takes this distance: v·lag + v²/(2·braking)."""
    distance = max(distance, 0.0)
    speed = math.sqrt((braking * lag) ** 2 + 2 * braking * distance) - braking * lag
    return max(speed, min(CREEP, math.sqrt(braking * distance), 2 * distance / lag))


@kernel
def _set_limits(points: Points, first: int, pace: Pace, cruise: float) -> None:
    """Find each point's highest speed from which every later bend and gap can still be met."""
    last = len(points) - 1
    for i in range(last, first - 1, -1):
        point, before, after = points[i], points[max(i - 2, 0)], points[min(i + 2, last)]
        bend = abs(point.curvature) + 1e-9
        growth = (after.curvature - before.curvature) / (after.s - before.s + 1e-6)
        point.sharpening = growth if point.curvature > 0 else -growth
        limit = min(
            min(cruise, TIGHT_SPEED + max(point.spare, 0.0) / CLEARANCE_TIME),
            min(pace.turn_rate / bend, math.sqrt(pace.lateral_accel / bend)),
            math.sqrt(pace.turn_accel / (abs(growth) + 1e-9)),
        )
        if i < last:
            then = points[i + 1]
            braking = min(
                BRAKING_SHARE * pace.braking, _turning_allows(pace, then, then.limit, -1.0)
            )
            limit = min(limit, math.sqrt(then.limit**2 + 2 * braking * (then.s - point.s)))
        point.limit = max(limit, min(cruise, 0.02))


@inlined
def _turning_allows(pace: Pace, point: Any, speed: float, sign: float) -> float:
    """Return how hard a bend lets the robot speed up (sign 1) or slow down (-1).

    The turn rate v·κ changes at v̇·κ + v²·κ′, which may take all of the limit.
    """
    taken = min(sign * speed**2 * point.sharpening, pace.turn_accel)
    return (pace.turn_accel / TURN_SHARE - taken) / (abs(point.curvature) + 1e-9)


@inlined
def _seek(points: Points, index: int, s: float) -> tuple[int, float]:
    """Return the point at or before s, from `index` on, and the share of the way to the next."""
    while index < len(points) - 2 and points[index + 1].s <= s:
        index += 1
    return index, (s - points[index].s) / (points[index + 1].s - points[index].s + 1e-12)


@inlined
def _wanted_speed(
    points: Points, nearest: int, index: int, share: float, left: float, pace: Pace
) -> float:
    """Return the band's speed at a place that is `left` metres short of the stop."""
    here, there = points[max(index, nearest)].limit, points[index + 1].limit
    return min(
        here + min(max(share, 0.0), 1.0) * (there - here),
        approach_speed(left, BRAKING_SHARE * pace.braking, pace.lag),
    )


@kernel
def time_band(
    band: Band,
    nearest: int,
    s: float,
    speed: float,
    stop: float,
    cruise: float,
    pace: Pace,
    reference: Reference,
) -> float:
    """Fill the reference, starting at s with this speed and coming to rest at s = stop.

    Return the highest speed from which the bends, gaps and stop ahead can still be met.
    """
    points = band.points
    _set_limits(points, nearest, pace, cruise)
    index = min(max(nearest - 1, 0), len(points) - 2)
    s = min(s, stop)
    soon = _seek(points, index, s + speed * pace.lag / 2)[0]
    highest = min(
        points[max(soon, nearest)].limit,
        approach_speed(stop - s, BRAKING_SHARE * pace.braking, pace.lag),
    )
    index, share = _seek(points, index, s)
    gap = speed - _wanted_speed(points, nearest, index, share, stop - s, pace)
    for k in range(len(reference)):
        if k > 0:
            h = reference[k].t - reference[k - 1].t
            soon, share = _seek(points, index, s + h * speed)
            wanted = _wanted_speed(points, nearest, soon, share, stop - s - h * speed / 2, pace)
            then = max(wanted + gap * pace.settling / (pace.settling + h), 0.0)
            accel = min(pace.accel, _turning_allows(pace, points[max(soon, nearest)], speed, 1.0))
            then = min(max(then, speed - h * pace.braking), speed + h * accel)
            s, speed, gap = min(s + h * (speed + then) / 2, stop), then, then - wanted
            if s >= stop:
                speed = 0.0
        index, share = _seek(points, index, s)
        _sample(band, nearest, index, share, speed, pace.epsilon, reference[k])
    _differentiate(reference)
    _lead(reference, pace.lead)
    return highest


@inlined
def _sample(
    band: Band, nearest: int, index: int, share: float, speed: float, epsilon: float, sample: Any
) -> None:
    points = band.points
    a, b = points[index], points[index + 1]
    sample.x, sample.y = a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)
    sample.yaw = a.yaw + min(max(share, 0.0), 1.0) * (b.yaw - a.yaw)
    sample.v, sample.omega = band.direction * speed, speed * a.curvature
    sample.point_x = sample.x + band.direction * epsilon * math.cos(sample.yaw)
    sample.point_y = sample.y + band.direction * epsilon * math.sin(sample.yaw)
    sample.spare = math.inf
    for i in range(max(index - NEARBY, nearest), min(index + NEARBY, len(points))):
        sample.spare = min(sample.spare, max(points[i].spare, 1e-4))


@kernel
def _differentiate(reference: Reference) -> None:
    last = len(reference) - 1
    for k in range(last):
        now, then = reference[k], reference[k + 1]
        now.velocity_x = (then.point_x - now.point_x) / (then.t - now.t)
        now.velocity_y = (then.point_y - now.point_y) / (then.t - now.t)
    for k in range(last - 1):
        now, then = reference[k], reference[k + 1]
        h = (reference[k + 2].t - now.t) / 2
        now.accel_x = (then.velocity_x - now.velocity_x) / h
        now.accel_y = (then.velocity_y - now.velocity_y) / h


@kernel
def _lead(reference: Reference, lead: float) -> None:
    """Speed up `lead` s early, or a base that hears late would accelerate too gently.

    Braking needs no lead, since `Pace.lag` has already brought it forward.
    """
    later = 0
    for k in range(len(reference) - 1 if lead else 0):
        now = reference[k]
        while later < len(reference) - 2 and reference[later + 1].t < now.t + lead:
            later += 1
        a, b = reference[later], reference[later + 1]
        v = a.v + min((now.t + lead - a.t) / (b.t - a.t), 1.0) * (b.v - a.v)
        if abs(v) > abs(now.v):
            now.velocity_x += (v - now.v) * math.cos(now.yaw)
            now.velocity_y += (v - now.v) * math.sin(now.yaw)
