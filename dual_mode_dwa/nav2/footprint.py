"""Recovering the robot's shape from the footprint that a costmap publishes around its pose."""

import collections
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from .planar import Pose

TOLERANCE = 0.015  # m; a smaller difference is error in the pose, not a change of shape


class PoseHistory:
    """The last few seconds of the robot's poses."""

    def __init__(self) -> None:
        self._samples: collections.deque[tuple[float, Pose]] = collections.deque(maxlen=100)

    def add(self, stamp: float, pose: Pose) -> None:
        """Note a pose. One from the past means that the clock was reset."""
        if self._samples and stamp < self._samples[-1][0]:
            self._samples.clear()
        if not self._samples or stamp > self._samples[-1][0]:
            self._samples.append((stamp, pose))

    def at(self, stamp: float) -> Pose | None:
        """Return the pose at a time, or None unless samples lie close on both sides of it."""
        later = None
        for time, pose in reversed(self._samples):
            if abs(time - stamp) < 1e-6:
                return pose
            if time < stamp:
                if later is None or later[0] - time > 0.3:
                    return None
                share, (x, y, yaw) = (stamp - time) / (later[0] - time), later[1]
                change = (x - pose.x, y - pose.y, math.remainder(yaw - pose.yaw, math.tau))
                return Pose(*(old + share * new for old, new in zip(pose, change, strict=True)))
            later = (time, pose)
        return None


def shape_of(corners: NDArray[np.float64]) -> dict[str, Any]:
    """Return configuration values for corners in the base frame. Nav2 draws a disc as a 16-gon."""
    reach = np.hypot(*corners.T)
    if len(corners) >= 12 and np.ptp(reach) < TOLERANCE:
        return {"radius": round(float(reach.max()), 3), "footprint": ()}
    return {"footprint": tuple(map(tuple, corners.round(3).tolist()))}


def congruent(config: Config, corners: NDArray[np.float64]) -> bool:
    """Return whether corners are a configuration's shape, wherever they may have been placed."""
    if not config.footprint:
        return same_shape(config, shape_of(corners - corners.mean(axis=0)))
    if len(config.footprint) != len(corners):
        return False
    old, new = (_spans(points) for points in (config.footprint, corners))
    return bool(np.abs(old - new).max() < TOLERANCE)


def _spans(corners: Any) -> NDArray[np.float64]:
    points = np.asarray(corners)
    return np.linalg.norm(points[:, None] - points, axis=2)


def same_shape(config: Config, shape: dict[str, Any]) -> bool:
    """Return whether a configuration has this shape already, to within TOLERANCE."""
    old, new = config.footprint, shape["footprint"]
    if len(old) != len(new):
        return False
    difference = np.subtract(old, new) if new else config.radius - shape["radius"]
    return bool(np.abs(difference).max() < TOLERANCE)
