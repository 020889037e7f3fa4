import numpy as np
import pytest
from demonstrations import MOVING, table_of
from scipy.io import loadmat
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from support import DOWN, arc, dense, distance_to, polyline, pose_steps, random_recording, skill_of

import gdmp_ros as gdmp
from gdmp_ros.geometry.sampling import at_rows, spatial_sample


def assert_faithful(path, position, xyzw, tolerance=0.002, angle=0.02):
    poses = dense(path, tolerance / 20)
    for sample, near in enumerate(cKDTree(poses[:, :3]).query_ball_point(position, tolerance)):
        assert near, f"sample {sample} is out of tolerance"
        if xyzw is not None:
            cosine = np.abs(poses[near, 3:] @ xyzw[sample]).max() / np.linalg.norm(xyzw[sample])
            assert cosine >= np.cos(angle / 2), f"sample {sample} is out of the angle tolerance"
    assert np.abs(poses[[0, -1], :3] - position[[0, -1]]).max() < 1e-8
    if xyzw is not None:
        assert (
            Rotation.from_quat(poses[[0, -1], 3:]) * Rotation.from_quat(xyzw[[0, -1]]).inv()
        ).magnitude().max() < 1e-7


def assert_unit_tangent(skill):
    moves, turns = pose_steps(dense(skill.path)[:-1])
    norm = np.sqrt(np.sum(moves**2 + (0.1 * turns) ** 2, axis=1)) / 1e-4
    for s in np.flatnonzero(np.abs(norm - 1) > 0.01) * 1e-4:
        assert min(abs(s - turn) for turn in (*skill.report.sharp_turns, np.inf)) < 0.005
    assert np.sum(np.abs(norm - 1) > 0.01) <= 5 * len(skill.report.sharp_turns)


def test_spatial_sampling_matches_the_authors(shared):
    saved = shared / "recordings/as_saved"
    points, theirs = loadmat(saved / "X_dim.mat")["X_dim"], loadmat(saved / "Filtered_Trajectory_X.mat")["xn"]
    ours = at_rows(points, spatial_sample(points, 0.006))
    assert ours.shape == (358, 3)
    assert np.linalg.norm(ours - theirs, axis=1).max() < 1e-4
    poses = gdmp.load_robot().poses(loadmat(saved / "Q_dim.mat")["Q_dim"])
    assert np.linalg.norm(poses[:, :3] - theirs, axis=1).max() < 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_spatial_samples_are_delta_apart(seed):
    points = np.cumsum(np.random.default_rng(seed).normal(size=(300, 4)) * 10.0 ** (-3 + seed % 3), axis=0)
    samples = at_rows(points, spatial_sample(points, 0.004))
    assert np.linalg.norm(np.diff(samples, axis=0), axis=1) == pytest.approx(0.004, abs=1e-10)


@pytest.mark.parametrize("name", MOVING)
def test_demonstrations_are_fitted_within_tolerance(taught, name):
    table, skill = table_of(name), taught(name)
    assert_faithful(skill.path, table[:, 1:4], table[:, 4:8] if skill.has_orientation else None)
    assert not [warning for warning in skill.report.warnings if "--raw" in warning]
    assert_unit_tangent(skill)
    assert distance_to(skill.path, table[:, 1:4]).max() <= skill.report.max_error + 3e-5 <= 0.00203


@pytest.mark.parametrize("seed", range(12))
def test_random_demonstrations_are_fitted_within_any_tolerance(seed):
    recording, tolerance = random_recording(seed), [0.002, 0.0007, 0.006][seed % 3]
    skill = gdmp.fit(recording, tolerance=tolerance, angle_tolerance=10 * tolerance)
    assert_faithful(skill.path, recording.position, recording.xyzw, tolerance, 10 * tolerance)
    assert skill.report.pause_time == pytest.approx(1.5, abs=0.4)


@pytest.mark.parametrize("seed", range(6))
def test_retiming_or_moving_a_demonstration_changes_nothing_else(seed):
    rng, recording = np.random.default_rng(seed), random_recording(seed)
    poses = dense(gdmp.fit(recording).path, 0.01)
    retimed = gdmp.Recording(recording.position, recording.xyzw, np.cumsum(rng.uniform(0.001, 0.02, 1500)))
    assert dense(gdmp.fit(retimed).path, 0.01) == pytest.approx(poses, abs=1e-12)

    turn, shift = Rotation.from_rotvec(rng.normal(size=3)), rng.normal(size=3) / 3
    moved = gdmp.Recording(
        turn.apply(recording.position) + shift, (turn * Rotation.from_quat(recording.xyzw)).as_quat()
    )
    there = dense(gdmp.fit(moved).path, 0.01)
    assert there[:, :3] == pytest.approx(turn.apply(poses[:, :3]) + shift, abs=1e-6)
    assert (Rotation.from_quat(there[:, 3:]).inv() * turn * Rotation.from_quat(poses[:, 3:])).magnitude().max() < 1e-5


def test_the_sampling_rate_hardly_matters():
    fine = arc()
    assert distance_to(skill_of(fine).path, dense(skill_of(fine[np.r_[0:399:7, 399]]).path)).max() < 2e-4


def test_derivatives_match_finite_differences():
    path = gdmp.fit(random_recording(1)).path
    u, h = np.linspace(0.01, 0.99, 57), 1e-6
    twists, before, after = (path.twists_at(at, 3) for at in (u, u - h, u + h))
    for order in (1, 2):
        numeric = (after[order - 1] - before[order - 1]) / (2 * h)
        assert np.abs(twists[order] - numeric).max() < 1e-5 * np.abs(numeric).max()
    for s in u * path.length:
        assert path.tangent(s) == pytest.approx(
            np.hstack(pose_steps(path.pose(s + np.array([-h, h]))))[0] / (2 * h), abs=1e-5
        )


