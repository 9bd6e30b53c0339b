"""Starting Nav2 with this planner in its controller's place, from any launch file."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from launch.actions import GroupAction, LogInfo, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, SetRemap

from ..files import blamed_on
from ..nav2.params_file import ParamsFile
from ..nav2.swap import REMAPPINGS, plan_swap
from ..schema import as_flag

TF_REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static")]
# Nav2 1.4.2 fills these in only when composed, and otherwise fails on its own stock file.
PLACEHOLDERS = {
    "KEEPOUT_ZONE_ENABLED": "use_keepout_zones",
    "SPEED_ZONE_ENABLED": "use_speed_zones",
}


def swapped_in(
    context: Any,
    params_file: str,
    bringup: Callable[[str], Any],
    namespace: str = "",
    robot: str = "",
    use_sim_time: bool = False,
) -> list[Any]:
    """Return the actions that start the planner, and `bringup(path of the adjusted parameters)`.

    The user's file is only read. Raise InputError if it describes a robot that cannot be driven.
    """

    def expand(text: str) -> str:
        text = text.replace("<robot_namespace>", f"/{namespace.strip('/')}".rstrip("/"))
        return perform_substitutions(context, parse_substitution(text)) if "$(" in text else text

    file = ParamsFile.load(Path(params_file).expanduser(), expand)
    for placeholder, argument in PLACEHOLDERS.items():
        wanted = context.launch_configurations.get(argument, "true")
        file.fill(placeholder, as_flag(argument, wanted))
    with blamed_on(params_file):
        swap = plan_swap(file, robot)
    folder = Path(tempfile.mkdtemp(prefix="dual_mode_dwa_"))
    theirs, ours = folder / "nav2_params.yaml", folder / "planner.yaml"
    theirs.write_text(yaml.safe_dump(file.content, sort_keys=False))
    values = swap.parameters | {"use_sim_time": use_sim_time}
    ours.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    planner = Node(
        package="dual_mode_dwa",
        executable="planner",
        namespace=namespace,
        parameters=[str(ours)],
        remappings=[*TF_REMAPPINGS, ("cmd_vel", "cmd_vel_nav")],
        output="screen",
        respawn=True,
        respawn_delay=1.0,
    )
    tidy = OpaqueFunction(function=lambda _: shutil.rmtree(folder, ignore_errors=True))
    return [
        *(LogInfo(msg=note) for note in swap.notes),
        RegisterEventHandler(OnShutdown(on_shutdown=[tidy])),
        planner,
        GroupAction([*(SetRemap(*rule) for rule in REMAPPINGS), bringup(str(theirs))]),
    ]
