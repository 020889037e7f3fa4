import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import (
    CASES,
    DOWN,
    arc,
    dense,
    distance_to,
    line,
    pose_steps,
    random_recording,
    skill_of,
    use_of,
)
from sweeps import thinned

import gdmp_ros as gdmp

ANGLE = np.linspace(0, 2 * np.pi, 500)
LOOP = np.column_stack([0.45 + 0.1 * np.cos(ANGLE), 0.1 * np.sin(ANGLE), np.full(500, 0.3)])


@pytest.mark.parametrize("scaling", ["blend", "similarity", "axis"])
def test_every_scaling_meets_both_poses(scaling):
    path = skill_of(arc()).path
    start = [0.3, 0.03, 0.5, *(Rotation.from_rotvec([0, 0.2, 0]) * DOWN).as_quat()]
    goal = [0.5, 0.3, 0.3, *-(Rotation.from_rotvec([0, 0, 0.5]) * DOWN).as_quat()]
    moved = gdmp.adapt(path, start=start, goal=goal, scaling=scaling)
    for pose, wanted in zip(moved.pose(np.array([0, moved.length])), (start, goal), strict=True):
        assert pose[:3] == pytest.approx(wanted[:3], abs=1e-12)
        assert abs(pose[3:] @ wanted[3:]) == pytest.approx(1, abs=1e-12)


def test_axis_scaling_is_the_papers():
    shape = arc()
    goal = shape[0] + (shape[-1] - shape[0]) * [1.2, 0.5, 1]
    moved = gdmp.adapt(skill_of(shape).path, goal=goal, scaling="axis")
    assert distance_to(moved, shape[0] + (shape - shape[0]) * [1.2, 0.5, 1]).max() < 5e-4


def test_similarity_turns_and_scales_and_keeps_up():
    shape = arc()
    wanted = shape[0] + 0.7 * Rotation.from_rotvec([0, 0, -1]).apply(shape - shape[0])
    assert distance_to(gdmp.adapt(skill_of(shape).path, goal=wanted[-1], scaling="similarity"), wanted).max() < 5e-4


@pytest.mark.parametrize(("shape", "shift"), [(LOOP, [0.02, 0, 0]), (LOOP[:300], [0, 0, 0.05])])
def test_a_loop_and_a_planar_path_keep_their_size(shape, shift):
    noisy = shape + np.random.default_rng(0).normal(0, 1e-4, shape.shape)
    path = skill_of(noisy).path
    moved = gdmp.adapt(path, goal=noisy[-1] + shift)
    assert distance_to(path, dense(moved)).max() <= np.linalg.norm(shift) + 1e-4
    assert moved.length == pytest.approx(path.length, rel=0.05)
    with pytest.raises(gdmp.GdmpError, match="ill-conditioned.*blend"):
        gdmp.adapt(path, goal=noisy[-1] + shift, scaling="axis")


def test_ill_conditioned_scalings_are_refused(taught):
    path = taught("paper").path
    with pytest.raises(gdmp.GdmpError, match=r"in x.* 11\.0 mm"):
        gdmp.adapt(path, goal=path.pose(path.length)[:3] + [0.01, 0, 0], scaling="axis")
    with pytest.raises(gdmp.GdmpError, match="ill-conditioned"):
        gdmp.adapt(skill_of(LOOP).path, goal=LOOP[-1] + [0.02, 0, 0], scaling="similarity")


@pytest.mark.parametrize("goal", [[1, 2], [0, 0, np.nan], [0.4, 0, 0.3, 0, 0, 0, 0], [400, 0, 300]])
def test_a_bad_goal_is_refused(goal):
    with pytest.raises(gdmp.GdmpError, match="goal"):
        gdmp.adapt(line().path, goal=goal)


@pytest.mark.parametrize("seed", thinned(range(20), quick=range(8)))
def test_obstacles_are_cleared_or_the_way_is_called_blocked(seed):
    rng, path = np.random.default_rng(seed), gdmp.fit(random_recording(seed)).path
    places = path.pose(rng.uniform(0.2, 0.8, 2) * path.length)[:, :3] + rng.normal(0, 0.01, (2, 3))
    spheres = [gdmp.Sphere(tuple(place), rng.uniform(0.005, 0.04)) for place in places]
    ends = path.pose(np.array([0, path.length]))
    if any(np.linalg.norm(ends[:, :3] - s.center, axis=1).min() < s.radius for s in spheres):
        with pytest.raises(gdmp.InfeasibleError, match="blocked"):
            gdmp.avoid(path, spheres)
        return
    bent = gdmp.avoid(path, spheres)
    assert all(distance_to(bent, s.center) >= s.radius for s in spheres)
    assert bent.pose(np.array([0, bent.length])) == pytest.approx(ends)
    assert bent.length < path.length + 0.4


def test_an_obstacle_dead_ahead_is_passed_above_within_the_limits():
    path = line().path
    bent = gdmp.avoid(path, [gdmp.Sphere((0.45, 0, 0.35), 0.06)])
    assert 0.41 < dense(bent)[:, 2].max() < 0.425
    assert use_of(gdmp.plan(bent)) <= 1.0001
    assert np.array_equal(gdmp.avoid(path, [gdmp.Sphere((0.45, 0, 0.6), 0.06)]).control_points, path.control_points)
    with pytest.raises(gdmp.InfeasibleError, match="blocked at s = 0.5"):
        gdmp.avoid(path, [gdmp.Sphere((0.45, 0.29, 0.35), 0.06)])


def about_the_vertical(degrees):
    return (Rotation.from_euler("z", degrees, degrees=True) * DOWN).as_quat()


def degrees_turned(path):
    return np.degrees(np.linalg.norm(pose_steps(dense(path, 0.001))[1], axis=1).sum())


@pytest.mark.parametrize(("first", "last"), [(175, 185), (-170, 150), (20, 60), (100, -100)])
def test_between_a_new_start_and_goal_the_tool_turns_the_short_way(first, last):
    taught = gdmp.fit(gdmp.read_recording(CASES / "turn-the-long-way/arc.csv")).path
    start, goal = [0.4, -0.3, 0.1, *about_the_vertical(first)], [0.4, 0.3, 0.1, *about_the_vertical(last)]
    turned = degrees_turned(gdmp.adapt(taught, start=start, goal=goal))
    assert turned == pytest.approx(abs((last - first + 180) % 360 - 180), abs=0.01)


def test_so_it_does_between_two_via_points():
    taught = skill_of(arc()).path
    via = [(s, [*taught.pose(s)[:3], *about_the_vertical(turn)]) for s, turn in ((0.0, 175), (taught.length, 185))]
    assert degrees_turned(gdmp.adapt(taught, via=via)) < 20
