"""Polylines: checking what users give, and spacing it evenly."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..jit import allocating_kernel

SPACING = 0.05  # m between the points of a path
MAX_POSES = 1_000_000
MAX_LENGTH = 50_000.0  # m


def checked_path(points: ArrayLike) -> NDArray[np.float64]:
    """Return an (n, 3) copy, with NaN for the headings that were not given."""
    try:
        given = np.asarray(points, float)
    except (TypeError, ValueError):
        raise InputError("a path must be an array of numbers, (n, 2) or (n, 3)") from None
    if given.size == 0:
        raise InputError("the path is empty")
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise InputError(f"a path must have shape (n, 2) or (n, 3), not {given.shape}")
    if len(given) > MAX_POSES:
        raise InputError(f"the path has {len(given):,} poses; the limit is {MAX_POSES:,}")
    if not np.isfinite(given[:, :2]).all() or np.isinf(given).any():
        raise InputError("the path has a pose that is not finite")
    path = np.full((len(given), 3), np.nan)
    path[:, : given.shape[1]] = given
    if np.abs(path[:, :2]).max() > 1e9 or arc_lengths(path)[-1] > MAX_LENGTH:
        raise InputError(f"the path is longer than the limit of {MAX_LENGTH / 1000:g} km")
    return path


@allocating_kernel
def arc_lengths(points: NDArray[np.float64]) -> NDArray[np.float64]:
    lengths = np.zeros(len(points))
    for i in range(1, len(points)):
        dx, dy = points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1]
        lengths[i] = lengths[i - 1] + math.sqrt(dx * dx + dy * dy)
    return lengths


@allocating_kernel
def resampled(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Space two or more points evenly, keeping the ends. Columns after x, y are interpolated."""
    lengths = arc_lengths(points)
    steps = max(round(lengths[-1] / SPACING), 1)
    result = np.empty((steps + 1, points.shape[1]))
    before, last = 0, len(points) - 1
    for i in range(steps + 1):
        wanted = lengths[-1] * i / steps
        while before < last - 1 and lengths[before + 1] < wanted:
            before += 1
        after = min(before + 1, last)
        share = (wanted - lengths[before]) / max(lengths[after] - lengths[before], 1e-12)
        for k in range(points.shape[1]):
            result[i, k] = points[before, k] + share * (points[after, k] - points[before, k])
    return result
