"""Commands that are each safe by themselves, in the combinations that once were not. All on the crisp mock."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from stacks import CRISP, calibration_of, rig_of, start_of
from support import DOWN, HOME, arc, distance_to, line, picking, polyline, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks.placements import TABLE, taught
from benchmarks.stalls import in_a_copy, low_swoop
from gdmp_ros.control.states import Mode
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.planning.request import Request
from gdmp_ros.robot import ik
from gdmp_ros.sim.gripping.cube import PICK
from gdmp_ros.sim.operator import Hand, Push, hold
from gdmp_ros.sim.world import World, box

NO_LOAD = np.zeros(6)
END = np.array([0.5, 0.15, 0.035])
SLOPE = skill_of(polyline([0.4, -0.1, 0.2], END))


def at(pose, **changes):
    """A rig over the table, with the arm at that pose."""
    rig = rig_of("crisp", q=next(ik.postures(gdmp.load_robot(), pose)), world=TABLE, **({"speed": 1.0} | changes))
    rig.arm.feels_solids = True
    return rig


def pressing(rig, seconds, load=NO_LOAD):
    """Run for that long, and return the largest forces of the arm and of the cube on the scene."""
    return np.max([rig.tick(load) and None or rig.arm.pressing for _ in range(round(seconds * 1000))], axis=0)


def picking_rig(**changes):
    """From 5 cm above the cube to the skill's end."""
    skill = taught().skill
    first = skill.events[0].s - 0.05
    rig = at(skill.path.pose(first), **changes)
    rig.arm.put_cube(np.array([*PICK, 0.02, 1, 0, 0, 0]))
    return rig, skill, (first, np.inf)


# The arm moves when it should not.


@pytest.mark.parametrize(
    ("part", "force", "before_the_end", "change"),
    thinned(
        [(0.023, 9, 0.017, "goal"), (0.2, 14, 0.08, "goal"), (0.2, 14, 0.05, "obstacle")], [(0.023, 9, 0.017, "goal")]
    ),
)
def test_a_rail_that_changes_under_a_push_is_never_left(part, force, before_the_end, change):
    length = SLOPE.path.length
    rig = rig_of("crisp", speed=1.0, q=next(ik.postures(gdmp.load_robot(), SLOPE.path.pose(length - part))))
    rig.guide(SLOPE, Request(part=(length - part, length)))
    push = Push(force * SLOPE.path.tangent(length)[:3], 99)
    rig.run(5, push, until=lambda: rig.machine.s > length - before_the_end)
    if change == "goal":
        rig.requests.move_goal(END + [0.128, 0.064, 0.0])
    else:
        rig.requests.obstacles = (gdmp.Sphere(tuple(SLOPE.path.pose(length - 0.15)[:3] - [0.02, 0, 0.01]), 0.01),)
    guidance, overruns = rig.machine.cursor, []
    log = rig.run(1.2, push, until=lambda: overruns.append(guidance._phase.s - guidance.rail.length))
    assert guidance.revisions == 1 and max(overruns) < 1e-4
    assert rig.machine.mode is Mode.GUIDING and log.tracking_error.max() < 0.03
    rig.link.stop("Enough.")
    assert len(rig.finish().t) < 3000


def test_a_tare_during_a_push_is_refused_while_the_arm_moves():
    rig = rig_of("crisp", q=start_of(line()))
    rig.guide(line(), Request())
    rig.run(1.0, Push([0, 5, 0], 9))
    with pytest.raises(gdmp.GdmpError, match="Let go"):
        rig.machine.tare()


def test_letting_go_after_a_tare_under_a_steady_hand_sets_nothing_running():
    rig = rig_of("mock", q=start_of(line()))
    rig.guide(line(), Request())
    rig.machine.pause(True)
    rig.run(1.2, Push([0, -4, 0], 9))
    rig.machine.tare()
    rig.machine.pause(False)
    assert rig.run(1.0).s.max() < 0.001
    assert rig.run(0.7, Push([0, 4, 0], 9)).s.max() > 0.05, "a real push still counts in full"


def test_a_run_that_waits_for_a_touch_takes_no_tare():
    rig = rig_of("crisp", speed=0.1)
    rig.play(skill_of(arc()), Request(until_contact=3.0))
    rig.machine.pause(True)
    rig.run(0.8)
    with pytest.raises(gdmp.GdmpError, match="waiting for a touch"):
        rig.machine.tare()


def elbow_aside():
    robot = gdmp.load_robot()
    joints = robot.home.copy()
    for _ in range(60):
        joints += 0.015 * (null := np.linalg.svd(robot.frame(joints)[1])[2][-1]) * np.sign(null[0])
    return joints


