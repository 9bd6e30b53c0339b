"""Between the planner and a real base: its delay, its errors and its limits.

The planner works with the twist that the base will really aim for. A copy of the model is fed the
commands sent; what the base does beyond that copy (a gain error, a dead band, drift) is filtered
into a bias, which is added to what the planner starts from and taken off what is sent.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..jit import bound, kernel
from ..messages import State
from ..robots.base import Model, Motion, Twist
from ..world.pose import Pose, pose_at
from .stepping import Limits, Node, ramped, stepped

BIAS_TIME = 0.7  # s: slow enough to be stable with a few tenths of a second of unmodelled delay
BIAS_SHARE = 0.15  # of the command, that the bias may reach besides
DEAD_BAND = Twist(0.08, 0.2)  # this much
SILENCE = 1.5  # s without a step after which the last command is no longer in force
ACTS_AT, V, OMEGA = 0, 1, 2  # columns of the history
ORIGIN = Pose(0.0, 0.0, 1.0, 0.0)


@kernel
def replay(
    model: Model,
    pose: Pose,
    motion: Motion,
    history: NDArray[np.float64],
    bias: Twist,
    start: float,
    end: float,
) -> tuple[float, float, float, float, float, float, float, float]:
    """Return the pose and motion after the commands that act between two times."""
    node = Node(pose, motion, bias)
    for i in range(len(history)):
        until = min(history[i + 1, ACTS_AT], end) if i + 1 < len(history) else end
        v, omega = history[i, V], history[i, OMEGA]
        command = Twist(v + bias.v if v else 0.0, omega + bias.omega)
        if until > start:
            node, start = stepped(model, node, command, until - start)[0], until
    x, y, cos, sin = node.pose
    v, omega, tilt, tilt_rate = node.motion
    return x, y, cos, sin, v, omega, tilt, tilt_rate


class Actuation:
    def __init__(self, config: Config, model: Model) -> None:
        self.clock = 0.0  # s; it runs forwards whatever the caller's does
        self.elapsed = config.period
        self._history = np.zeros((0, 3))
        self.configure(config, model)
        self.reset()

    def configure(self, config: Config, model: Model) -> None:
        self._config, self._model = config, model
        missing = 4 + 3 * math.ceil(config.command_delay / config.period) - len(self._history)
        oldest = self._history[:1] if len(self._history) else np.zeros((1, 3))
        self._history = np.vstack([oldest] * missing + [self._history])
        rest = Motion(0.0, 0.0, 0.0, 0.0)
        self._replay = bound(replay, model, ORIGIN, rest, self._history, DEAD_BAND, 0.0, 0.0)

    def reset(self) -> None:
        self._last_t = math.nan
        self.sent = self._bias = Twist(0.0, 0.0)  # `sent` is scaled by the base's known gains
        self._copy = Motion(0.0, 0.0, 0.0, 0.0)

    def observe(self, t: float, state: State, limits: Limits) -> Node:
        """Return the state in which the robot will be when the next command starts to act."""
        config, gap = self._config, t - self._last_t
        self._last_t, self.elapsed = t, gap if 0 < gap < SILENCE else config.period
        self.clock += self.elapsed
        pose, motion = pose_at(*state[:3]), Motion(*map(float, state[3:]))
        if gap < max(SILENCE, 3 * config.period):
            self._estimate_bias(motion)
        else:
            self._take_over(motion, limits)
        if config.command_delay:
            acts = self.clock + config.command_delay
            then = self._replay(
                self._model, pose, motion, self._history, self._bias, self.clock, acts
            )
            pose, motion = Pose(*then[:4]), Motion(*then[4:])
        v, omega = self.sent.v + self._bias.v, self.sent.omega + self._bias.omega
        return Node(pose, motion, Twist(v if v * self.sent.v > 0 else 0.0, omega))

    def _take_over(self, motion: Motion, limits: Limits) -> None:
        """Carry on from the speed that the robot has, unless that is only noise."""
        config = self._config
        v = _clip(motion.v, -config.max_reverse_speed, config.max_speed)
        omega = _clip(motion.omega, -limits.omega, limits.omega)
        self.sent = Twist(v if abs(v) > 0.04 else 0.0, omega if abs(omega) > 0.08 else 0.0)
        self._bias, self._copy = Twist(0.0, 0.0), motion
        self._history[:] = (self.clock, *self.sent)

    def _estimate_bias(self, motion: Motion) -> None:
        since, none = self.clock - self.elapsed, Twist(0.0, 0.0)
        now = self._replay(self._model, ORIGIN, self._copy, self._history, none, since, self.clock)
        self._copy = copy = Motion(*now[4:])
        share = self.elapsed / (BIAS_TIME + self.elapsed)
        v = self._bias.v + share * (motion.v - copy.v - self._bias.v)
        omega = self._bias.omega + share * (motion.omega - copy.omega - self._bias.omega)
        v_bound = DEAD_BAND.v + BIAS_SHARE * abs(self.sent.v)
        omega_bound = DEAD_BAND.omega + BIAS_SHARE * abs(self.sent.omega)
        self._bias = Twist(_clip(v, -v_bound, v_bound), _clip(omega, -omega_bound, omega_bound))
        if not abs(copy.tilt) < 1:  # it started from a fall
            self._bias, self._copy = none, motion

    @property
    def speed(self) -> float:
        """The robot's speed, with the odometry's noise filtered out, m/s."""
        return self._copy.v + self._bias.v

    @property
    def turn_rate(self) -> float:
        return self._copy.omega + self._bias.omega

    def send(self, node: Node, wanted: Twist, limits: Limits) -> Twist:
        """Return the twist to publish, within the limits and one ramp from the last."""
        config, last = self._config, self.sent
        v = wanted.v - self._bias.v if wanted.v else 0.0
        v = v if v * wanted.v > 0 else 0.0
        omega = wanted.omega - self._bias.omega if wanted.omega else 0.0
        if abs(node.command.v) - abs(wanted.v) > 0.999 * limits.braking * config.period:
            v = 0.0  # a full stop makes up for a late cycle
        v = _clip(v, limits.v_low * config.velocity_gain, limits.v_high * config.velocity_gain)
        omega = _clip(omega, -limits.omega * config.turn_gain, limits.omega * config.turn_gain)
        self.sent = ramped(limits, last, Twist(v, omega), self.elapsed)
        self._history[:-1] = self._history[1:]
        self._history[-1] = (self.clock + config.command_delay, *self.sent)
        return Twist(self.sent.v / config.velocity_gain, self.sent.omega / config.turn_gain)


def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
