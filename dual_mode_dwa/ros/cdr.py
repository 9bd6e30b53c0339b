"""Reading serialized messages straight into numbers and arrays.

rclpy builds a Python object for every field of every message, which would cost more than the
planning does. These layouts are the same from Humble on. Nothing here needs ROS.
"""

import functools
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..nav2.costmap import Patch

POSE = 7  # doubles: a position and a quaternion
COVARIANCE = 36


class Reader:
    """A cursor over one message in the Common Data Representation."""

    def __init__(self, data: bytes) -> None:
        if len(data) < 4 or data[1] not in (0, 1, 6, 7):
            raise InputError("its encoding is not plain CDR")
        self.data, self.at = data, 4
        self.order = "<" if data[1] & 1 else ">"
        self._widest = 8 if data[1] < 2 else 4  # version 2 aligns nothing to 8 bytes

    def skip(self, size: int, count: int = 1) -> int:
        """Step over `count` values of `size` bytes, and return where they start."""
        start = self.at + (4 - self.at) % min(size, self._widest) if count else self.at
        self.at = start + size * count
        if self.at > len(self.data):
            raise InputError("it is cut short")
        return start

    def values(self, code: str, count: int) -> tuple[Any, ...]:
        """Read values of one `struct` type."""
        layout = _layout(self.order, code, count)
        return layout.unpack_from(self.data, self.skip(layout.size // count, count))

    def array(self, code: str, per_item: int = 1) -> NDArray[Any]:
        """Read a sequence, without a copy."""
        kind = np.dtype(self.order + code)
        count = self.values("I", 1)[0] * per_item
        return np.frombuffer(self.data, kind, count, self.skip(kind.itemsize, count))

    def text(self) -> str:
        """Read a frame's name, without the leading slash that ROS 1 gave it."""
        start = self.skip(1, self.values("I", 1)[0])
        return self.data[start : self.at - 1].decode(errors="replace").lstrip("/")

    def header(self) -> tuple[float, str]:
        """Read a stamp, in seconds, and a frame."""
        seconds, nanoseconds = self.values("i", 2)
        return seconds + nanoseconds * 1e-9, self.text()


@functools.cache
def _layout(order: str, code: str, count: int) -> struct.Struct:
    return struct.Struct(f"{order}{count}{code}")


class Stamped(NamedTuple):
    """The pose of frame `child` in frame `parent`: a transform, or the pose of odometry."""

    stamp: float
    parent: str
    child: str
    pose: tuple[float, ...]  # x, y, z, then the quaternion's x, y, z, w


def odometry(data: bytes) -> tuple[Stamped, tuple[float, ...]]:
    """Read a nav_msgs/Odometry: its pose, and its linear and angular velocities."""
    reader = Reader(data)
    pose = Stamped(*reader.header(), reader.text(), reader.values("d", POSE))
    reader.skip(8, COVARIANCE)
    return pose, reader.values("d", 6)


def transforms(data: bytes) -> list[Stamped]:
    """Read a tf2_msgs/TFMessage."""
    reader = Reader(data)
    return [
        Stamped(*reader.header(), reader.text(), reader.values("d", POSE))
        for _ in range(reader.values("I", 1)[0])
    ]


def pose(data: bytes) -> tuple[str, NDArray[np.float64]]:
    """Read a geometry_msgs/PoseStamped as a path of one pose."""
    reader = Reader(data)
    return reader.header()[1], np.array([reader.values("d", POSE)])


def path(data: bytes) -> tuple[str, NDArray[np.float64]]:
    """Read a nav_msgs/Path: its frame, and a row of position and quaternion for each pose."""
    reader = Reader(data)
    _, frame = reader.header()
    (count,) = reader.values("I", 1)
    rows: list[tuple[float, ...]] = []
    while len(rows) < count:
        start = reader.at
        reader.header()
        rows.append(reader.values("d", POSE))
        # From the second pose on, all lie equally far apart if their frames' names are as long.
        stride, rest = reader.at - start, count - 1
        if len(rows) == 2 and start + stride * rest <= len(data):
            name_lengths = np.ndarray(rest, "u4", data, start + 8, (stride,))
            if (name_lengths == name_lengths[0]).all():
                first = reader.at - 8 * POSE
                others: Any = np.ndarray((rest, POSE), reader.order + "d", data, first, (stride, 8))
                return frame, np.vstack([rows[0], others])
    return frame, np.array(rows, float).reshape(-1, POSE)


def costmap(data: bytes, raw: bool) -> tuple[Patch, float, tuple[float, ...]]:
    """Read a nav2_msgs/Costmap (raw) or a nav_msgs/OccupancyGrid: cells, resolution and origin."""
    reader = Reader(data)
    stamp, frame = reader.header()
    reader.skip(4, 2)  # when the map was loaded
    if raw:
        reader.header()  # the same layout: when it was updated, and its layer
    (resolution,) = reader.values("f", 1)
    width, height = reader.values("I", 2)
    origin = reader.values("d", POSE)
    return Patch(stamp, frame, 0, 0, width, height, reader.array("B")), resolution, origin


def costmap_update(data: bytes) -> Patch:
    """Read a nav2_msgs/CostmapUpdate or a map_msgs/OccupancyGridUpdate."""
    reader = Reader(data)
    stamp, frame = reader.header()
    column, row, width, height = reader.values("I", 4)
    return Patch(stamp, frame, column, row, width, height, reader.array("B"))


def polygon(data: bytes) -> tuple[float, str, NDArray[np.float64]]:
    """Read a geometry_msgs/PolygonStamped: stamp, frame and rows of x, y."""
    reader = Reader(data)
    return *reader.header(), reader.array("f", 3).reshape(-1, 3)[:, :2].astype(float)


def speed_limit(data: bytes) -> tuple[float, bool]:
    """Read a nav2_msgs/SpeedLimit: the limit, and whether it is a percentage."""
    reader = Reader(data)
    reader.header()
    (percentage,) = reader.values("?", 1)
    return reader.values("d", 1)[0], percentage


class Scan(NamedTuple):
    """A sensor_msgs/LaserScan."""

    stamp: float
    frame: str
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: NDArray[np.float32]


def scan(data: bytes) -> Scan:
    """Read a sensor_msgs/LaserScan. Raise InputError if it tells nothing of the world."""
    reader = Reader(data)
    stamp, frame = reader.header()
    first, _, increment, _, _, nearest, farthest = reader.values("f", 7)
    ranges = reader.array("f")
    if not (abs(first) + abs(increment) < 1e3 and nearest < farthest):
        raise InputError("its angles or range limits make no sense")
    if np.isnan(ranges).all():
        raise InputError("it holds no ranges")
    return Scan(stamp, frame, first, increment, nearest, farthest, ranges)