def test_a_posture_that_was_not_planned_from_the_measured_one_is_not_sent():
    rig = rig_of("crisp", q=elbow_aside())
    posture = np.array(rig.arm.posture)
    rig.silent.add("joints")
    rig.run(0.6)
    plan = rig.plan_play(skill_of(arc()[:100]), Request())
    rig.silent.clear()
    rig.run(0.05)
    rig.start(plan)
    rig.run(0.1)
    assert np.abs(rig.arm.posture - posture).max() < 0.01 and rig.machine.mode is not Mode.IDLE


def test_an_elbow_that_was_moved_during_planning_refuses_the_start():
    rig = rig_of("crisp")
    plan = rig.plan_play(skill_of(arc()[:100]), Request())
    rig.arm.place(elbow_aside())
    rig.arm.set_floating(False)
    rig.run(0.1)
    with pytest.raises(gdmp.GdmpError, match="joint moved .* during planning"):
        rig.start(plan)


def test_a_rail_that_a_hand_can_push_into_the_table_says_so_and_is_slow_there():
    low = skill_of(polyline([0.5, 0, 0.17], [0.5, 0, 0.02]))
    rig = at(low.path.pose(0.0))
    (warning,) = rig.guide(low, Request()).warnings
    assert "10 mm to the table" in warning and "Push gently" in warning
    assert pressing(rig, 2.5, np.array([0, 0, -14.0, 0, 0, 0])).max() == 0
    assert rig.machine.s > 0.149 and rig.machine.mode is Mode.GUIDING
    assert not at(line().path.pose(0.0)).plan_guide(line(), Request()).warnings


def test_a_bump_at_full_speed_is_braked_on_the_path():
    skill = low_swoop()
    rig = at(skill.path.pose(0.0))
    rig.play(skill, Request())

    def bumped(sign):
        rig.run(0.05, Push([17 * sign, 0, 0], 1))
        positions, force = [], 0.0
        for _ in range(1200):
            force = max(force, pressing(rig, 0.001)[0])
            positions.append(rig.arm.pose[:3])
        return float(distance_to(skill.path, positions).max()), force, rig.machine.notice

    ends = []
    for s in (0.08, 0.16, 0.24, 0.32):
        rig.run(9, until=lambda s=s: rig.machine.s > s)
        ends += [in_a_copy(lambda sign=sign: bumped(sign)) for sign in (1, -1)]
    strayed, forces, notices = zip(*ends, strict=True)
    assert any("play.max_force" in notice for notice in notices)
    assert max(strayed) < 0.015 and max(forces) == 0


def test_a_pause_and_a_resume_while_the_cube_is_set_down_press_it_with_under_10_n():
    rig, skill, part = picking_rig()
    rig.play(skill, Request(part=part))

    def paused():
        rig.machine.pause(True)
        braking = pressing(rig, 0.4).sum()
        rig.machine.pause(False)
        return float(max(braking, pressing(rig, 1.0).sum())), rig.machine.mode.value

    ends = []
    for left in (0.12, 0.08, 0.05, 0.03, 0.012, 0.004):
        rig.run(9, until=lambda left=left: rig.machine.s > skill.events[1].s - left)
        ends.append(in_a_copy(paused))
    assert max(force for force, _ in ends) < 10 and {mode for _, mode in ends} <= {"playing", "gripping"}


def test_cancelling_with_a_load_that_was_not_stated_does_not_lower_the_arm():
    rig = rig_of("crisp", speed=0.25, mock__hidden_payload=1.2, q=start_of(line()) + [0.4, 0, 0, 0, 0, 0, 0])
    rig.run(1.0)
    heights, start = [], [0.45, -0.3, rig.arm.pose[2]]
    for _ in range(3):
        rig.start(rig.plan_play(line(), Request(start=start)))
        heights.append(rig.run(0.45).measured[-1, 2])
        rig.link.stop("Cancelled.")
        lowest = rig.finish().measured[:, 2].min()
        assert lowest > heights[-1] - 0.002 and rig.run(0.5).measured[-1, 2] > heights[-1] - 0.002
    assert heights[-1] > heights[0] - 0.002


# Success is reported falsely.


def test_a_grasp_within_the_tolerance_of_the_open_hand_is_still_commanded():
    wide = gdmp.fit(gdmp.Recording(*wide_grasp()[:3], gripper=wide_grasp()[3]))
    place = wide.path.pose(wide.events[0].s)[:3]
    rig = rig_of("crisp", speed=1.0)
    rig.play(wide, Request())
    rig.finish()
    assert not rig.verdict.success and "missed" in rig.verdict.message, "there is no object"
    rig = rig_of("crisp", speed=1.0, reflexes=False, world=World([box(place, [0.02, 0.076, 0.004])]))
    rig.play(wide, Request())
    rig.finish()
    assert rig.verdict.success and rig.gripper.grip.grasp


