"""Noise and spikes, added to motions whose truth is known."""

from functools import cache

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation
from support import CARTESIAN, CASES, DOWN, GRASP, arc, dense, distance_to, pick_and_place, polyline, skill_of
from sweeps import crossed

import gdmp_ros as gdmp
from gdmp_ros.fitting.noise import estimate_noise

LIMITS = gdmp.Limits(CARTESIAN)
_PICKING = pick_and_place(noise=0)
MOTIONS = {  # of 0 to 7.49 s
    "corners and reversals": PchipInterpolator(_PICKING.time, _PICKING.position),
    "never still": lambda t: np.column_stack([0.45 + 0.05 * np.cos(1.7 * t), 0.05 * np.sin(1.7 * t), 0.3 + t / 100]),
}


def sampled(motion, rate, deviation=0.0, memory=0.0):
    """`memory` is the time constant of a filter on the noise."""
    t = np.arange(0, 7.49, 1 / rate)
    kept = np.exp(-1 / (rate * memory)) if memory else 0.0
    noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(rate).normal(size=(len(t), 3)), axis=0)
    return gdmp.Recording(MOTIONS[motion](t) + deviation * noise, None, t)


@cache
def clean_duration(motion):
    return gdmp.plan(gdmp.fit(sampled(motion, 200)), limits=LIMITS).duration


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("noisy_1mm", "noise of 1 mm"),
        ("noisy_2mm", "noise of 2 mm"),
        ("spike_15mm", "1 row with a lone spike (row 302)"),
    ],
)
def test_a_trackers_faults_do_not_slow_the_motion(name, said):
    skill = gdmp.fit(gdmp.read_recording(CASES / f"noise-followed/{name}.csv"))
    (warning,) = skill.report.warnings
    assert said in warning and not skill.report.sharp_turns
    assert skill.path.length == pytest.approx(0.635, abs=0.006)
    assert gdmp.plan(skill).duration == pytest.approx(0.716, abs=0.01)


def test_raw_keeps_them_and_changes_nothing_of_a_clean_recording():
    clean, spiked = (gdmp.read_recording(CASES / f"noise-followed/{name}.csv") for name in ("clean", "spike_15mm"))
    assert np.array_equal(gdmp.fit(clean).path.control_points, gdmp.fit(clean, raw=True).path.control_points)
    assert distance_to(gdmp.fit(spiked, raw=True).path, spiked.position).max() < 0.002


@pytest.mark.parametrize(
    ("motion", "rate", "deviation"),
    crossed(
        list(MOTIONS),
        [30, 120, 1000],
        [0.0005, 0.001, 0.002],
        hardest=[("corners and reversals", 30, 0.002), ("never still", 30, 0.002)],
    ),
)
def test_noise_is_measured_and_smoothed_out_with_or_without_a_still_stretch(motion, rate, deviation):
    noisy = sampled(motion, rate, deviation)
    assert estimate_noise(noisy.position, noisy.time).across == pytest.approx(deviation, rel=0.2)
    skill = gdmp.fit(noisy)
    assert (
        distance_to(skill.path, sampled(motion, 200).position).max() < 0.002 + 2 * deviation
    )  # at a moving end, few samples tell
    assert gdmp.plan(skill, limits=LIMITS).duration < 1.08 * clean_duration(motion)


@pytest.mark.parametrize(
    "kind", ["filtered", "held", "interpolated", "in one axis most", "in one axis alone", "without time"]
)
def test_noise_of_other_kinds(kind):
    motion = "corners and reversals"
    noisy = sampled(
        motion, 200, [0.0005 * ("most" in kind)] * 2 + [0.002] if "axis" in kind else 0.001, 0.02 * (kind == "filtered")
    )
    if kind == "held":
        noisy = gdmp.Recording(np.repeat(noisy.position[::5], 5, axis=0)[: len(noisy.time)], None, noisy.time)
    if kind == "interpolated":
        coarse, t = sampled(motion, 30, 0.001), np.arange(0, 7.4, 1 / 120)
        noisy = gdmp.Recording(np.column_stack([np.interp(t, coarse.time, x) for x in coarse.position.T]), None, t)
    skill = gdmp.fit(gdmp.Recording(noisy.position) if kind == "without time" else noisy)
    assert "smoothed" in skill.report.warnings[-1] and distance_to(skill.path, [GRASP]) < 0.0035
    assert gdmp.plan(skill, limits=LIMITS).duration < 1.08 * clean_duration(motion)


def test_a_rest_on_a_straight_line_leaves_no_hook():
    t, ends = np.arange(0, 6, 0.01), np.repeat([[0.4, -0.2, 0.3], [0.45, 0, 0.3], [0.5, 0.2, 0.3]], 2, axis=0)
    truth = PchipInterpolator([0, 0.5, 2, 4, 5.5, 6], ends)(t)
    skill = gdmp.fit(gdmp.Recording(truth + np.random.default_rng(0).normal(0, 0.003, truth.shape), None, t))
    assert np.diff(dense(skill.path, 0.001)[:, 1]).min() > 0


def test_noisy_orientation_is_smoothed_and_the_clean_position_is_left_alone():
    truth = Rotation.from_euler("z", np.linspace(0, 1, 400)[:, None]) * DOWN
    noisy = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.02, (400, 3))) * truth
    skill = skill_of(arc(), noisy.as_quat())
    assert "noise of 0.0" in skill.report.warnings[0] and " mm" not in skill.report.warnings[0]
    assert skill.path.length == pytest.approx(skill_of(arc(), truth.as_quat()).path.length, rel=0.005)


