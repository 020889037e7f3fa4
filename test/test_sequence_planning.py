"""`plan_sequence`: its trajectories by the independent judge, and what it refuses."""

from functools import cache

import numpy as np
import pytest
from judge import LIMIT_SETS, tool_poses, worst_ratio
from scipy.spatial import cKDTree
from support import GRASP, HOME, RELEASE, arc, circle, dense, line, picking, polyline, six_axis_urdf, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros import Held, Move, Step, plan_sequence

PANDA = gdmp.load_robot()
TABLE = gdmp.Scene(table=0.0)
ELSEWHERE = PANDA.home + [0.5, 0.3, -0.4, 0.2, 0.4, 0.2, -0.6]


def columns(trajectory):
    names = ["t", "s", "x", "y", "z", "qx", "qy", "qz", "qw", *(f"q{n}" for n in range(1, 8))]
    return dict(
        zip(names, np.column_stack([trajectory.t, trajectory.s, trajectory.pose, trajectory.joints]).T, strict=True)
    )


def speeds(trajectory):
    return np.linalg.norm(np.diff(trajectory.pose[:, :3], axis=0), axis=1) / 0.001


def rests(trajectory):
    """The positions at which every joint stands still, other than at the two ends."""
    still = np.abs(np.diff(trajectory.joints, axis=0)).max(axis=1) < 1e-6
    return trajectory.pose[1:-1][still[1:] & ~still[:-1] & (np.arange(1, len(still)) < len(still) - 30), :3]


def distance_from(trajectory, positions):
    """Of each position, from the line through the trajectory's."""
    ticks = np.arange(len(trajectory.t))
    fine = np.column_stack([np.interp(np.arange(0, ticks[-1], 0.05), ticks, axis) for axis in trajectory.pose.T[:3]])
    return cKDTree(np.vstack([fine, trajectory.pose[-1, :3]])).query(np.atleast_2d(positions)[:, :3])[0]


@cache
def halves():
    """A skill that ends with a grasp, and one that begins holding and ends with a release."""
    grasp, release = (event.s for event in picking().events)
    return gdmp.edit(picking(), keep=(0, grasp)), gdmp.edit(picking(), keep=(release - 0.1, release))


def random_steps(seed):
    random = np.random.default_rng(seed)
    steps = []
    for kind in random.integers(6, size=random.integers(2, 6)):
        place = random.uniform([0.35, -0.2, 0.2], [0.52, 0.2, 0.45])
        speed = float(random.choice([0, 0, 0.5]))
        steps.append(
            [
                Move(place, speed=speed),
                Move(joints=PANDA.home + random.uniform(-0.4, 0.4, 7), speed=speed),
                Step(line(0.3), start=place - [0, 0.15, 0], scaling="rigid", reverse=bool(random.integers(2))),
                Step(skill_of(arc()), part=sorted(random.uniform(0, 0.2, 2) + [0, 0.25]), speed=speed),
                Step(picking(), reverse=bool(random.integers(2)), held=Held(0.5, (0.04, 0.04, 0.04))),
                Step(circle(), start=place + [0.12, 0, 0]),
            ][kind]
        )
    return steps


@pytest.mark.parametrize("seed", thinned(range(24), quick=[0, 1, 2, 3]))
def test_random_sequences_pass_the_judge_keep_each_skill_and_rest_only_for_the_gripper(second_judge, seed):
    steps, name = random_steps(seed), list(LIMIT_SETS)[seed % 4]
    trajectory = plan_sequence(steps, joints=ELSEWHERE, scene=TABLE, limits=gdmp.Limits(LIMIT_SETS[name]))
    assert worst_ratio(columns(trajectory), LIMIT_SETS[name]) <= 1.01
    assert second_judge is None or max(second_judge.ratios(columns(trajectory), LIMIT_SETS[name]).values()) <= 1.01
    assert trajectory.joints[0] == pytest.approx(ELSEWHERE, abs=1e-9)
    events = 0
    for step in steps:
        if isinstance(step, Step):
            path = gdmp.adapt(step.skill.path, start=step.start, scaling=step.scaling, part=step.part)
            assert distance_from(trajectory, dense(path, 0.001)).max() < 0.0005
            events += len(path.events)
        elif step.pose is not None:
            assert distance_from(trajectory, step.pose) < 5e-5
        else:
            assert np.abs(trajectory.joints - step.joints).max(axis=1).min() < 0.003
    assert len(rests(trajectory)) == events


