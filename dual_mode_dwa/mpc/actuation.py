"""Between the planner and a real base: its delay, its errors and its limits.

The planner works with the twist that the base will really aim for: gain·command + bias. This
turns measurements into its starting point, and its answer into the command to publish.
"""

import math

import numpy as np

from ..config import Config
from ..jit import bound
from ..messages import State
from ..robots.base import Model, Motion, Twist
from ..route.reference import TURN_SHARE, Pace
from ..world.pose import along_arc, pose_at
from .identification import AXIS, EXTRA_LAGS, NOMINAL, learn, replay
from .now import Now
from .stepping import NONE, STILL, Limits, Node, ramped

DEAD_BAND = Twist(0.08, 0.2)  # the most that is expected, and made up for
SLOW = 0.05  # m/s under which the robot may turn on the spot
AT_REST = Twist(0.02, 0.05)
SILENCE = 1.5  # s without a step after which the last command is no longer in force


class Actuation:
    def __init__(self, config: Config, model: Model) -> None:
        self.clock = 0.0  # s; it runs forwards whatever the caller's does
        self.elapsed = config.period
        self.speed_limit = math.inf  # m/s
        self.ahead = self.turn = NOMINAL  # the two axes, as learnt
        self._history = np.zeros((0, 3))  # when each command acts, and it times the config's gains
        self._copies = np.zeros((len(EXTRA_LAGS), 2), AXIS)
        self.configure(config, model)
        self.reset()

    def configure(self, config: Config, model: Model) -> None:
        self._config, self._model = config, model
        missing = 4 + 3 * math.ceil(config.command_delay / config.period) - len(self._history)
        oldest = self._history[:1] if len(self._history) else np.zeros((1, 3))
        self._history = history = np.vstack([oldest] * missing + [self._history])
        self._replay = bound(replay, model, NONE, STILL, history, NONE, NONE, 0.0, 0.0)
        self._learn = bound(learn, model, self._copies, history, 0.0, 0.0, NONE, NONE, NONE)
        self._ramped = bound(ramped, Limits.of(config), NONE, NONE, 0.0)

    def reset(self) -> None:
        """Forget the commands sent. What was learnt of the base stays."""
        self._last_t = math.nan
        self.sent = NONE

    def observe(self, t: float, state: State) -> Now:
        """Learn from a measurement, and predict over the command delay."""
        config, gap = self._config, t - self._last_t
        unbroken = gap < max(SILENCE, 3 * config.period) and abs(self._copies["tilt"][0, 0]) < 1
        self._last_t, self.elapsed = t, gap if unbroken and gap > 0 else config.period
        since, self.clock = self.clock, self.clock + self.elapsed
        pose, motion = pose_at(*state[:3]), Motion(*map(float, state[3:]))
        if unbroken:
            measured, bias = Twist(*motion[:2]), Twist(self.ahead.bias, self.turn.bias)
            self.ahead, self.turn = self._learn(
                self._model,
                self._copies,
                self._history,
                since,
                self.clock,
                measured,
                DEAD_BAND,
                bias,
            )
        else:
            self._take_over(motion)

        ahead, turn, sent = self.ahead, self.turn, self.sent
        limits = Limits.of(config, self.speed_limit, self._gains(), Twist(ahead.lag, turn.lag))
        heard = Twist(_shifted(ahead.heard, ahead.bias), turn.heard + turn.bias)
        node = Node(pose, motion, heard, heard)
        if config.command_delay:
            gain, bias = Twist(ahead.gain, turn.gain), Twist(ahead.bias, turn.bias)
            span = self.clock, self.clock + config.command_delay
            node = self._replay(self._model, limits.lags, node, self._history, gain, bias, *span)
        gains = self._gains()
        aim = Twist(_shifted(gains.v * sent.v, ahead.bias), gains.omega * sent.omega + turn.bias)
        return self._now(Node(node.pose, node.motion, aim, node.heard), limits)

    def _now(self, node: Node, limits: Limits) -> Now:
        model, speed, turn_rate = self._model, self.ahead.speed, self.turn.speed  # free of noise
        if abs(speed - node.motion.v) > 2 * SLOW:  # held, shoved, or changing within the delay
            speed = node.motion.v
        rest = None
        if self.sent == NONE and abs(speed) < AT_REST.v and abs(turn_rate) < AT_REST.omega:
            lag, turn_lag = model.lag + limits.lags.v, model.turn_lag + limits.lags.omega
            rest = along_arc(node.pose, speed * lag, turn_rate * turn_lag)
        if abs(speed) < SLOW:
            speed = node.command.v if abs(node.command.v) >= SLOW else 0.0
        pace = _pace(self._config, model, limits)
        return Now(self.clock, self.elapsed, node, limits, pace, speed, rest, {})

    def send(self, now: Now, aim: Twist) -> Twist:
        """Return the twist to publish, within the limits and one ramp from the last."""
        config, gains = self._config, self._gains()
        v = _shifted(aim.v, -self.ahead.bias) / gains.v
        omega = (aim.omega - self.turn.bias) / gains.omega if aim.omega else 0.0
        if abs(now.node.command.v) - abs(aim.v) > 0.999 * now.limits.braking * config.period:
            v = 0.0  # braking fully makes up for a late cycle
        allowed = Limits.of(config, self.speed_limit)
        v, omega = (
            _clip(v, allowed.v_low, allowed.v_high),
            _clip(omega, -allowed.omega, allowed.omega),
        )
        self.sent = self._ramped(allowed, self.sent, Twist(v, omega), self.elapsed)
        self._history[:-1] = self._history[1:]
        self._history[-1] = (self.clock + config.command_delay, *self._nominal())
        return self.sent

    def _gains(self) -> Twist:
        config = self._config
        return Twist(config.velocity_gain * self.ahead.gain, config.turn_gain * self.turn.gain)

    def _nominal(self) -> Twist:
        config = self._config
        return Twist(config.velocity_gain * self.sent.v, config.turn_gain * self.sent.omega)

    def _take_over(self, motion: Motion) -> None:
        """Carry on from the speed that the robot has, unless that is only noise."""
        config, gains = self._config, self._gains()
        v = motion.v if abs(motion.v) > DEAD_BAND.v else 0.0
        omega = motion.omega if abs(motion.omega) > DEAD_BAND.omega / 2 else 0.0
        self.sent = Twist(
            _clip(v / gains.v, -config.max_reverse_speed, config.max_speed),
            _clip(omega / gains.omega, -config.max_turn_rate, config.max_turn_rate),
        )
        self._history[:] = (self.clock, *self._nominal())
        copies = self._copies
        copies["heard"], copies["tilt"], copies["tilt_rate"] = self._nominal(), 0.0, 0.0
        copies["speed"] = v / self.ahead.gain, omega / self.turn.gain
        self.ahead = self.ahead._replace(bias=0.0, heard=gains.v * self.sent.v, speed=v)
        self.turn = self.turn._replace(bias=0.0, heard=gains.omega * self.sent.omega, speed=omega)


def standing(config: Config, model: Model) -> Now:
    """Return the first cycle of a robot that is at the origin, and true to its model."""
    limits = Limits.of(config)
    return Now(0.0, config.period, STILL, limits, _pace(config, model, limits), 0.0, None, {})


def _pace(config: Config, model: Model, limits: Limits) -> Pace:
    return Pace(
        limits.accel,
        limits.braking,
        TURN_SHARE * limits.omega,
        TURN_SHARE * limits.turn_accel,
        config.max_lateral_accel,
        config.period + config.reaction_time + model.lag + limits.lags.v,
        config.epsilon,
    )


def _shifted(v: float, bias: float) -> float:
    """Add a bias, which can neither start the robot nor turn it round."""
    return v + bias if v * (v + bias) > 0 else 0.0


def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
