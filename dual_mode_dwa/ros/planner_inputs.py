"""All that the planner node knows of the robot and its surroundings, and whether to trust it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PolygonStamped
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray
from sensor_msgs.msg import LaserScan, PointCloud2

from ..config import Config
from ..errors import InputError
from ..messages import State
from ..nav2.costmap import RAW_LETHAL, Costmap
from ..nav2.faults import Code, Fault
from ..nav2.footprint import PoseHistory, congruent, same_shape, shape_of
from ..nav2.freshness import Freshness
from ..nav2.planar import Pose
from ..schema import Checked
from ..schema import parameter as p
from ..world.grid import Grid
from . import cdr
from .conversions import NEWEST
from .frames import Locator, planar
from .inbox import Inbox, MapInbox
from .parameters import names
from .process import optional

LONGEST_PREDICTION = 0.2  # s over which a pose is carried forward to the present


@dataclass(frozen=True)
class InputSettings(Checked):
    """The planner's inputs."""

    costmap_topic: str = p(
        "local_costmap/costmap",
        "",
        "An OccupancyGrid, or a Nav2 Costmap if it ends in _raw; updates come on NAME_updates",
    )
    footprint_topic: str = p(
        "local_costmap/published_footprint", "", "The robot's current shape; empty for none"
    )
    odom_topic: str = p("odom", "", "Odometry")
    scan_topics: tuple[str, ...] = p(
        ("scan",), "", "Lasers that, once heard, must not fall silent", parse=names
    )
    cloud_topics: tuple[str, ...] = p(
        (), "", "Point clouds that, once heard, must not fall silent", parse=names
    )
    require_sensor: bool = p(False, "", "Do not drive until one of those sensors has been heard")
    base_frame: str = p("base_link", "", "The robot's frame")
    lethal_cost: int = p(100, "", "Lowest value of an OccupancyGrid that is an obstacle", 1, 100)
    odom_timeout: float = p(
        0.5, "s", "Age at which odometry or the base's transform is stale", 0.01, 60
    )
    transform_timeout: float = p(
        1.0, "s", "Age at which localisation's transform is stale; 0: never", 0, 3600
    )
    costmap_timeout: float = p(1.5, "s", "Age at which the costmap is stale; 0: never", 0, 3600)
    sensor_timeout: float = p(1.0, "s", "Age at which a sensor is stale; 0: never", 0, 3600)
    min_x_velocity_threshold: float = p(
        0.0001, "m/s", "A lower measured speed counts as none", 0, 10
    )
    min_theta_velocity_threshold: float = p(
        0.0001, "rad/s", "A lower measured turn rate counts as none", 0, 10
    )


LIVE_SETTINGS = [name for name in vars(InputSettings()) if name.endswith(("timeout", "threshold"))]


