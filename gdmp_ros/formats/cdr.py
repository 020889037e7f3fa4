"""The wire format of the fastest messages. Building typed messages would double the loop's cost."""

import struct
from collections.abc import Sequence

_STAMP = struct.Struct("<iI")


class Packer:
    """The CDR bytes of a message that is a header and `count` doubles: a PoseStamped or a WrenchStamped."""

    def __init__(self, frame: str, count: int) -> None:
        name = frame.encode() + b"\0"
        self._frame = struct.pack("<I", len(name)) + name + bytes(-(12 + len(name)) % 8)
        self._values = struct.Struct(f"<{count}d")

    def pack(self, nanoseconds: int, values: Sequence[float]) -> bytes:
        return b"\0\1\0\0" + _STAMP.pack(*divmod(nanoseconds, 10**9)) + self._frame + self._values.pack(*values)


class JointPacker:
    """Likewise for a JointState with no frame, which has a position for each of the `names` and nothing else."""

    def __init__(self, names: Sequence[str]) -> None:
        head = _text("") + struct.pack("<I", len(names)) + b"".join(map(_text, names)) + struct.pack("<I", len(names))
        self._head = head + bytes(-len(head) % 8)
        self._values = struct.Struct(f"<{len(names)}d8x")  # then the lengths of the velocities and the efforts

    def pack(self, nanoseconds: int, positions: Sequence[float]) -> bytes:
        return b"\0\1\0\0" + _STAMP.pack(*divmod(nanoseconds, 10**9)) + self._head + self._values.pack(*positions)


def _text(text: str) -> bytes:
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)


def unpack(data: bytes, count: int) -> tuple[int, tuple[float, ...], str]:
    """The stamp, the doubles and the frame of such a message."""
    order = "<" if data[1] & 1 else ">"
    seconds, nanoseconds, length = struct.unpack_from(order + "iII", data, 4)
    values = struct.unpack_from(f"{order}{count}d", data, 16 + length + -(12 + length) % 8)
    return seconds * 10**9 + nanoseconds, values, data[16 : 15 + length].decode(errors="replace")
