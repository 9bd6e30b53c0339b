"""The follow_path state machine, round the real controller and an ideal base."""

import math

import numpy as np
import pytest

from dual_mode_dwa import Controller, Grid, InputError, State, load_config
from dual_mode_dwa.nav2.checkers import GoalRule, ProgressRule
from dual_mode_dwa.nav2.faults import Code, Fault
from dual_mode_dwa.nav2.follower import Follower, Patience, Result, Task, tracking_errors
from dual_mode_dwa.nav2.planar import Pose, angle_between

PROGRESS = ProgressRule()


class Drive:
    def __init__(self, occupied=None, patience=None, **changes):
        self.follower = Follower(
            Controller(load_config("unicycle", **changes)), patience or Patience()
        )
        cells = np.zeros((200, 400), bool) if occupied is None else occupied
        self.follower.controller.set_map(Grid(cells, 0.05, (-5, -5)))
        self.state, self.time, self.fault = State(0, 0, 0), 0.0, None

    def start(self, *poses, progress=PROGRESS, **rule):
        self.follower.start(Task(np.array(poses, float), "odom", GoalRule(**rule), progress))

    def observe(self, frame):
        if self.fault:
            raise self.fault
        return self.state, Pose()

    def run(self, duration=60.0):
        """Return the steps until the task ends or the time is up."""
        steps = []
        while len(steps) < round(duration / 0.05) and not (steps and steps[-1].result):
            steps.append(self.follower.step(self.time, self.observe))
            twist = steps[-1].twist or (0, 0)
            self.state = State(*Pose(*self.state[:3]).advanced(*twist, 0.05), *twist)
            self.time += 0.05
        return steps


def test_a_loop_is_not_finished_at_its_start():
    drive = Drive()
    drive.start((0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 0))
    assert drive.run()[-1].result is Result.SUCCEEDED and drive.time > 12


def test_a_fault_near_the_end_of_a_loop_does_not_start_it_again():
    drive = Drive()
    drive.start((0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 0))
    while drive.run(0.05)[-1].command.remaining > 0.6:
        pass
    drive.fault = Fault(Code.TF_ERROR, "gone")
    drive.run(0.5)
    drive.fault = None
    assert drive.run(6)[-1].result is Result.SUCCEEDED


def test_one_pose_is_a_path_and_the_planner_is_silent_afterwards():
    drive = Drive()
    drive.start((1, 1, 3))
    assert drive.run()[-1][:2] == ((0, 0), Result.SUCCEEDED)
    assert angle_between(drive.state.yaw, 3) <= 0.25
    assert all(step.twist is None for step in drive.run(1))


@pytest.mark.parametrize(
    "rule", [{"symmetric_yaw_tolerance": True}, {"plugin": "nav2_controller::PositionGoalChecker"}]
)
def test_no_turn_that_the_checker_does_not_ask_for(rule):
    drive = Drive()
    drive.start((0, 0, 0), (2, 0, math.pi), **rule)
    steps = drive.run()
    assert steps[-1].result is Result.SUCCEEDED and max(abs(s.twist[1]) for s in steps) < 0.2


def test_a_sluggish_base_is_braked_before_a_cancel_or_a_success_is_reported():
    drive = Drive(max_accel=0.1)
    drive.start((0, 0, 0), (12, 0, 0))
    steps = drive.run(6)
    drive.follower.wind_down(Result.CANCELED)
    steps += drive.run()
    assert steps[-1].result is Result.CANCELED
    drive.start((0, 0, 0), (6, 0, 0), xy_goal_tolerance=0.5)
    steps += drive.run()
    assert steps[-1].result is Result.SUCCEEDED
    speeds = np.array([step.twist[0] for step in steps])
    assert speeds.max() > 0.45 and np.diff(speeds).min() > -0.06


def test_new_paths_renew_neither_the_progress_clock_nor_the_patience():
    wall = np.zeros((200, 400), bool)
    wall[:, 106] = True
    for tolerance, code, when in (
        (-1, Code.FAILED_TO_MAKE_PROGRESS, 10),
        (3, Code.PATIENCE_EXCEEDED, 3),
    ):
        drive = Drive(wall, Patience(failure_tolerance=tolerance))
        steps = []
        while drive.time < 20 and not (steps and steps[-1].result):
            drive.start((0, 0, 0), (3, 0, 0))
            steps = drive.run(1)
        assert steps[-1].code is code and when <= drive.time < when + 3


def test_a_short_fault_is_waited_out_and_a_long_one_ends_the_goal():
    drive = Drive()
    drive.start((0, 0, 0), (9, 0, 0))
    drive.run(1)
    drive.fault = Fault(Code.TF_ERROR, "gone")
    assert {step[:2] for step in drive.run(0.9)} == {((0, 0), None)}
    drive.fault = None
    assert drive.run(1)[-1].twist[0] > 0.4
    drive.fault = Fault(Code.TF_ERROR, "gone")
    assert drive.run(1.1)[-1][:4] == ((0, 0), Result.ABORTED, Code.TF_ERROR, "gone")


def test_a_bad_speed_limit_leaves_the_last_in_force():
    drive = Drive()
    drive.follower.limit_speed(40, percentage=True)
    with pytest.raises(InputError):
        drive.follower.limit_speed(-1, percentage=False)
    drive.start((0, 0, 0), (9, 0, 0))
    assert max(step.twist[0] for step in drive.run(3)) == pytest.approx(0.2, abs=0.01)


def test_tracking_errors_have_nav2s_signs_and_tell_passes_apart():
    there_and_back = np.array([(0, 0, 0), (0, 0, 0), (4, 0, 0), (0, 0, 0)], float)
    assert tracking_errors(there_and_back, Pose(1, 0.2, 0.1), 7) == pytest.approx((1, 0.2, -0.1))
    assert tracking_errors(there_and_back, Pose(1, 0.2, math.pi), 1) == pytest.approx((2, -0.2, 0))
