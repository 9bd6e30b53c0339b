"""The ideal unicycle, whose velocities are its inputs."""

from typing import NamedTuple

from ..config import Config
from ..jit import inlined
from . import base
from .base import Aim, Motion, Travel, Twist, implements


class Unicycle(NamedTuple):
    lag: float
    turn_lag: float
    gain: float  # k_p, 1/s


def build(config: Config) -> Unicycle:
    return Unicycle(0.0, 0.0, config.tracking_gain)


base.BUILDERS["unicycle"] = build


@implements(base.advance, Unicycle)
@inlined
def advance(model: Unicycle, motion: Motion, command: Twist, h: float) -> tuple[Motion, Travel]:
    return Motion(command.v, command.omega, 0.0, 0.0), Travel(h * command.v, h * command.omega)


@implements(base.advance_adjoint, Unicycle)
@inlined
def advance_adjoint(
    model: Unicycle, motion: Motion, command: Twist, h: float, d_next: Motion, d_travel: Travel
) -> tuple[Motion, Twist]:
    d_command = Twist(d_next.v + h * d_travel.distance, d_next.omega + h * d_travel.turn)
    return Motion(0.0, 0.0, 0.0, 0.0), d_command


@implements(base.track, Unicycle)
@inlined
def track(model: Unicycle, motion: Motion, aim: Aim, epsilon: float) -> Twist:
    """u_ε = ẏ_d + k_p (y_d - y), which in the robot's frame is (v, ε ω)."""
    return Twist(
        aim.velocity_x + model.gain * aim.error_x,
        (aim.velocity_y + model.gain * aim.error_y) / epsilon,
    )


@implements(base.track_adjoint, Unicycle)
@inlined
def track_adjoint(
    model: Unicycle, motion: Motion, aim: Aim, epsilon: float, d_command: Twist
) -> tuple[Motion, Aim]:
    d_x, d_y = d_command.v, d_command.omega / epsilon
    return Motion(0.0, 0.0, 0.0, 0.0), Aim(model.gain * d_x, model.gain * d_y, d_x, d_y, 0.0, 0.0)
