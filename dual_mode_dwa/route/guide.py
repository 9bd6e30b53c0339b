"""Following a route: keeping the band fresh, and deciding whether to drive, turn or stop."""

import enum
import math

from ..config import Config
from ..jit import bound
from ..world.pose import wrapped, yaw_of
from ..world.scene import REFRESH_DISTANCE, Scene
from .band import NO_BAND, SEARCH_AHEAD, S, Survey, progress, survey
from .laying import STAND_OFF, Laid, Layer, Situation
from .legs import Route
from .manoeuvres import is_cramped
from .polyline import SPACING
from .reference import Pace
from .room import Room, RoomMaker
from .turning import Turn

RELAY_DISTANCE = 0.6  # m driven, or
RELAY_OFFSET = 0.12  # m off the band, after which it is laid afresh
RETRY = 0.5  # s between attempts to get past an obstacle
LEG_END = 0.06  # m from a cusp at which the next leg may start
SHUNT_END = 0.01  # m: the same for a shunt, whose next turn may fit nowhere else
AT_END = 0.004  # m
ROOMY = 0.1  # m of clearance
ROOMY_TURN = (0.6, 0.3)  # rad of heading error that start and end a turn on the spot
PRECISE_TURN = (0.12, 0.04)  # the same where there is little room to steer
SHUNT_TURN = (0.06, 0.02)
NO_ROOM = "there is no room to turn towards the path"
BLOCKED = "the path is blocked, or too narrow for the robot"


class Advice(enum.Enum):
    DRIVE = enum.auto()
    TURN = enum.auto()
    STOP = enum.auto()


