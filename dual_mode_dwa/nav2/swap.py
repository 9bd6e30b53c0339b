"""Swapping this planner into a user's Nav2 configuration: what to take, and what to adjust."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

from ..config import Config, load_config
from ..errors import InputError
from ..schema import parameters
from .checkers import GoalRule, ProgressRule
from .limits import Limits, read_controller, read_smoother
from .params_file import ParamsFile, Section

COSTMAP = "local_costmap/local_costmap"
GENERIC_ROBOT = "turtlebot3"  # a differential base with a short lag
KNOWN_GOAL_CHECKERS = ("SimpleGoalChecker", "StoppedGoalChecker", "PositionGoalChecker")
OTHER_TOLERANCES = ("fine_xy_goal_tolerance", "along_path_tolerance", "cross_track_tolerance")

# The stock server stays, as the costmap's host, with its action moved aside. Each of the action's
# parts is named, since Humble and Jazzy ignore a rule for the whole; the node prefix keeps the
# behaviour tree's client where it is.
REMAPPINGS = [
    (f"controller_server:follow_path/_action/{part}", f"stock_follow_path/_action/{part}")
    for part in ("send_goal", "cancel_goal", "get_result", "feedback", "status")
]


@dataclass
class Swap:
    """The planner node's parameters, and an account of them for the user."""

    parameters: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def take(self, source: str, values: dict[str, Any], prefix: str = "") -> None:
        """Adopt values and note where they came from."""
        self.parameters.update({prefix + key: value for key, value in values.items()})
        shown = (f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in values.items())
        if values:
            self.notes.append(f"From {source}: {', '.join(shown)}")


def plan_swap(file: ParamsFile, robot: str = "") -> Swap:
    """Read the planner's parameters from `file`, and adjust that copy for Nav2 to use.

    `robot` names a robot whose dynamics and tuning to use; its limits hold too. Raise InputError
    for a setup that this planner cannot drive.
    """
    server, own = file.section("controller_server"), file.section("planner", wildcards=False)
    robot = robot or own.text("robot", "")
    if not list(file.section("controller_server", wildcards=False)):
        raise InputError("there is no controller_server section: is it a Nav2 parameter file?")
    swap = Swap(
        {
            "robot": robot or GENERIC_ROBOT,
            "plan_topic": "",  # Nav2 publishes there paths that it may never ask us to follow
            "costmap_topic": "local_costmap/costmap_raw",
            "host_node": "controller_server",
            "match_cmd_vel_type": True,
        }
    )
    config = load_config(robot or GENERIC_ROBOT)
    _take_limits(swap, file, config if robot else None)
    _take_server(swap, server)
    _take_checkers(swap, server)
    _take_costmap(swap, file.section(COSTMAP))
    smoothing = _frequency(file.section("velocity_smoother"), "smoothing_frequency", 20.0)
    swap.take("velocity_smoother's rate", {"command_delay": config.command_delay + 0.5 / smoothing})
    swap.take("your planner section", {k: _flat(own.get(k)) for k in own if k != "robot"})
    config = config.updated({k: v for k, v in swap.parameters.items() if k in parameters(config)})
    _adjust(swap, file, config.period)
    return swap


def _take_limits(swap: Swap, file: ParamsFile, robot: Config | None) -> None:
    server = file.section("controller_server")
    ceiling = read_smoother(file.section("velocity_smoother"))
    if robot is not None:
        own = Limits(*(getattr(robot, name) for name in Limits._fields))
        ceiling = ceiling.tightened(own._replace(max_decel=robot.braking))
    names = _ids(server, "controller_plugins", "FollowPath")
    if not names:
        raise InputError("controller_server.controller_plugins is empty")
    swap.parameters["controller_plugins"] = names
    for name in names:
        section = server.under(name)
        reading = read_controller(section)
        limits = reading.limits.tightened(ceiling)
        if not reading.kind and not (robot or "max_velocity" in file.section("velocity_smoother")):
            raise InputError(
                f"{section.name} is not DWB, MPPI, RPP or Graceful, and velocity_smoother "
                "gives no limits either: add them there"
            )
        if limits.max_speed <= 0 or limits.max_turn_rate <= 0:
            what = "is omnidirectional only: it allows" if reading.sideways else "allows"
            lack = "forward speed" if limits.max_speed <= 0 else "turning"
            raise InputError(f"{section.name} {what} no {lack}, and this planner drives on arcs")
        if not (reading.turns_on_spot or robot) and _plans_for_a_car(file):
            raise InputError(
                f"{section.name} never turns on the spot and the global planner keeps a turning "
                "radius, as for an Ackermann vehicle. If the base can do so, name a robot"
            )
        if reading.sideways:
            swap.notes.append(f"{name} is omnidirectional: its sideways speed will not be used")
        source = f"{name} ({reading.kind or 'a plugin that is not known'}) and velocity_smoother"
        # The first controller's limits are the node's own; the others' override them by id.
        swap.take(source, limits._asdict(), "" if name == names[0] else f"{name}.")


def _plans_for_a_car(file: ParamsFile) -> bool:
    planner = file.section("planner_server")
    names = _ids(planner, "planner_plugins", "GridBased")
    return all(planner.under(name).text("plugin", "").endswith("Hybrid") for name in names)