def wide_grasp():
    """Down by 4 cm, and a grasp of 76 mm there."""
    t = np.arange(0, 3, 0.01)
    position = HOME - np.outer(np.interp(t, [0, 1.5], [0, 0.04]), [0, 0, 1])
    return position, np.tile(DOWN.as_quat(), (len(t), 1)), t, np.interp(t, [2, 2.3], [0.08, 0.076])


def test_a_fully_open_hand_is_not_taken_to_hold_a_wide_object():
    rig = rig_of("crisp")
    assert not rig.gripper.is_in(Grip(0.076, grasp=True)) and rig.gripper.is_in(Grip(0.08))


@pytest.mark.parametrize("degrees", [43, 60])
def test_the_present_tilt_does_not_count_as_taught(degrees):
    low = skill_of(polyline([0.5, -0.05, 0.15], [0.5, 0, 0.045], [0.5, 0.1, 0.045]))
    tilted = (Rotation.from_euler("x", degrees, degrees=True) * DOWN).as_quat()
    with pytest.raises(gdmp.InfeasibleError, match="the table"):
        at(np.array([0.5, -0.05, 0.15, *tilted])).plan_play(low, Request())
    assert at(np.array([0.5, -0.05, 0.15, *DOWN.as_quat()])).plan_play(low, Request()).duration


@pytest.mark.parametrize("radius", [0.048, 0.03])
def test_a_detour_leaves_the_ways_into_and_out_of_an_event_as_they_were_taught(radius):
    path = taught().skill.path
    release = path.marks.stops[1]
    near = path.parameter(path.events[1].s + np.linspace(-0.07, 0.07, 29))
    try:
        bent = gdmp.avoid(path, [gdmp.Sphere((0.45, 0.163, 0.08), radius)])
    except gdmp.InfeasibleError as error:
        assert error.limit == "obstacle"
    else:
        assert bent.marks.stops[1] == release and np.abs(bent.pose_at(near) - path.pose_at(near)).max() < 1e-4


def test_a_moved_goal_leaves_the_way_out_of_the_last_event_as_it_was_taught():
    skill = picking()
    plan = at(skill.path.pose(0.0)).plan_play(skill, Request())
    plan = plan.after_event()[0].after_event()[0]
    old, new = plan.aimed_at(None), plan.aimed_at([0.55, 0.3, 0.2])
    first = old.parameter(np.linspace(0, 0.045, 10))
    assert np.abs(new.pose_at(first) - old.pose_at(first)).max() < 1e-6
    assert new.pose_at(np.array(1.0))[:3] == pytest.approx([0.55, 0.3, 0.2])


@pytest.mark.parametrize(
    ("joints", "force"), thinned([("nominal", 2.0), ("nominal", 3.0), ("worn", 3.0), ("worn", 8.0)], [("worn", 3.0)])
)
@pytest.mark.parametrize("way", [(0, 0, -0.06), (0.05, 0.04, 0)])
def test_friction_is_no_touch_at_a_low_speed_or_while_settling(joints, force, way):
    rig = rig_of("crisp", speed=0.1, mock__joints=joints)
    rig.play(skill_of(polyline(HOME, HOME + way)), Request(until_contact=force))
    rig.finish()
    assert not rig.machine.outcome.touched and rig.machine.s == pytest.approx(np.linalg.norm(way), abs=0.003)


@pytest.mark.parametrize(("axis", "weight"), [("z", 0.0), ("y", 0.0), ("y", 0.4)])
def test_a_bias_that_turns_with_the_tool_is_no_touch_and_a_real_one_still_is(axis, weight):
    turns = Rotation.from_euler(axis, np.linspace(0, -np.pi / 2, 100)[:, None]) * DOWN
    turning = skill_of(np.linspace(HOME, HOME + [0.1, 0, 0], 100), turns.as_quat())
    rig = rig_of("mock", speed=0.5, wrench__frame="tool", mock__bias=(4.0, 0, 0, 0, 0, 0), mock__hidden_payload=weight)
    rig.run(0.5)
    rig.play(turning, Request(until_contact=3.0))
    rig.run(9, until=lambda: rig.machine.mode is not Mode.PLAYING)
    assert rig.machine.mode is Mode.SETTLING
    rig.finish(Push([0, 4, 0], 9))
    assert rig.machine.outcome.touched


@pytest.mark.parametrize("begin", ["play", "guide"])
def test_a_via_point_is_kept_when_the_goal_moves(begin):
    skill, via = skill_of(arc()), arc()[270] + [0.03, 0, 0.04]
    rig = rig_of("crisp", speed=0.5)
    getattr(rig, begin)(skill, Request(via=[(0.25, via)]))
    answer = rig.requests.move_goal(goal := arc()[-1] + [0.06, -0.05, 0.05])
    rig.run(9, until=answer.done)
    assert "new goal" in answer.result(timeout=0)
    assert distance_to(rig.supervisor.plan.path, [via, goal]).max() < 1e-4


