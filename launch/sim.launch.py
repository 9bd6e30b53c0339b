"""A simulated robot with the navigator and the planner, waiting for a goal on `goal_pose`.

ros2 launch dual_mode_dwa sim.launch.py scenario:=maze rviz:=true
ros2 launch dual_mode_dwa sim.launch.py map:=MAP.yaml start:="0 0 0" robot:=jackal
"""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from dual_mode_dwa.ros.demo import node_parameters
from dual_mode_dwa.ros.launching import TF_REMAPPINGS
from dual_mode_dwa.schema import as_flag, as_number

ARGUMENTS = [
    ("scenario", "maze", "A shipped scenario or a YAML file"),
    ("map", "", "A map_server YAML file to use instead of a scenario"),
    ("start", "", "x y yaw; by default the scenario's"),
    ("robot", "", "A shipped robot or a YAML file; by default the scenario's"),
    ("physics", "", "model or mujoco; by default the scenario's"),
    ("real_time_factor", "1.0", "Simulated seconds in each real one"),
    ("namespace", "", "The robot's namespace, which its TF and clock then use too"),
    ("rviz", "false", "Start RViz"),
]


def _start(context: Any) -> list[Any]:
    given = context.launch_configurations
    world = {name: given[name] for name in ("scenario", "map", "start", "robot", "physics")}
    speed = as_number("real_time_factor", given["real_time_factor"])
    remappings = [*TF_REMAPPINGS, ("/clock", "clock")]
    common = {"namespace": given["namespace"], "remappings": remappings, "output": "screen"}
    nodes = [
        Node(
            package="dual_mode_dwa",
            executable=name,
            parameters=[{k: ParameterValue(v, value_type=type(v)) for k, v in values.items()}],
            on_exit=Shutdown(reason=f"the {name} has ended"),
            **common,
        )
        for name, values in node_parameters(real_time_factor=speed, **world).items()
    ]
    if as_flag("rviz", given["rviz"]):
        view = Path(get_package_share_directory("dual_mode_dwa"), "config", "planner.rviz")
        options = {"arguments": ["-d", str(view)], "parameters": [{"use_sim_time": True}]}
        nodes.append(Node(package="rviz2", executable="rviz2", **options, **common))
    return nodes


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, then start the nodes."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])
