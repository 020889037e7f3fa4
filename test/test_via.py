"""Rigid scaling, via-points and parts, against rigid transforms by SciPy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import GRASP, RELEASE, arc, dense, distance_to, line, picking, random_recording, skill_of, use_of

import gdmp_ros as gdmp


def carried(poses, old, new):
    """By the rigid transform that takes the pose `old` to `new`."""
    turn = Rotation.from_quat(new[3:]) * Rotation.from_quat(old[3:]).inv()
    return new[:3] + turn.apply(poses[:, :3] - old[:3]), turn * Rotation.from_quat(poses[:, 3:])


def assert_poses(poses, position, orientation, tolerance=1e-9):
    assert np.abs(poses[:, :3] - position).max() < tolerance
    assert (Rotation.from_quat(poses[:, 3:]).inv() * orientation).magnitude().max() < 10 * tolerance


def nudged(pose, seed, distance=0.1, angle=0.7):
    move, turn = (v / np.linalg.norm(v) for v in np.random.default_rng(seed).normal(size=(2, 3)))
    return np.append(
        pose[:3] + distance * move, (Rotation.from_rotvec(angle * turn) * Rotation.from_quat(pose[3:])).as_quat()
    )


@pytest.mark.parametrize("end", ["start", "goal"])
def test_rigid_scaling_carries_the_whole_path_and_its_events(end):
    path = picking().path
    old = path.pose(path.length * (end == "goal"))
    moved, s = (
        gdmp.adapt(path, scaling="rigid", **{end: (new := nudged(old, 1, 0.3, 2.5))}),
        np.linspace(0, path.length, 99),
    )
    assert_poses(moved.pose(s), *carried(path.pose(s), old, new), tolerance=1e-5)
    assert [event.s for event in moved.events] == pytest.approx([event.s for event in path.events], abs=1e-5)
    shifted = gdmp.adapt(path, scaling="rigid", **{end: old[:3] + 0.1})
    assert shifted.pose(s) == pytest.approx(path.pose(s) + np.repeat([0.1, 0], [3, 4]), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_via_point_carries_its_way_in_and_out_and_leaves_the_rest(seed):
    path, (grasp, release) = picking().path, picking().events
    old = path.pose(grasp.s)
    moved = gdmp.adapt(path, via=[(round(grasp.s, 3), new := nudged(old, seed))])
    near = np.linspace(-0.06, 0.06, 25)
    assert_poses(moved.pose(moved.events[0].s + near), *carried(path.pose(grasp.s + near), old, new), tolerance=2e-5)
    far = np.linspace(-0.06, path.length - release.s, 25)
    assert moved.pose(moved.events[1].s + far) == pytest.approx(path.pose(release.s + far), abs=2e-5)
    assert moved.pose(0.0) == pytest.approx(path.pose(0.0), abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_several_via_points_a_start_and_a_goal_are_all_met_exactly(seed):
    path = gdmp.fit(random_recording(seed), tolerance=0.002 * 5 ** (seed % 2), angle_tolerance=0.1).path
    s = np.array([0, 0.3, 0.5, 0.8, 1]) * path.length
    poses = [nudged(pose, seed + n, 0.03, 0.2) for n, pose in enumerate(path.pose(s))]
    via = [[place, *pose] for place, pose in zip(s[1:-1], poses[1:-1], strict=True)]
    moved = gdmp.adapt(path, start=poses[0], goal=poses[-1], via=via[::-1])
    assert_poses(moved.pose_at(path.parameter(s)), np.array(poses)[:, :3], Rotation.from_quat(np.array(poses)[:, 3:]))


def test_far_from_a_small_move_nothing_changes_and_an_end_can_be_a_via_point():
    path = line().path
    moved = gdmp.adapt(path, via=[(0.3, 0.47, 0, 0.35)])
    assert distance_to(moved, [[0.47, 0, 0.35], [0.45, -0.2, 0.35], [0.45, 0.2, 0.35]]).max() < 5e-5
    assert use_of(gdmp.plan(moved)) <= 1 + 1e-6
    assert gdmp.adapt(path, via=[(0, 0.4, -0.3, 0.3)]).pose(0.0)[:3] == pytest.approx([0.4, -0.3, 0.3])


def test_events_stay_under_a_new_start_a_new_goal_and_a_detour():
    path = gdmp.adapt(picking().path, start=[0.3, 0.1, 0.4], goal=[0.3, 0.3, 0.3])
    carrying = path.pose(np.mean([event.s for event in path.events]))[:3]
    path = gdmp.avoid(path, [gdmp.Sphere(tuple(carrying + [0.01, 0, 0]), 0.025)])
    assert distance_to(path, [carrying]).max() > 0.01
    assert path.pose(np.array([event.s for event in path.events]))[:, :3] == pytest.approx(
        np.array([GRASP, RELEASE]), abs=2e-4
    )
    for on_the_way_in in (GRASP, GRASP + [0.01, 0, 0.08]):
        with pytest.raises(gdmp.InfeasibleError, match="blocked"):
            gdmp.avoid(path, [gdmp.Sphere(tuple(on_the_way_in), 0.025)])


def test_a_part_is_that_stretch_of_the_adapted_path():
    whole = gdmp.adapt(path := skill_of(arc()).path, goal=[0.5, 0.3, 0.3])
    part = gdmp.adapt(path, goal=[0.5, 0.3, 0.3], part=(0.1, 0.35))
    assert part.length == pytest.approx(0.25) and dense(part, 0.01) == pytest.approx(
        whole.pose(0.1 + np.append(np.arange(0, part.length, 0.01), part.length)), abs=1e-6
    )
    assert gdmp.adapt(path, part=(0.1, np.inf)).length == pytest.approx(path.length - 0.1)


def test_a_part_that_goes_by_an_events_taught_s_is_warned_of():
    grasp = picking().events[0]
    with pytest.warns(UserWarning, match="is the grasp as it was taught"):
        gdmp.adapt(picking().path, via=[(grasp.s, GRASP + [0.1, 0, 0])], part=(0, grasp.s))


def test_a_part_keeps_its_share_of_the_taught_timing_and_the_whole_paths_s():
    skill = line()  # taught at 0.1 m/s
    for reverse in (False, True):
        plan = gdmp.plan(skill, path=gdmp.adapt(skill.path, part=(0.1, 0.4)), timing="original", reverse=reverse)
        assert sorted(plan.s[[0, -1]]) == pytest.approx([0.1, 0.4])
        assert np.abs(np.diff(plan.s[[1200, 2200]])) == pytest.approx(0.1, rel=0.01)
    with pytest.raises(gdmp.InfeasibleError, match=r"At s = 0\.33\d m .* from s = 0\.29\d m on") as refusal:
        gdmp.plan(
            skill,
            path=gdmp.adapt(skill.path, part=(0.1, 0.4)),
            scene=gdmp.Scene(spheres=[gdmp.Sphere((0.45, 0.08, 0.35), 0.01)]),
        )
    assert 0.28 < refusal.value.s < 0.38


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scaling": "rigid", "start": [0.4, 0, 0.3], "goal": [0.5, 0, 0.3]}, "one of them"),
        ({"via": [(0.7, 0.4, 0, 0.3)]}, "from 0 to 0.6"),
        ({"via": [(np.nan, 0.4, 0, 0.3)]}, "from 0 to 0.6"),
        ({"via": [(0.3, 0.4, 0)]}, "its s, and then x y z"),
        ({"via": (0.3, 0.4, 0, 0.3)}, "its s, and then x y z"),
        ({"via": [(0.3, 40, 0, 30)]}, "metres"),
        ({"via": [(0.3, 0.4, 0, 0.3), (0.31, 0.5, 0, 0.3)]}, "another one"),
        ({"via": [(0.59, 0.4, 0.3, 0.3)], "goal": [0.5, 0.3, 0.3]}, "goal that is given"),
        ({"part": (0.4, 0.1)}, "lower s first"),
        ({"part": (0.1, 0.1)}, "no motion"),
        ({"part": (-0.1, 0.1)}, "from 0 to 0.6"),
        ({"part": (0.1,)}, "two arc lengths"),
    ],
)
def test_what_cannot_be_done_is_refused(options, cause):
    with pytest.raises(gdmp.GdmpError, match=cause):
        gdmp.adapt(line().path, **options)
