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
from ..world.pose import Pose, along_arc, pose_at
from .identification import AXIS, EXTRA_LAGS, NOMINAL, Estimate, learn, predict, remember
from .now import Now
from .stepping import NONE, STILL, Limits, Node, bounded, ramped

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
        self._predict = bound(predict, model, NONE, STILL, history, NONE, NONE, (0.0, 0.0))
        self._learn = bound(
            learn, model, self._copies, history, 0.0, 0.0, STILL.motion, NONE, (0.0, 0.0)
        )
        self._remember = bound(remember, history, 0.0, 0.0, 0.0)
        self._derived_from: tuple[float, ...] = ()
        self._derive()

    def reset(self) -> None:
        """Forget the commands sent. What was learnt of the base stays."""
        self._last_t = math.nan
        self.sent = NONE

    def observe(self, t: float, state: State) -> Now:
        """Learn from a measurement, and predict over the command delay."""
        config, gap = self._config, t - self._last_t
        unbroken = gap < SILENCE or gap < 3 * config.period
        self._last_t, self.elapsed = t, gap if unbroken and gap > 0 else config.period
        since, self.clock = self.clock, self.clock + self.elapsed
        pose, motion = pose_at(*state[:3]), Motion(*map(float, state[3:]))
        if not (unbroken and self._learn_from(since, motion)):
            self._take_over(motion)
        self._derive()

        ahead, turn, sent, gains = self.ahead, self.turn, self.sent, self._gains
        heard = Twist(_shifted(ahead.heard, ahead.bias), turn.heard + turn.bias)
        if config.command_delay:
            gain, bias = Twist(ahead.gain, turn.gain), Twist(ahead.bias, turn.bias)
            node, lags = Node(pose, motion, heard, heard), self._limits.lags
            span = self.clock, self.clock + config.command_delay
            later = self._predict(self._model, lags, node, self._history, gain, bias, span)
            pose, motion, heard = Pose(*later[0]), Motion(*later[1]), Twist(*later[2])
        aim = Twist(_shifted(gains.v * sent.v, ahead.bias), gains.omega * sent.omega + turn.bias)
        return self._now(Node(pose, motion, aim, heard))

    def _learn_from(self, since: float, motion: Motion) -> bool:
        """Return False, and keep the estimates, if the model has fallen over on these commands."""
        biases = self.ahead.bias, self.turn.bias
        ahead, turn, upright = self._learn(
            self._model, self._copies, self._history, since, self.clock, motion, DEAD_BAND, biases
        )
        if upright:
            self.ahead, self.turn = Estimate(*ahead), Estimate(*turn)
        return upright

    def _derive(self) -> None:
        """Work out what follows from the gains, lags and speed limit, which seldom change."""
        config, ahead, turn, limit = self._config, self.ahead, self.turn, self.speed_limit
        if (source := (ahead.gain, turn.gain, ahead.lag, turn.lag, limit)) != self._derived_from:
            self._derived_from = source
            self._gains = Twist(config.velocity_gain * ahead.gain, config.turn_gain * turn.gain)
            self._allowed = Limits.of(config, limit)  # of what is sent
            self._limits = Limits.of(config, limit, self._gains, Twist(ahead.lag, turn.lag))
            self._pace = _pace(config, self._model, self._limits)

    def _now(self, node: Node) -> Now:
        model, speed, turn_rate = self._model, self.ahead.speed, self.turn.speed  # free of noise
        if abs(speed - node.motion.v) > 2 * SLOW:  # held, shoved, or changing within the delay
            speed = node.motion.v
        limits, rest = self._limits, None
        if self.sent == NONE and abs(speed) < AT_REST.v and abs(turn_rate) < AT_REST.omega:
            lag, turn_lag = model.lag + limits.lags.v, model.turn_lag + limits.lags.omega
            rest = along_arc(node.pose, speed * lag, turn_rate * turn_lag)
        if abs(speed) < SLOW:
            speed = node.command.v if abs(node.command.v) >= SLOW else 0.0
        return Now(self.clock, self.elapsed, node, limits, self._pace, speed, rest, {})

    def send(self, now: Now, v: float, omega: float) -> Twist:
        """Return the twist to publish for this aim: within the limits, and a ramp from the last."""
        config, gains, allowed = self._config, self._gains, self._allowed
        if abs(now.node.command.v) - abs(v) > 0.999 * now.limits.braking * config.period:
            v = 0.0  # braking fully makes up for a late cycle
        wanted = Twist(
            _shifted(v, -self.ahead.bias) / gains.v,
            (omega - self.turn.bias) / gains.omega if omega else 0.0,
        )
        self.sent = ramped(allowed, self.sent, bounded(allowed, wanted), self.elapsed)
        self._remember(self._history, self.clock + config.command_delay, *self._nominal())
        return self.sent

    def _nominal(self) -> tuple[float, float]:
        config = self._config
        return config.velocity_gain * self.sent.v, config.turn_gain * self.sent.omega

    def _take_over(self, motion: Motion) -> None:
        """Carry on from the speed that the robot has, unless that is only noise."""
        config, gains = self._config, self._gains
        v = motion.v if abs(motion.v) > DEAD_BAND.v else 0.0
        omega = motion.omega if abs(motion.omega) > DEAD_BAND.omega / 2 else 0.0
        self.sent = bounded(Limits.of(config), Twist(v / gains.v, omega / gains.omega))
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
        limits.lags.v,
        getattr(model, "settling", 0.0),
    )


def _shifted(v: float, bias: float) -> float:
    """Add a bias, which can neither start the robot nor turn it round."""
    return v + bias if v * (v + bias) > 0 else 0.0
