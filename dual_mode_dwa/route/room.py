"""What a polygon does when it is stuck: it shunts if it can, and otherwise pulls out."""

import enum
import math

from ..config import Config
from ..world.pose import Pose
from .laying import Situation
from .legs import SAME_PATH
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
        self._spot = self._goal = (math.inf, math.inf)  # of the last search
        self._failed_at = -math.inf  # s, if it failed

    @property
    def searching(self) -> bool:
        return self._shunt is not None

    def stand_off(self, pose: Pose, lever: float) -> float:
        """Return the room, in m, to leave for shunting, unless a search has failed hereabouts."""
        in_vain = self._failed_at > -math.inf and math.dist(self._spot, pose[:2]) < 2 * lever + 1
        return 0.0 if in_vain else 2 * lever

    def make_room(self, t: float, now: Situation, blocked_at: int | None) -> Room:
        """Call this each cycle while it is searching. route.ahead[blocked_at] is out of reach."""
        route, pose, goal = now.route, now.pose, tuple(now.route.path[-1, :2])
        if math.dist(self._spot, pose[:2]) > SPACING or math.dist(self._goal, goal) > SAME_PATH:
            outdated, self._shunt, self._failed_at = self.searching, None, -math.inf
            if outdated:
                return Room.COMING  # it may no longer be stuck at all
        if route.legs[0].direction:
            self._shunt, route.stranded = None, False
            return Room.NONE
        waiting = Room.COMING if self._failed_at == -math.inf else Room.NONE
        scene = now.look(False)
        if self._shunt is None:
            if route.manoeuvres >= MOST_MANOEUVRES or t - self._failed_at < SEARCH_AGAIN:
                route.stranded = False
                return Room.NONE
            if not now.at_rest:
                return waiting
            length = round(2 * scene.footprint.outer / SPACING)
            past = 0 if route.stranded else length + (length if blocked_at is None else blocked_at)
            self._shunt = Shunt(now.grid, self._config, scene, route, pose, past)
            self._spot, self._goal = pose[:2], goal
            route.manoeuvres, route.stranded = route.manoeuvres + 1, False
        found = self._shunt.advance(route)
        if found is None:
            return waiting
        self._shunt, self._failed_at = None, -math.inf if found else t
        if not found and is_cramped(scene, pose.x, pose.y):
            found = pull_out(now.grid, self._config, scene, route, pose)
        return Room.FOUND if found else Room.NONE