def test_joins_are_passed_at_speed_and_the_whole_is_faster_than_its_steps_one_by_one():
    corners = [[0.5, -0.25, 0.3], [0.55, 0.0, 0.45], [0.5, 0.25, 0.3]]
    steps = [*map(Move, corners), Step(line(0.3), reverse=True)]
    whole = plan_sequence(steps)
    assert speeds(whole)[150:-150].min() > 0.15
    posture, one_by_one = PANDA.home, 0.0
    for step in steps:
        part = plan_sequence([step], joints=posture)
        posture, one_by_one = part.joints[-1], one_by_one + part.duration
    assert whole.duration < one_by_one


def test_a_step_that_starts_where_the_last_one_ends_goes_straight_on():
    first, second = Step(line(), part=(0, 0.3)), Step(line(), part=(0.3, 0.6))
    assert plan_sequence([first, second]).duration == pytest.approx(gdmp.plan(line()).duration, rel=0.05)


def test_a_slow_step_is_slow_and_the_others_are_not():
    trajectory = plan_sequence([Step(line(), speed=0.2), Step(line(), reverse=True)])
    turn = trajectory.pose[:, 1].argmax()
    assert 0.2 < speeds(trajectory)[:turn].max() <= 0.2 * 1.7 * 1.02 and speeds(trajectory)[turn:].max() > 0.9


def test_the_gripper_acts_at_the_taught_places_and_the_hand_backs_off_from_an_event_at_a_skills_end():
    pick, place = halves()
    trajectory = plan_sequence([Step(pick), Step(place), Step(pick)], scene=TABLE)
    assert rests(trajectory)[:2] == pytest.approx(np.array([GRASP, RELEASE]), abs=0.002)
    changes = np.flatnonzero(np.diff(trajectory.gripper))
    assert trajectory.gripper[[0, *changes + 1]] == pytest.approx([0.08, 0.04, 0.08, 0.04], abs=0.001)
    for change in changes[:2]:
        leaving = trajectory.pose[change:, :3] - trajectory.pose[change, :3]
        low = leaving[: np.argmax(leaving[:, 2] > 0.05)]
        assert len(low) and np.abs(low[:, :2]).max() < 0.001


@pytest.mark.parametrize("event", [0, 1])
def test_a_skill_that_is_split_at_a_gripper_event_does_that_event_once(event):
    s = picking().events[event].s
    trajectory = plan_sequence([Step(picking(), part=(0, s)), Step(picking(), part=(s, np.inf))])
    assert rests(trajectory) == pytest.approx(np.array([GRASP, RELEASE]), abs=0.002)
    assert np.count_nonzero(np.diff(trajectory.gripper)) == 2


def test_a_skill_that_was_taught_with_another_opening_gets_that_at_its_start():
    position = polyline([0.5, 0, 0.3], [0.5, 0, 0.2], [0.5, 0, 0.3])
    narrow = gdmp.fit(gdmp.Recording(position, gripper=np.where(np.arange(len(position)) < 100, 0.05, 0.02)))
    trajectory = plan_sequence([Step(picking()), Step(narrow)])
    change = np.flatnonzero(np.diff(trajectory.gripper))[2]
    assert trajectory.gripper[change + 1] == pytest.approx(0.05)
    assert trajectory.pose[change, :3] == pytest.approx([0.5, 0, 0.3], abs=0.002)


def test_a_join_never_swings_down_or_far_aside_where_there_is_no_scene():
    down = skill_of(polyline([0.45, -0.2, 0.2], [0.45, -0.2, 0.05]))
    outwards = skill_of(polyline([0.35, 0.2, 0.3], [0.55, 0.2, 0.3]))
    pose = plan_sequence([Step(down), Step(outwards), Move([0.55, -0.1, 0.3])]).pose
    assert pose[:, 2].min() > 0.05 - 0.006 and pose[np.argmax(pose[:, 1] > 0.199) :, 0].max() < 0.55 + 0.04


def test_a_move_to_where_the_arm_is_takes_no_time():
    trajectory = plan_sequence([Move(joints=ELSEWHERE), Move(tool_poses(ELSEWHERE[None])[0][0])], joints=ELSEWHERE)
    assert trajectory.duration < 0.05 and np.abs(trajectory.joints - ELSEWHERE).max() < 1e-4


