"""The wire format of the fastest messages. Building typed messages would double the loop's cost."""

import struct
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

_STAMP = struct.Struct("<iI")
_STATE_FIELDS = ("time", "control_command_success_rate", "robot_mode", "current_errors", "last_motion_errors")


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


class StateReader:
    """Reads the robot's time, its mode and its errors out of a serialised state message of a Franka.

    Decoding the whole message takes about a millisecond. So only the first one of each length is decoded, to find
    where these fields lie in it.

    Args:
        decode: Turns the bytes into a message.
    """

    def __init__(self, decode: Callable[[bytes], Any]) -> None:
        self._decode = decode
        self._error_names: list[str] = []
        self._layout = struct.Struct("")
        self._places: dict[int, int] = {}  # by the length of the message

    def read(self, data: bytes) -> tuple[float, int, tuple[str, ...]]:
        """The errors are the present ones, or else those that have ended the last motion."""
        place = self._places.get(len(data))
        time, _, mode, present, last = self._learn(data) if place is None else self._layout.unpack_from(data, place)
        return time, mode, tuple(compress(self._error_names, present if any(present) else last))

    def _learn(self, data: bytes) -> tuple[Any, ...]:
        """Every driver that we know has these five fields in a row. The messages of any other are always decoded."""
        message = self._decode(data)
        if not all(hasattr(message, name) for name in _STATE_FIELDS):
            return 0.0, 0.0, int(message.robot_mode), b"", b""
        time, success_rate, mode, *errors = (getattr(message, name) for name in _STATE_FIELDS)
        self._error_names = names = list(errors[0].get_fields_and_field_types())
        fields = time, success_rate, int(mode), *(bytes(getattr(flags, name) for name in names) for flags in errors)
        self._layout = struct.Struct(f"<ddB{len(names)}s{len(names)}s")
        packed = self._layout.pack(*fields)
        if 0 <= data.find(packed) == data.rfind(packed):  # mostly zeros may be found in other places too
            self._places[len(data)] = data.find(packed)
        return fields
