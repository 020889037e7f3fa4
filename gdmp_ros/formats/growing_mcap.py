"""Keep an MCAP file readable while it is written, and mend one that a crash has torn."""

import os
import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gdmp_ros.io.sources import decoding

_MAGIC = b"\x89MCAP0\r\n"  # an MCAP file begins and ends with it
_RECORD = struct.Struct("<BQ")  # each record begins with its kind and its length
_DATA_END = 0x0F
_FOOTER = 0x02
# What ends an MCAP file that has no index and no checksums.
_ENDING = _RECORD.pack(_DATA_END, 4) + bytes(4) + _RECORD.pack(_FOOTER, 20) + bytes(20) + _MAGIC


class GrowingMcap:
    """The stream of rosbags' MCAP writer. It appends to `file`, which is a complete MCAP file after each `save`."""

    def __init__(self, file: Path) -> None:
        self._stream = file.open("r+b", buffering=0)
        self._saved = file.stat().st_size  # where the ending begins
        self._pending = bytearray()

    def write(self, data: bytes) -> int:
        self._pending += data
        return len(data)

    def tell(self) -> int:
        return self._saved + len(self._pending)

    def save(self) -> None:
        """Replace the file's ending by what is pending and a new ending."""
        self._append(_ENDING)

    def close(self) -> None:
        """The writer calls this after its own ending, which has the index."""
        self._append(b"")
        self._stream.close()

    def _append(self, ending: bytes) -> None:
        """A failure puts the last ending back, which needs no new space, and closes the file."""
        data = self._pending + ending
        try:
            written = 0
            while written < len(data):
                written += os.pwrite(self._stream.fileno(), data[written:], self._saved + written)
        except OSError:
            with suppress(OSError), self._stream:
                self._stream.truncate(self._saved + len(_ENDING))
                os.pwrite(self._stream.fileno(), _ENDING, self._saved)
            raise
        self._saved += len(self._pending)
        self._pending.clear()


@contextmanager
def mended(log: Path) -> Iterator[Path]:
    """The log itself, or a mended copy if a crash came in the middle of a write."""
    files = list(log.glob("*.mcap")) if log.is_dir() and not (log / "metadata.yaml").exists() else []
    if len(files) != 1 or (size := _size_before_tear(files[0])) is None:
        yield log
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, files[0].name)
        with decoding(log, "a log", "Free some space in the temporary directory."):
            shutil.copyfile(files[0], copy)
            os.truncate(copy, size)
            with copy.open("ab") as stream:
                stream.write(_ENDING)
        yield copy


def _size_before_tear(file: Path) -> int | None:
    """The size of the whole records of data in an MCAP file, or None if the file needs no mending."""
    with decoding(file, "a log"), file.open("rb") as stream:
        total = file.stat().st_size
        if stream.read(len(_MAGIC)) != _MAGIC:
            return None
        size = len(_MAGIC)
        while size + _RECORD.size <= total:
            stream.seek(size)
            kind, length = _RECORD.unpack(stream.read(_RECORD.size))
            if kind == _DATA_END:
                stream.seek(total - len(_MAGIC))
                return None if stream.read() == _MAGIC else size
            if not kind or size + _RECORD.size + length > total:  # a power cut can leave zeros
                break
            size += _RECORD.size + length
        return size
