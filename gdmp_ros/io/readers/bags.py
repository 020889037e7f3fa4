"""Open ROS 1 bags and rosbag2 recordings, and read a topic's messages with their times."""

import os
import re
import struct
import tempfile
from array import array
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.sources import BAG_KINDS, Table, decoding, kind_of, listing, require_size
from gdmp_ros.io.stamps import mostly_increasing

if TYPE_CHECKING:
    from rosbags.highlevel import AnyReader

Extract = Callable[[Any], Sequence[float] | None]

COMMAND_TOPIC = re.compile(r"target|goal|desired|command|equilibrium|initial")
PROBED_MESSAGES = 1000  # of a JointState topic, among which each of its publishers has spoken

_MCAP_HEADER = struct.Struct("<8sBQI")  # the magic, the record's kind and length, and the length of the profile
_REMEDY = "If the recorder was interrupted, repair it with `rosbag reindex`, `ros2 bag reindex` or `mcap recover`."


@contextmanager
def open_bag(path: str | os.PathLike[str]) -> Iterator["AnyReader"]:
    """An open reader of a ROS 1 bag, a rosbag2 directory, or a bare .mcap or .db3 file.

    Damage may show only while messages are read; `read_messages` refuses that too.
    """
    path = Path(path)
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise RecordingError(f"Reading {path} needs the rosbags package; run `pip install rosbags`.") from None
    with ExitStack() as stack:
        with decoding(path, "a ROS bag", _REMEDY):
            storage = _storage(path)
            kind = "" if storage.is_dir() else kind_of(storage)
            if kind not in ("", *BAG_KINDS):
                raise RecordingError(f"{path} is not a bag; give a .bag, .mcap or .db3 file, or a rosbag2 directory.")
            if kind == "mcap":
                _require_ros2_profile(storage)
            if storage.suffix != f".{kind}" and (kind or storage.suffix == ".bag"):
                # rosbags goes by the extension alone.
                alias = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"bag.{kind or 'd'}")
                alias.symlink_to(storage.resolve())
                storage = alias
            # Bags from before Iron carry no message definitions.
            reader = stack.enter_context(AnyReader([storage], default_typestore=get_typestore(Stores.ROS2_HUMBLE)))
        yield reader


def _require_ros2_profile(path: Path) -> None:
    """An MCAP file's first record names what its messages are."""
    with path.open("rb") as file:
        magic, record, _, length = _MCAP_HEADER.unpack(file.read(_MCAP_HEADER.size))
        profile = file.read(min(length, 40)).decode(errors="replace")
    if magic.startswith(b"\x89MCAP") and record == 1 and profile != "ros2":
        raise RecordingError(
            f"{path} does not hold ROS 2 messages: its MCAP profile is {profile!r}. Export a table or JSON from it."
        )


def _storage(path: Path) -> Path:
    if path.name == "metadata.yaml" and path.exists():
        return path.parent
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return path
    files = sorted(file for file in path.iterdir() if file.suffix[1:] in BAG_KINDS)
    if len(files) != 1:
        remedy = "give a recording's file or directory"
        if files:
            remedy = (
                f"give one of {listing(file.name for file in files)}. If those are the parts of one recording, "
                f"run `ros2 bag reindex {path}` and give the directory again"
            )
        raise RecordingError(f"{path} is a directory without a rosbag2 metadata.yaml; {remedy}.")
    return files[0]


def read_messages(reader: "AnyReader", path: Path, topic: str) -> Generator[tuple[int, Any], None, None]:
    """Each message of a topic, after the time in nanoseconds at which it was recorded."""
    with decoding(path, "a ROS bag", _REMEDY):
        for connection, time, raw in reader.messages([c for c in reader.connections if c.topic == topic]):
            yield time, reader.deserialize(raw, connection.msgtype)


def topics_of(reader: "AnyReader", types: Collection[str]) -> list[str]:
    """The topics that have messages of one of the types, each given without its package."""
    return sorted({c.topic for c in reader.connections if c.msgcount and c.msgtype.rpartition("/")[2] in types})


