"""A robot's limits, from the sections of Nav2's controllers and velocity smoother."""

import math
from typing import NamedTuple

from ..errors import InputError
from ..schema import as_number
from .params_file import Section


class Limits(NamedTuple):
    """Magnitudes, under the names that Config gives them. Infinite where nothing is said."""

    max_speed: float = math.inf
    max_reverse_speed: float = math.inf
    max_turn_rate: float = math.inf
    max_accel: float = math.inf
    max_decel: float = math.inf
    max_turn_accel: float = math.inf

    def tightened(self, other: "Limits") -> "Limits":
        """Return the tighter of each pair."""
        return Limits(*map(min, self, other))


class Reading(NamedTuple):
    """What a controller's section says of its robot."""

    kind: str  # empty for a plugin that is not known
    limits: Limits
    sideways: bool = False  # it may drive sideways
    turns_on_spot: bool = True


def read_controller(section: Section) -> Reading:
    """Read a plugin's block. Raise InputError if it describes a car."""
    plugin = section.text("plugin", "dwb_core::DWBLocalPlanner")
    if plugin.endswith("RotationShimController"):
        if "primary_controller.plugin" in section:
            primary = read_controller(section.under("primary_controller"))
        else:
            primary = _read_plugin(section.text("primary_controller", ""), section)
        shim = Limits(
            max_turn_rate=section.number("rotate_to_heading_angular_vel", 1.8),
            max_turn_accel=_rate(section, "max_angular_accel", 3.2),
        )
        return primary._replace(limits=primary.limits.tightened(shim), turns_on_spot=True)
    return _read_plugin(plugin, section)


def read_smoother(section: Section) -> Limits:
    """Read the velocity smoother, which runs with these defaults even if it has no section."""

    def forward_and_turn(key: str, forward: float, turn: float) -> tuple[float, float]:
        name, values = f"{section.name}.{key}", section.items(key, [forward, 0.0, turn])
        if len(values) not in (3, 6):
            raise InputError(f"{name} must hold x, y and yaw, not {values!r}")
        return as_number(name, values[0]), abs(as_number(name, values[-1]))

    speed, left = forward_and_turn("max_velocity", 0.5, 2.5)
    reverse, right = forward_and_turn("min_velocity", -0.5, 2.5)
    accel, turn_accel = forward_and_turn("max_accel", 2.5, 3.2)
    decel, turn_decel = forward_and_turn("max_decel", -2.5, 3.2)
    turning = min(turn_accel, turn_decel)
    return Limits(speed, max(0.0, -reverse), min(left, right), accel, abs(decel), turning)


def _read_plugin(plugin: str, section: Section) -> Reading:
    for ending, read in (
        ("DWBLocalPlanner", _dwb),
        ("MPPIController", _mppi),
        ("RegulatedPurePursuitController", _rpp),
        ("GracefulController", _graceful),
    ):
        if plugin.endswith(ending):
            return read(section)
    if section.number("min_turning_radius", 0.0) > 0:
        raise _ackermann(section, "min_turning_radius")
    return Reading("", Limits(max_reverse_speed=0.0))


def _dwb(section: Section) -> Reading:
    overall = _rate(section, "max_speed_xy", 0.0)
    limits = Limits(
        min(section.number("max_vel_x", 0.0), overall),
        min(max(0.0, -section.number("min_vel_x", 0.0)), overall),
        section.number("max_vel_theta", 0.0),
        _rate(section, "acc_lim_x", 0.0),
        _rate(section, "decel_lim_x", 0.0),
        min(_rate(section, "acc_lim_theta", 0.0), _rate(section, "decel_lim_theta", 0.0)),
    )
    return Reading("DWB", limits, sideways=section.number("max_vel_y", 0.0) > 0)


def _mppi(section: Section) -> Reading:
    model = section.text("motion_model", "DiffDrive")
    model = section.under(model).text("plugin", model).lower()  # it may name a block
    if "ackermann" in model:
        raise _ackermann(section, "motion_model")
    limits = Limits(
        section.number("vx_max", 0.5),
        max(0.0, -section.number("vx_min", -0.35)),
        section.number("wz_max", 1.9),
        _rate(section, "ax_max", 3.0),
        _rate(section, "ax_min", 3.0),
        _rate(section, "az_max", 3.5),
    )
    return Reading("MPPI", limits, sideways="omni" in model)


def _rpp(section: Section) -> Reading:
    speed = section.number("desired_linear_vel", section.number("max_linear_vel", 0.5))
    reverse = min(speed, abs(section.number("min_linear_vel", speed)))
    windowed = section.flag("use_dynamic_window", False)
    limits = Limits(
        speed,
        reverse if section.flag("allow_reversing", False) else 0.0,
        min(
            section.number("rotate_to_heading_angular_vel", 1.8),
            _rate(section, "max_angular_vel", 0.0),
            _rate(section, "min_angular_vel", 0.0),
        ),
        _rate(section, "max_linear_accel", 2.5) if windowed else math.inf,
        _rate(section, "max_linear_decel", 2.5) if windowed else math.inf,
        min(_rate(section, "max_angular_accel", 3.2), _rate(section, "max_angular_decel", 0.0)),
    )
    return Reading("RPP", limits, turns_on_spot=section.flag("use_rotate_to_heading", True))


def _graceful(section: Section) -> Reading:
    speed = section.number("v_linear_max", 0.5)
    limits = Limits(
        speed,
        speed if section.flag("allow_backward", False) else 0.0,
        section.number("v_angular_max", 1.0),
        max_decel=_rate(section, "deceleration_max", 0.0),
    )
    return Reading("Graceful", limits)


def _rate(section: Section, key: str, default: float) -> float:
    """Return the size of a limit that is written with either sign, and for which 0 means none."""
    return abs(section.number(key, default)) or math.inf


def _ackermann(section: Section, key: str) -> InputError:
    return InputError(
        f"{section.name}.{key} describes an Ackermann vehicle, and this planner turns on the spot"
    )
