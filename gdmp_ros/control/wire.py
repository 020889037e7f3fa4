"""The form in which programs travel to the generator, and in which logs store their rails."""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from gdmp_ros.control.motions import SEGMENTS
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.tables import Laps, Load, Rail, Track, Weighing

_KINDS = {kind.__name__: kind for kind in (Program, Track, Rail, Laps, Load, Weighing, *SEGMENTS)}


def encode(value: Any) -> bytes:
    """Pack dataclasses, lists, dictionaries and arrays.

    The result is the length of a JSON description, that description, and the arrays. Each is aligned to eight bytes.
    """
    body = bytearray()

    def describe(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            entry = {"at": len(body), "dtype": part.dtype.name, "shape": part.shape}
            body.extend(part.tobytes() + bytes(-part.nbytes % 8))
            return entry
        if not is_dataclass(part):
            raise TypeError(f"A {type(part).__name__} cannot be sent to the generator.")
        # A field that was left at its default is left out, so that a new one does not change what logs store.
        given = [field.name for field in fields(part) if getattr(part, field.name) is not field.default]
        return {"kind": type(part).__name__, **{name: getattr(part, name) for name in given}}

    head = json.dumps(value, default=describe).encode()
    head += b" " * (-len(head) % 8)
    return len(head).to_bytes(8, "little") + head + body


def decode(data: Any, kinds: Mapping[str, Callable[..., Any]] = _KINDS) -> Any:
    """Unpack what `encode` has packed, without copying its arrays.

    Args:
        data: Any buffer.
        kinds: What to build for each class name. By default these are the parts of a program.

    Raises:
        ValueError: The data is something else, or holds a kind that is not listed.
    """
    view = memoryview(data)
    end = 8 + int.from_bytes(view[:8], "little")

    def build(entry: dict[str, Any]) -> Any:
        if "kind" in entry:
            return kinds[entry.pop("kind")](**entry)
        count = int(np.prod(entry["shape"]))
        return np.frombuffer(view, np.dtype(entry["dtype"]), count, end + entry["at"]).reshape(entry["shape"])

    try:
        return json.loads(bytes(view[8:end]), object_hook=build)
    except (KeyError, TypeError) as error:
        raise ValueError(f"unknown content: {error}") from error