def test_a_quick_scrub_that_is_coarsely_sampled_is_not_noise():
    t = np.arange(0, 6, 1 / 15)
    scrub = np.column_stack([0.45 + 0.015 * np.sin(6 * np.pi * t), 0.04 * t, 0.2 + 0 * t])
    assert distance_to(gdmp.fit(gdmp.Recording(scrub, None, t)).path, scrub).max() < 0.002


def test_a_burst_of_noise_that_is_followed_is_warned_of():
    burst = arc()
    burst[150:230] += np.random.default_rng(0).normal(0, 0.002, (80, 3))
    assert "jagged" in skill_of(burst).report.warnings[-1]


def test_lost_samples_and_uneven_stamps_are_not_noise():
    rng, clean = np.random.default_rng(0), sampled("never still", 50)
    kept = rng.random(len(clean.time)) > 0.35
    late = clean.time + rng.uniform(0, 0.015, len(kept))
    assert not gdmp.fit(gdmp.Recording(clean.position[kept], None, late[kept])).report.warnings


@pytest.mark.parametrize("rows", [[200], [0], [399], [1], [100, 101, 102], [50, 52, 300]], ids=str)
@pytest.mark.parametrize("height", [0.005, 0.05])
def test_lone_spikes_are_dropped_wherever_they_are(rows, height):
    eased = arc()[np.rint(399 * np.sin(np.linspace(0, np.pi / 2, 400)) ** 2).astype(int)]
    spiked = eased + np.random.default_rng(0).normal(0, 2e-5, eased.shape)
    spiked[rows] += height * np.array([0.6, 0, 0.8])
    skill = skill_of(spiked)
    assert f"dropped {len(rows)} row" in skill.report.warnings[0] and f"row {rows[0] + 1})" in skill.report.warnings[0]
    assert skill.path.length == pytest.approx(skill_of(eased).path.length, abs=0.001)


def test_a_wild_sample_and_a_flipped_orientation_are_spikes_too():
    position, turns = arc(), np.tile(DOWN.as_quat(), (400, 1))
    position[100] += 0.7
    turns[250] = [0, 1, 0, 0]
    assert "dropped 2 rows with a lone spike" in skill_of(position, turns).report.warnings[0]


@pytest.mark.parametrize("step", [0.003, 0.01, 0.02])
def test_corners_and_tips_of_a_coarse_path_are_neither_spikes_nor_noise(step):
    corners = [[0.3, -0.3, 0.3], [0.3, 0, 0.3], [0.3, 0, 0.06], [0.3, 0, 0.3], [0.6, 0, 0.3], [0.6, 0.3, 0.3]]
    skill = skill_of(polyline(*corners, step=step))
    assert not skill.report.warnings and distance_to(skill.path, corners).max() < 0.002


@pytest.mark.parametrize(
    ("name", "length", "said"),
    [
        ("steady_hand.csv", 1.092, "noise of 0.00"),
        ("turn_on_the_spot.csv", 0.15, "noise of 0.4"),
        ("two_publishers.mcap", 1.092, "dropped 49 rows with one and the same pose"),
    ],
)
def test_a_noisy_quantity_that_rests_and_a_second_publisher(name, length, said):
    skill = gdmp.fit(gdmp.read_recording(CASES / "noise-crash" / name))
    (warning,) = skill.report.warnings
    assert said in warning and skill.path.length == pytest.approx(length, abs=0.003)


@pytest.mark.parametrize("repeats", [1, 4])
def test_a_second_publisher_may_be_the_faster_one(repeats):
    mixed = np.tile([0.1, 0.0, 0.9], (400, 1 + repeats, 1))
    mixed[:, -1] = arc()
    skill = skill_of(mixed.reshape(-1, 3))
    assert f"dropped {400 * repeats} rows" in skill.report.warnings[0]
    assert skill.path.length == pytest.approx(skill_of(arc()).path.length, abs=1e-4)


def test_quick_gestures_keep_every_pose(shared):
    skill = gdmp.fit(gdmp.read_recording(shared / "recordings/as_saved/gestures.bag"))
    assert not skill.report.warnings and skill.path.length == pytest.approx(5.21, abs=0.005)


@pytest.mark.parametrize("max_step", [None, 0.031])
def test_the_gap_that_spikes_leave_is_no_jump(max_step):
    position = polyline([0.4, -0.7, 0.3], [0.4, 0.7, 0.3], step=0.03 if max_step else 0.02)
    position[20:23, 2] += 0.2
    skill = skill_of(position, max_step=max_step)
    (warning,) = skill.report.warnings
    assert "dropped 3 rows" in warning and skill.path.length == pytest.approx(1.4, abs=0.001)


def test_a_jump_across_faulty_rows_names_them():
    position = arc()
    position[100:250] = np.nan
    with pytest.raises(gdmp.RecordingError, match="jumps .* dropped 150 rows with a missing"):
        skill_of(position)


def test_a_tap_that_a_hand_can_make_between_two_slow_samples_is_kept():
    position = arc()[::5]
    position[40, 2] -= 0.02
    slow, quick = (gdmp.fit(gdmp.Recording(position, None, np.arange(80) / rate)) for rate in (10, 100))
    assert distance_to(slow.path, position).max() < 0.002 and "row 41 may be a spike" in slow.report.warnings[0]
    assert distance_to(quick.path, position[40]) > 0.015 and "dropped 1 row" in quick.report.warnings[0]


def test_a_pose_at_which_the_hand_rests_is_no_spike():
    position = arc()
    position[200, 2] -= 0.015
    skill = gdmp.fit(gdmp.Recording(np.repeat(position, 1 + 50 * (np.arange(400) == 200), axis=0)))
    assert distance_to(skill.path, position[200]) < 0.002
