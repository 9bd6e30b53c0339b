"""One run of one controller, refereed on the simulator's ground truth."""

import math
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from action_msgs.msg import GoalStatus
from nav2_msgs.action import FollowPath, NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from ...config import load_config
from ...files import write_text
from ...nav2.peers import GLOBAL_COSTMAP, SERVERS, fitted_parameters, stock_parameters
from ...nav2.swap import GENERIC_ROBOT
from ...sim.routes import Route
from .. import cdr
from ..conversions import NEWEST, to_path, to_pose, to_stamp
from ..inbox import Inbox
from .meter import Meter
from .stack import Stack, started, stock_file

POLL = 0.01  # s
START_UP = 45.0  # s allowed for Nav2
SET_OFF = 0.1  # m from the start at which the clock starts, as in BARN
BARN_RADIUS, BARN_TIME = 1.0, 100.0  # m from the goal, and s allowed
PARKED_RADIUS, PARKED_SPEED = 0.5, 0.05  # m and m/s: an arrival on any other route
CORRIDOR = "{robot: turtlebot3, world: {size: [132, 2.5]}, start: [1, 1.25, 0], goal: [131, 1.25]}"
SPACING = 0.05  # m between the poses of a long path


class Referee:
    """Follows the robot's true motion, and how far the simulator falls behind the wall clock."""

    def __init__(self, stack: Stack) -> None:
        self.stamp, self.speed, self.clearance = 0.0, 0.0, math.inf
        self.place = (math.nan, math.nan)
        self._truth = Inbox(stack.node, Odometry, "ground_truth", NEWEST)
        self._clearances = Inbox(stack.node, Float64, "min_clearance", NEWEST)
        self.lags: list[float] = []

    def poll(self) -> None:
        """Read the newest messages."""
        if message := self._truth.newest():
            stamped, twist = cdr.odometry(message)
            self.stamp, self.speed = stamped.stamp, abs(twist[0])
            self.place = (stamped.pose[0], stamped.pose[1])
            self.lags.append(time.time() - self.stamp)
        if message := self._clearances.newest():
            (self.clearance,) = cdr.Reader(message).values("d", 1)

    def figures(self) -> dict[str, float]:
        """Return the least clearance, and the 99th percentile of the simulator's lag."""
        lag = float(np.percentile(self.lags, 99))
        return {"min_clearance_m": round(self.clearance, 3), "simulator_lag_s": round(lag, 3)}


def drive_route(
    route: Route,
    robot: str,
    controller: str,
    known_map: bool,
    tuning: Mapping[str, Any],
    folder: Path,
) -> dict[str, Any]:
    """Navigate to a route's goal with the stock behaviour tree, and return the figures."""
    config = load_config(robot)
    nodes = fitted_parameters(stock_file(), config, controller, known_map)
    nodes["controller_server"] |= {f"FollowPath.{key}": value for key, value in tuning.items()}
    simulator = {
        "map": route.map.resolve(),
        "start": list(route.start),
        "robot": robot,
        "step": 0.02,
    }
    with started(nodes, simulator, robot if controller == "ours" else None, folder) as stack:
        client, referee = (
            ActionClient(stack.node, NavigateToPose, "navigate_to_pose"),
            Referee(stack),
        )
        _await_bringup(stack, client)
        meter = Meter(stack, across_goals=False)
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id, goal.pose.pose = "odom", to_pose(*(*route.goal, 0.0)[:3])
        handle = _result(stack, client.send_goal_async(goal))
        length = route.shortest_path or 3 * math.dist(route.start[:2], route.goal[:2])
        limit = BARN_TIME if route.optimal_time else 60 + 4 * length / config.cruise
        outcome, duration = _judge(stack, route, limit, referee, meter, handle.get_result_async())
        figures = {"outcome": outcome, "time_s": round(duration, 2)}
        figures |= referee.figures() | meter.figures()
    log = (folder / "behavior_server.log").read_text(errors="replace")
    return figures | {"recoveries": len(re.findall("Running (spin|backup|wait)", log))}