class Guide:
    """After `advise`, the robot is at `s` on `band`, nearest to its point `index`."""

    def __init__(self, config: Config, pace: Pace, example: Scene) -> None:
        self._config = config
        ahead = max(1.1 * pace.stopping_distance(config.cruise) + 0.5, 1.5)
        ahead = min(max(ahead, config.cruise * config.horizon + 0.2), 40.0)
        self.lookahead = round((ahead + RELAY_DISTANCE) / SPACING)  # points
        self.turn = Turn()
        self._layer = Layer(config, self.lookahead, example)
        self._project = bound(progress, NO_BAND, 0, 0.0, 0.0, 0.0)
        self._measure = bound(survey, example, NO_BAND, 0, 0.0)
        self._laid_at = -math.inf
        self.room = RoomMaker(config)
        self._forgiven = 0  # stalls that came before the present shunt
        self.relay()

    def relay(self) -> None:
        """Drop the band, so that the next advice lays it afresh."""
        self._adopt(Laid())

    def _adopt(self, laid: Laid) -> None:
        self._laid, self.band, self.index, self.s = laid, laid.band, 0, 0.0
        self._surveyed: Scene | None = None
        end = laid.band.points.item(-1) if len(laid.band.points) else ()
        self._length = end[S] if end else math.inf
        # Where the band ends, if the leg ends there; otherwise infinitely far away.
        self.goal = (end[0], end[1]) if end and laid.final else (math.inf, math.inf)
        self.stop = self.seen = math.inf  # s up to which the band may be driven, and has been seen
        self.obstacle = BLOCKED if laid.cut_short else ""  # why the way on is closed, if it is

    @property
    def at_end(self) -> bool:
        """Whether the band has been driven as far as it can be."""
        return min(self.stop, self.seen) - self.s < AT_END

    def span(self, route: Route) -> int:
        """Return how many of the points ahead the next band may lie along."""
        leg = route.legs[0]
        return (
            len(leg.points) if leg.direction else self.lookahead + round(REFRESH_DISTANCE / SPACING)
        )

    def advise(self, t: float, now: Situation, stalls: int) -> Advice:
        """Decide what to do. `stalls` counts the fruitless attempts to move from this spot."""
        route, self._forgiven = now.route, min(self._forgiven, stalls)
        if route.stranded or self.room.searching:
            return self._make_room(t, now, stalls)
        current = self._is_current(t, now)
        slack = SHUNT_END if route.shunts and stalls == self._forgiven else LEG_END
        if len(route.legs) > 1 and self._laid.final and self._left() < slack:
            if now.speed or (route.shunts and not now.at_rest):
                return Advice.STOP
            route.finish_leg()
            now.look(True)
            current = False
        if not current:
            self._laid_at = t
            self._adopt(self._layer.lay(now, bool(self.turn.angle)))
            if len(self.band.points):
                self._locate(now)
                self._survey(now)
        advice = Advice.STOP if self.at_end or not len(self.band.points) else Advice.DRIVE
        if len(self.band.points) and not now.speed:
            advice = self._align(t, now, stalls, advice)
        if advice is not Advice.TURN:
            self.turn.angle = 0.0
        return advice

    def _left(self) -> float:
        return self._length - self.s

    def _locate(self, now: Situation) -> float:
        """Note the robot's progress, and return its distance from the band."""
        reach = SEARCH_AHEAD + 3 * self._config.period * abs(now.speed)
        self.index, self.s, offset, on_leg = self._project(
            self.band, self.index, now.pose.x, now.pose.y, reach
        )
        now.route.index = max(now.route.index, on_leg)
        return offset

    def _is_current(self, t: float, now: Situation) -> bool:
        laid, recent = self._laid, t - self._laid_at < RETRY
        if not len(self.band.points):
            return laid.cut_short and recent
        if self._locate(now) > RELAY_OFFSET or (laid.steered and not now.speed):
            return False
        if self.s > RELAY_DISTANCE and not laid.final:
            return False
        was_open = self.obstacle != BLOCKED
        found = self._survey(now)
        if was_open and (found.blocked < math.inf or found.squeezed):
            return False
        return recent or not (
            self.obstacle or laid.block is not None or (self.at_end and not now.speed)
        )

    def _survey(self, now: Situation) -> Survey:
        scene, laid, end = now.look(False), self._laid, self._length
        if scene is not self._surveyed or self.obstacle:
            self._surveyed = scene
            self._found = self._measure(scene, self.band, self.index, self._config.obstacle_range)
        found = self._found
        self.stop, self.seen = end if laid.final or laid.cut_short else math.inf, found.unseen
        if found.blocked < math.inf:
            at_goal = laid.final and end - found.blocked < self._config.goal_tolerance + SPACING
            stand_off = STAND_OFF
            if not laid.cut_short:  # only a polygon's corners are in the way
                stand_off += self.room.stand_off(now.pose, scene.footprint.lever)
            self.stop = found.blocked - (0.0 if at_goal else stand_off)
        self.obstacle = BLOCKED if laid.cut_short or found.blocked < math.inf else ""
        if found.unseen - self.s < SPACING:
            self.obstacle = "the path leads into space that has not been seen"
        return found

    def _align(self, t: float, now: Situation, stalls: int, otherwise: Advice) -> Advice:
        """At rest: turn to the band if it is far off the heading, making room first if need be."""
        scene, pose, route = now.look(False), now.pose, now.route
        cramped = is_cramped(scene, pose.x, pose.y)
        if self.stop - self.s > AT_END:
            points = self.band.points[self.index : self.index + 10]
            exact = stalls or route.legs[0].direction or self._left() < 0.6
            start, end = PRECISE_TURN if exact or points["spare"].min() < ROOMY else ROOMY_TURN
            start, end = SHUNT_TURN if route.shunts else (start, end)
            yaw = points[0]["yaw"] + (self.s - points[0]["s"]) * points[0]["curvature"]
            error = abs(wrapped(yaw - yaw_of(pose)))
            aligned = error < (end if self.turn.angle else start)
            if not aligned and self.turn.towards(scene, pose, yaw):
                return Advice.TURN
            aligned |= bool(route.shunts) and error < PRECISE_TURN[0]
            if (aligned and stalls < self._forgiven + 2) or not (cramped or route.shunts):
                return otherwise
            self.obstacle = NO_ROOM
        elif self._laid.cut_short or not (self.obstacle and scene.footprint.lever):
            return otherwise
        if route.shunts:
            route.give_up_manoeuvre()
        return self._make_room(t, now, stalls)

    def _make_room(self, t: float, now: Situation, stalls: int) -> Advice:
        """Come to rest, and have manoeuvres put on the route if any can be found."""
        self.turn.angle, block = 0.0, self._laid.block
        blocked_at = None if block is None else max(int(block) - now.route.index, 0)
        outcome = self.room.make_room(t, now, blocked_at)
        if outcome is Room.FOUND:
            self._forgiven = stalls
            self.relay()
            now.look(True)
        else:
            self.obstacle = "" if outcome is Room.COMING else self.obstacle or NO_ROOM
        return Advice.STOP