def usual_in_a_log(candidates: Sequence[str], reader: "AnyReader", *names: str) -> str | None:
    """If the bag is one of our own logs: the first of these topics that it has, for a user who has chosen none."""
    prefixes = [c.topic.removesuffix("log/setup") for c in reader.connections if c.topic.endswith("/log/setup")]
    return next((prefix + name for prefix in prefixes for name in names if prefix + name in candidates), None)


def choose_topic(reader: "AnyReader", path: Path, candidates: Sequence[str], topic: str | None, wanted: str) -> str:
    if not candidates:
        present = listing(sorted({f"{c.topic} ({c.msgtype}, {c.msgcount} messages)" for c in reader.connections}))
        raise RecordingError(
            f"{path} has no {wanted} messages; record a topic that has. It holds {present or 'nothing'}."
        )
    matches = [name for name in candidates if topic is None or name.strip("/") == topic.strip("/")]
    if len(matches) != 1:
        cause = f"{wanted} messages on several topics" if topic is None else f"no {wanted} messages on {topic}"
        raise RecordingError(f"{path} has {cause}; choose with --topic from: {listing(candidates)}.")
    return matches[0]


def wrench_of(message: Any) -> Sequence[float]:
    """The six numbers of a Wrench or a WrenchStamped."""
    wrench = getattr(message, "wrench", message)
    force, torque = wrench.force, wrench.torque
    return force.x, force.y, force.z, torque.x, torque.y, torque.z


class Beside(NamedTuple):
    """Further columns from another topic: for each row, what `extract` took from its latest message."""

    topic: str
    names: Sequence[str]
    extract: Extract


def _latest(reader: "AnyReader", path: Path, beside: Beside, times: Array) -> Array:
    """At each of the `times` of recording. Before its first message, that one counts."""
    values, recorded = array("d"), array("q")
    for time, message in read_messages(reader, path, beside.topic):
        if (numbers := beside.extract(message)) is not None:
            values.extend(numbers)
            recorded.append(time)
    if not recorded:
        return np.full((len(times), len(beside.names)), np.nan)
    return np.reshape(values, (len(recorded), -1))[np.maximum(np.searchsorted(recorded, times, "right") - 1, 0)]


def read_topic(
    reader: "AnyReader", path: Path, topic: str, names: Sequence[str], extract: Extract, beside: Sequence[Beside] = ()
) -> Table:
    """Seconds from the first message, then what `extract` takes from each; it returns None to skip one.

    Times are the headers' stamps, or the times of recording where those are absent or do not advance.
    """
    require_size(f"{path} ({topic})", rows=sum(c.msgcount for c in reader.connections if c.topic == topic))
    values, stamps = array("d"), array("q")
    frames = set()
    for row, (recorded, message) in enumerate(read_messages(reader, path, topic), 1):
        if (numbers := extract(message)) is None:
            continue
        values.extend(numbers)
        header = getattr(message, "header", None)
        stamps.extend((row, recorded, header.stamp.sec * 10**9 + header.stamp.nanosec if header else recorded))
        frames.add(header.frame_id.lstrip("/") if header else "")
    frames.discard("")
    if not stamps:
        raise RecordingError(f"{path} has no usable message on {topic}; choose another with --topic.")
    if len(frames) > 1:
        raise RecordingError(f"{path}: {topic} mixes the frames {listing(sorted(frames))}; record it in one frame.")
    rows, recorded_at, stamped = np.array(stamps).reshape(-1, 3).T
    time = stamped if mostly_increasing(stamped) else recorded_at
    more = [_latest(reader, path, other, recorded_at) for other in beside]
    columns = np.column_stack([(time - time[0]) / 1e9, np.array(values).reshape(len(rows), -1), *more])
    names = [*names, *(name for other in beside for name in other.names)]
    return Table(str(path), columns, rows, ("t [s]", *names), frames.pop() if frames else "")
