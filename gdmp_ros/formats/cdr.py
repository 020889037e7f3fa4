"""The wire format of the two 1 kHz messages. Building typed messages would double the loop's cost."""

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


def unpack(data: bytes, count: int) -> tuple[int, tuple[float, ...], str]:
    """The stamp, the doubles and the frame of such a message."""
    order = "<" if data[1] & 1 else ">"
    seconds, nanoseconds, length = struct.unpack_from(order + "iII", data, 4)
    values = struct.unpack_from(f"{order}{count}d", data, 16 + length + -(12 + length) % 8)
    return seconds * 10**9 + nanoseconds, values, data[16 : 15 + length].decode(errors="replace")
