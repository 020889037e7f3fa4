"""Load the numeric arrays of a .npy, .npz or .mat file by name. Nothing is unpickled."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.sources import decoding, require_size

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def load_arrays(path: Path, kind: str) -> dict[str, Array]:
    """Fields of structs are named `outer.inner`, and the cells of a cell array `name.0`, `name.1`, ..."""
    require_size(path, size=path.stat().st_size)
    with decoding(path, f"a .{kind} file"):
        content = {"npy": _npy, "npz": _npz, "mat": _mat}[kind](path)
        arrays = {name: array for key, value in content.items() for name, array in _flatten(key, value)}
    if not arrays:
        raise RecordingError(
            f"{path} holds no array of real numbers (objects and pickles are not read); "
            "save the samples as a plain array with a row for each."
        )
    return arrays


def _npy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        if b"|O" in file.readline(10_000):
            return {}
    return {path.stem: np.load(path, mmap_mode="r", allow_pickle=False)}


def _npz(path: Path) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise RecordingError(f"{path} is an archive or a workbook without arrays; unpack it or export it as CSV.")
        require_size(path, size=sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                if b"'|O'" not in file.read(4096).partition(b"}")[0]:
                    file.seek(0)
                    arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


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
        if header.startswith(b"MATLAB 7.3"):
            raise RecordingError(f"{path} is a version 7.3 MAT-file; save it again with save(..., '-v7').")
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
    elif value.dtype == object:
        for index, cell in enumerate(value.flat):
            yield from _flatten(name if value.size == 1 else f"{name}.{index}", cell)
    elif value.dtype.kind in "fiu":
        yield name, value
