"""What a polygon does when it is stuck: it shunts if it can, and otherwise pulls out."""

import enum
import math

from ..config import Config
from ..world.pose import Pose
from .laying import Situation
from .manoeuvres import MOST_MANOEUVRES, is_cramped, pull_out
from .polyline import SPACING
from .shunting import Shunt

SEARCH_AGAIN = 5.0  # s before a search is repeated from the spot where it failed


class Room(enum.Enum):
    FOUND = enum.auto()  # the route now begins with manoeuvres
    COMING = enum.auto()  # the robot is coming to rest, or a first search from this spot goes on
    NONE = enum.auto()


class RoomMaker:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._shunt: Shunt | None = None
        self._spot = (math.inf, math.inf)  # of the last search
        self._failed_at = -math.inf  # s, when a search from that spot last did

    def is_searching(self, now: Situation) -> bool:
        """Whether a search is under way. It is dropped once the robot has left its start."""
        if self._shunt and (self._has_moved(now.pose) or now.route.legs[0].direction):
            self._shunt = None
        return self._shunt is not None

    def make_room(self, t: float, now: Situation, blocked_at: int | None) -> Room:
        """Call this each cycle while it is searching. route.ahead[blocked_at] is out of reach."""
        route, pose = now.route, now.pose
        if self._has_moved(pose):
            self._failed_at = -math.inf
        waiting = Room.COMING if self._failed_at == -math.inf else Room.NONE
        if self._shunt is None:
            if route.legs[0].direction or route.manoeuvres >= MOST_MANOEUVRES:
                route.stranded = False
                return Room.NONE
            if not now.at_rest:
                return waiting
            self._begin(t, now, blocked_at)
        if self._shunt is not None:
            found = self._shunt.advance(route)
            if found is None:
                return waiting
            self._shunt, self._failed_at = None, -math.inf if found else t
            if found:
                return Room.FOUND
        scene = now.look(False)
        if is_cramped(scene, pose.x, pose.y) and pull_out(
            now.grid, self._config, scene, route, pose
        ):
            return Room.FOUND
        return Room.NONE

    def _begin(self, t: float, now: Situation, blocked_at: int | None) -> None:
        route, scene = now.route, now.look(False)
        length = round(2 * scene.footprint.outer / SPACING)
        past = length + (length if blocked_at is None else blocked_at)
        if t - self._failed_at > SEARCH_AGAIN:
            past = 0 if route.stranded else past
            self._shunt = Shunt(now.grid, self._config, scene, route, now.pose, past)
            self._spot = now.pose[:2]
        route.manoeuvres, route.stranded = route.manoeuvres + 1, False

    def _has_moved(self, pose: Pose) -> bool:
        return math.dist(self._spot, pose[:2]) > SPACING
