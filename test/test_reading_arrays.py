import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation
from tables import JOINTS, MATRICES, P, Q, T, assert_is_the_demonstration

from gdmp_ros.errors import RecordingError
from gdmp_ros.io import sources
from gdmp_ros.io.recordings import read_recording


@pytest.fixture(params=["npz", "mat", "h5", "json"])
def save(request, tmp_path):
    def write(**arrays):
        path = tmp_path / f"demo.{request.param}"
        if request.param == "npz":
            np.savez_compressed(path, **arrays)
        elif request.param == "mat":
            savemat(path, arrays, do_compression=True)
        elif request.param == "h5":
            with h5py.File(path, "w") as file:
                for name, value in arrays.items():
                    file.create_dataset(name, data=value, compression="gzip" if np.ndim(value) else None)
        else:
            path.write_text(json.dumps(arrays, default=lambda value: value.tolist() if np.isrealobj(value) else None))
        return path

    return write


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
    "rotation vectors": ({"pos": P, "rotvec": Rotation.from_quat(Q).as_rotvec(), "t": T}, None),
    "transforms, one below the other": ({"poses": MATRICES.reshape(-1, 4), "t": T}, None),
    "time and a transform": ({"log": np.column_stack([T, MATRICES.reshape(-1, 16)])}, None),
    "channels in rows": ({"log": np.column_stack([T, P, Q, 0 * P]).T}, None),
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
        ({"pos": P, "ori": Q[:9]}, "pos,ori", "neither a time nor an orientation"),
        ({"pos": P * 1j}, None, "no array of real numbers|no list of numbers"),
        ({"t": T}, None, "needs x, y and z"),
    ],
)
def test_refusals_list_the_candidates(save, arrays, choice, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(save(**arrays), array=choice)


def test_a_file_that_inflates_beyond_the_limit_is_refused(save, monkeypatch):
    path = save(pos=np.zeros((100_000, 3)))
    monkeypatch.setattr(sources, "MAX_BYTES", 4 * path.stat().st_size)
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


def test_joints_go_by_their_listed_names(save):
    names = np.array([f"panda_joint{n}" for n in range(7, 0, -1)], dtype=object)
    path = save(q=JOINTS[:, ::-1], joint_names=names if "npz" not in str(save(q=T)) else names.astype(str))
    assert read_recording(path).joints == pytest.approx(JOINTS)


def test_a_constant_identity_quaternion_is_not_taken_for_the_last_rows_of_transforms(save):
    identity = np.tile([0.0, 0, 0, 1], (28, 1))
    assert np.array_equal(read_recording(save(pos=P[:28], quat=identity), quaternion="xyzw").xyzw, identity)


def test_an_orientation_of_another_length_is_not_passed_over(save):
    assert "orientation is ignored" in read_recording(save(pos=P, quat=Q[::2])).warnings[0]


def test_angles_beside_the_path_are_read_only_once_their_kind_is_given(save):
    path = save(pos=P, euler_deg=Rotation.from_quat(Q).as_euler("ZYX", degrees=True), t=T)
    assert "orientation is ignored" in read_recording(path).warnings[-1]
    assert_is_the_demonstration(read_recording(path, angles="ZYX"))
    matrices = save(pos=P, rot=Rotation.from_quat(Q).as_matrix(), t=T)
    assert "orientation is ignored" in read_recording(matrices, array="pos").warnings[-1]


def test_hdf5_groups_are_chosen_by_path_and_images_are_never_loaded(tmp_path):
    with h5py.File(tmp_path / "demos.hdf5", "w") as file:
        for number, sign in enumerate((-1, 1)):
            group = file.create_group(f"data/demo_{number}/obs")
            group.update(eef_pos=sign * P, eef_quat=Q, timestamp=T, gripper_width=0.04 + sign * T / 10)
            group.create_dataset("image", (30, 4000, 4000, 3), "u1", chunks=True)  # 1.4 GB, were it read
    with pytest.raises(RecordingError, match=r"data\.demo_0\.obs\.eef_pos"):
        read_recording(tmp_path / "demos.hdf5")
    for choice in ("/data/demo_1/obs/eef_pos", "data.demo_1.obs.eef_pos", "data/demo_1"):
        recording = read_recording(tmp_path / "demos.hdf5", array=choice, quaternion="xyzw")
        assert_is_the_demonstration(recording)
        np.testing.assert_allclose(recording.gripper, 0.04 + T / 10)


def test_hdf5_as_numpy_pandas_and_matlab_write_it(tmp_path):
    names, table = ["qw", "x", "y", "z", "qx", "qy", "qz", "t"], np.column_stack([Q[:, 3], P, Q[:, :3], T])
    with h5py.File(tmp_path / "records.h5", "w") as file:
        file["log"] = np.rec.fromarrays(table.T, names=names)
    with h5py.File(tmp_path / "frame.h5", "w") as file:
        labels = np.array(names, "S")
        file.create_group("df").update(axis0=labels, axis1=np.arange(30), block0_items=labels, block0_values=table)
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, value in (("pos", P), ("ori", Q), ("t", T[:, None])):
            file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("records.h5", "frame.h5", "new.mat"):
        assert_is_the_demonstration(read_recording(tmp_path / name, quaternion="xyzw"))


def test_hdf5_that_points_at_another_file_is_not_followed(tmp_path):
    P.tofile(tmp_path / "private.bin")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["pos"] = P
    with h5py.File(tmp_path / "demo.h5", "w") as file:
        file.create_dataset("pos", P.shape, float, external=str(tmp_path / "private.bin"))
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "pos")
    with pytest.raises(RecordingError, match="no array of real numbers"):
        read_recording(tmp_path / "demo.h5")


@pytest.mark.parametrize("suffix", ["h5", "npz"])
def test_a_large_array_beside_the_path_is_left_out(tmp_path, monkeypatch, suffix):
    path, arrays = tmp_path / f"demo.{suffix}", {"pos": P, "t": T, "cloud": np.zeros((30, 2000, 3))}
    if suffix == "npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays | {"cloud": arrays["cloud"].reshape(30, -1)})
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    for choice in (None, "pos"):
        recording = read_recording(path, array=choice)
        assert recording.position == pytest.approx(P) and recording.time == pytest.approx(T)
        assert "left out cloud" in recording.warnings[0]
    with pytest.raises(RecordingError, match="too large"):
        read_recording(path, array="cloud")
