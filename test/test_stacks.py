"""The presets against the mocks of their stacks: gains, torque rate, joint range and wrench, in simulated time."""

import math
import re
from itertools import product

import numpy as np
import pytest
from demonstrations import MOVING, at_hand
from stacks import CONFIG, CRISP, REAL, STATE, put, rig_of, settings_of, start_of, strayed, succeeds
from support import HOME, arc, distance_to, line, polyline, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.control.states import Mode
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.planning.request import Request
from gdmp_ros.sim import stacks
from gdmp_ros.sim.operator import Push
from gdmp_ros.stack import gains
from gdmp_ros.stack.modes import RobotMode

STOCK_RATE = {"max_delta_tau": 0.5, "filter.output_torque": 0.5}
DRIFTING = "multipanda", "paper"
PANDAS = ["crisp", "multipanda", "mayr"]


# Asking the controller


@pytest.mark.parametrize("preset", REAL)
def test_a_preset_states_what_its_controller_answers(preset):
    rig = rig_of(preset)
    rig.plan_play(line(), Request())
    assert rig.warnings == []


@pytest.mark.parametrize("stock", [False, True], ids=["our gains", "stock"])
@pytest.mark.parametrize("preset", ["crisp", "multipanda", "franka_ros2"])
def test_the_gains_that_are_read_are_those_that_the_arm_shows(preset, stock):
    rig = rig_of(preset, stock=stock, reflexes=False, mock__joints="ideal")
    if preset != "multipanda":  # the stock value drives the elbow
        rig.arm.set_parameters(CRISP, {"nullspace.damping": 3.0})
    rig.plan_play(line(), Request())
    read, arm, start = rig.workcell.controller, rig.arm, np.array(rig.arm.pose)
    for _ in range(3000):
        arm.step(np.array([0, 0, 4.0, 0, 0, 0.6]))
    assert arm.pose[2] - start[2] == pytest.approx(4 / read.stiffness, rel=0.1)
    assert 2 * math.acos(abs(start[3:] @ arm.pose[3:])) == pytest.approx(0.6 / read.rotational_stiffness, rel=0.1)
    arm.target, torques = start + [0, 0.3, 0, 0, 0, 0, 0], []
    for _ in range(60):
        arm.step(np.zeros(6))
        torques.append(arm.torque)
    assert np.abs(np.diff(torques, axis=0)).max() * 1000 == pytest.approx(read.torque_rate, rel=0.01)


def test_other_gains_than_the_presets_are_named_and_shaped_for():
    def lag(manager):
        rig = rig_of("crisp", speed=0.5, q=start_of(line()), teaching__controller_manager=manager)
        rig.arm.set_parameters(CRISP, {f"task.k_pos_{axis}": 900.0 for axis in "xyz"})
        log = succeeds(rig, line())[1]
        middle = np.argmax(log.s > 0.35)
        return log.intended[middle, 1] - log.measured[middle, 1], log.s_dot[middle], rig.warnings

    asked, speed, warnings = lag("/controller_manager")
    assert "controller.stiffness 900 (not 2000)" in warnings[0]
    assert lag("")[0] - asked == pytest.approx((2 / math.sqrt(900) - 2 / math.sqrt(2000)) * speed, rel=0.2)


def test_a_preset_that_turns_shaping_off_keeps_it_off():
    _, log = succeeds(rig_of("crisp", controller__stiffness=0.0), skill_of(arc()))
    assert np.abs(log.target - log.intended)[:, :3].max() == 0


def test_the_clamp_of_later_crisp_versions_counts_only_where_it_exists():
    values = rig_of("crisp").arm.parameters(CRISP) | {"variable_max_stiffness.translational": 900.0}
    preset = settings_of("crisp").controller
    assert gains.real_gains(CRISP, gains.CRISP, values, preset).stiffness == 2000
    later = gains.real_gains(CRISP, gains.CRISP, values | {"variable_max_stiffness.rotational": 60.0}, preset)
    assert (later.stiffness, later.damping) == (900, 2 * math.sqrt(2000))