@pytest.mark.parametrize("gap", [0, 1e-4])
def test_out_and_back_reaches_its_tip(gap):
    skill = skill_of(polyline([0.4, 0, 0.3], [0.6, 0, 0.3], [0.4, gap, 0.3]))
    assert dense(skill.path)[:, 0].max() == pytest.approx(0.6, abs=0.002)
    assert skill.report.sharp_turns == pytest.approx([skill.path.length / 2], abs=0.001)
    assert_unit_tangent(skill)


@pytest.mark.parametrize("rows", [1, 2])
def test_no_motion_is_too_short(rows):
    with pytest.raises(gdmp.RecordingError, match=r"too short.*0\.00 mm"):
        skill_of([[0.4, 0, 0.3]] * rows)


def test_a_real_arm_at_rest_is_too_short(taught):
    with pytest.raises(gdmp.RecordingError, match=r"too short.*length.* 0\.\d\d mm"):
        taught("at_rest")


@pytest.mark.parametrize("degrees", [90, 270])
def test_a_turn_on_the_spot_survives(degrees):
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, np.radians(degrees), 200), [0, 0, 1])) * DOWN
    path = skill_of(np.tile([0.4, 0, 0.3], (200, 1)), turns.as_quat()).path
    assert pose_steps(dense(path, 0.001))[1].sum(axis=0) == pytest.approx([0, 0, np.radians(degrees)], abs=1e-4)
    assert path.length == pytest.approx(0.1 * np.radians(degrees), rel=1e-4)


def test_rho_zero_measures_position_alone():
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 1, 201), [0, 0, 1])) * DOWN
    position = np.linspace([0.4, 0, 0.3], [0.4, 0.2, 0.3], 201)
    assert skill_of(position, turns.as_quat(), rho=0).path.length == pytest.approx(0.2, rel=1e-4)
    assert skill_of(position, turns.as_quat()).path.length == pytest.approx(np.hypot(0.2, 0.1), rel=1e-4)


def test_repeated_samples_change_neither_path_nor_duration():
    plain, repeats = arc(), np.ones(400, int)
    repeats[[0, 200, -1]] = 500
    once, paused = skill_of(plain), skill_of(np.repeat(plain, repeats, axis=0))
    assert np.array_equal(once.path.control_points, paused.path.control_points)
    assert gdmp.plan(once).duration == gdmp.plan(paused).duration
    assert paused.report.pause_time == pytest.approx(15, abs=0.5)


def test_three_uneven_samples_never_travel_backward():
    x = dense(skill_of([[0, 0.4, 0.3], [0.01, 0.4, 0.3], [0.1, 0.4, 0.3]]).path)[:, 0]
    assert np.diff(x).min() >= 0 and x[-1] == pytest.approx(0.1)


def test_a_slide_after_a_descent_does_not_dip():
    assert dense(skill_of(polyline([0.4, 0, 0.2], [0.4, 0, 0], [0.6, 0, 0])).path)[:, 2].min() > -0.002


def test_negated_quaternions_change_nothing():
    recording = random_recording(3)
    flipped = gdmp.Recording(recording.position, recording.xyzw * np.resize([1, -1], 1500)[:, None], recording.time)
    assert np.array_equal(gdmp.fit(recording).path.control_points, gdmp.fit(flipped).path.control_points)


def test_faults_of_a_recording_reach_the_user():
    position = arc()
    with pytest.raises(gdmp.RecordingError, match="--units"):
        skill_of(position * 100)
    with pytest.raises(gdmp.RecordingError, match="row.*201"):
        skill_of(position + 0.41 * (np.arange(400) >= 200)[:, None] * [0, 1, 0])
    position[[50, 60]] = [[np.nan], [0]]
    assert skill_of(position).report.warnings


@pytest.mark.parametrize("sigma", [0.0003, 0.0008])
def test_tremor_in_a_pause_adds_no_length(sigma):
    ideal = np.repeat(polyline([0.4, 0, 0.3], [0.4, 0.3, 0.3]), [600] + [4] * 149 + [900] + [4] * 150, axis=0)
    noisy = ideal + np.random.default_rng(0).normal(0, sigma, ideal.shape)
    skill = skill_of(noisy, delta="auto" if sigma > 0.0005 else None, raw=True)
    assert skill.path.length == pytest.approx(0.3, abs=0.015)
    assert not skill.report.sharp_turns
    assert skill.report.delta >= (4 * sigma if sigma > 0.0005 else 0.001)


def test_motion_is_not_taken_for_tremor():
    assert skill_of(arc(), delta="auto").report.delta == 0.001


def test_the_papers_settings_stray_and_say_so(shared):
    recording = gdmp.read_recording(shared / "recordings/clean/paper.csv")
    published = gdmp.fit(recording, basis="rbf", basis_count=22, delta=0.006)
    assert distance_to(published.path, recording.position).max() == pytest.approx(0.0166, abs=0.002)
    assert "beyond the tolerance" in published.report.warnings[0]
    assert_faithful(gdmp.fit(recording, basis="rbf").path, recording.position, None)


@pytest.mark.parametrize(
    "options",
    [{"tolerance": 0}, {"tolerance": np.nan}, {"delta": -1.0}, {"delta": "fine"}, {"basis": "x"}, {"basis_count": 9}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(gdmp.GdmpError):
        skill_of(arc(), **options)
