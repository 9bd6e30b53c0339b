"""What a robot model provides, and how kernels find it.

A model is a NamedTuple of constants and four kernels. Every mode ends in a twist command, which
the base holds for one step and follows by its own constant-velocity law. That way a driver needs
nothing but `cmd_vel` to do what the rollouts predict, in the tracking mode too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numba.extending import overload

from ..config import Config
from ..jit import INLINE_OPTIONS, inlined


class Motion(NamedTuple):
    """The part of the state that does not depend on where the robot is."""

    v: float  # m/s
    omega: float  # rad/s
    tilt: float  # rad, positive leaning forwards
    tilt_rate: float  # rad/s


class Twist(NamedTuple):
    v: float  # m/s
    omega: float  # rad/s


class Travel(NamedTuple):
    """How far the base goes in one step."""

    distance: float  # m
    turn: float  # rad


class Aim(NamedTuple):
    """The reference of the ε-point, in the robot's frame: y_d - y, ẏ_d and ÿ_d."""

    error_x: float
    error_y: float
    velocity_x: float
    velocity_y: float
    accel_x: float
    accel_y: float


class Model(Protocol):
    """The constants that every model has besides its own."""

    @property
    def lag(self) -> float:
        """Seconds by which the speed trails a ramp of commands."""

    @property
    def turn_lag(self) -> float:
        """Seconds by which the turn rate does."""


BUILDERS: dict[str, Callable[[Config], Model]] = {}


def advance(model: Model, motion: Motion, command: Twist, h: float) -> tuple[Motion, Travel]:
    """Simulate h seconds of the dynamics under the constant-velocity law."""
    raise NotImplementedError("only for use in kernels")


def advance_adjoint(
    model: Model, motion: Motion, command: Twist, h: float, d_next: Motion, d_travel: Travel
) -> tuple[Motion, Twist]:
    """Carry a cost's derivatives from the results of `advance` back to its arguments."""
    raise NotImplementedError("only for use in kernels")


def track(model: Model, motion: Motion, aim: Aim, epsilon: float) -> Twist:
    """Return the command that makes the base follow the tracking law."""
    raise NotImplementedError("only for use in kernels")


def track_adjoint(
    model: Model, motion: Motion, aim: Aim, epsilon: float, d_command: Twist
) -> tuple[Motion, Aim]:
    """Carry a cost's derivatives from the result of `track` back to its arguments."""
    raise NotImplementedError("only for use in kernels")


def implements(law: Callable[..., Any], model_type: type) -> Callable[[Any], Any]:
    """Make a kernel the version of `law` for one type of model.

    Dispatching on the type keeps the disk cache, which passing a function would defeat.
    """

    def register(implementation: Any) -> Any:
        @overload(law, jit_options=INLINE_OPTIONS, strict=False)
        def select(model: Any, *_: Any) -> Any:
            matches = getattr(model, "instance_class", None) is model_type
            return getattr(implementation, "py_func", implementation) if matches else None

        return implementation

    return register


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def plus(a: Motion, b: Motion, scale: float) -> Motion:
    """Return a + scale·b."""
    return Motion(
        a.v + scale * b.v,
        a.omega + scale * b.omega,
        a.tilt + scale * b.tilt,
        a.tilt_rate + scale * b.tilt_rate,
    )


@inlined
def lag_response(h: float, lag: float) -> tuple[float, float]:
    """Return the share of a step input that is reached after h, and the mean share of that."""
    x = h / lag
    series = 1 + x * (1 / 2 + x * (1 / 6 + x / 24))  # (eˣ - 1) / x, without the cost of exp
    reached = x * series / (1 + x * series)
    return reached, 1 / reached - 1 / x


@inlined
def speed_change_bounds(v: float, gain: float, loss: float) -> tuple[float, float]:
    """Bound a change of v, given how much speed may be gained and how much lost."""
    if v > 0:
        return -min(loss, v + gain), gain
    return -gain, min(loss, gain - v)