@pytest.mark.parametrize(
    ("preset", "values"),
    [
        ("crisp", {"filter.output_torque": 0.0}),
        ("crisp", {"filter.target_pose": 1.0}),
        ("crisp", {"task.k_pos_y": 0.0}),
        ("mayr", {"filtering.pose": 0.1}),
        ("multipanda", {"pos_stiff": 0.0}),
    ],
)
def test_a_controller_that_cannot_follow_is_refused_by_its_parameter(preset, values):
    rig = rig_of(preset)
    rig.arm.set_parameters(rig.arm.stack.motion, values)
    with pytest.raises(gdmp.GdmpError, match=f"cannot follow.*{next(iter(values))}"):
        rig.play(line(), Request())


@pytest.mark.parametrize("begin", ["play", "guide"])
@pytest.mark.parametrize("preset", REAL)
def test_an_inactive_controller_is_refused_with_the_command_that_mends_it(preset, begin):
    rig = rig_of(preset, q=start_of(line()))
    rig.arm.switch(["joint_trajectory_controller"] if preset == "crisp" else [], [rig.arm.stack.motion])
    with pytest.raises(gdmp.GdmpError, match="ros2 control switch_controllers") as refusal:
        getattr(rig, begin)(line(), Request())
    on, off = (re.findall(rf"--{verb} (\w+)", str(refusal.value)) for verb in ("activate", "deactivate"))
    assert rig.arm.switch(on, off) and strayed(rig) < 1e-4
    getattr(rig, begin)(line(), Request())


def test_a_controller_that_is_switched_off_in_mid_motion_makes_no_jump_when_it_is_back():
    rig = rig_of("crisp")
    rig.play(skill_of(arc()), Request())
    rig.run(1)
    rig.arm.switch(["joint_trajectory_controller"], [CRISP])
    rig.finish()
    assert not rig.machine.outcome.success and rig.switcher.drop_stale_target()
    put(rig, rig.arm.robot.home)
    rig.arm.switch([CRISP], ["joint_trajectory_controller"])
    assert strayed(rig) < 1e-4


def test_the_mock_of_crisp_does_keep_a_target_that_came_while_it_was_inactive():
    rig = rig_of("crisp")
    rig.arm.switch([], [CRISP])
    rig.arm.target = np.add(rig.arm.pose, [0, 0.08, 0, 0, 0, 0, 0])
    assert strayed(rig) == 0 and rig.arm.switch([CRISP], []) and strayed(rig) > 0.08


# The torque rate, the clips and the Coriolis torques


HARDEST = [DRIFTING, ("mayr", "sign_flips"), ("mayr", "paper"), ("mayr", "zero_first_row")]
SLOWED = [("crisp at 250 Nm/s", name) for name in at_hand("simulated_pick_place", "paper", "pouring", "openbox")]
PLAYS = [*product(REAL, MOVING), *SLOWED]


@pytest.mark.parametrize(("preset", "name"), thinned(PLAYS, quick=[*HARDEST[:2], ("crisp", "openbox"), SLOWED[0]]))
def test_every_recording_plays_at_speed_1_or_is_slowed_with_the_reason(taught, preset, name):
    stack, speeds = preset.split()[0], []
    # Near a singularity friction alone exceeds the force limits. multipanda lets the elbow drift there on paper.csv.
    raised = {"reflexes": False, "play__max_force": 60.0} if name == "openbox" or (stack, name) == DRIFTING else {}
    rig = rig_of(stack, speed=1.0, q=start_of(taught(name), stack), **raised)
    if preset not in REAL:
        rig.arm.set_parameters(CRISP, STOCK_RATE)
    plan = rig.play(taught(name), Request())
    log = rig.run(60, until=lambda: speeds.append(rig.arm.dq) or rig.machine.mode is Mode.IDLE)
    strayed = distance_to(plan.path, log.measured).max()
    joint_speed = (np.abs(speeds) / rig.workcell.limits.bound("joints", "velocity", 7)).max()
    assert log.tracking_error.max() < 0.04 and joint_speed < 1.25, "diverging, the joints reach three times their limit"
    if stack in ("mayr", "multipanda") and (strayed > 0.01 or joint_speed > 1.05):
        # These controllers let the elbow leave the plan. That can be too much at speed 1, and the user is told.
        assert not rig.verdict.success and "ower the speed" in rig.verdict.message
        return
    assert rig.verdict.success, rig.verdict.message
    moving = np.count_nonzero(np.abs(log.s_dot) > 1e-7) / 1000
    assert moving == pytest.approx(plan.duration, abs=0.03)
    assert (moving > plan.trajectory.duration + 0.03) <= any("Slowed" in warning for warning in plan.warnings)