def test_a_via_point_is_kept_by_a_detour_and_one_at_the_very_end_keeps_the_goal_too():
    path, via = skill_of(arc()).path, arc()[270] + [0.03, 0, 0.04]
    through = gdmp.adapt(path, via=[(0.25, via)])
    ahead = through.pose_at(path.parameter(np.array(0.31)))[:3]
    assert distance_to(gdmp.avoid(through, [gdmp.Sphere(tuple(ahead), 0.03)]), [via]).max() < 1e-4
    plan = rig_of("crisp").plan_play(skill_of(arc()), Request(via=[(path.length - 0.01, arc()[-1] + 0.01)]))
    with pytest.raises(gdmp.GdmpError, match="via-point .* has to be kept"):
        plan.aimed_at(arc()[-1] + 0.05)


@pytest.mark.long
@pytest.mark.parametrize("hand", [Hand(30, 5, 15), Hand(1, 15, 15)], ids=["holding", "resting"])
def test_a_hand_on_the_arm_does_not_replace_a_good_calibration(hand):
    rig = rig_of("crisp")
    rig.memory.calibration = good = calibration_of()
    verdict = rig.calibrate(task=hold(rig.arm.pose, 20, hand))
    assert "nothing touched the arm" in verdict.fault and rig.memory.calibration is good


@pytest.mark.long
def test_a_calibration_for_other_gains_ends_the_run_early():
    def stiffness(value):
        rig.arm.set_parameters(CRISP, {f"task.k_pos_{axis}": value for axis in "xyz"})

    rig = rig_of("crisp", world=TABLE, teaching__controller_manager="")
    stiffness(800.0)
    assert rig.calibrate().better
    stiffness(2000.0)
    rig.machine.set_speed(1.0)
    rig.arm.feels_solids = True
    rig.start(rig.plan_play(low_swoop(), Request()))
    while not rig.supervisor.done:
        assert pressing(rig, 0.1).max() == 0
    assert not rig.verdict.success and "gains" in rig.verdict.message and rig.supervisor.place() < 0.25


# Something is lost or forgotten.


def test_an_obstacle_during_a_paused_tare_is_gone_round_afterwards():
    rig = rig_of("crisp", q=start_of(line()))
    rig.start(rig.plan_guide(line(), Request()))
    rig.run(9, until=lambda: rig.machine.mode is Mode.TARING)
    rig.machine.pause(True)
    rig.requests.obstacles = (gdmp.Sphere((0.45, 0.1, 0.35), 0.02),)
    rig.run(0.2)
    rig.machine.pause(False)
    rig.run(9, until=lambda: rig.machine.cursor.revised or rig.machine.mode is Mode.IDLE)
    assert rig.machine.mode is Mode.GUIDING, rig.machine.notice


@pytest.mark.parametrize("comes", thinned(["during the grasp", "during the pause"], quick=["during the grasp"]))
def test_an_obstacle_and_a_pause_on_leaving_an_event_end_in_a_detour(comes):
    rig, skill, part = picking_rig()
    center = skill.path.pose((skill.events[0].s + skill.events[1].s) / 2)[:3]
    obstacles = (gdmp.Sphere(tuple(center - [0, 0, 0.01]), 0.01),)
    rig.play(skill, Request(part=part))
    rig.run(9, until=lambda: rig.machine.at_event)
    if comes == "during the grasp":
        rig.requests.obstacles = obstacles
    rig.run(9, until=lambda: not rig.machine.at_event)
    rig.machine.pause(True)
    rig.requests.obstacles = obstacles
    rig.run(0.3)
    rig.machine.pause(False)
    log = rig.finish()
    assert rig.verdict.success, rig.verdict.message
    assert np.linalg.norm(log.measured[:, :3] - center + [0, 0, 0.01], axis=1).min() > 0.025


def test_a_reversed_run_with_a_detour_counts_s_down_to_0():
    rig = rig_of("crisp", speed=0.5, q=next(ik.postures(gdmp.load_robot(), line().path.pose(0.6))))
    rig.play(line(), Request(reverse=True))
    rig.requests.obstacles = (gdmp.Sphere((0.45, -0.1, 0.35), 0.06),)
    log = rig.finish()
    assert rig.verdict.success and rig.machine.cursor.revised == 1
    assert log.s.min() == pytest.approx(0, abs=1e-6) and rig.supervisor.place() == pytest.approx(0, abs=1e-6)
