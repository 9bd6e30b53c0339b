"""Algorithm 1: one cycle's decision, from a predicted state to a checked twist."""

import functools
import math

from ..config import Config
from ..messages import Command, Status
from ..robots.base import Model, Twist
from ..route.guide import Advice, Guide
from ..route.laying import Situation
from ..route.legs import Route
from ..route.polyline import SPACING
from ..route.reference import approach_speed
from ..route.turning import Turn
from ..world.grid import Grid
from ..world.scene import Scene
from .actuation import standing
from .arrival import Arrival, Phase, Stalls
from .driving import GIVING_WAY, Driver
from .now import Now
from .outlook import Outlook
from .stepping import ramped
from .stopping import STRAIGHT, Steering, Stopper


class Cycle:
    """Everything that is built from a config."""

    def __init__(self, config: Config, model: Model, grid: Grid) -> None:
        self.config, self._model = config, model
        self.outlook = Outlook(config, grid)
        self.driver = Driver(config, model, self.outlook.scene, standing(config, model))
        self._stopper = Stopper(config, model, self.outlook.scene)
        self._route: Route | None = None
        self._shifts = 0
        self.forget()

    def follow(self, route: Route | None) -> None:
        shifts = route.shifts if route else 0
        if route is not self._route or shifts != self._shifts:
            self._route, self._shifts = route, shifts
            self._guide.relay()
            self.outlook.invalidate()

    def forget(self) -> None:
        self._guide = Guide(
            self.config, standing(self.config, self._model).pace, self.outlook.scene
        )
        self._final_turn, self._stalls = Turn(), Stalls()
        self._stopper.proven = STRAIGHT
        self.driver.solver.forget()
        self.follow(None)

    def decide(self, now: Now, arrival: Arrival) -> Command:
        """Return the twist that the base should aim for."""
        self._look(now, False)
        scene, route, guide = self.outlook.place(now.node.pose), self._route, self._guide
        if route is None:
            return self._brake(now, Status.IDLE, "there is no path")
        phase = self._phase(now, route, arrival)
        if phase is Phase.ARRIVED:
            return self._brake(now, Status.ARRIVED)
        if phase is Phase.SETTLING:
            return self._settle(now, arrival)
        if self.config.mode == "dwa":
            command = self.driver.by_window(now, scene, route, guide.lookahead * SPACING)
            return self._drive(now, command)

        look = functools.partial(self._look, now)
        situation = Situation(self.outlook.grid, look, route, now.node.pose, now.speed, now.at_rest)
        advice = guide.advise(now.t, situation, self._stalls.count)
        wait_at = self.outlook.give_way(now, guide)
        if wait_at - guide.s < SPACING:
            self._stalls.update(self.config, now.t, now.node.pose, excused=True)
            return self._brake(now, Status.BRAKING, GIVING_WAY)
        if advice is Advice.DRIVE:
            return self._drive(now, self.driver.along_band(now, self.outlook.scene, guide, wait_at))
        if advice is Advice.TURN:
            return self._turn(now, guide.turn.angle)
        return self._halt(now, guide.obstacle)

    def _look(self, now: Now, afresh: bool) -> Scene:
        outlook = self.outlook
        if afresh or outlook.is_stale(now.node.pose):
            outlook.refresh(now, self._guide, self._route, self._stopper.proven)
        return outlook.scene

    def _phase(self, now: Now, route: Route, arrival: Arrival) -> Phase:
        config, guide, pose = self.config, self._guide, now.resting_pose or now.node.pose
        busy = guide.room.searching or (bool(guide.turn.angle) and not now.at_rest)
        if self._stalls.update(config, now.t, pose, busy or arrival.phase is not Phase.ON_THE_WAY):
            guide.relay()
        stuck = guide.at_end or self._stalls.count > 0 or now.at_rest
        remaining = 0.0 if config.mode == "dwa" and not config.dwa_lookahead else route.remaining
        return arrival.update(config, pose, remaining, stuck, now.at_rest)

    def _drive(self, now: Now, command: Command | None) -> Command:
        if command is None:
            return self._halt(now, "every way on would collide")
        command = self._checked(now, command, self._along_band())
        if self._stalls.count > 1 and command.status is not Status.BLOCKED:
            command.status, command.reason = Status.BLOCKED, command.reason or "it gets no further"
        return command

    def _settle(self, now: Now, arrival: Arrival) -> Command:
        """Stop, then turn to the goal's heading."""
        turn, pose = self._final_turn, now.node.pose
        self._guide.turn.angle = 0.0
        share = 0.4 if turn.angle else 0.8  # of the tolerance, at which a turn ends or begins
        if now.speed or arrival.heading_error(pose) <= share * self.config.yaw_tolerance:
            turn.angle = 0.0
            return self._brake(now, Status.BRAKING, "stopping at the goal")
        if turn.towards(self.outlook.scene, pose, arrival.goal[2]):
            return self._turn(now, turn.angle)
        return self._halt(now, "there is no room to turn to the goal's heading")

    def _turn(self, now: Now, angle: float) -> Command:
        config, limits = self.config, now.limits
        node, sign = now.node, math.copysign(1.0, angle)
        coasting = node.motion.omega * self._model.turn_lag + node.heard.omega * limits.lags.omega
        lag = config.period + config.reaction_time
        rate = min(
            approach_speed(sign * (angle - coasting), now.pace.turn_accel, lag), limits.omega
        )
        twist = ramped(limits, node.command, Twist(0.0, sign * rate), config.period)
        self.driver.solver.forget()
        return self._checked(now, Command(*twist, Status.TURNING), STRAIGHT)

    def _checked(self, now: Now, command: Command, steering: Steering) -> Command:
        """Pass a command, slow it, or replace it by braking, so that the robot can still stop."""
        wanted = Twist(command.v, command.omega)
        twist = self._stopper.permit(self.outlook.scene, now.limits, now.node, wanted, steering)
        if twist is None:
            return self._halt(now, command.reason or "going on would leave no safe way to stop")
        command.v, command.omega = twist
        return command

    def _along_band(self) -> Steering:
        return Steering(self._guide.band, self._guide.index, 0.0)

    def _halt(self, now: Now, obstacle: str) -> Command:
        status = Status.BLOCKED if obstacle and now.at_rest else Status.BRAKING
        to_turn = not len(self._guide.band.points)
        return self._brake(now, status, obstacle or "stopping to change direction", to_turn)

    def _brake(self, now: Now, status: Status, reason: str = "", to_turn: bool = False) -> Command:
        self.driver.solver.forget()
        if now.at_rest:
            return Command(0.0, 0.0, status, reason)
        twist, safe = self._stopper.brake(
            self.outlook.scene, now.limits, now.node, self._along_band(), to_turn
        )
        return Command(*twist, status, reason if safe else "braking hard: no stop is clear")