def test_a_path_into_a_singularity_is_warned_of_and_its_reflex_is_no_success(taught):
    rig = rig_of("crisp", speed=1.0, q=start_of(taught("openbox"), "crisp"))
    assert "close to a singularity" in rig.play(taught("openbox"), Request()).warnings[-1]
    rig.finish()
    assert not rig.machine.outcome.success and "reflex" in rig.machine.outcome.message


def test_the_torque_rate_is_what_keeps_a_fast_plan_from_diverging(taught):
    def top_joint_speed(**unasked):
        rig, speeds = rig_of("crisp", speed=1.0, reflexes=False, play__max_force=1e3, **unasked), []
        rig.arm.set_parameters(CRISP, STOCK_RATE)
        plan = rig.play(taught("guided_pick_place"), Request())
        rig.run(60, until=lambda: speeds.append(rig.arm.dq) or rig.machine.mode is Mode.IDLE)
        return np.abs(speeds).max(), " ".join(plan.warnings), rig.verdict

    speed, warnings, verdict = top_joint_speed()
    assert speed < 2.61 and "torque rate of 250 Nm/s" in warnings and verdict.success
    # Left to diverge, such a run takes the joints to over 1.5 times their limit. It ends as the arm begins to stray.
    speed, _, verdict = top_joint_speed(teaching__controller_manager="", controller__rotational_error_clip=0.0)
    assert speed < 2.61 and not verdict.success and "gains" in verdict.message


def test_a_duration_that_the_controller_cannot_deliver_is_refused_with_one_that_it_can():
    rig = rig_of("multipanda", speed=1.0, q=start_of(line()))
    with pytest.raises(gdmp.InfeasibleError, match="controller") as refusal:
        rig.play(line(), Request(duration=1.0))
    duration = float(re.search(r"at least ([\d.]+) s", str(refusal.value))[1])
    assert rig.play(line(), Request(duration=duration)).duration == pytest.approx(duration, abs=0.002)


def test_coriolis_torques_that_the_controller_leaves_out_are_shaped_for():
    turn = np.linspace(-1.2, 1.2, 300)
    circle = skill_of(np.column_stack([0.55 * np.cos(turn), 0.55 * np.sin(turn), np.full(300, 0.4)]))

    def middle_error(coriolis):
        rig = rig_of("crisp", speed=1.0, q=start_of(circle), controller__coriolis=coriolis)
        path, log = rig.play(circle, Request()).path, rig.finish()
        assert rig.verdict.success != coriolis, "this controller does not cancel them"
        return distance_to(path, log.measured[np.abs(log.s / path.length - 0.55) < 0.15]).mean()

    assert middle_error(False) < 0.5 * middle_error(True)


# The joints' range


def turn_of_joint(joint, start, end, posture=None):
    """The skill of turning one joint from the home or another posture, and the joints that it begins with."""
    robot = gdmp.load_robot()
    joints = np.tile(posture or robot.home, (200, 1))
    joints[:, joint - 1] = np.linspace(start, end, 200)
    poses = robot.poses(joints)
    return skill_of(poses[:, :3], poses[:, 3:]), joints[0]


def test_plans_keep_out_of_the_margin_in_which_crisp_pushes_back():
    skill, joints = turn_of_joint(7, 2.0, 3.35)

    def planned(preset):
        plan = rig_of(preset, q=joints).plan_play(skill, Request())
        return plan.workcell.robot.room(plan.track.joints).min(), plan.warnings

    assert planned("mock")[0] < 0.1 <= planned("crisp")[0] and planned("crisp")[1] == ()


def test_a_plan_that_cannot_keep_out_of_that_margin_says_so():
    skill, joints = turn_of_joint(4, -2.6, -3.05, posture=[0, 0, 0, -2.6, 0, 2.6, 0.785])
    (warning,) = rig_of("crisp", q=joints).plan_play(skill, Request()).warnings
    assert "joint 4 is 0.0" in warning and "from its stop" in warning


def test_the_mock_of_mayrs_controller_does_jump_beyond_pi():
    rig = rig_of("mayr", q=turn_of_joint(6, 3.2, 3.3)[1], reflexes=False)
    rig.arm.target = rig.arm.pose
    assert strayed(rig) > 0.1


