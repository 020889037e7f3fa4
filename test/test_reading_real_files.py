"""Each real file, against its converted twin or against a plain parse that follows its documented layout."""

import numpy as np
import pytest
from rosbags.rosbag1 import Reader
from scipy.io import loadmat

from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.cleaning import clean
from gdmp_ros.io.recordings import read_recording
from gdmp_ros.io.wrenches import read_wrench


@pytest.fixture
def saved(shared):
    return shared / "recordings" / "as_saved"


@pytest.fixture
def twin(shared):
    return lambda name: np.loadtxt(shared / "recordings" / "clean" / name, delimiter=",", skiprows=1)


def assert_matches(recording, table):
    np.testing.assert_allclose(recording.time, table[:, 0] - table[0, 0], atol=1e-6)
    np.testing.assert_allclose(recording.position, table[:, 1:4], atol=1e-6)
    assert (recording.xyzw is None) == (table.shape[1] == 4)
    if recording.xyzw is not None:
        assert rotations.angle(recording.xyzw, table[:, 4:8]).max() < 1e-6


def test_clean_files_lose_only_their_zero_rows(shared, twin):
    paths = sorted((shared / "recordings" / "clean").glob("*.csv"))
    assert paths
    for path in paths:
        table = twin(path.name)
        valid = table[:, 1:].any(axis=1)
        recording = clean(read_recording(path))
        assert_matches(recording, table[valid])
        assert len(recording.warnings) == (not valid.all())


def test_the_papers_demonstration(saved, twin):
    assert_matches(clean(read_recording(saved / "X_dim.mat", rate=1000)), twin("paper.csv"))


def test_the_papers_spatial_samples_and_their_joint_angles(saved):
    expected = loadmat(saved / "Filtered_Trajectory_X.mat")
    samples = clean(read_recording(saved / "Filtered_Trajectory_X.mat"))
    assert_matches(samples, np.hstack([expected["tn"], expected["xn"]]))
    from_joints = clean(read_recording(saved / "Q_dim.mat"))
    np.testing.assert_allclose(from_joints.position, expected["xn"], atol=1e-3)
    assert rotations.angle(from_joints.xyzw, rotations.HAND_DOWN).max() < 0.01


def test_a_stack_in_centimetres_with_w_first(saved, twin):
    options = {"array": "0", "quaternion": "wxyz", "units": "cm"}
    assert_matches(clean(read_recording(saved / "pouring.npy", rate=100, **options)), twin("pouring.csv"))
    for missing in options:
        with pytest.raises(RecordingError, match=f"--{missing}"):
            clean(read_recording(saved / "pouring.npy", **{**options, missing: None}))


def test_a_planar_stack(saved, twin):
    recording = clean(read_recording(saved / "letter_o.npy", array="0", units="cm", rate=100))
    assert_matches(recording, twin("letter_o.csv") * [1, 1, 1, 0])


def test_two_joined_demonstrations_are_refused_at_the_jump(saved):
    recording = read_recording(saved / "two_joined.npz", quaternion="wxyz", rate=10)
    with pytest.raises(RecordingError, match=r"0\.41 m between row 34 and row 35"):
        clean(recording)
    with np.load(saved / "two_joined.npz") as arrays:
        table = np.column_stack([np.arange(132) / 10, arrays["training_traj"], arrays["training_ori"][:, [1, 2, 3, 0]]])
    assert_matches(clean(recording, max_step=0.5), table)


def test_a_ros1_bag(saved):
    with Reader(saved / "example_pose_data.bag") as reader:
        table = np.array([[time / 1e9, *np.frombuffer(raw, "<f8")] for _, time, raw in reader.messages()])
    assert_matches(clean(read_recording(saved / "example_pose_data.bag")), table)


@pytest.mark.parametrize(("name", "header_lines"), [("pouring_10hz.csv", 0), ("single_pose.csv", 1)])
def test_csv_files_that_need_no_option(saved, name, header_lines):
    assert_matches(clean(read_recording(saved / name)), np.loadtxt(saved / name, delimiter=",", skiprows=header_lines))


def test_numbered_pose_columns_beside_a_wrench(saved):
    path = saved / "contour.dat"
    table = np.loadtxt(path, skiprows=1)
    with pytest.raises(RecordingError, match="--quaternion"):
        read_recording(path)
    assert_matches(clean(read_recording(path, quaternion="wxyz")), table[:, [0, 1, 2, 3, 5, 6, 7, 4]])
    np.testing.assert_array_equal(read_wrench(path)[1], table[:, 8:])
