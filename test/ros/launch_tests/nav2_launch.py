"""launch_testing test of nav2.launch.py, on Nav2's stock parameters and map, with AMCL.

`test_launch.py` runs it, in a private ROS graph, with some of the launch file's arguments.
"""

import math
import os
import re
import signal
import threading
import time
import unittest
from pathlib import Path

import rclpy
from ament_index_python.packages import get_package_share_directory
from geometry_msgs.msg import PoseStamped
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_testing.actions import ReadyToTest
from nav2_msgs.action import FollowPath
from nav2_simple_commander.robot_navigator import BasicNavigator, TaskResult
from nav_msgs.msg import Odometry

from dual_mode_dwa.ros.conversions import NEWEST, from_odometry, to_pose
from dual_mode_dwa.ros.launching import TF_REMAPPINGS
from dual_mode_dwa.ros.mission import go_through

PATIENCE = 120  # s
START = [-2.0, -0.5, 0.0]


def generate_test_description():
    bringup = Path(get_package_share_directory("nav2_bringup"))
    [world] = [*bringup.glob("maps/tb3_sandbox.yaml"), *bringup.glob("maps/turtlebot3_world.yaml")]
    file = Path(get_package_share_directory("dual_mode_dwa"), "launch", "nav2.launch.py")
    sim_time = LaunchConfiguration("use_sim_time", default="true")
    arguments = {"map": str(world), "use_sim_time": sim_time}
    # This key came with the release that made TwistStamped the default.
    stamped = "error_code_name_prefixes" in (bringup / "params" / "nav2_params.yaml").read_text()
    settings = {"map": str(world), "start": START, "localize": False, "use_sim_time": sim_time}
    simulator = Node(
        package="dual_mode_dwa",
        executable="simulator",
        namespace=LaunchConfiguration("namespace", default=""),
        parameters=[settings | {"step": 0.02, "enable_stamped_cmd_vel": stamped}],
        remappings=TF_REMAPPINGS,
        output="screen",
    )
    source = AnyLaunchDescriptionSource(str(file))
    include = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([simulator, include, ReadyToTest()])


def pose(x, y, yaw=0.0):
    stamped = PoseStamped(pose=to_pose(x, y, yaw))
    stamped.header.frame_id = "map"
    return stamped


class Swapped(unittest.TestCase):
    """The tests run in the order of their names, each from where the last one ended."""

    @classmethod
    def setUpClass(cls, test_args):
        rclpy.init()
        cls.navigator = node = BasicNavigator(namespace=test_args.get("namespace", ""))
        cls.states, cls.stock_cycles = [], []
        node.create_subscription(
            Odometry, "ground_truth", lambda m: cls.states.append(from_odometry(m)), NEWEST
        )
        feedback = FollowPath.Impl.FeedbackMessage
        node.create_subscription(
            feedback, "stock_follow_path/_action/feedback", lambda m: cls.stock_cycles.append(m), 9
        )
        node.setInitialPose(pose(*START))
        waiting = threading.Thread(target=node.waitUntilNav2Active, daemon=True)  # it has no limit
        waiting.start()
        waiting.join(3 * PATIENCE)
        assert not waiting.is_alive(), "Nav2 did not start"

    @classmethod
    def tearDownClass(cls):
        rclpy.shutdown()

    def run(self, result=None):
        result.failfast = True
        return super().run(result)

    def tearDown(self):
        self.assertEqual(self.stock_cycles, [])

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            rclpy.spin_once(self.navigator, timeout_sec=0.05)

    def assert_arrives(self, x, y):
        self.until(self.navigator.isTaskComplete)
        self.assertEqual(self.navigator.getResult(), TaskResult.SUCCEEDED)
        self.until(lambda: abs(self.states[-1].v) < 0.01)
        self.assertLess(math.dist(self.states[-1][:2], (x, y)), 0.45)  # with AMCL's error

    def test_1_go_to_pose(self, proc_output):
        self.navigator.goToPose(pose(0.55, 0.55, 1.57))
        self.assert_arrives(0.55, 0.55)
        proc_output.assertWaitFor("Arrived", timeout=5)

    def test_2_go_through_poses(self):
        since = len(self.states)
        go_through(self.navigator, [pose(0.55, 1.7), pose(-0.55, 1.7), pose(-0.55, 0.55, -1.57)])
        self.assert_arrives(-0.55, 0.55)
        self.assertGreater(max(state.y for state in self.states[since:]), 1.3)

    def test_3_follow_path(self):
        self.navigator.followPath(self.navigator.getPath(pose(0, 0), pose(1.7, -0.5)))
        self.assert_arrives(1.7, -0.5)

    def test_4_cancel_task(self):
        self.navigator.goToPose(pose(-2.0, -0.5))
        self.until(lambda: self.states[-1].v > 0.3)
        self.navigator.cancelTask()
        self.until(self.navigator.isTaskComplete)
        self.assertEqual(self.navigator.getResult(), TaskResult.CANCELED)
        self.until(lambda: abs(self.states[-1].v) < 0.01)
        self.assertGreater(self.states[-1].x, 0.0)

    def test_5_a_killed_planner_is_respawned(self, proc_info, proc_output):
        self.navigator.goToPose(pose(-2.0, -0.5, 3.14))
        self.until(lambda: self.states[-1].v > 0.3)
        [planner] = [p for p in proc_info.processes() if re.fullmatch(r"planner-\d+", p.name)]
        os.kill(planner.process_details["pid"], signal.SIGKILL)
        killed_at = self.states[-1]
        self.until(lambda: abs(self.states[-1].v) < 0.01)
        self.assertLess(math.dist(self.states[-1][:2], killed_at[:2]), 0.45)
        self.until(lambda: sum(event.text.count(b"Planner ready") for event in proc_output) == 2)
        self.navigator.cancelTask()
        self.until(self.navigator.isTaskComplete)
        self.navigator.goToPose(pose(-2.0, -0.5, 3.14))
        self.assert_arrives(-2.0, -0.5)
        self.assertFalse(proc_output.waitFor("has collided", timeout=0))