def test_under_mayrs_controller_joint_6_is_never_planned_near_pi():
    skill, joints = turn_of_joint(6, 2.4, 3.6)
    assert rig_of("multipanda", q=joints).plan_play(skill, Request()).track.joints[:, 5].max() > math.pi
    plan = rig_of("mayr", q=joints).plan_play(skill, Request())
    assert max(track.joints[:, 5].max() for track in (plan.approach, plan.track) if track) < math.pi - 0.25


@pytest.mark.parametrize("speed", [0.25, 1.0])
def test_and_a_measured_joint_6_that_gets_there_all_the_same_ends_the_run(speed):
    """This controller takes no posture. Here the plan, too, knows nothing of the wrap."""
    skill, joints = turn_of_joint(6, 2.0, 3.6)
    rig, sixth = rig_of("mayr", q=joints, speed=speed), []
    rig.machine.start(rig_of("mock", q=joints, speed=speed).plan_play(skill, Request()).program)
    rig.run(20, until=lambda: sixth.append(rig.arm.q[5]) or rig.machine.mode is Mode.IDLE)
    assert "Joint 6" in rig.machine.outcome.message and 2.8 < max(sixth) < math.pi


def test_nor_is_that_controller_given_a_target_after_teaching_beyond_it():
    rig = rig_of("mayr")
    rig.switcher.start_teaching()
    put(rig, turn_of_joint(6, 3.3, 3.4)[1])
    with pytest.raises(gdmp.GdmpError, match="Joint 6.*by hand"):
        rig.switcher.stop_teaching()
    assert rig.arm.floating and strayed(rig) < 1e-4


# The wrench


@pytest.mark.parametrize("mistake", [{}, {"wrench__sign": 1.0}, {"wrench__frame": "base"}], ids=str)
@pytest.mark.parametrize("preset", REAL)
def test_a_push_moves_the_arm_its_way_only_with_the_stacks_sign_and_frame(preset, mistake):
    rig = rig_of(preset, **mistake)
    rig.guide(skill_of(polyline(HOME - [0, 0.2, 0], HOME + [0, 0.2, 0])), Request(nearest=True))
    moved = rig.run(1, Push([0, 4, 0], 1)).measured[-1, 1]
    # Read the wrong way round, the push drives the arm back, or is taken for friction and only bends the spring.
    assert moved < 0.002 if mistake else moved > 0.03


@pytest.mark.parametrize("preset", REAL)
def test_force_limits_lie_below_the_reflex(preset):
    settings = settings_of(preset)
    assert max(settings.play.max_force, settings.guide.max_force) < 20


@pytest.mark.parametrize("preset", PANDAS)
def test_the_state_broadcaster_survives_our_settings(preset):
    rig = rig_of(preset)
    rig.arm.frozen = True
    rig.run(5.5)
    assert not rig.machine.sensed.wrench.stale


def test_at_250_hz_it_dies_which_stops_playback_and_the_next_motion_brings_it_back():
    rig = rig_of("crisp", speed=0.1, mock__state_rate=250.0)
    rig.play(skill_of(arc()), Request())
    rig.finish()
    assert "wrench was lost" in rig.machine.outcome.message and rig.machine.sensed.wrench.stale
    rig.plan_play(line(), Request())
    assert not rig.machine.sensed.wrench.stale
    assert rig.warnings == ["The robot's state broadcaster had died, and is active again."]


def test_a_reflex_while_it_is_dead_is_still_recovered_from():
    rig = rig_of("crisp")
    rig.arm.switch([], [STATE])
    rig.run(0.3, Push([0, 0, 25], 1))
    assert rig.link.poll()[0].robot_mode is None and rig.arm.mode is RobotMode.REFLEX
    rig.switcher.recover()
    assert rig.arm.mode is RobotMode.MOVE and strayed(rig) < 1e-4


@pytest.mark.parametrize("preset", REAL)
def test_our_controller_files_name_only_controllers_that_the_stack_then_has(preset):
    loaded, teaching = presets.controller_parameters(preset, CONFIG), settings_of(preset).teaching
    names = stacks.real(preset, loaded).plugins.keys()
    assert names >= {*loaded, teaching.motion_controller, teaching.gravity_controller}