def test_the_held_object_of_a_pick_goes_round_a_wall_on_the_way_to_the_place():
    pick, place = halves()
    scene = gdmp.Scene(0.0, [gdmp.Box((0.45, 0.03, 0.09), (0.5, 0.01, 0.18), name="wall")])
    start = pick.path.pose(pick.path.length - 0.1)
    steps = [Step(pick, part=(pick.path.length - 0.1, np.inf), held=Held(size=(0.04, 0.04, 0.04))), Step(place)]
    pose = plan_sequence(steps, scene=scene).pose
    assert pose[0] == pytest.approx(start, abs=1e-6)
    assert pose[np.abs(pose[:, 1] - 0.03) < 0.025, 2].min() > 0.18 + 0.02 + 0.008


def test_another_arm_runs_a_sequence(tmp_path):
    (tmp_path / "arm.urdf").write_text(six_axis_urdf())
    robot = gdmp.load_robot(str(tmp_path / "arm.urdf"), tip_link="l6")
    first, last = np.array([0, 0.5, 1.2, 0, 1.0, 0]), np.array([0.8, 0.6, 1.0, 0.2, 1.1, 0.3])
    limits = gdmp.Limits({"joints": {"velocity": 2.0, "acceleration": 8.0}})
    trajectory = plan_sequence([Move(joints=last), Move([0.6, 0.1, 0.5])], joints=first, robot=robot, limits=limits)
    assert trajectory.pose[-1, :3] == pytest.approx([0.6, 0.1, 0.5], abs=1e-5)
    assert np.abs(np.diff(trajectory.joints, axis=0)).max() <= 0.002 * 1.001


@pytest.mark.parametrize(
    ("steps", "step", "said"),
    [
        (lambda: [Move(HOME), Move([1.5, 0, 0.3])], 1, "reach"),
        (lambda: [Step(line()), Move([0.5, 0, -0.05])], 1, "the table"),
        (lambda: [Step(line()), Step(line(), goal=[0.45, 0.3, -0.05])], 1, "the table"),
        (lambda: [Step(halves()[0]), Step(halves()[0])], 1, "Put a release before it"),
        (lambda: [Step(picking()), Step(halves()[1])], 1, "Put a grasp before it"),
        (lambda: [Step(picking()), Step(line(), held=Held(0.2))], 1, "the hand is empty"),
        (lambda: [Move(joints=[0, 0, 0])], 0, "give the 7 joint angles"),
        (lambda: [Move(joints=[0, 0, 0, 1, 0, 1, 0])], 0, "Joint 4 of the posture is 1"),
        (lambda: [Step("pick")], 0, "load_skill"),
        (lambda: [Step(line(), scaling="stretchy")], 0, "Unknown scaling"),
        (lambda: [], None, "one or more steps"),
        (lambda: Move(HOME), None, "a list"),
        (lambda: [line()], None, r"steps\[0\] is a Skill"),
        (lambda: [Move()], None, "either to a pose or to joints"),
        (lambda: [Move(HOME, joints=PANDA.home)], None, "either to a pose or to joints"),
        (lambda: [Move([0.4, "left", 0.3])], None, "a list of numbers"),
        (lambda: [Move(HOME, speed=2)], None, "speed is 2"),
        (lambda: [Step(line(), held=0.5)], None, "gdmp_ros.Held"),
    ],
)
def test_a_refusal_names_the_step_and_the_cause(steps, step, said):
    with pytest.raises(gdmp.GdmpError, match=said) as refusal:
        plan_sequence(steps(), scene=TABLE)
    assert refusal.value.step == step
    assert step is None or f"steps[{step}]" in str(refusal.value)


def test_a_robot_that_is_given_takes_the_tool_point_of_the_skills():
    position = np.linspace([0.4, -0.1, 0.2], [0.5, 0.1, 0.1], 100)
    pen = gdmp.fit(gdmp.Recording(position), tool_point=(0, 0, 0.2))
    planned = gdmp.plan_sequence([gdmp.Step(pen)], robot=gdmp.load_robot())
    tip = gdmp.load_robot(tool_point=(0, 0, 0.2)).poses(planned.joints[-1:])[0, :3]
    assert tip == pytest.approx(position[-1], abs=0.001)
