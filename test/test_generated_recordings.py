"""Seeded recordings of every mix of motion, rest, noise, speed and repeated samples. All of their poses are true."""

import re
from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import DOWN, HOME, distance_to

import gdmp_ros as gdmp

MOTIONS = ("moves", "turns", "moves and turns", "taps")
RESTS = ("no rest", "rests")
NOISES = ("no noise", "noisy position", "noisy orientation", "both noisy")
SPEEDS = {"slow": 0.15, "brisk": 0.7, "fast": 2.5}  # the mean of a stroke [m/s]
REPEATS = ("each once", "each twice", "held unevenly")
MIXES = list(product(MOTIONS, RESTS, NOISES, SPEEDS, REPEATS))
ACCELERATION = 12.0  # at most, in a stroke [m/s²]


def strokes(random, motion, rests, speed):
    """The times, positions and rotation vectors between which a hand moves with the least jerk."""
    times, poses = [0.0], [np.zeros(6)]
    for number in range(random.integers(3, 9)):
        step = random.normal(size=6) * np.repeat([0.1 * (motion != "turns"), 0.3 * ("turns" in motion)], 3)
        steps = [step]
        if motion == "taps" and number % 2:
            tap = np.array([0, 0, -random.uniform(0.01, 0.04), 0, 0, 0])
            steps = [tap, -tap]
        for step in steps:
            if rests and random.random() < 0.6:
                times.append(times[-1] + random.uniform(0.1, 1.5))
                poses.append(poses[-1])
            length = max(np.linalg.norm(step[:3]), 0.2 * np.linalg.norm(step[3:]))
            times.append(times[-1] + max(length / speed, np.sqrt(5.8 * length / ACCELERATION), 0.1))
            poses.append(poses[-1] + step)
    if rests:
        times.append(times[-1] + random.uniform(0.1, 1.5))
        poses.append(poses[-1])
    return np.array(times), np.array(poses)


def generated(seed):
    """A recording, its positions without noise, and the deviation of that noise. Successive seeds take every mix."""
    motion, rest, noise, speed, repeats = MIXES[seed % len(MIXES)]
    random = np.random.default_rng(seed)
    times, poses = strokes(random, motion, rest == "rests", SPEEDS[speed])
    rate = random.choice([10, 16, 30, 100, 250])
    t = np.arange(random.uniform(0, 1 / rate), times[-1], 1 / rate)
    stroke, share = np.divmod(np.interp(t, times, np.arange(len(times))), 1)
    stroke = stroke.astype(int)
    eased = share**3 * (10 - 15 * share + 6 * share**2)
    truth = poses[stroke] + eased[:, None] * (poses[stroke + 1] - poses[stroke])
    deviation = random.choice([1e-4, 5e-4, 2e-3]) * (noise in ("noisy position", "both noisy"))
    turn_deviation = random.choice([1e-3, 6e-3, 2e-2]) * (noise in ("noisy orientation", "both noisy"))
    measured = truth + random.normal(size=truth.shape) * np.repeat([deviation, turn_deviation], 3)
    counts = {"each once": 1, "each twice": 2, "held unevenly": random.integers(1, 5, len(t))}[repeats]
    counts = np.broadcast_to(counts, len(t))
    time = np.concatenate([first + np.arange(count) / (count * rate) for first, count in zip(t, counts, strict=True)])
    measured = np.repeat(measured, counts, axis=0)
    xyzw = (Rotation.from_rotvec(measured[:, 3:]) * DOWN).as_quat()
    return gdmp.Recording(HOME + measured[:, :3], xyzw, time), HOME + truth[:, :3], deviation


def check(seed):
    recording, truth, deviation = generated(seed)
    case = f"seed {seed}: {', '.join(MIXES[seed % len(MIXES)])}"
    try:
        skill = gdmp.fit(recording)
    except gdmp.RecordingError as refusal:
        # A stroke of one or two samples is a jump to any reader. The cleaning must not be what makes it one.
        assert "jumps" in str(refusal), case
        with pytest.raises(gdmp.RecordingError, match="jumps"):
            gdmp.fit(recording, raw=True)
        skill = gdmp.fit(recording, max_step=1.0)
    assert not [warning for warning in skill.report.warnings if "dropped" in warning], case
    said = re.search(r"noise of ([\d.]+) mm", " ".join(skill.report.warnings))
    if deviation and said and len(truth) < 20 * recording.time[-1]:
        deviation = max(deviation, float(said[1]) / 1e3)  # in a coarse recording, corners add to the measured noise
    # The tolerance, and the peak of the noise, which a recording of few samples cannot average out.
    assert distance_to(skill.path, truth).max() < 0.0021 + 5 * deviation, case


# The smoothing once cut corners of the first five by up to 36 mm, and the next three lost a tap or their first pose.
@pytest.mark.parametrize("seed", [67, 187, 193, 263, 507, 1112, 1275, 1944, *range(0, len(MIXES), 41)])
def test_a_generated_recording_is_fitted_with_all_its_poses(seed):
    check(seed)


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 2 * len(MIXES), 48))
def test_every_mix_is_fitted_with_all_its_poses(first):
    for seed in range(first, first + 48):
        check(seed)