def _judge(
    stack: Stack, route: Route, limit: float, referee: Referee, meter: Meter, result: Any
) -> tuple[str, float]:
    """Return the outcome, and the time since the robot set off."""
    sent, set_off, next_spin = time.time(), None, 0.0
    while True:
        time.sleep(POLL)
        referee.poll()
        meter.poll()
        if (now := time.time()) > next_spin:
            next_spin = now + 0.2
            stack.check()
            for _ in range(3):
                rclpy.spin_once(stack.node, timeout_sec=0)
        if set_off is None and math.dist(referee.place, route.start[:2]) > SET_OFF:
            set_off = referee.stamp
        duration = referee.stamp - (set_off or sent)
        distance, parked = math.dist(referee.place, route.goal[:2]), referee.speed < PARKED_SPEED
        if referee.clearance <= 0:
            return "collided", duration
        if distance < BARN_RADIUS if route.optimal_time else distance < PARKED_RADIUS and parked:
            return "arrived", duration
        if duration > limit:
            return "timed out", duration
        if result.done() and parked:
            succeeded = result.result().status == GoalStatus.STATUS_SUCCEEDED
            return "overshot" if succeeded else "gave up", duration


def follow_long_paths(controller: str, duration: float, folder: Path) -> dict[str, Any]:
    """Send a 2,000-pose path each second to a stock controller server, and return the figures."""
    nodes = stock_parameters(stock_file())
    for name in (*list(SERVERS)[1:], GLOBAL_COSTMAP):
        if name != "velocity_smoother":
            del nodes[name]
    write_text(folder / "corridor.yaml", CORRIDOR)
    simulator = {"scenario": folder / "corridor.yaml", "step": 0.02}
    with started(
        nodes, simulator, GENERIC_ROBOT if controller == "ours" else None, folder
    ) as stack:
        client, referee = ActionClient(stack.node, FollowPath, "follow_path"), Referee(stack)
        _await_bringup(stack, client)
        x = np.arange(1.0, 131.0, SPACING)
        poses = np.column_stack([x, 1.25 + 0.4 * np.sin(x - 1), np.arctan(0.4 * np.cos(x - 1))])
        goal = FollowPath.Goal(path=to_path(poses, to_stamp(0), "map"))
        whole = goal.path.poses
        meter, waits = Meter(stack, across_goals=True), []
        for _ in range(round(duration)):
            sent = time.monotonic()
            here = int(np.searchsorted(x, referee.place[0])) if referee.lags else 0
            goal.path.poses = whole[here : here + 2000]  # from the robot on, as a replan is
            answer = client.send_goal_async(goal)
            converted = time.monotonic()
            while time.monotonic() < sent + 1.0:
                if not answer.done():
                    rclpy.spin_once(stack.node, timeout_sec=POLL)
                    if answer.done():
                        waits.append(time.monotonic() - converted)
                else:
                    time.sleep(POLL)
                referee.poll()
                meter.poll()
            stack.check()
        driven = referee.place[0] - 1.0
        figures = {
            "outcome": "drove" if driven > 0.1 * duration and referee.clearance > 0 else "failed",
            "distance_m": round(driven, 2),
            "acknowledgement_ms_p50": round(1e3 * float(np.median(waits or [1.0])), 1),
            "acknowledgement_ms_max": round(1e3 * max(waits, default=1.0), 1),
        }
        return figures | referee.figures() | meter.figures()


def _await_bringup(stack: Stack, action: Any) -> None:
    client = stack.node.create_client(Trigger, "lifecycle_manager/is_active")
    _wait(stack, lambda: client.service_is_ready() and action.server_is_ready())

    def active() -> bool:  # asked again and again, since an answer may be lost during discovery
        answer = client.call_async(Trigger.Request())
        rclpy.spin_until_future_complete(stack.node, answer, timeout_sec=2.0)
        return answer.done() and answer.result().success

    _wait(stack, active)
    time.sleep(2.0)  # for the costmaps' first scans


def _result(stack: Stack, future: Any) -> Any:
    rclpy.spin_until_future_complete(stack.node, future, timeout_sec=10.0)
    if not future.done():
        raise RuntimeError("Nav2 did not answer; see the logs")
    return future.result()


def _wait(stack: Stack, ready: Callable[[], bool]) -> None:
    deadline = time.monotonic() + START_UP
    while not ready():
        stack.check()
        if time.monotonic() > deadline:
            raise RuntimeError("Nav2 did not start; see the logs")
        time.sleep(0.3)
