from dataclasses import replace

import numpy as np
import pytest

from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.cleaning import clean
from gdmp_ros.geometry.recording import Recording


def arc(n=200):
    u = np.linspace(0, 1, n)
    position = np.column_stack([0.4 + 0.1 * np.cos(3 * u), 0.1 * np.sin(3 * u), 0.3 + 0.05 * u])
    return Recording(position, rotations.exp(np.outer(u, [0.3, 0.2, 1.0])), 5 + 2 * u)


def along_x(*x):
    return np.outer(x, [1.0, 0.0, 0.0])


def test_a_sound_recording_only_has_its_time_shifted():
    raw = arc()
    result = clean(raw)
    np.testing.assert_array_equal(result.position, raw.position)
    np.testing.assert_allclose(result.time, raw.time - 5)
    assert result.warnings == ()
    assert raw.time[0] == 5


def test_quaternions_become_unit_and_continuous():
    raw = arc()
    scale = np.where(np.arange(200) % 2, -1.02, 0.99)[:, None]
    np.testing.assert_allclose(clean(replace(raw, xyzw=raw.xyzw * scale)).xyzw, raw.xyzw, atol=1e-12)


def test_faults_are_counted_once_and_cleaning_is_idempotent():
    raw = arc()
    raw.position[[0, 50]] = raw.xyzw[[0, 50]] = 0
    raw.position[10, 1], raw.time[11], raw.xyzw[12, 0] = np.nan, np.inf, 1e300
    raw.xyzw[20] *= 2
    raw.time[30], raw.time[40] = raw.time[29], raw.time[3]
    once = clean(raw)
    assert sorted(set(range(1, 201)) - set(once.rows)) == [1, 11, 12, 13, 21, 31, 41, 51]
    for text in ("3 rows with a missing", "2 rows with all zeros", "1 row with a quaternion", "2 rows with a dupl"):
        assert sum(text in warning for warning in once.warnings) == 1
    twice = clean(once)
    assert twice.warnings == once.warnings
    for name in ("position", "xyzw", "time", "rows"):
        np.testing.assert_array_equal(getattr(twice, name), getattr(once, name))


@pytest.mark.parametrize("index", [0, 1, 100, 198, 199])
@pytest.mark.parametrize("stamp", [1.7e9, -1.7e9])
def test_one_wild_stamp_costs_little(index, stamp):
    raw = arc()
    raw.time[index] = stamp
    result = clean(raw)
    assert index + 1 not in result.rows
    assert len(result.rows) == 199


@pytest.mark.parametrize("field", ["position", "xyzw", "time"])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_dominating_faults_are_refused(field, value):
    raw = arc()
    getattr(raw, field)[50:] = value
    with pytest.raises(RecordingError, match="only 50 of 200 rows"):
        clean(raw)


@pytest.mark.parametrize("rows", [[0], [0, 1, 2], [80], [199]])
def test_zero_rows_are_dropped_without_orientation_too(rows):
    position = arc().position
    position[rows] = 0
    np.testing.assert_array_equal(clean(Recording(position)).position, np.delete(position, rows, axis=0))


@pytest.mark.parametrize(
    "position",
    [
        along_x(0.3),
        along_x(0),
        along_x(0, 0.5),
        along_x(0, 0.01, 0.10),
        along_x(0, 0.09, 0.10),
        along_x(*np.linspace(0, 1, 500)),
        along_x(*np.arange(-50, 51) * 0.002),
        np.repeat(along_x(0, 0.2, 0.4), 500, axis=0),
        np.array([[0, 0, 0], [0.3, 0, 0], [0.3, 0.3, 0], [0, 0.3, 0], [0, 0, 0]]),
        np.array([[0, 0, 0], [0.5, 0, 0], [0.5, 0.05, 0], [0, 0.05, 0], [0, 0, 0]]),
        arc().position + [0, 0, -2.7],
    ],
)
def test_legitimate_paths_keep_every_sample(position):
    np.testing.assert_array_equal(clean(Recording(position)).position, position)


def test_a_jump_is_refused_by_row_unless_allowed():
    raw = replace(arc(), rows=np.arange(200) + 2)
    raw.position[34:, 2] += 0.41
    with pytest.raises(RecordingError, match=r"0\.41 m between row 35 and row 36.*--max-step 0\.42"):
        clean(raw)
    assert len(clean(raw, max_step=0.42).position) == 200
    with pytest.raises(RecordingError, match="jumps"):
        clean(arc(), max_step=0.001)


def test_one_wild_position_is_a_jump_and_not_a_matter_of_units():
    raw = arc()
    raw.position[70] = 500
    with pytest.raises(RecordingError, match="between row 70 and row 71"):
        clean(raw)


def test_a_small_gap_is_reported():
    raw = arc()
    raw.position[100:, 2] += 0.05
    (warning,) = clean(clean(raw)).warnings
    assert "0.05 m between row 100 and row 101" in warning


def test_a_jump_in_orientation_is_refused_but_a_coarse_turn_is_not():
    raw = arc()
    raw.xyzw[100:] = rotations.multiply(rotations.exp(np.array([np.pi / 2, 0, 0])), raw.xyzw[100:])
    with pytest.raises(RecordingError, match="90 degrees between row 100"):
        clean(raw)
    quarters = rotations.exp(np.outer(np.arange(4), [0, 0, np.pi / 2]))
    assert len(clean(Recording(along_x(0.4, 0.4, 0.4, 0.4), quarters)).xyzw) == 4


@pytest.mark.parametrize("scale", [100, 1000])
def test_wrong_units_are_named_before_any_jump(scale):
    position = arc().position
    position[100:, 2] += 0.41
    with pytest.raises(RecordingError, match="--units"):
        clean(Recording(position * scale))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position": np.zeros((5, 2))}, r"position has shape \(5, 2\)"),
        ({"position": np.zeros((0, 3))}, "no samples"),
        ({"position": [["a", "b", "c"]]}, "not an array of numbers"),
        ({"xyzw": np.zeros((199, 4))}, r"xyzw has shape .*\(200, 4\)"),
        ({"time": np.zeros((200, 1))}, "time has shape"),
    ],
)
def test_malformed_arrays_are_refused(change, message):
    with pytest.raises(RecordingError, match=message):
        clean(replace(arc(), **change))


@pytest.mark.parametrize("max_step", [0.0, -1.0, np.nan])
def test_max_step_must_be_positive(max_step):
    with pytest.raises(RecordingError, match="--max-step"):
        clean(arc(), max_step)
