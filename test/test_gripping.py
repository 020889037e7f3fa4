"""Pick and place on the mock, with a cube that it really touches, in simulated time."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from stacks import REAL, rig_of
from support import CARTESIAN, HOME, JOINT_NAMES, polyline, skill_of, worst_use
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks import placements
from benchmarks.placements import TABLE, taught
from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.states import Mode
from gdmp_ros.formats.log_reader import reproduce
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.gripping.cube import PICK, PLACE
from gdmp_ros.sim.operator import Hand, Push, Steer, patience
from gdmp_ros.sim.world import World, box

pytestmark = pytest.mark.xdist_group("gripping")  # the skill is taught once

CUBE = np.array([*PICK, 0.02, 1, 0, 0, 0])


@cache
def short():
    """From 5 cm above the cube, over to its place, and up again."""
    skill = taught().skill
    return {"part": (skill.events[0].s - 0.05, skill.events[1].s + 0.05)}


def cell(preset="mock", cube=CUBE, **changes):
    """With the arm at the beginning of `short`."""
    path = taught().skill.path
    rig = rig_of(preset, q=path.marks.posture(path.parameter(np.array(short()["part"][:1])))[0], world=TABLE, **changes)
    rig.arm.put_cube(cube)
    return rig


def playing(rig, **request):
    rig.play(taught().skill, Request(**(short() | request)))
    return rig


def until_gripping(rig, times=1):
    """To 0.1 s into that use of the gripper."""
    for _ in range(times):
        rig.run(30, until=lambda: not rig.gripper.busy)
        rig.run(30, until=lambda: rig.gripper.busy)
    rig.run(0.1)
    assert rig.machine.mode is Mode.GRIPPING


def holds_the_cube(rig):
    """It comes along when the tool is lifted."""
    rig.run(1.0)
    start = np.array(rig.arm.pose)
    rig.play(skill_of(polyline(start[:3], start[:3] + [0, 0, 0.03])), Request())
    rig.finish()
    return rig.arm.cube[2] > 0.045


def failure(rig):
    rig.finish()
    assert rig.supervisor.done and not rig.machine.outcome.success
    return rig.supervisor.error(rig.machine.outcome.message)


def assert_placed(rig, place=None):
    rig.finish()
    assert rig.verdict.success, rig.verdict.message
    assert np.linalg.norm(rig.arm.cube[:3] - (taught().place if place is None else place)) < 0.002


@pytest.mark.long
@pytest.mark.parametrize(("preset", "seed"), thinned([("mock", 0), ("mock", 1), ("crisp", 2)], quick=[("crisp", 2)]))
def test_a_moved_cube_is_set_down_where_it_was_taught(preset, seed):
    """make bench BENCH=placements runs fifty for each."""
    replay = placements.replay(seed, preset)
    assert replay.success and replay.placing < 0.002 and replay.resting < 0.0005, replay


@pytest.mark.parametrize(
    ("preset", "speed"),
    thinned(product([preset for preset in REAL if preset != "crisp"], [0.5, 0.25]), quick=[("franka_ros2", 0.5)]),
)
def test_each_preset_picks_and_places(preset, speed):
    assert_placed(playing(cell(preset, speed=speed)))


def test_the_intended_motion_keeps_its_limits_and_the_target_streams_through_the_events():
    rig, targets, progress, gripping = playing(cell()), [], [], []
    while rig.machine.outcome is None:
        targets.append(rig.tick(np.zeros(6)))
        progress.append(rig.machine.run.progress)
        gripping.append(rig.machine.mode is Mode.GRIPPING)
    assert worst_use(CARTESIAN, [target.intended for target in targets]) <= 1.001
    about_events = np.convolve(gripping, np.ones(11), "same")[1:-1] > 0
    assert (
        np.linalg.norm(np.diff([target.pose[:3] for target in targets], 2, axis=0), axis=1)[about_events].max() < 5e-6
    )
    assert np.diff(progress).min() >= 0 and progress[-1] == 1


def test_reversed_it_takes_the_cube_back_by_a_gripper_command():
    assert_placed(
        playing(cell(cube=np.array([*taught().place, 1, 0, 0, 0]), gripper__interface="gripper_command"), reverse=True),
        CUBE[:3],
    )


@pytest.mark.parametrize("interface", ["franka", "gripper_command"])
def test_with_no_cube_it_ends_at_the_grasp_and_a_retry_opens_the_empty_hand(interface):
    rig = playing(cell(cube=None, gripper__interface=interface))
    error = failure(rig)
    assert type(error) is gdmp.GraspError and "missed" in str(error)
    assert error.s == pytest.approx(taught().skill.events[0].s, abs=1e-6)
    assert np.linalg.norm(rig.arm.pose[:3] - taught().stops[0]) < 0.001 and rig.arm.opening < 0.001
    playing(rig, part=(short()["part"][0], error.s), reverse=True).finish()
    assert rig.arm.opening > 0.079 and rig.verdict.success


def test_an_object_of_another_width_is_a_miss_and_one_of_any_width_is_not():
    rig = rig_of("mock", world=World([box(HOME, [0.02, 0.03, 0.02])]))
    with pytest.raises(gdmp.GraspError, match="stopped at (30|29).* should be 20.0 mm"):
        rig.grip(Grip(0.02, grasp=True))
    assert rig.grip(Grip(0.0, grasp=True)) == pytest.approx(0.03, abs=0.002) and rig.gripper.grip.force == 40
    with pytest.raises(gdmp.GdmpError, match="would drop it"):
        rig.grip(Grip(0.02, grasp=True))
    with pytest.raises(gdmp.GripperError, match="no answer"):  # Franka's move blocks against an object
        rig.grip(Grip(0.01))


@pytest.mark.parametrize("fault", ["taken", "silent"])
def test_a_lost_object_or_a_silent_gripper_ends_the_run_on_the_way(fault):
    rig = playing(cell(speed=0.25))
    rig.run(30, until=lambda: rig.arm.cube[2] > 0.04)
    rig.arm.put_cube(None) if fault == "taken" else rig.silent.add("opening")
    error, (grasp, release) = failure(rig), taught().skill.events
    assert type(error) is gdmp.GripperError and grasp.s < error.s < release.s - 0.1
    assert ("object was lost" if fault == "taken" else "still held") in str(error)


@pytest.mark.parametrize("fault", ["stop", "dead player"])
def test_an_end_during_the_grasp_leaves_the_cube_held(fault):
    rig = playing(cell())
    until_gripping(rig)
    if fault == "stop":
        rig.link.stop("Enough.")
    else:
        rig.supervisor = None
        rig._core.mind_player(1.0, 0.5)
    assert len(rig.finish().t) < 500 and not rig.machine.outcome.success and holds_the_cube(rig)


def test_a_gripper_that_never_answers_the_release_ends_the_run_with_the_cube_held():
    rig = playing(cell(gripper__timeout=1.0))
    rig.run(30, until=lambda: rig.arm.cube[2] > 0.04)
    rig.hand.hung = True
    until_gripping(rig)
    assert len(rig.finish().t) < 1500 and "no answer in 1 s" in str(failure(rig)) and holds_the_cube(rig)


@pytest.mark.parametrize("seed", thinned(range(6), quick=[1]))
def test_a_run_that_is_stopped_anywhere_is_resumed_from_its_s(seed):
    rig, random = playing(cell()), np.random.default_rng(seed)
    rig.run(0.7 * seed + random.uniform(0.05, 0.7), until=lambda: rig.machine.mode is Mode.SETTLING)
    rig.link.stop("Enough.")
    closing_or_held = rig.arm.opening < 0.045 and not (rig.gripper.busy and rig.arm.cube[1] > 0)
    assert len(rig.finish().t) < LONGEST_STOP * 1000
    error = failure(rig)
    rig.run(0.6)
    assert type(error) is gdmp.MotionError and (rig.arm.opening < 0.041 or not closing_or_held)
    assert_placed(playing(rig, part=(min(error.s, short()["part"][1] - 0.01), short()["part"][1])))


def test_a_run_that_is_stopped_before_an_event_at_its_very_end_is_resumed_too():
    rig, release = cell(), taught().skill.events[1]
    playing(rig, part=(short()["part"][0], release.s))
    rig.run(30, until=lambda: rig.machine.mode is Mode.GRIPPING and rig.arm.cube[1] > 0)
    rig.link.stop("Enough.")
    assert_placed(playing(rig, part=(failure(rig).s, release.s)))
    assert rig.arm.opening > 0.079


def test_a_run_does_not_begin_with_the_wrong_thing_in_the_hand_or_with_no_gripper():
    rig, (grasp, release) = cell(), taught().skill.events
    with pytest.raises(gdmp.GdmpError, match="begins with an object of 40 mm"):
        playing(rig, part=(grasp.s + 0.05, release.s))
    playing(rig, part=(grasp.s - 0.02, grasp.s + 0.02)).finish()
    for _ in range(2):
        with pytest.raises(gdmp.GdmpError, match="may hold something") as refusal:
            playing(rig)
        assert not isinstance(refusal.value, gdmp.MotionError), "a handler of misses would open the hand"
        rig.gripper.grip = None  # as after a restart of the player
    assert rig.arm.opening < 0.041 and rig.verdict.success
    with pytest.raises(gdmp.GdmpError, match="needs a gripper.*gripper.interface"):
        playing(cell("default"))
    with pytest.raises(gdmp.GdmpError, match="Calibrate with a skill that has none"):
        rig.calibrate(taught().skill)


def test_a_pause_before_an_event_keeps_the_gripper_still():
    rig = playing(cell())
    rig.run(30, until=lambda: rig.machine.mode is Mode.GRIPPING)
    rig.machine.pause(True)
    rig.run(4.0)
    assert rig.arm.opening > 0.079 and rig.machine.mode is Mode.PAUSED
    rig.machine.pause(False)
    assert_placed(rig)


def test_the_goal_moves_only_after_the_last_event_and_an_obstacle_bends_a_later_leg():
    rig, goal = playing(cell(speed=0.3), part=(short()["part"][0], np.inf)), [0.42, 0.2, 0.15]
    early = rig.requests.move_goal(goal)
    rig.requests.obstacles = (gdmp.Sphere(tuple(center := taught().skill.path.pose(0.77)[:3] - [0, 0, 0.01]), 0.015),)
    log = rig.run(30, until=lambda: rig.arm.cube[1] > 0.17 and rig.arm.opening > 0.07)
    assert "after the last gripper event" in str(early.exception(timeout=0))
    assert np.linalg.norm(log.intended[:, :3] - center, axis=1).min() > 0.03
    rig.requests.move_goal(goal)
    assert_placed(rig)
    assert rig.arm.pose[:3] == pytest.approx(goal, abs=0.002)


def test_an_obstacle_that_comes_during_an_event_is_not_run_into_on_leaving_it():
    rig = playing(cell())
    until_gripping(rig)
    rig.requests.obstacles = (gdmp.Sphere(tuple(center := CUBE[:3] + [0, 0, 0.014]), 0.01),)
    log = rig.finish()
    assert np.linalg.norm(log.intended[:, :3] - center, axis=1).min() > 0.01 and rig.arm.opening < 0.041
    assert "blocked" in str(failure(rig))


def test_guidance_picks_and_places_and_takes_it_back_and_its_log_is_reproduced(tmp_path):
    rig, acts = cell(), []
    plan, command = rig.plan_guide(taught().skill, Request(**short())), rig.gripper.command
    rig.gripper.command = lambda grip: acts.append((grip.grasp, rig.machine.s)) or command(grip)
    with RunLog(tmp_path / "log", "/gdmp", "base", JOINT_NAMES) as log:
        rig.start(plan, log)
        rig.run(9, until=lambda: rig.machine.mode is Mode.GUIDING)
        for way, place in ((1, PLACE), (-1, PICK)):
            rig.run(patience(plan.path), Steer(plan.path, way, Hand(max_force=8.0)))
            assert rig.arm.cube[:3] == pytest.approx([*place, 0.02], abs=0.005)
        rig.link.stop("Enough.")
        rig.finish()
    grasp, release = (event.s for event in taught().skill.events)
    assert [closes for closes, _ in acts] == [True, False, True, False]
    assert [s for _, s in acts[::2]] == pytest.approx([grasp, release], abs=0.0003)
    # The operator pulls during each grasp, so the cube sits low in the fingers and meets the table before its event.
    assert [s for _, s in acts[1::2]] == pytest.approx([release, grasp], abs=0.006)
    assert reproduce(tmp_path / "log")[2] == 0


def test_after_a_guided_grasp_a_lift_leads_on():
    rig = cell()
    rig.guide(taught().skill, Request(**short()))
    rig.run(9, Push([0, 0, -6], 9), until=lambda: rig.gripper.busy)
    rig.run(2.0)
    rig.run(1.0, Push([0, 0, 8], 0.3))
    rig.run(1.0)
    assert rig.machine.s > taught().skill.events[0].s + 0.03 and rig.arm.cube[2] > 0.05


DOWN_ONTO = skill_of(polyline(HOME, HOME - [0, 0, 0.06]))


def above_a_plate(preset, **changes):
    """The fingertips, 9 mm beyond the tool point, meet it after 30 mm. The planner is not told of it."""
    return rig_of(preset, world=World([box(HOME - [0, 0, 0.049], [0.2, 0.2, 0.02])]), **changes)


@pytest.mark.parametrize("preset", ["mock", "crisp"])
def test_until_contact_ends_as_a_success_and_gives_way(preset):
    rig = above_a_plate(preset)
    rig.play(DOWN_ONTO, Request(until_contact=5.0, duration=4.0))
    rig.finish()
    assert rig.verdict.success and rig.machine.outcome.touched, rig.machine.outcome.message
    assert rig.supervisor.place() == pytest.approx(0.03, abs=0.002) and rig.arm.pose[2] == pytest.approx(
        HOME[2] - 0.03, abs=0.001
    )
    rig.run(1.0)
    assert np.linalg.norm(rig.arm.load[:3]) < 4


@pytest.mark.parametrize("preset", ["mock", "crisp"])
def test_neither_bias_nor_friction_is_a_contact(preset):
    rig = rig_of(preset, mock__bias=(3.0, 0, -3.0, 0, 0, 0))
    rig.play(DOWN_ONTO, Request(until_contact=3.0))
    rig.finish()
    assert rig.verdict.success and not rig.machine.outcome.touched


def test_a_touch_that_is_too_hard_is_no_success_and_without_a_wrench_it_is_refused():
    rig = above_a_plate("mock")
    rig.play(DOWN_ONTO, Request(until_contact=5.0))
    assert "play.max_force" in str(failure(rig))
    with pytest.raises(gdmp.GdmpError, match="No valid wrench"):
        rig_of("mock", wrench__source="none").play(DOWN_ONTO, Request(until_contact=5.0))
