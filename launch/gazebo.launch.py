"""Either robot in Gazebo Harmonic or Ionic, waiting for a goal on `goal_pose`.

ros2 launch dual_mode_dwa gazebo.launch.py robot:=magellan
ros2 launch dual_mode_dwa gazebo.launch.py robot:=pendulum map:=MAP.yaml start:="0 0 0"
"""

import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO, OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from dual_mode_dwa import Config, Grid, InputError, load_config
from dual_mode_dwa.hardware.description import body_name, robot_description, wheel_radius
from dual_mode_dwa.ros.bringup import describe_launch, laser_height, navigation, node
from dual_mode_dwa.schema import as_flag
from dual_mode_dwa.sim.gazebo import bridge_yaml, world_sdf
from dual_mode_dwa.sim.scenario import load_scenario
from dual_mode_dwa.sim.world import Numbers, World, as_numbers
from dual_mode_dwa.world.mapfile import load_map

SCENARIOS = {"magellan": "maze", "pendulum": "pendulum_tour"}
# What the planner must predict with in Gazebo: a rigid body, or a DiffDrive, which has no lag.
MODELS: dict[str, dict[str, Any]] = {
    "magellan": {"lq_weight": 0.0, "velocity_lag": 0.02, "turn_lag": 0.02},
    "pendulum": {"model": "pendulum_rigid"},
}

ARGUMENTS = [
    ("robot", "magellan", "magellan, pendulum, or a YAML file of either kind"),
    ("scenario", "", "A shipped scenario or a YAML file; by default one that suits the robot"),
    ("map", "", "A map_server YAML file to use instead of a scenario"),
    ("start", "", "x y yaw; by default the scenario's, or the map's (0, 0)"),
    ("headless", "false", "Run Gazebo's server alone, without a display"),
    ("enable_stamped_cmd_vel", "false", "cmd_vel is TwistStamped, not Twist"),
]


def _start(
    robot: str, scenario: str, map: str, start: str, headless: str, enable_stamped_cmd_vel: str
) -> list[Any]:
    robot = "pendulum_rigid" if robot == "pendulum" else robot
    config = load_config(robot)
    body = body_name(config)
    stamped = as_flag("enable_stamped_cmd_vel", enable_stamped_cmd_vel)
    grid, (x, y, yaw) = _place(config, scenario or SCENARIOS[body], map, start)
    gz_sim = _gz_sim_launch_file()
    flags = "-r -s --headless-rendering" if as_flag("headless", headless) else "-r"

    folder = Path(tempfile.mkdtemp(prefix="dual_mode_dwa_"))
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    world.write_text(world_sdf(grid))
    bridge.write_text(bridge_yaml(body, stamped))
    tidy = OpaqueFunction(function=lambda _: shutil.rmtree(folder, ignore_errors=True))
    gazebo = {"gz_args": f"{flags} {shlex.quote(str(world))}", "on_exit_shutdown": "true"}
    values = {"robot": robot, "use_sim_time": True, "enable_stamped_cmd_vel": stamped}
    values |= MODELS[body]
    origin = f"--x {x} --y {y} --yaw {yaw} --frame-id map --child-frame-id odom".split()
    actions = [
        RegisterEventHandler(OnShutdown(on_shutdown=[tidy])),
        IncludeLaunchDescription(gz_sim, launch_arguments=gazebo.items()),
        node("parameter_bridge", {"config_file": str(bridge)}, "ros_gz_bridge"),
        Node(package="tf2_ros", executable="static_transform_publisher", arguments=origin),
        *navigation(config, values),
    ]
    z = wheel_radius(robot_description(config)) + 0.002
    pose = f"-topic robot_description -name {body} -x {x} -y {y} -z {z:.4f} -Y {yaw}".split()
    spawn = Node(package="ros_gz_sim", executable="create", arguments=pose, output="screen")
    if body == "magellan":
        return [*actions, spawn]
    driver = node("pendulum_driver", values | laser_height(config))
    return [*actions, _once_waiting(driver, spawn), driver]


def _place(config: Config, scenario: str, map: str, start: str) -> tuple[Grid, Numbers]:
    """Return the map and the robot's x, y and yaw on it."""
    pose: Numbers = (0.0, 0.0, 0.0)
    if map:
        grid = load_map(map)
    else:
        chosen = load_scenario(scenario)
        grid, pose = chosen.grid, chosen.start
    if start:
        pose = as_numbers("start", start.strip("[]").replace(",", " ").split(), "x, y, yaw")
    if World(grid).clearance(config, pose) <= 0:
        raise InputError(f"at the start {pose} the robot's body is in a wall")
    return grid, pose


def _gz_sim_launch_file() -> PythonLaunchDescriptionSource:
    try:
        get_package_share_directory("ros_gz_bridge")
        share = get_package_share_directory("ros_gz_sim")
    except PackageNotFoundError:
        raise InputError("Gazebo needs ros_gz_sim and ros_gz_bridge: install ros_gz") from None
    return PythonLaunchDescriptionSource(str(Path(share, "launch", "gz_sim.launch.py")))


def _once_waiting(driver: Node, spawn: Node) -> RegisterEventHandler:
    """Spawn the pendulum only when its driver is ready to catch it."""
    pending = [spawn]

    def watch(output: Any) -> Node | None:
        return pending.pop() if pending and b"Waiting for imu" in output.text else None

    return RegisterEventHandler(OnProcessIO(target_action=driver, on_stdout=watch, on_stderr=watch))


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, then start Gazebo and the nodes."""
    return describe_launch(ARGUMENTS, _start)
