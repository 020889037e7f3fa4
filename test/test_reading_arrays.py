import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry import rotations
from gdmp_ros.io import sources
from gdmp_ros.io.recordings import read_recording

T = np.arange(30) * 0.01
P = np.column_stack([0.4 + 0.1 * np.cos(9 * T), -0.2 + T / 3, 0.3 - T**2])
Q = rotations.exp(np.outer(1 + T, [1.0, -0.5, 0.3]))


@pytest.fixture(params=["npz", "mat"])
def save(request, tmp_path):
    def write(**arrays):
        path = tmp_path / f"demo.{request.param}"
        if request.param == "npz":
            np.savez_compressed(path, **arrays)
        else:
            savemat(path, arrays, do_compression=True)
        return path

    return write


def assert_is_the_demonstration(recording):
    np.testing.assert_allclose(recording.position, P)
    np.testing.assert_allclose(recording.time, T)
    assert rotations.angle(recording.xyzw, Q).max() < 1e-7


MATRICES = np.tile(np.eye(4), (30, 1, 1))
MATRICES[:, :3, :3], MATRICES[:, :3, 3] = Rotation.from_quat(Q).as_matrix(), P
LAYOUTS = {
    "one table": ({"data": np.column_stack([T, P, Q])}, None),
    "transposed": ({"pos": P.T, "quat": Q.T, "time": T}, None),
    "beside others": ({"pos": P, "ori": Q, "t": T, "velocity": P * 2, "gain": 3.0, "note": "text"}, None),
    "units in names": ({"pos_mm": P * 1e3, "ori": Q, "t_ms": T * 1e3}, None),
    "vectors": (dict(zip(["t", "x", "y", "z", "qx", "qy", "qz", "qw"], [T, *P.T, *Q.T], strict=True)), None),
    "matrices": ({"poses": MATRICES, "t": T}, None),
    "matrices along the last axis": ({"poses": np.moveaxis(MATRICES, 0, 2), "t": T}, None),
    "stack": ({"pos": np.stack([-P, P]), "ori": np.stack([Q[::-1], Q]), "t": np.stack([T * 2, T])}, "1"),
    "stack along the last axis": ({"pos": np.dstack([-P, P]), "ori": np.dstack([Q[::-1], Q]), "t": T}, "pos[:,:,1]"),
    "listed": ({"a": P, "b": -P, "c": Q, "d": Q[::-1], "e": T}, "a,c,e"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(save, name):
    arrays, choice = LAYOUTS[name]
    assert_is_the_demonstration(read_recording(save(**arrays), array=choice, quaternion="xyzw"))


def test_structs_and_cells(tmp_path):
    cells = np.empty(2, dtype=object)
    cells[:] = [{"pos": -P, "ori": Q[::-1], "t": T * 2}, {"pos": P, "ori": Q, "t": T}]
    savemat(tmp_path / "demo.mat", {"demos": cells})
    assert_is_the_demonstration(read_recording(tmp_path / "demo.mat", array="demos.1.pos", quaternion="xyzw"))


@pytest.mark.parametrize(
    ("arrays", "choice", "message"),
    [
        ({"left": P, "right": -P}, None, r"--array from: left \(30, 3\), right"),
        ({"pos": P}, "other", "no array 'other'"),
        ({"pos": P}, "2", "not a stack"),
        ({"pos": np.stack([P, P])}, None, "--array 0 to --array 1"),
        ({"pos": np.stack([P, P])}, "pos[2]", "--array 0 to --array 1"),
        ({"pos": P, "ori": Q}, None, "--quaternion"),
        ({"pos": P, "a": Q, "b": Q}, None, "--array pos,a"),
        ({"pos": P, "ori": Q[:9]}, "pos,ori", "neither a time nor a quaternion"),
        ({"pos": P * 1j}, None, "no array of real numbers"),
        ({"t": T}, None, "needs x, y and z"),
    ],
)
def test_refusals_list_the_candidates(save, arrays, choice, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(save(**arrays), array=choice)


def test_a_file_that_inflates_beyond_the_limit_is_refused(save, monkeypatch):
    path = save(pos=np.zeros((100_000, 3)))
    monkeypatch.setattr(sources, "MAX_BYTES", 10 * path.stat().st_size)
    with pytest.raises(RecordingError, match="too large"):
        read_recording(path)


def test_a_truncated_file_is_refused(save):
    path = save(pos=P)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(RecordingError, match="cannot be read"):
        read_recording(path)


def test_pickled_objects_are_not_loaded(tmp_path):
    np.save(tmp_path / "demo.npy", {"pos": P})
    with pytest.raises(RecordingError, match="pickles are not read"):
        read_recording(tmp_path / "demo.npy")
    np.savez(tmp_path / "demo.npz", pos=P, settings={"rate": 100})
    np.testing.assert_array_equal(read_recording(tmp_path / "demo.npz").position, P)
