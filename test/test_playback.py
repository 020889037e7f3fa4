"""Playback in the generator's step: against the mock arm, or against an arm that is always on target."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from demonstrations import MOVING, at_hand
from judge import LIMIT_SETS
from stacks import revise, start_of
from support import CARTESIAN, HOME, RATED, arc, distance_to, line, polyline, skill_of, worst_use
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.control.motions import Arrive, Settle
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.settings import ControlSettings, PlaySettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.status import PathStatus
from gdmp_ros.control.wire import decode, encode
from gdmp_ros.planning.playing.plan import plan_play
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.sim import operator
from gdmp_ros.sim.rig import SHAPED, Rig
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.timing.planner import make_problem, solve_timing


def rows_of(playback, speeds):
    rows = []
    for speed in speeds:
        playback.step(speed)
        rows.append([*playback.intended, playback.s, *playback.joints])
    return np.array(rows)


MANY = [("paper", "panda_rated", 200), ("paper", "tight_jerk", 40), ("paper", "paper_joint", 40)]
FEW = [("simulated_loops", name, 15) for name in ("panda_rated", "tight_jerk", "paper_joint")]


@pytest.mark.parametrize(("demonstration", "name", "moments"), thinned([*MANY, *FEW], FEW[:2]))
def test_pause_resume_speed_and_cancel_keep_path_and_limits(taught, demonstration, name, moments):
    limits, rng = gdmp.Limits(LIMIT_SETS[name]), np.random.default_rng(0)
    problem = make_problem(taught(demonstration).path, gdmp.load_robot(), limits)
    plan = solve_timing(problem)
    track = make_track(problem, plan, Workcell(problem.robot, problem.limits))
    undisturbed, history = Playback(track, 1.0, 0), []
    for moment in np.sort(rng.choice(np.arange(5, len(plan.t) + 80), moments, replace=False)):
        history += rows_of(undisturbed, [1.0] * (moment - len(history))).tolist()
        # A pause or a new speed, a resume or another speed, and then a cancel.
        speeds = [rng.choice([0, rng.uniform(0.05, 1)]), rng.choice([1, rng.uniform(0.05, 1)]), 0]
        playback = copy.deepcopy(undisturbed, {id(track): track})
        ticks = [rng.integers(10, 500), rng.integers(10, 500), 1500 if name == "paper_joint" else 600]
        rows = np.vstack([history, rows_of(playback, np.repeat(speeds, ticks))])
        assert playback.resting or playback.progress == 1
        assert worst_use(limits.as_dict(), rows[:, :7], rows[:, 7], rows[:, 8:]) <= 1.01
        assert np.abs(problem.path.pose(rows[moment::7, 7]) - rows[moment::7, :7]).max() < 2e-5


@pytest.mark.parametrize(("jerk", "excess"), [(10.0, 2.5), (100.0, 1.5)])
@pytest.mark.parametrize("group", ["phase", "translation"])
def test_a_stop_under_a_tight_jerk_limit_is_within_the_documented_distance(group, jerk, excess):
    limits = {group: {"jerk": jerk}, "joints": {name: RATED["joints"][name] for name in ("velocity", "acceleration")}}
    problem = make_problem(line().path, gdmp.load_robot(), gdmp.Limits(limits))
    track = make_track(problem, solve_timing(problem), Workcell(problem.robot, problem.limits))
    for moment in range(130, 500, 60):
        playback = Playback(track, 1.0, 0)
        rows = rows_of(playback, [1] * moment + [0] * 1500)
        speed, push = (
            np.diff(rows[moment - 2 : moment + 1, 7]).mean() * 1e3,
            np.diff(rows[moment - 2 : moment + 1, 7], 2)[0] * 1e6,
        )
        # What jerk alone needs to take away the acceleration, and then the speed; and 3 m/s² for the joints.
        peak = speed + push**2 / (2 * jerk)
        needed = max(push, 0) / jerk * peak + peak * np.sqrt(peak / jerk) + peak**2 / 6
        assert rows[-1, 7] - rows[moment, 7] < excess * needed + 0.005
        assert worst_use(limits, rows[:, :7], rows[:, 7], rows[:, 8:]) <= 1.01


@pytest.mark.parametrize("speed", [0.01, 0.05])
def test_pausing_and_resuming_a_crawl_does_not_jolt_the_shaped_target(speed):
    """The offsets for friction and damping come and go within the few ticks that such a change takes."""
    rig = Rig()
    rig.machine.set_speed(speed)
    track = rig.plan_play(skill_of(arc()), Request()).track
    for share in np.linspace(0.15, 0.85, 12):
        playback, targets = Playback(track, speed, rig.machine.sensed.controller.max_offset), []
        playback.governor.row = share * len(track.rows)
        for wanted in [speed] * 5 + [0.0] * 300 + [speed] * 300:
            playback.step(wanted)
            targets.append(playback.target[:3])
        assert np.linalg.norm(np.diff(targets, 2, axis=0), axis=1).max() < 7e-5  # the live tests call 8e-5 a step


def test_the_lead_in_keeps_tight_limits_and_the_quaternions_side():
    rig, limits = Rig(), {"translation": {"acceleration": 0.1, "jerk": 1.0}}
    rig.workcell = replace(rig.workcell, limits=rig.workcell.limits & gdmp.Limits(limits))
    side = np.array(rig.arm.pose[3:])
    path = skill_of(arc(HOME + [0.0019, 0, 0]), np.tile(-side, (400, 1))).path
    rig.machine.start(plan_play(rig.workcell, path, None, Request(), rig.start_state()).program)
    log = rig.run(1.5)
    assert worst_use(limits, log.intended, rests=False) <= 1.01 and (log.target[:, 3:] @ side).min() > 0.99


def test_a_final_move_goes_on_from_the_last_target_and_waits_out_a_pause():
    rig, sag = Rig(replace(SHAPED, play=PlaySettings(goal_tolerance=0.005))), operator.Push([0, 0, -8], 99)
    plan = rig.play(skill_of(arc()), Request())
    rig.run(9, sag, until=lambda: rig.machine.mode is Mode.SETTLING)
    rig.machine.pause(True)
    rig.run(4, sag)
    rig.machine.pause(False)
    last = rig.finish(sag).target[-1]
    rig.machine.start(plan.continued(plan.final_move(arc()[-1] + [0, 0, 0.05], []), 1.0, []).program)
    assert rig.finish(sag).target[0] == pytest.approx(last, abs=1e-9) and rig.machine.outcome.success


@pytest.mark.parametrize("load", [1.0, 3.0])
def test_a_new_run_goes_on_from_a_target_that_the_arm_still_holds(load):
    rig, sag = Rig(mock=MockSettings(joints="ideal")), operator.Push([0, 0, -load], 99)
    rig.play(skill_of(arc()), Request())
    first = rig.finish(sag)
    assert np.linalg.norm(first.target[-1, :3] - rig.arm.pose[:3]) == pytest.approx(load / 2000, rel=0.2)
    rig.machine.start(plan_play(rig.workcell, line().path, None, Request(), rig.start_state()).program)
    targets = np.vstack([first.target[-5:], rig.run(1, sag, until=lambda: rig.machine.s_dot > 0).target])
    assert np.linalg.norm(np.diff(targets[:, :3], 2, axis=0), axis=1).max() < 1e-5


@pytest.mark.parametrize(("moved", "taught"), [(0.004, False), (0.2, False), (0.001, True)])
def test_a_new_run_starts_from_the_measured_pose_once_the_arm_has_left_the_target(moved, taught):
    rig = Rig()
    rig.play(skill_of(arc()), Request())
    rig.finish()
    rig.demonstrate(operator.hold(np.add(rig.arm.pose, [0, -moved, 0, 0, 0, 0, 0]), 3))
    if taught:
        rig.machine.target_the_arm()
    measured = rig.arm.pose
    rig.machine.start(plan_play(rig.workcell, line().path, None, Request(), rig.start_state()).program)
    assert rig.run(0.01).target[0, :3] == pytest.approx(measured[:3], abs=1e-9)


def test_a_revision_of_another_track_is_refused():
    rig = Rig()
    plan = rig.play(skill_of(arc()), Request())
    never_sent = plan.revised(arc()[-1] + [0, 0, 0.05], [], PathStatus(row=200))
    with pytest.raises(gdmp.GdmpError, match="does not branch"):
        revise(rig, never_sent.revised(arc()[-1], [], PathStatus(row=600)))


def test_a_change_of_pace_keeps_the_torque_limits():
    robot, bounds = gdmp.load_robot(payload_mass=3), [20, 60, 20, 45, 6, 8, 3]
    problem = make_problem(skill_of(arc()).path, robot, gdmp.Limits({"joints": {**RATED["joints"], "torque": bounds}}))
    track = make_track(problem, solve_timing(problem), Workcell(problem.robot, problem.limits))
    for moment in range(100, 900, 100):
        q = rows_of(Playback(track, 1.0, 0), [1] * moment + [0] * 300 + [1] * 400)[:, 8:]
        torque = robot.torques(q[1:-1], (q[2:] - q[:-2]) / 2e-3, np.diff(q, 2, axis=0) / 1e-6)
        assert 0.9 < (np.abs(torque) / bounds).max() <= 1.01


def off_path(skill, settings, mock=None):
    rig = Rig(settings, mock or MockSettings(), start_of(skill))
    plan = rig.play(skill, Request())
    log = rig.finish()
    assert rig.verdict.success and log.tracking_error[-1] < 0.002
    return distance_to(plan.problem.path, log.measured).max()


@pytest.mark.parametrize("name", thinned(at_hand("paper", "simulated_loops"), quick=["simulated_loops"]))
@pytest.mark.parametrize(("speed", "bound"), thinned([(0.5, 0.003), (1.0, 0.012)], quick=[(1.0, 0.012)]))
def test_shaping_keeps_the_mock_on_the_path(taught, name, speed, bound):
    assert off_path(taught(name), replace(SHAPED, speed=speed)) < bound
    assert off_path(taught(name), ControlSettings(speed=speed)) > bound


def test_shaping_undoes_a_controllers_filter():
    filtered = replace(SHAPED, speed=0.4, controller=replace(SHAPED.controller, filter=0.05))
    assert off_path(skill_of(arc()), filtered) < 0.002


@pytest.mark.parametrize("name", at_hand("paper", "simulated_loops"))
def test_the_offset_is_bounded_and_within_the_torque_rate(taught, name):
    rig, torques = Rig(q=start_of(taught(name))), []
    rig.play(taught(name), Request())
    log = rig.run(5, until=lambda: torques.append(rig.arm.torque))
    assert 0.03 < np.linalg.norm(log.target[:, :3] - log.intended[:, :3], axis=1).max() < SHAPED.controller.max_offset
    assert np.abs(np.diff(torques, axis=0)).max() < 0.99
    assert log.target[-1] == pytest.approx(log.intended[-1], abs=1e-12)


@pytest.mark.parametrize(
    "name",
    thinned(
        MOVING,
        quick=["openbox", "simulated_pick_place"],
    ),
)
def test_every_recording_is_approached_and_played_from_home(taught, name):
    rig, request = Rig(), Request(reverse=name.endswith(("2", "box")))
    plan = rig.play(taught(name), request)
    rig.finish()
    if name == "openbox":
        # It starts with the arm stretched out, where friction that is not calibrated takes a fast arm off the path.
        assert "singularity" in plan.warnings[0] and not rig.verdict.success
        assert "lower the speed" in rig.verdict.message
        rig = Rig(replace(SHAPED, speed=0.5))
        rig.play(taught(name), request)
        rig.finish()
    assert rig.verdict.success, rig.verdict.message


@pytest.mark.parametrize("name", thinned(MOVING, quick=["paper", "symbol_1", "openbox", "simulated_loops"]))
def test_without_measured_joints_the_approach_still_begins_at_the_pose(taught, name):
    workcell, now = Rig().workcell, StartState(np.array([*HOME, 1, 0, 0, 0]))
    plan = plan_play(workcell, taught(name).path, None, Request(), now)
    rows = np.vstack([plan.approach.rows, plan.track.rows])
    assert rows[0, :3] == pytest.approx(HOME, abs=1e-6)
    assert worst_use(CARTESIAN, rows[:, :7]) <= 1.001 and np.abs(np.diff(rows[:, 8:], axis=0)).max() < 0.0027


def test_a_program_survives_the_wire():
    plan = Rig().play(line(), Request())
    program = plan.program
    approach, arrive, play, settle = decode(encode(program)).segments
    assert np.array_equal(play.track.rates, plan.track.rates) and approach.track.ramp == plan.approach.ramp
    assert (arrive, settle) == (Arrive(), Settle())
    with pytest.raises(ValueError):
        decode(encode(program)[:-100])


def test_the_machine_starts_silent_and_needs_a_pose():
    rig = Rig()
    assert rig.machine.step() is None
    for _ in range(300):
        rig.machine.step()
    with pytest.raises(gdmp.GdmpError, match="No pose"):
        rig.machine.start(Program())


@pytest.mark.parametrize("away", [0.2, 0.001])
def test_after_a_cancel_and_a_move_the_first_target_is_the_measured_pose(away):
    rig, skill = Rig(mock=MockSettings(joints="ideal")), skill_of(arc())  # so that a hand can place it exactly
    rig.play(skill, Request())
    rig.run(0.4)
    rig.machine.stop("Cancelled.")
    rig.finish()
    pose = np.array(rig.arm.pose)
    rig.demonstrate(
        operator.Drag(np.linspace(pose, [*(HOME + [away, 0, 0]), *pose[3:]], 1500)[np.r_[0:1500, [-1] * 1500]])
    )
    rig.run(1)
    pose = np.array(rig.arm.pose)
    plan = plan_play(rig.workcell, skill.path, None, Request(), rig.start_state())
    rig.machine.start(plan.program)
    log = rig.run(9, until=lambda: rig.machine.mode is Mode.PLAYING and rig.machine.cursor.s > 0)
    assert np.linalg.norm(log.target[0, :3] - pose[:3]) < 1e-9 and (plan.approach is None) == (away < 0.01)
    assert worst_use({"translation": {"velocity": 0.25, "acceleration": 1.0}}, log.intended[:-5]) <= 1.01


def test_an_arm_that_moved_during_planning_is_not_started():
    rig = Rig()
    program = Rig().play(line(), Request()).program
    rig.machine.sensed.arm.update_pose([*(HOME + [0.03, 0, 0]), 1, 0, 0, 0])
    with pytest.raises(gdmp.GdmpError, match="moved 30 mm"):
        rig.machine.start(program)


@pytest.mark.parametrize("moment", ["peak", "bend", "end"])
def test_cancel_brakes_on_the_path_and_says_where(moment):
    rig, skill = Rig(), skill_of(polyline(HOME, HOME + [0, 0.4, 0], HOME + [0.15, 0.4, 0]))
    path = rig.play(skill, Request()).problem.path
    at = {"peak": 0.2, "bend": 0.38, "end": path.length - 0.001}[moment]
    before = rig.run(9, until=lambda: rig.machine.cursor.s >= at)
    rig.machine.stop("Cancelled.")
    after = rig.finish()
    intended = np.vstack([before.intended, after.intended])
    assert worst_use(CARTESIAN, intended) <= 1.01 and distance_to(path, intended).max() < 5e-5
    assert rig.machine.outcome.message == f"Cancelled. At rest at s = {after.s[-1]:.4f} m."
    assert not rig.machine.outcome.success and len(after.t) < 500


@pytest.mark.parametrize("bent", [False, True])
def test_the_phase_waits_for_a_held_arm_and_then_goes_on(bent):
    rig = Rig(replace(SHAPED, speed=0.25, play=PlaySettings(max_force=1000)))
    rig.play(skill_of(arc()) if bent else line(), Request())
    rig.run(1)
    held = rig.run(2, operator.hold(rig.arm.pose, 2, operator.Hand(20000, 300, 400)))
    lead = np.linalg.norm(held.target[:, :3] - held.measured[:, :3], axis=1)
    assert 0.07 < lead.max() < 0.09 and abs(held.s_dot[-1]) < 0.005 and rig.machine.mode is Mode.PLAYING
    assert np.linalg.norm(held.target[-1, :3] - held.intended[-1, :3]) < 5e-4, "the offset must not wind up"
    after = rig.finish()
    assert after.s[-1] > held.s[-1]
    # An arm that is let go at once springs forward in a straight line. In a bend that takes it off the path.
    assert "left the path" in rig.verdict.message if bent else rig.verdict.success, rig.verdict.message


@pytest.mark.parametrize(
    ("play", "cause"),
    [(PlaySettings(), "force of over 20 N"), (PlaySettings(max_force=1000, wait_time=0.5), "behind")],
)
def test_a_held_arm_ends_the_playback(play, cause):
    rig = Rig(replace(SHAPED, speed=0.25, play=play))
    rig.play(skill_of(arc()), Request())
    rig.run(1)
    rig.finish(operator.hold(rig.arm.pose, 9, operator.Hand(20000, 300, 400)))
    assert not rig.machine.outcome.success and cause in rig.machine.outcome.message


def test_success_needs_the_measured_pose_at_the_goal():
    rig = Rig()
    rig.play(skill_of(arc()), Request())
    rig.finish(operator.Push([0, 0, 10], 60))
    assert not rig.machine.outcome.success and "5.0 mm" in rig.machine.outcome.message


def test_a_silent_pose_brakes_the_motion():
    rig = Rig(replace(SHAPED, speed=0.2))
    rig.play(skill_of(arc()), Request())
    log = rig.run(1)
    rest = [target.intended for target in iter(rig.machine.step, None)]
    assert "pose went silent" in rig.machine.outcome.message and len(rest) < 500
    assert worst_use(CARTESIAN, np.vstack([log.intended, rest])) <= 1.01


def test_a_requested_timing_has_to_fit_the_set_speed():
    rig = Rig(replace(SHAPED, speed=0.25))
    with pytest.raises(gdmp.InfeasibleError, match="shortest possible"):
        rig.play(skill_of(arc()), Request(duration=2.0))
    rig.play(skill_of(arc()), Request(duration=6.0))
    assert np.count_nonzero(rig.finish().s_dot) == pytest.approx(6000, abs=10)


GOAL_MOVES = list(enumerate(at_hand(*["paper"] * 8, *["simulated_loops"] * 2)))


@pytest.mark.parametrize(("seed", "name"), thinned(GOAL_MOVES, quick=GOAL_MOVES[-1:]))
def test_the_goal_moves_in_mid_motion_within_the_limits(taught, seed, name):
    rng, rig = np.random.default_rng(seed), Rig()
    plan = rig.play(taught(name), Request(reverse=seed % 2 == 1))
    logs, joints = [], []

    def note():
        joints.append(rig.machine.cursor.joints)
        return rig.machine.mode is Mode.IDLE

    end = plan.problem.path.pose(99.0)[:3]
    for _ in range(2):
        logs.append(rig.run(rng.uniform(0.6, 0.9), until=note))
        goal = end + rng.uniform(-0.05, 0.05, 3)
        plan = plan.revised(goal, [], PathStatus(row=rig.machine.cursor.governor.row + 450))
        revise(rig, plan)
        rig.supervisor.meter.follow(plan.track)
    logs.append(rig.run(60, until=note))
    assert rig.verdict.success and rig.machine.cursor.revised == 2
    assert np.linalg.norm(logs[-1].measured[-1, :3] - goal) < 0.002
    assert worst_use(RATED, np.vstack([log.intended for log in logs]), joints=np.array(joints)) <= 1.01
    assert np.abs(np.diff(np.vstack([log.target for log in logs])[:, :3], 2, axis=0)).max() < 1e-3


def test_a_revision_that_comes_too_late_is_dropped():
    rig = Rig()
    plan = rig.play(skill_of(arc()), Request())
    revised = plan.revised(arc()[-1] + [0, 0, 0.05], [], PathStatus(row=100))
    rig.run(0.3)
    revise(rig, revised)
    assert np.linalg.norm(rig.finish().measured[-1, :3] - arc()[-1]) < 0.002 and rig.machine.cursor.revised == 0


@pytest.mark.parametrize("asked", [Request(duration=1700.0), Request(timing="original")])
def test_a_playback_that_is_too_long_is_refused_before_it_is_timed(monkeypatch, asked):
    skill = skill_of(arc())
    slow = replace(skill, timing=skill.timing * [400, 1])
    monkeypatch.setattr("gdmp_ros.planning.playing.legs._timed_legs", lambda _: pytest.fail("it was timed"))
    with pytest.raises(gdmp.GdmpError, match="takes over 300 s"):
        Rig().play(slow, asked)
