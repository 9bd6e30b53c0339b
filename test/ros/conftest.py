import importlib.util

import pytest


@pytest.fixture
def ros(tmp_path):
    """A private ROS graph: see `ros_harness.Graph`."""
    if importlib.util.find_spec("rclpy") is None:
        pytest.skip("rclpy is not installed, and its wheels may not exist for this platform")
    from ros_harness import Graph, loopback_only

    with loopback_only(), Graph(tmp_path) as graph:
        yield graph
