"""The robots' launch files under the real `ros2 launch`."""

import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from ros_harness import fresh, wait_until

pytest.importorskip("launch_ros", reason="launch comes only with a ROS installation")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import GetParameters

from dual_mode_dwa.ros.conversions import from_odometry, to_pose

pytestmark = [
    pytest.mark.usefixtures("installed"),
    pytest.mark.skipif(
        not {"robot_state_publisher", "xacro"} <= set(get_packages_with_prefixes()),
        reason="robot_state_publisher or xacro is not installed",
    ),
]

GZ_SIM = """
from launch import LaunchDescription
from launch.actions import LogInfo
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    return LaunchDescription([LogInfo(msg=["gz sim ", LaunchConfiguration("gz_args")])])
"""


def launch(ros, name, *arguments):
    return ros.run("ros2", "launch", "dual_mode_dwa", f"{name}.launch.py", *arguments, name=name)


def drive_to(ros, launched, x, y, namespace=""):
    odometry = ros.record(Odometry, f"{namespace}/odom", 1)
    launched.wait_for("Planner ready")
    ros.publisher(PoseStamped, f"{namespace}/goal_pose").publish(PoseStamped(pose=to_pose(x, y, 0)))
    launched.wait_for("Goal reached")
    assert from_odometry(fresh(odometry))[:2] == pytest.approx((x, y), abs=0.11)


def test_the_magellan_drives_by_sonar_in_a_namespace(ros):
    ros.run(sys.executable, "-m", "dual_mode_dwa", "emulate-magellan", "trap").wait_for("waiting")
    (ros.folder / "mine.yaml").write_text("/**: {ros__parameters: {sonar_range: 3.0}}")
    arguments = ["port:=magellan.tty", "scan:=sonar", "namespace:=r1", "params_file:=mine.yaml"]
    launched = launch(ros, "magellan", *arguments, "enable_stamped_cmd_vel:=true")
    drive_to(ros, launched, 1.0, 0.0, "r1")
    for node, name, value in (("planner", "max_speed", 0.3), ("magellan_driver", "sonar_range", 3)):
        (got,) = ros.call(f"r1/{node}", GetParameters, "~/get_parameters", names=[name]).values
        assert got.double_value == value
    assert "laser_offset" not in launched.output  # the description gave the sonar's place
    assert launched.end() == 0
    assert "Stopped, brake on" in launched.output


def test_the_magellan_maps_with_the_users_laser(ros):
    launch(ros, "magellan", "port:=unplugged", "scan:=/front/scan").wait_for("Planner ready")
    nodes = {"navigator", "planner"}
    wait_until(lambda: set(endpoints(ros, "/front/scan", "GZ_TO_ROS")) == nodes, "subscribers")


def test_the_simulated_pendulum_drives(ros):
    costmaps = ros.record(OccupancyGrid, "local_costmap/costmap", 1)
    drive_to(ros, launch(ros, "pendulum", "physics:=model"), 3.0, 1.5)
    assert 100 in fresh(costmaps).data


@pytest.fixture
def gazebo_stand_ins(installed, ros, monkeypatch):
    """Packages with ros_gz's names, whose programs only print their arguments and wait."""
    prefix = ros.folder / "stand_ins"
    files = {"share/ros_gz_sim/launch/gz_sim.launch.py": GZ_SIM, "share/ros_gz_bridge/empty": ""}
    for package, program in (("ros_gz_sim", "create"), ("ros_gz_bridge", "parameter_bridge")):
        files[f"share/ament_index/resource_index/packages/{package}"] = ""
        files[f"lib/{package}/{program}"] = f'#!/bin/sh\necho "{program} $*"\nexec sleep 900\n'
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
        (prefix / name).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=":")


def arguments_of(launched, command):
    launched.wait_for(f"{command} -")
    line = next(line for line in launched.output.splitlines() if f"{command} -" in line)
    return shlex.split(line.split(f"{command} ")[-1])


def endpoints(ros, topic, direction):
    """Return the type that each node on the ROS side of a bridged topic uses."""
    node = ros.node
    if direction == "GZ_TO_ROS":
        found = node.get_subscriptions_info_by_topic(topic)
    else:
        found = node.get_publishers_info_by_topic(topic)
    return {endpoint.node_name: endpoint.topic_type for endpoint in found}


USERS = {
    "magellan": {
        "/clock": {"planner", "navigator"},
        "/tf": {"planner", "navigator"},
        "odom": {"planner", "navigator"},
        "scan": {"navigator"},
        "cmd_vel": {"planner"},
        "joint_states": {"robot_state_publisher"},
        "imu": set(),  # for the user's own filter
    },
    "pendulum": {
        "/clock": {"planner", "navigator", "pendulum_driver"},
        "imu": {"pendulum_driver"},
        "joint_states": {"pendulum_driver", "robot_state_publisher"},
        "scan_tilted": {"pendulum_driver"},
        "left_wheel/torque": {"pendulum_driver"},
        "right_wheel/torque": {"pendulum_driver"},
    },
}


@pytest.mark.parametrize(
    ("robot", "stamped"), [("magellan", False), ("magellan", True), ("pendulum", False)]
)
def test_gazebos_bridge_meets_the_nodes(ros, gazebo_stand_ins, robot, stamped):
    launched = launch(ros, "gazebo", f"robot:={robot}", f"enable_stamped_cmd_vel:={stamped}")
    launched.wait_for("Planner ready")
    world = Path(arguments_of(launched, "gz sim")[-1])
    assert ElementTree.parse(world).findall(".//collision//box")
    spawn = arguments_of(launched, "create")
    assert spawn[:4] == ["-topic", "robot_description", "-name", robot]
    if robot == "pendulum":
        assert launched.output.index("Waiting for imu") < launched.output.index("create -topic")

    (settings,) = yaml.safe_load(
        Path(arguments_of(launched, "parameter_bridge")[-1]).read_text()
    ).values()
    bridge = yaml.safe_load(Path(settings["ros__parameters"]["config_file"]).read_text())
    assert {entry["ros_topic_name"] for entry in bridge} == set(USERS[robot])
    for entry in bridge:
        name = entry["ros_topic_name"]
        side = (ros, "/" + name.lstrip("/"), entry["direction"])
        wait_until(lambda s=side, n=name: USERS[robot][n] <= set(endpoints(*s)), f"users of {name}")
        assert set(endpoints(*side).values()) <= {entry["ros_type_name"]}
    launched.end()
    assert not world.exists()


def test_gazebo_refuses_a_start_in_a_wall(ros, gazebo_stand_ins):
    launched = launch(ros, "gazebo", "scenario:=maze", "start:=2 1 0")
    assert launched.wait() != 0
    assert "in a wall" in launched.output and "process started" not in launched.output


@pytest.mark.skipif("ros_gz_sim" in get_packages_with_prefixes(), reason="Gazebo is installed")
def test_without_gazebo_it_says_what_to_install(ros):
    launched = launch(ros, "gazebo")
    assert launched.wait() != 0
    assert "install ros_gz" in launched.output
