import importlib.util

import pytest


def _require_rclpy():
    if importlib.util.find_spec("rclpy") is None:
        pytest.skip("rclpy is not installed, and its wheels may not exist for this platform")


@pytest.fixture
def ros(tmp_path):
    """A private ROS graph: see `ros_harness.Graph`."""
    _require_rclpy()
    from ros_harness import Graph, loopback_only

    with loopback_only(), Graph(tmp_path) as graph:
        yield graph


@pytest.fixture(scope="session")
def nav2_interfaces(request, tmp_path_factory):
    """nav2_msgs and map_msgs, or as much of them as the tests use."""
    _require_rclpy()
    from ros_interfaces import provide

    cache = getattr(request.config, "cache", None)
    folder = cache._cachedir / "interfaces" if cache else tmp_path_factory.mktemp("interfaces")
    provide(folder)


@pytest.fixture
def base(ros):
    """An ideal robot in the test's own process: see `ros_base.Base`."""
    from ros_base import Base

    with Base(ros) as robot:
        yield robot