class Inputs:
    """Polls odometry, TF, the costmap, the footprint and the sensors behind the costmap."""

    def __init__(self, node: Any, settings: InputSettings) -> None:
        self.settings = settings
        self._now = -math.inf
        self._locator = Locator(node, settings.odom_topic, settings.base_frame)
        self._history = PoseHistory()

        topic = settings.costmap_topic
        self._raw = topic.endswith("_raw")
        full = optional("nav2_msgs.msg", "Costmap") if self._raw else OccupancyGrid
        if full is None:
            raise InputError(f"costmap_topic {topic} needs nav2_msgs, which is not installed")
        package, name = (
            ("nav2_msgs", "CostmapUpdate") if self._raw else ("map_msgs", "OccupancyGridUpdate")
        )
        update = optional(f"{package}.msg", name)
        self.costmap = Costmap(RAW_LETHAL if self._raw else settings.lethal_cost)
        self._maps = MapInbox(node, full, topic)
        self._updates = update and Inbox(node, update, f"{topic}_updates", 100)
        self._map_stream = Freshness(
            f"the costmap on {self._maps.topic}", Code.CONTROLLER_TIMED_OUT
        )

        topic = settings.footprint_topic
        self._footprints = Inbox(node, PolygonStamped, topic, NEWEST) if topic else None
        self._footprint: bytes | None = None
        self._sensors = [
            (inbox, kind, Freshness(f"the sensor on {inbox.topic}", Code.CONTROLLER_TIMED_OUT))
            for kind, topics in (
                (LaserScan, settings.scan_topics),
                (PointCloud2, settings.cloud_topics),
            )
            for inbox in (Inbox(node, kind, topic, NEWEST) for topic in topics)
        ]
        self._state: State | Fault = Fault(Code.TF_ERROR, "nothing has been received")

    def poll(self, now: float) -> Grid | None:
        """Read what has been published since the last cycle. Return the map if it has changed."""
        if now < self._now:
            self._locator.forget()
            self._map_stream.forget()
        self._now = now
        self._locator.poll(now)
        grid = self._poll_costmap()
        self._poll_sensors()
        try:
            self._state = self._locate()
        except Fault as fault:
            self._state = fault.with_traceback(None)
        return grid

    def check(self) -> State:
        """Return the present state in the costmap's frame, or raise Fault."""
        if isinstance(self._state, Fault):
            raise self._state
        self._map_stream.check(self._now, self.settings.costmap_timeout)
        streams = [stream for _, _, stream in self._sensors]
        heard = [stream for stream in streams if stream.ever_heard]
        for stream in heard or (streams if self.settings.require_sensor else []):
            stream.check(self._now, self.settings.sensor_timeout)
        return self._state

    def observe(self, path_frame: str) -> tuple[State, Pose]:
        """Return the state and the pose of the path's frame in the costmap's, or raise Fault."""
        state, timeout = self.check(), self.settings.transform_timeout
        return state, self._locator.transforms.require(
            self.costmap.frame, path_frame, self._now, timeout
        )

    def new_shape(self, config: Config) -> dict[str, Any]:
        """Return the values that a newly published footprint changes in a configuration."""
        corners, state = self._published_corners(), self._state
        if corners is None:
            return {}
        # On the move, a stamp that is a little off would pass for a shift of the body.
        moving = isinstance(state, Fault) or max(abs(state.v), abs(state.omega)) > 0.02
        if moving and congruent(config, corners):
            return {}
        shape = shape_of(corners)
        return {} if same_shape(config, shape) else shape

    def _published_corners(self) -> NDArray[np.float64] | None:
        # One that came a cycle ago is sure to lie within the history of poses.
        message = self._footprint
        self._footprint = self._footprints.newest() if self._footprints else None
        if message is None:
            return None
        stamp, frame, corners = cdr.polygon(message)
        if len(corners) < 3 or not np.isfinite(corners).all():
            raise InputError("a published footprint needs three or more finite corners")
        if frame == self.settings.base_frame:
            return corners
        pose = self._history.at(stamp) if frame == self.costmap.frame else None
        return pose and pose.inverse().apply(corners)

    def _locate(self) -> State:
        settings = self.settings
        frame = self.costmap.frame if self.costmap.grid else None
        state, stamp = self._locator.locate(
            frame, self._now, settings.odom_timeout, settings.transform_timeout
        )
        pose = Pose(*state[:3])
        self._history.add(stamp, pose)
        v = state.v if abs(state.v) > settings.min_x_velocity_threshold else 0.0
        omega = state.omega if abs(state.omega) > settings.min_theta_velocity_threshold else 0.0
        age = min(max(self._now - stamp, 0.0), LONGEST_PREDICTION) if stamp else 0.0
        return State(*pose.advanced(v, omega, age), v, omega, state.tilt, state.tilt_rate)

    def _poll_costmap(self) -> Grid | None:
        stamp = None
        updates = self._updates.drain() if self._updates else []
        try:
            if full := self._maps.newest():
                patch, resolution, origin = cdr.costmap(full, self._raw)
                unrotated = not any(origin[3:])  # some publishers leave the quaternion at zero
                self.costmap.replace(
                    patch, resolution, planar((*origin[:6], 1.0) if unrotated else origin)
                )
                stamp = patch.stamp
            for patch in map(cdr.costmap_update, updates):
                # An unstamped update that comes with a full map may be for the map before it.
                if (patch.stamp or not full) and self.costmap.update(patch):
                    stamp = patch.stamp
        except InputError as error:
            self.costmap.grid = None
            self._map_stream.reject(error)
        if stamp is None or self.costmap.grid is None:
            return None
        self._map_stream.accept(self._now, stamp)
        return self.costmap.grid

    def _poll_sensors(self) -> None:
        for inbox, kind, stream in self._sensors:
            if message := inbox.newest():
                try:
                    stamp = (
                        cdr.scan(message).stamp
                        if kind is LaserScan
                        else cdr.Reader(message).header()[0]
                    )
                    stream.accept(self._now, stamp)
                except InputError as error:
                    stream.reject(error)
