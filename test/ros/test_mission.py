"""The mission's wait for Nav2. `test_launch.py` drives whole missions, where Nav2 is installed."""

import sys

import pytest

pytest.importorskip("rclpy", reason="no ROS, and its wheels may not exist for this platform")

from lifecycle_msgs.srv import GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

WAIT = """
import rclpy
from dual_mode_dwa.ros.mission import wait_until_active

rclpy.init()
wait_until_active(rclpy.create_node("mission"), "server")
"""


def test_the_wait_for_a_server_outlasts_a_lost_reply_and_an_inactive_state(ros):
    states = [None, "unconfigured", "inactive"]

    async def get_state(_, response):
        label = states.pop(0) if states else "active"
        if label is None:
            await Future()  # never answered
        response.current_state.label = label
        return response

    service = GetState, "server/get_state", get_state
    ros.between_spins(ros.node.create_service, *service, callback_group=ReentrantCallbackGroup())
    assert ros.run(sys.executable, "-c", WAIT).wait() == 0
    assert not states
