"""A user's path as legs between cusps, and how far along them the robot is."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .polyline import (
    CUSP_SPAN,
    SPACING,
    arc_lengths,
    cusps,
    first_approach,
    is_moved_copy,
    least_distance,
    measured_out,
)

START_SLACK = 1.0  # m: a robot this near a new path's start has not driven any of it
NEAR_SLACK = 0.25  # m: of places on a path that are this nearly as close, the first counts
SAME_PATH = 0.5  # m by which a path may shift, as localisation does, and still be the same
ALONG = 2  # the column of a leg's points that holds the distance along the user's path


@dataclass
class Leg:
    points: NDArray[np.float64]  # x, y, along; evenly spaced
    invites_reverse: bool  # it meets a cusp, or its headings point against it
    direction: float = 0.0  # 1 or -1 for a manoeuvre, which is driven exactly and in this gear
    yaws: NDArray[np.float64] | None = None  # a manoeuvre's headings


class Manoeuvre(NamedTuple):
    poses: NDArray[np.float64]  # x, y, yaw; evenly spaced
    direction: float

    def as_leg(self, along: float) -> Leg:
        points = np.column_stack([self.poses[:, :2], np.full(len(self.poses), along)])
        return Leg(np.ascontiguousarray(points), False, self.direction, np.unwrap(self.poses[:, 2]))


class Route:
    """Progress only moves forwards, so crossings and loops are driven in order."""

    def __init__(self, path: NDArray[np.float64]) -> None:
        self.path = path
        self.legs = _split(path)
        self.manoeuvres = 0  # tried since the last shunt that got through
        self.shunts = 0  # legs, at the front, that are one search's way back onto the route
        self.stranded = False  # those legs were given up halfway
        self.shifts = 0  # times that it has been moved
        self.index = 0  # of the robot on legs[0]; finished legs are dropped

    @property
    def ahead(self) -> NDArray[np.float64]:
        """What is left of the current leg."""
        return self.legs[0].points[self.index :]

    @property
    def remaining(self) -> float:
        steps = -self.index
        for leg in self.legs:
            steps += len(leg.points) - 1
        return SPACING * steps

    def shift_to(self, path: NDArray[np.float64]) -> bool:
        """If this is our own path, moved a little, move the legs with it, detours and all."""
        if len(path) != len(self.path) or not is_moved_copy(path, self.path, SAME_PATH):
            return False
        shift, lengths = path - self.path, arc_lengths(self.path)
        if self.legs[-1].direction and not abs(shift[-1, 2]) < 0.02:  # the way in no longer fits
            return np.array_equal(path, self.path, equal_nan=True)
        if shift[:, :2].any():
            self.shifts += 1
            for leg, axis in itertools.product(self.legs, (0, 1)):
                leg.points[:, axis] += np.interp(leg.points[:, ALONG], lengths, shift[:, axis])
        self.path = path
        return True

    def finish_leg(self) -> None:
        self.legs, self.index = self.legs[1:], 0
        if self.shunts == 1:
            self.manoeuvres = 0
        self.shunts = max(self.shunts - 1, 0)

    def give_up_manoeuvre(self) -> None:
        """Drop a shunt, all of it. Any other manoeuvre becomes an ordinary leg."""
        if self.shunts:
            self.legs, self.index = self.legs[self.shunts :], 0
            self.shunts, self.stranded = 0, True
        else:
            self.legs[0].direction = 0.0

    def carrot(self, position: tuple[float, float], distance: float) -> NDArray[np.float64]:
        """Advance to the robot, and return the (x, y) that is `distance` m further on."""
        steps = math.ceil(distance / SPACING)
        self.index += nearest(self.ahead[: steps + 1], position)[0]
        if len(self.ahead) <= CUSP_SPAN and len(self.legs) > 1:
            self.finish_leg()
        return self.ahead[: steps + 1][-1, :2]

    def splice(self, leave: int, way: NDArray[np.float64], rejoin: int) -> None:
        """Replace ahead[leave : rejoin + 1] by the (n, 2) points of another way."""
        ahead = self.ahead
        along = np.linspace(ahead[leave, ALONG], ahead[rejoin, ALONG], len(way))
        parts = [ahead[:leave], np.column_stack([way, along]), ahead[rejoin + 1 :]]
        self.legs[0].points, self.index = np.vstack(parts), 0

    def go_first(self, manoeuvres: Sequence[Manoeuvre], rejoin: int, shunting: bool) -> None:
        """Put manoeuvres in place of ahead[:rejoin]."""
        self._put_first([each.as_leg(self.ahead[rejoin, ALONG]) for each in manoeuvres], rejoin)
        self.shunts = len(manoeuvres) if shunting else 0

    def carry_on(self, old: "Route") -> None:
        """Finish the manoeuvres that began another route to this goal, if they suit this one."""
        legs = old.legs[: old.shunts or 1]
        if len(old.legs) > 1:
            ahead = self.ahead[: None if old.shunts else 2 * len(old.ahead)]
            rejoin, gap = nearest(ahead, legs[-1].points[-1, :2])
            if gap < SAME_PATH or not old.shunts:
                self._put_first(legs, rejoin)
                self.index, self.shunts = old.index, old.shunts

    def _put_first(self, legs: list[Leg], rejoin: int) -> None:
        self.legs[0].points, self.index = self.ahead[rejoin:], 0
        self.legs[:0] = legs


def nearest(points: NDArray[np.float64], position: ArrayLike) -> tuple[int, float]:
    """Return the index of the point nearest a position, and its distance."""
    gaps = np.hypot(*(points[:, :2] - np.asarray(position)).T)
    return int(gaps.argmin()), float(gaps.min())


def follow_on(old: Route | None, path: NDArray[np.float64], position: tuple[float, float]) -> Route:
    """Return the route for a path just given, which keeps its progress if it is the old one."""
    if (
        old is not None
        and math.dist(old.ahead[0].tolist()[:2], position) < START_SLACK
        and old.shift_to(path)
    ):
        return old
    route = Route(path)
    gaps = [least_distance(leg.points, *position) for leg in route.legs]
    at_start = math.dist(path[0].tolist()[:2], position) < START_SLACK
    near = min(gaps) + (START_SLACK if at_start else NEAR_SLACK)
    route.legs = route.legs[[gap <= near for gap in gaps].index(True) :]
    route.index = first_approach(route.legs[0].points, *position, near)
    if old and old.legs[0].direction and math.dist(old.path[-1, :2], path[-1, :2]) < SAME_PATH:
        route.carry_on(old)
    return route


def _split(path: NDArray[np.float64]) -> list[Leg]:
    points = measured_out(path)
    ends = [0, *cusps(points).tolist(), len(points) - 1]
    invited = len(ends) > 2 or _points_backwards(path, points)
    return [
        Leg(points[first : last + 1].copy(), invited) for first, last in itertools.pairwise(ends)
    ]


def _points_backwards(path: NDArray[np.float64], points: NDArray[np.float64]) -> bool:
    """Whether a path's headings are against the way that its evenly spaced points go."""
    (x0, y0, _), (x1, y1, _) = points[-2:].tolist()
    yaw = path.item(-1)
    # Headings that were never set all point one way too, so the goal's has to agree.
    if not (x1 - x0) * math.cos(yaw) + (y1 - y0) * math.sin(yaw) < 0:
        return False
    lengths, steps = arc_lengths(path), np.diff(points, axis=0)
    cos, sin = (
        np.interp(points[:-1, ALONG], lengths, part(path[:, 2])) for part in (np.cos, np.sin)
    )
    return bool((steps[:, 0] * cos + steps[:, 1] * sin < -0.8 * SPACING).mean() > 0.9)
