"""Make the benchmarks' recordings from copies of the published files: `make data FROM=folder`."""

import hashlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from benchmarks.common import DEFAULT_DATA
from gdmp_ros.arrays import Array


class Source(NamedTuple):
    """`poses` gives x y z in metres, and then qw qx qy qz if there are any. Only the paper's `rate` is documented."""

    where: str
    size: int
    sha256: str
    rate: float
    poses: Callable[[Path], Array]


SOURCES = {
    "paper": Source(
        "Data/X_dim.mat in AutoLabModena/Geometric-Dynamic-Movement-Primitives",
        380_291,
        "1178f72ecef2aa917a4cbfcf36013694ed6cca2d5fa56beef1f21cf94fdd4044",
        1000,
        lambda file: loadmat(file, appendmat=False)["X_dim"],
    ),
    "pouring": Source(
        "datasets/robottasks/pos_ori/pouring.npy in sayantanauddy/clfd-snode",
        504_128,
        "99ed10bb456f3ecca4ae1efe5503a3c46eb23f1526ef66f1c9fcc411be558fa8",
        100,
        lambda file: np.load(file)[0] / [100, 100, 100, 1, 1, 1, 1],
    ),
    "guided_pick_place": Source(
        "data_analysis/recordings/p_n_p_experiments/p_n_p_1/15_11_49_32.npz in franzesegiovanni/SIMPLe",
        198_470,
        "1dc7677b8dd96d8ec6b9f87692d35ade1ec59c5f5c8b2cb7f966b4e3075ffc3e",
        20,
        lambda file: np.load(file)["recorded_cart_pose"][:7].T,
    ),
}


def _copy_of(source: Source, files: Sequence[Path]) -> Path | None:
    """By its content, whatever it is called."""
    alike = (file for file in files if file.stat().st_size == source.size)
    return next((file for file in alike if hashlib.sha256(file.read_bytes()).hexdigest() == source.sha256), None)


def _write(source: Source, copy: Path, file: Path) -> None:
    poses = source.poses(copy)
    table = np.column_stack([np.arange(len(poses)) / source.rate, poses[:, :3], np.roll(poses[:, 3:], -1, axis=1)])
    header = ",".join(["t", "x", "y", "z", "qx", "qy", "qz", "qw"][: table.shape[1]])
    file.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(file, table, "%.7g", ",", header=header, comments="")


def main(arguments: Sequence[str]) -> int:
    folder = Path(arguments[0]).expanduser() if arguments else None
    if folder is None or not folder.is_dir():
        print("Give the folder that holds your copies: make data FROM=folder", file=sys.stderr)
        return 2
    files, found = [file for file in folder.rglob("*") if file.is_file()], 0
    for name, source in SOURCES.items():
        if copy := _copy_of(source, files):
            _write(source, copy, made := DEFAULT_DATA / "recordings" / "clean" / f"{name}.csv")
            print(f"Wrote {made}, from {copy}")
            found += 1
        else:
            print(f"Missing {name}: {folder} holds no copy of {source.where}, on GitHub.")
    return 0 if found else 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
