"""The launch files: their launch_testing tests, and `ros2 launch` as a user would type it."""

import os
import signal
import sys
from pathlib import Path

import pytest
from ros_harness import ROOT

TESTS = Path(__file__).parent / "launch_tests"
TOUR = """x,y,yaw
0.55,-0.55,0
1.7,0.55,1.57
-0.55,1.7,3.14
-1.7,0.55,-1.57
-0.55,-1.7,0
1.7,-0.55,3.14
-0.55,0.55,
0.55,1.7,-1.57
0.55,-1.7,
-2.0,-0.5,0
"""


def launch_test(ros, name, *arguments):
    pytest.importorskip(
        "launch_testing", reason="launch_testing comes only with a ROS installation"
    )
    test = ros.run(sys.executable, "-m", "launch_testing.launch_test", TESTS / name, *arguments)
    assert test.popen.wait(900) == 0
    assert "\nOK" in test.output


def test_sim_launch(ros, installed):
    launch_test(ros, "sim_launch.py")


# Six nodes fewer. Every server reads every other's heartbeat, which can fill two cores.
LIGHTER = ["use_keepout_zones:=False", "use_speed_zones:=False"]


@pytest.mark.parametrize(
    "arguments",
    [["use_composition:=True"], ["use_composition:=False", *LIGHTER], ["namespace:=r1", *LIGHTER]],
    ids=["composed", "separate", "namespaced"],
)
def test_nav2_launch(ros, nav2_share, arguments):
    launch_test(ros, "nav2_launch.py", *arguments)


def start_mission(ros, nav2_share, params_file, *options):
    world = nav2_share / "maps" / "tb3_sandbox.yaml"
    if "error_code_name_prefixes" not in (nav2_share / "params" / "nav2_params.yaml").read_text():
        pytest.skip("written for the map and the message types of Kilted and later")
    settings = {"use_sim_time": True, "enable_stamped_cmd_vel": True, "localize": False}
    simulator = ros.start("simulator", map=world, start=[-2.0, -0.5, 0.0], step=0.02, **settings)
    arguments = [f"params_file:={params_file}", f"map:={world}", "use_sim_time:=true", *LIGHTER]
    nav2 = ros.run("ros2", "launch", "dual_mode_dwa", "nav2.launch.py", *arguments, name="nav2")
    (ros.folder / "tour.csv").write_text(TOUR)
    command = ["mission", "tour.csv", "--start", "-2.0", "-0.5", "0", *options]
    return simulator, nav2, ros.run("ros2", "run", "dual_mode_dwa", *command, name="mission")


def test_ten_goals_in_a_row_with_no_recovery(ros, nav2_share):
    stock = nav2_share / "params" / "nav2_params.yaml"
    before = stock.read_bytes(), stock.stat().st_mtime_ns
    simulator, nav2, mission = start_mission(ros, nav2_share, stock)
    assert mission.popen.wait(900) == 0
    assert mission.output.count("succeeded in") == mission.output.count(", 0 recoveries") == 10
    assert nav2.output.count("Arrived") >= 10 and "Giving up" not in nav2.output
    assert "collided" not in simulator.output
    assert "From FollowPath (MPPI) and velocity_smoother: max_speed 0.5" in nav2.output
    assert (stock.read_bytes(), stock.stat().st_mtime_ns) == before


def test_the_example_configuration_and_an_interrupted_mission(ros, nav2_share):
    _, nav2, mission = start_mission(ros, nav2_share, ROOT / "config" / "nav2_params.yaml")
    mission.wait_for("Navigating to goal", 3)
    os.killpg(mission.popen.pid, signal.SIGINT)  # as Ctrl-C does: `ros2 run` passes on nothing
    assert mission.wait() == 1
    assert mission.output.count("succeeded in") == 2 and "interrupted" in mission.output
    nav2.wait_for("Goal canceled")


def test_an_ackermann_setup_is_refused_before_anything_starts(ros, nav2_share):
    car = ros.folder / "car.yaml"
    plugin = "{plugin: 'nav2_mppi_controller::MPPIController', motion_model: Ackermann}"
    car.write_text(f"controller_server: {{ros__parameters: {{FollowPath: {plugin}}}}}")
    nav2 = ros.run("ros2", "launch", "dual_mode_dwa", "nav2.launch.py", f"params_file:={car}")
    assert nav2.wait() != 0
    assert "describes an Ackermann vehicle" in nav2.output and "process started" not in nav2.output
