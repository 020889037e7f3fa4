"""Load the numeric arrays of a .npy, .npz, .mat or HDF5 file by name. Nothing is unpickled."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from os.path import commonprefix
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import sources
from gdmp_ros.io.column_names import listed_joints
from gdmp_ros.io.sources import decoding, listing, require_size

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
_LEAST_BYTES = 200  # smaller arrays are settings, so a file that is left with no others has lost its path


def load_arrays(path: Path, kind: str, choice: str | None = None) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Fields of structs and groups are named `outer.inner`, and the cells of a cell array `name.0`, `name.1`, ...

    The only text that is kept is a list of joints. `choice` is `--array`. The second result warns of the arrays
    that were left out for their size.
    """
    budget = _Budget(path, choice or "")
    if kind not in ("h5", "npz"):  # whose arrays can be read one by one
        require_size(path, size=path.stat().st_size)
    with decoding(path, f"a .{kind} file"):
        if kind in ("h5", "npz"):
            content = _hdf5(path, budget) if kind == "h5" else _npz(path, budget)
        else:
            content = _npy(path) if kind == "npy" else _mat(path)
        arrays = {name: array for key, value in content.items() for name, array in _flatten(key, value)}
    if all(array.dtype.kind == "U" for array in arrays.values()):
        raise RecordingError(
            f"{path} holds no array of real numbers (objects and pickles are not read); "
            "save the samples as a plain array with a row for each."
        )
    return arrays, budget.warnings


@dataclass
class _Budget:
    """Chooses the arrays of a file that fit in memory together, and notes the others."""

    path: Path
    choice: str
    warnings: tuple[str, ...] = ()

    def affordable(self, sizes: dict[str, int]) -> set[str]:
        """Of the arrays with these sizes in bytes: the chosen ones, then their neighbours, then the smallest."""
        wanted = [_steps(item.partition("[")[0]) for item in self.choice.split(",") if item.strip()]

        def closeness(name: str) -> int:
            return max((len(commonprefix([_steps(name), steps])) for steps in wanted), default=0)

        kept: set[str] = set()
        total = 0
        for name in sorted(sizes, key=lambda name: (_steps(name) not in wanted, -closeness(name), sizes[name])):
            if _steps(name) in wanted or total + sizes[name] <= sources.MAX_BYTES:
                kept.add(name)
                total += sizes[name]
        is_table = any(sizes[name] >= _LEAST_BYTES for name in kept)
        require_size(self.path, size=total if is_table else sum(sizes.values()))
        near = max(map(closeness, sizes), default=0) - 1  # other demonstrations than the chosen one are not missed
        if left_out := [name for name in sizes if name not in kept and closeness(name) >= near]:
            self.warnings = (f"{self.path}: left out {listing(left_out, 4)}, as too large to load.",)
        return kept


def _steps(name: str) -> list[str]:
    return re.split("[./]", name.strip(" /"))


def _npy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        if b"|O" in file.readline(10_000):
            return {}
    require_size(path, size=np.load(path, mmap_mode="r", allow_pickle=False).nbytes)  # fails if the header lies
    return {path.stem: np.load(path, allow_pickle=False)}


def _npz(path: Path, budget: _Budget) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise RecordingError(f"{path} is an archive or a workbook without arrays; unpack it or export it as CSV.")
        members = list({member.filename: member for member in members}.values())  # of two with one name, the last
        kept = budget.affordable({member.filename.removesuffix(".npy"): member.file_size for member in members})
        for member in (member for member in members if member.filename.removesuffix(".npy") in kept):
            with archive.open(member) as file:
                if b"'|O'" not in file.read(4096).partition(b"}")[0]:
                    file.seek(0)
                    arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _hdf5(path: Path, budget: _Budget) -> dict[str, Any]:
    """Also MATLAB's version 7.3. Images are left out, and so are links and datasets that lead to other files."""
    try:
        import h5py
    except ImportError:
        raise RecordingError(f"Reading {path} needs the h5py package; run `pip install h5py`.") from None
    datasets = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.size and not item.external and not item.is_virtual:
            is_image = item.ndim > 3 or (item.ndim == 3 and min(item.shape[1:]) > 16 and min(item.shape[:2]) > 16)
            is_text = item.attrs.get("MATLAB_class", b"double") in (b"char", b"logical", b"cell")
            is_names = item.ndim == 1 and item.size < 100 and h5py.check_string_dtype(item.dtype) is not None
            if is_names or not (is_image or is_text or item.dtype.hasobject):
                datasets[name] = item

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        kept = budget.affordable({name: item.nbytes for name, item in datasets.items()})
        datasets = {name: item for name, item in datasets.items() if name in kept}
        # MATLAB stores its arrays with the axes reversed.
        arrays = {
            name: np.asarray(item).T if "MATLAB_class" in item.attrs else item[()] for name, item in datasets.items()
        }
    for name in [name for name in arrays if re.search(r"/block\d+_items$", name)]:  # a data frame of pandas
        group, values = name.rpartition("/")[0], arrays.pop(name.replace("_items", "_values"), None)
        if values is not None:
            arrays |= {
                f"{group}/{_text(column) or column}": v for column, v in zip(arrays[name], values.T, strict=True)
            }
    return {
        name.replace("/", "."): array for name, array in arrays.items() if not re.search(r"/(block\d+_|axis\d$)", name)
    }


def _text(label: Any) -> str:
    label = label.item() if isinstance(label, np.ndarray) and label.size == 1 else label  # a cell of MATLAB's
    return label.decode(errors="replace") if isinstance(label, bytes) else label if isinstance(label, str) else ""


def _mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    require_size(path, size=_inflated_size(path))
    with path.open("rb") as file:
        return {name: value for name, value in loadmat(file).items() if not name.startswith("__")}


def _inflated_size(path: Path) -> int:
    """The size that the variables of a MAT-file declare, found without inflating them."""
    total = 0
    with path.open("rb") as file:
        header = file.read(_MAT_HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _MAT_COMPRESSED:
                _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))
            total += size
            file.seek(end)
    return total


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _flatten(f"{name}.{field}", value[field])
    elif value.ndim in (1, 2) and value.size < 100 and (joints := listed_joints([" ".join(map(_text, value.flat))])):
        yield name, np.array(joints)
    elif value.dtype == object:
        for index, cell in enumerate(value.flat):
            yield from _flatten(name if value.size == 1 else f"{name}.{index}", cell)
    elif value.dtype.kind in "fiu":
        yield name, value