def _take_server(swap: Swap, server: Section) -> None:
    values = {
        "period": 1 / _frequency(server, "controller_frequency", 20.0),
        "failure_tolerance": server.number("failure_tolerance", 0.0),
        "costmap_update_timeout": server.number("costmap_update_timeout", 0.3),
        "min_x_velocity_threshold": server.number("min_x_velocity_threshold", 0.0001),
        "min_theta_velocity_threshold": server.number("min_theta_velocity_threshold", 0.0001),
        "odom_topic": server.text("odom_topic", "odom"),
        "speed_limit_topic": server.text("speed_limit_topic", "speed_limit"),
    }
    if "enable_stamped_cmd_vel" in server:
        stamped = server.flag("enable_stamped_cmd_vel", False)
        swap.take(server.name, values | {"enable_stamped_cmd_vel": stamped})
    else:
        swap.take(server.name, values)


def _take_checkers(swap: Swap, server: Section) -> None:
    goal_ids = _ids(server, "goal_checker_plugins", "goal_checker")
    only_one = server.text("progress_checker_plugin", "progress_checker")  # Humble's spelling
    progress_ids = _ids(server, "progress_checker_plugins", only_one)
    swap.parameters["goal_checker_plugins"] = goal_ids or "[]"
    swap.parameters["progress_checker_plugins"] = progress_ids or "[]"
    for names, rule in ((goal_ids, GoalRule()), (progress_ids, ProgressRule())):
        for name in names:
            section = server.under(name)
            values = {key: section.get(key) for key in parameters(rule) if key in section}
            plugin = section.text("plugin", rule.plugin)
            if isinstance(rule, GoalRule) and not plugin.endswith(KNOWN_GOAL_CHECKERS):
                default = 0.1 if "AdaptiveTolerance" in plugin else rule.xy_goal_tolerance
                keys = [key for key in (*OTHER_TOLERANCES, "xy_goal_tolerance") if key in section]
                tolerances = (section.number(key, default) for key in keys)
                values["xy_goal_tolerance"] = min(tolerances, default=default)
                swap.notes.append(f"{name}: {plugin} is applied as a simple goal checker")
            try:
                checked = rule.updated(values)
            except InputError as error:
                raise InputError(f"{section.name}.{error}") from None
            swap.take(name, {key: getattr(checked, key) for key in values}, f"{name}.")


def _take_costmap(swap: Swap, costmap: Section) -> None:
    padding = costmap.number("footprint_padding", 0.01)
    try:
        corners = Config().updated({"footprint": costmap.get("footprint", "")}).footprint
    except InputError:
        corners = ()
        swap.notes.append("The footprint is malformed, so robot_radius is used, as Nav2 does")
    padded = [[round(c + math.copysign(padding, c) * (c != 0), 6) for c in xy] for xy in corners]
    values: dict[str, Any] = {"footprint": json.dumps(padded)}
    if not corners:
        values["radius"] = costmap.number("robot_radius", 0.1) + padding
    values["base_frame"] = costmap.text("robot_base_frame", "base_link")
    values["costmap_timeout"] = max(1.0, 3 / _frequency(costmap, "update_frequency", 5.0))
    swap.take(costmap.name, values | _sensors(costmap))


def _sensors(costmap: Section) -> dict[str, Any]:
    """Return the sensors to watch, since a costmap keeps coming after they have died."""
    sources = [
        layer.under(source)
        for layer in map(costmap.under, costmap.items("plugins", ["obstacle_layer"]))
        if layer.flag("enabled", True)
        for source in layer.text("observation_sources", "").split()
    ]
    scans = [s for s in sources if s.text("data_type", "LaserScan") == "LaserScan"]
    # Beside a laser, a cloud may be a bumper that speaks only when touched.
    clouds = [
        s for s in sources if s not in scans and (not scans or s.number("expected_update_rate", 0))
    ]

    def topics(group: list[Section]) -> list[str] | str:
        names = (source.text("topic", source.name.rpartition(".")[2]) for source in group)
        return list(dict.fromkeys(names)) or "[]"

    intervals = [source.number("expected_update_rate", 0.0) or 1.0 for source in scans + clouds]
    return {
        "scan_topics": topics(scans),
        "cloud_topics": topics(clouds),
        "require_sensor": bool(sources),
        "sensor_timeout": max(intervals, default=1.0),
    }


def _adjust(swap: Swap, file: ParamsFile, period: float) -> None:
    """Change, in the copy that Nav2 is given, what a controller in another process needs."""

    def change(node: str, key: str, default: Any, choose: Any, value: Any) -> None:
        old = type(default)(file.section(node).number(key, default))
        if (new := choose(old, value)) != old:
            file.set(node, key, new)
            swap.notes.append(f"In Nav2's copy of the file, {node}.{key} is {new:g}, not {old:g}")

    # Milliseconds for a goal to be acknowledged, and for the planner's first compilation.
    change("bt_navigator", "default_server_timeout", 20, max, 1000)
    change("bt_navigator", "wait_for_service_timeout", 1000, max, 180_000)
    # Publication is decided on update ticks, and equal rates would skip some.
    updates = file.section(COSTMAP).number("update_frequency", 5.0)
    change(COSTMAP, "publish_frequency", 1.0, max, 2 * updates)
    file.set(COSTMAP, "always_send_full_costmap", True)
    # If the planner is killed, only this stops the robot.
    behaviours = 1 / _frequency(file.section("behavior_server"), "cycle_frequency", 10.0)
    change("velocity_smoother", "velocity_timeout", 1.0, min, round(3 * max(period, behaviours), 3))


def _flat(value: Any) -> Any:
    """ROS has no nested or empty lists: those go as text."""
    nested = isinstance(value, list) and (not value or isinstance(value[0], list))
    return json.dumps(value) if nested else value


def _ids(section: Section, key: str, default: str) -> list[str]:
    return [str(name) for name in section.items(key, [default]) if name]


def _frequency(section: Section, key: str, default: float) -> float:
    if (value := section.number(key, default)) <= 0:
        raise InputError(f"{section.name}.{key} must be above zero, not {value:g}")
    return value
