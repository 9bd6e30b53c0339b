"""Nav2's stock bringup on your own parameter file, with this planner driving.

    ros2 launch dual_mode_dwa nav2.launch.py params_file:=YOURS.yaml map:=MAP.yaml

Any other argument of the bringup, such as use_composition or slam, passes through.
"""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import AnyLaunchDescriptionSource

from dual_mode_dwa.ros.launching import swapped_in
from dual_mode_dwa.schema import as_flag


def _start(context: Any) -> list[Any]:
    given = context.launch_configurations
    stock = Path(get_package_share_directory("nav2_bringup"), "launch", given["bringup"])
    launch_file = given["bringup"] if Path(given["bringup"]).is_file() else stock

    def bringup(params_file: str) -> Any:
        arguments = {"params_file": params_file}
        if given["namespace"]:  # Humble and Jazzy ignore the namespace without this
            arguments["use_namespace"] = given.get("use_namespace", "true")
        source = AnyLaunchDescriptionSource(str(launch_file))
        return IncludeLaunchDescription(source, launch_arguments=arguments.items())

    sim_time = as_flag("use_sim_time", given["use_sim_time"])
    return swapped_in(
        context, given["params_file"], bringup, given["namespace"], given["robot"], sim_time
    )


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, then read the parameter file and start everything."""
    stock_params = Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")
    arguments = [
        ("params_file", str(stock_params), "Your Nav2 parameters; never written to"),
        ("map", "", "The map's YAML file"),
        ("namespace", "", "The robot's namespace"),
        ("use_sim_time", "false", "Use a simulator's clock"),
        ("robot", "", "A shipped robot or a YAML file, for its dynamics and tuning"),
        ("bringup", "bringup_launch.py", "One of nav2_bringup's launch files, or a path to yours"),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])
