"""Moved goals, new obstacles and hand-overs, by the player's own supervisor, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from support import CARTESIAN, HOME, JOINT_NAMES, arc, polyline, skill_of, worst_use
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.control.states import Mode
from gdmp_ros.formats.log_reader import reproduce
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Hand, Push, Steer
from gdmp_ros.sim.rig import SHAPED, Rig
from gdmp_ros.sim.settings import MockSettings

ARC, LINE = skill_of(arc()), skill_of(polyline(HOME - [0, 0.2, 0], HOME + [0, 0.2, 0]))
MOVED = arc()[-1] + [0.03, -0.04, 0.05]


def playing(past=0.02, **request):
    """A rig that is `past` metres into the arc at a quarter of the rated speed, and the log so far."""
    rig = Rig(replace(SHAPED, speed=0.25))
    rig.play(ARC, Request(**request))
    return rig, rig.run(9, until=lambda: abs(rig.machine.cursor.s - ARC.path.length * bool(request)) > past)


def guided():
    rig = Rig()
    rig.guide(LINE, Request())
    return rig


def move_goal(rig, goal):
    answer = rig.requests.move_goal(goal)
    rig.run(30, until=answer.done)
    return answer.result(timeout=0)


def place(rig, center, radius):
    rig.requests.obstacles = (gdmp.Sphere(tuple(center), radius),)


def assert_arrives(rig, goal):
    assert rig.verdict.success and np.linalg.norm(rig.arm.pose[:3] - goal) < 0.002


def nearest(log, center):
    return np.linalg.norm(log.intended[:, :3] - center, axis=1).min()


def approaching_unfinished(late):
    rig = Rig()
    plan = rig.plan_play(LINE, Request(), staged=True)
    assert plan.unfinished
    rig.worker.delays = [late]
    rig.start(plan)
    return rig


@pytest.mark.parametrize("late", [0.4, 6.0])
def test_the_path_is_timed_during_the_approach_and_the_arm_waits_for_that(late):
    rig = approaching_unfinished(late)
    rig.finish()
    assert_arrives(rig, HOME + [0, 0.2, 0])
    assert np.array_equal(rig.supervisor.plan.track.rows, Rig().plan_play(LINE, Request()).track.rows)
    assert 0 < rig.supervisor.meter.figures().distance < 0.002


def test_a_stop_before_that_timing_arrives_ends_the_run_on_the_approach():
    rig = approaching_unfinished(2.0)
    rig.run(0.3)
    rig.link.stop("Enough.")
    rig.finish()
    assert rig.machine.outcome.message == "Enough. At rest on the approach." and rig.arm.pose[1] > -0.1
    assert rig.run(0.5).s_dot.max() == 0 and rig.supervisor.done


def test_a_timing_that_could_be_refused_is_planned_before_any_motion():
    assert not Rig().plan_play(LINE, Request(duration=3.0), staged=True).unfinished


@pytest.mark.parametrize(("past", "bends"), [(0.02, True), (0.44, False)])
def test_the_goal_moves_during_playback(past, bends):
    rig, before = playing(past)
    answer = rig.requests.move_goal(MOVED)
    after = rig.finish()
    assert ("straight on" in answer.result(timeout=0)) != bends and rig.supervisor.done
    assert_arrives(rig, MOVED)
    assert worst_use(CARTESIAN, np.vstack([before.intended, after.intended])) <= 1.01
    assert (nearest(after, arc()[-1]) < 1e-6) != bends
    assert rig.supervisor.s > 0.45, "a final move's own s does not count"


def test_in_a_reversed_run_it_moves_the_end_that_the_arm_is_heading_for():
    rig, _ = playing(reverse=True)
    move_goal(rig, HOME + [0.03, 0, 0.03])
    rig.finish()
    assert_arrives(rig, HOME + [0.03, 0, 0.03])


@pytest.mark.parametrize(("delays", "bends"), thinned([([0.6], True), ([0.6, 1.1], False)], quick=[([0.6], True)]))
def test_a_revision_that_comes_late_is_tried_once_more_and_then_becomes_a_final_move(delays, bends):
    rig = Rig(replace(SHAPED, speed=0.15))
    rig.play(ARC, Request())
    rig.worker.delays = list(delays)
    assert ("straight on" in move_goal(rig, MOVED)) != bends
    assert rig.worker.delays == [] and rig.machine.cursor.revised == bends
    rig.finish()
    assert_arrives(rig, MOVED)


def test_a_later_goal_replaces_a_final_move():
    rig, _ = playing(0.44)
    move_goal(rig, MOVED)
    move_goal(rig, MOVED + [0, 0, 0.03])
    assert nearest(rig.finish(), MOVED) > 0.005
    assert_arrives(rig, MOVED + [0, 0, 0.03])


def test_a_stop_also_calls_off_the_final_move():
    rig, _ = playing(0.44)
    move_goal(rig, MOVED)
    rig.link.stop("Enough.")
    rig.finish()
    assert rig.supervisor.done and not rig.supervisor.status.success and rig.tick(np.zeros(6)) is None


def test_an_unreachable_goal_leaves_the_playback_as_it_was():
    rig, _ = playing()
    with pytest.raises(gdmp.InfeasibleError, match="reach"):
        move_goal(rig, [1.5, 0.0, 0.3])
    rig.finish()
    assert_arrives(rig, arc()[-1])


def test_a_goal_waits_out_the_approach():
    rig = Rig(replace(SHAPED, speed=0.25))
    rig.start(rig.plan_play(skill_of(arc(HOME + [0.05, 0, 0])), Request()))
    assert "now ends" in move_goal(rig, MOVED) and rig.machine.mode is Mode.PLAYING
    rig.finish()
    assert_arrives(rig, MOVED)


@pytest.mark.parametrize("moment", ["waiting", "handing over"])
def test_whoever_asked_for_a_goal_gets_an_answer_when_the_run_is_stopped(moment):
    rig = guided()
    answer = rig.requests.move_goal(HOME + [0.2, 0.2, 0])
    rig.run(0.5 if moment == "handing over" else 0)
    assert answer.running() == (moment == "handing over")
    rig.link.stop("Enough.")
    rig.finish()
    assert "ended before" in str(answer.exception(timeout=0)) and rig.supervisor.done


def test_a_stop_during_planning_keeps_the_arm_still():
    rig = Rig()
    plan = rig.plan_play(ARC, Request())
    rig.link.stop("Enough.")
    with pytest.raises(gdmp.GdmpError, match="before the motion"):
        rig.start(plan)
    assert rig.tick(np.zeros(6)) is None


@pytest.mark.parametrize(("row", "passes"), [(280, True), (399, False)])
def test_a_new_obstacle_is_passed_or_blocks_the_way(row, passes):
    rig, before = playing()
    place(rig, arc()[row], 0.03)
    after = rig.finish()
    assert rig.verdict.success == passes and ("blocked" in rig.machine.outcome.message) != passes
    assert nearest(after, arc()[row]) > 0.03
    assert worst_use(CARTESIAN, np.vstack([before.intended, after.intended])) <= 1.01


def test_an_obstacle_beside_the_path_does_not_slow_it():
    rig, _ = playing()
    place(rig, arc()[280] + [0, 0, -0.1], 0.03)
    assert len(rig.finish().t) == len(playing()[0].finish().t)


def test_a_detour_keeps_a_goal_that_was_moved_before():
    rig, _ = playing()
    move_goal(rig, MOVED)
    center = rig.supervisor.plan.problem.path.pose(0.3)[:3]
    place(rig, center, 0.02)
    assert nearest(rig.finish(), center) > 0.02
    assert_arrives(rig, MOVED)


def test_an_obstacle_in_the_way_of_the_approach_ends_it():
    rig = Rig()
    rig.start(rig.plan_play(LINE, Request()))
    rig.run(0.2)
    place(rig, HOME - [0, 0.15, 0], 0.02)
    assert nearest(rig.finish(), HOME - [0, 0.15, 0]) > 0.02
    assert "blocked" in rig.machine.outcome.message and "on the approach" in rig.machine.outcome.message


def test_an_unusable_message_about_obstacles_stops_all_motion():
    rig, _ = playing()
    rig.requests.obstacles = gdmp.GdmpError("The obstacles are in another frame.")
    rig.finish()
    assert rig.machine.outcome.message.startswith("The obstacles are in another frame.") and rig.machine.cursor.s < 0.1
    with pytest.raises(gdmp.GdmpError, match="another frame"):
        rig.plan_play(ARC, Request(), rig.requests.obstacles)


def test_a_new_obstacle_bends_the_rail():
    rig = guided()
    place(rig, HOME, 0.02)
    log = rig.run(30, Steer(LINE.path, 1, Hand()))
    assert nearest(log, HOME) > 0.02 and log.s[-1] > 0.39 and rig.machine.mode is Mode.GUIDING


def test_an_obstacle_that_appears_in_the_way_of_a_fade_stops_it():
    rig, center = Rig(), HOME + [0.12, 0.2, 0]
    rig.guide(LINE, Request(reverse=True))
    rig.requests.move_goal(HOME + [0.24, 0.2, 0])
    rig.run(0.5)
    place(rig, center, 0.03)
    assert nearest(rig.finish(), center) > 0.03 and "blocked" in rig.machine.outcome.message


def test_a_paused_rail_keeps_its_goal():
    rig = guided()
    rig.machine.pause(True)
    with pytest.raises(gdmp.GdmpError, match="resume"):
        move_goal(rig, [0.35, 0.2, 0.45])
    assert rig.machine.mode is Mode.PAUSED and rig.machine.cursor.revisions == 0


def test_a_guided_run_with_changes_is_logged_and_reproduced(tmp_path):
    rig, goal = Rig(), HOME + [0.04, 0.2, 0]
    with RunLog(tmp_path / "log", "/gdmp", "panda_link0", JOINT_NAMES) as log:
        rig.start(rig.plan_guide(LINE, Request()), log)
        rig.run(9, until=lambda: rig.machine.mode is Mode.GUIDING)
        pushed = rig.run(0.6, Push([0, 4, 0], 1))
        rig.machine.configure(replace(SHAPED, guide=replace(SHAPED.guide, damping=30.0)))
        move_goal(rig, goal)
        rig.run(9, Steer(rig.supervisor.plan.problem.path, 1, Hand()))
        rig.link.stop("Enough.")
        rig.finish()
    s, poses, distance = reproduce(tmp_path / "log")
    assert distance == 0 and np.array_equal(s[:600], pushed.s) and np.linalg.norm(poses[-1, :3] - goal) < 0.002


def test_a_logged_wrench_reproduces_the_run_with_gdmp_guide(tmp_path):
    rig, (log_file, skill, out) = Rig(), (str(tmp_path / name) for name in ("log", "line.json", "out.csv"))
    with RunLog(tmp_path / "log", "/gdmp", "panda_link0", JOINT_NAMES) as log:
        rig.start(rig.plan_guide(LINE, Request()), log)
        rig.run(9, until=lambda: rig.machine.mode is Mode.GUIDING)
        rig.run(1, Push([1, 3, 0], 1))
        rig.run(1)
        rig.link.stop("Enough.")
        rig.finish()
    gdmp.save_skill(LINE, skill)
    assert main(["guide", "--raw", skill, "--wrench", log_file, "-o", out]) == 0
    assert 0.1 < rig.machine.cursor.s == pytest.approx(np.loadtxt(out, delimiter=",", skiprows=1)[-1, 1], abs=2e-4)


def test_a_log_that_cannot_be_written_ends_the_guidance(tmp_path):
    rig, log = Rig(), RunLog(tmp_path / "folder/log", "/gdmp", "panda_link0", JOINT_NAMES)
    (tmp_path / "folder").rmdir()
    (tmp_path / "folder").write_text("in the way")
    rig.start(rig.plan_guide(LINE, Request(nearest=True)), log)
    rig.run(1)
    log._scribe.submit(lambda: None).result()
    rig.run(1)
    assert rig.machine.mode is Mode.IDLE and "Writing" in rig.machine.outcome.message


def test_a_run_in_which_the_detector_acted_is_reproduced(tmp_path):
    settings = replace(
        SHAPED, controller=replace(SHAPED.controller, delay=0.16), guide=replace(SHAPED.guide, damping=5.0)
    )
    rig, hand = Rig(settings, MockSettings(delay=0.15)), Steer(LINE.path, 1, Hand())
    with RunLog(tmp_path / "log", "/gdmp", "panda_link0", JOINT_NAMES) as log:
        rig.start(rig.plan_guide(LINE, Request(nearest=True)), log)
        rig.run(9, until=lambda: rig.machine.mode is Mode.GUIDING)
        rig.run(9, hand, until=lambda: "oscillation" in rig.machine.notice)
        rig.run(0.5, hand)
        assert rig.machine.cursor.detector.damping > 0
        rig.link.stop("Enough.")
        rig.finish()
    assert reproduce(tmp_path / "log")[2] == 0


def test_a_second_motion_is_refused_while_one_runs():
    with pytest.raises(gdmp.GdmpError, match="is playing. Call stop"):
        playing()[0].plan_play(ARC, Request())


def test_joints_that_disagree_with_the_pose_are_refused():
    rig = Rig()
    rig.machine.sensed.arm.update_joints((rig.arm.q + 0.1).tolist())
    with pytest.raises(gdmp.GdmpError, match="disagree by"):
        rig.plan_play(ARC, Request())
