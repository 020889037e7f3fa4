"""The log of a guided run, as an MCAP bag from which it can be reproduced. docs/formats.md describes it."""

import json
import struct
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.link import GUIDED_TICK
from gdmp_ros.control.settings import ControllerSettings, GuideSettings
from gdmp_ros.control.tables import Rail
from gdmp_ros.control.wire import decode, encode
from gdmp_ros.errors import GdmpError, RecordingError
from gdmp_ros.formats.cdr import Packer
from gdmp_ros.formats.growing_mcap import GrowingMcap, mended
from gdmp_ros.io.readers.bags import open_bag, read_messages

VERSION = 1
_INPUTS = ("speed", "mass", "damping", "rail", "s", "behind")  # of a guided tick, in the order of guide_input
_TOPICS = {
    "guide_setup": "std_msgs/msg/String",
    "guide_rail": "std_msgs/msg/UInt8MultiArray",
    "guide_input": "std_msgs/msg/Float64MultiArray",
    "wrench": "geometry_msgs/msg/WrenchStamped",
    "intended_pose": "geometry_msgs/msg/PoseStamped",
}
_RAIL_WRAPPER = "Program"  # the format stores each rail inside an object of this kind, whose other fields mean nothing
_STORED_KINDS: dict[str, Callable[..., Any]] = {"Rail": Rail, _RAIL_WRAPPER: lambda rail, **_: rail}
# A crash loses at most this many ticks. Each save is a chunk of the file, and shorter chunks would slow its readers.
_SAVE_TICKS = 250


class RunLog:
    """Use it in a `with` block. The bag is made when the first tick comes, and finished on leaving.

    A bag that is never finished lacks its index and metadata.yaml, and is readable up to its last save.

    A thread of its own writes, so that a slow disk cannot hold up the polls that bring the ticks.
    """

    def __init__(self, file: Path, namespace: str, frame: str) -> None:
        if file.exists():
            raise GdmpError(f"The log {file} exists. Choose another name.")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GdmpError(f"Cannot make {file.parent} ({error.strerror}). Set log_directory.") from error
        from rosbags.rosbag2 import StoragePlugin, Writer
        from rosbags.typesys import Stores, get_typestore

        self.file, self._namespace = file, namespace.rstrip("/")
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._writer = Writer(file, version=8, storage_plugin=StoragePlugin.MCAP)
        self._poses, self._wrenches = Packer(frame, 7), Packer(frame, 6)
        self._storage: Any = None  # the writer's, once the bag is open
        self._connections: dict[str, Any] = {}
        self._header: list[tuple[str, bytes]] = []  # messages that wait for the first tick's time
        self._unsaved = 0  # ticks
        self._failed = False
        self._scribe = ThreadPoolExecutor(1)
        self._jobs: deque[Future[None]] = deque()

    def __enter__(self) -> "RunLog":
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        """Raises what went wrong in writing, unless something else is being raised."""
        self._submit(self._close)
        self._scribe.shutdown()
        if raised is None:
            self._raise_failures()

    def _serialised(self, topic: str, data: Any) -> tuple[str, bytes]:
        kind, types = _TOPICS[topic], self._types.types
        layout = {} if isinstance(data, str) else {"layout": types["std_msgs/msg/MultiArrayLayout"]([], 0)}
        return topic, bytes(self._types.serialize_cdr(types[kind](data=data, **layout), kind))

    def begin(self, setup: dict[str, Any]) -> None:
        """Take what the generator has answered to the start. The first rail has to follow before any tick."""
        self._header.append(self._serialised("guide_setup", json.dumps({"version": VERSION, **setup})))

    def add_rail(self, rail: Rail) -> None:
        self._submit(partial(self._write_rail, rail))

    def add(self, ticks: bytes) -> None:
        """Queue `GUIDED_TICK`s for writing. Raises what went wrong with earlier ones."""
        self._raise_failures()
        self._submit(partial(self._write_ticks, ticks))

    def _submit(self, write: Callable[[], None]) -> None:
        self._jobs.append(self._scribe.submit(self._attempt, write))

    def _raise_failures(self) -> None:
        try:
            while self._jobs and self._jobs[0].done():
                self._jobs.popleft().result()
        except OSError as error:
            raise GdmpError(f"Writing {self.file} failed ({error.strerror}). Free some space.") from error

    # In the writing thread.

    def _attempt(self, write: Callable[[], None]) -> None:
        """Nothing is written after a failure, because a log with a gap could not be reproduced."""
        if self._failed:
            return
        try:
            write()
        except Exception:
            self._failed = True
            raise

    def _write_rail(self, rail: Rail) -> None:
        stored = encode({"kind": _RAIL_WRAPPER, "rail": rail})
        message = self._serialised("guide_rail", np.frombuffer(stored, "u1"))
        if self._connections:
            self._write([message])
        else:
            self._header.append(message)

    def _write_ticks(self, ticks: bytes) -> None:
        for tick in np.frombuffer(ticks, GUIDED_TICK):
            if not self._connections:
                self._open(float(tick["time"]))
            # The log counts ticks, so it has no gap where the loop was late or the clock jumped.
            self._stamp += 1_000_000
            given = self._serialised("guide_input", np.array([tick[name] for name in _INPUTS]))
            wrench = self._wrenches.pack(self._stamp, tick["load"].tolist())
            pose = self._poses.pack(self._stamp, tick["intended"].tolist())
            self._write([given, ("wrench", wrench), ("intended_pose", pose)])
            self._unsaved += 1
            if self._unsaved >= _SAVE_TICKS:
                self._save()

    def _save(self) -> None:
        self._storage.close_chunk()
        self._storage.bio.save()
        self._unsaved = 0

    def _open(self, time: float) -> None:
        self._writer.open()
        # By itself rosbags holds a megabyte back, and writes the ending that its readers need only on closing.
        self._storage = self._writer.storage
        self._storage.bio.close()
        self._storage.bio = GrowingMcap(self._storage.path)
        self._unsaved = _SAVE_TICKS  # so that the first tick is saved at once
        for topic, kind in _TOPICS.items():
            name = f"{self._namespace}/{topic}"
            self._connections[topic] = self._writer.add_connection(name, kind, typestore=self._types)
        self._stamp = round(time * 1e6) * 1000
        self._write(self._header)

    def _write(self, messages: list[tuple[str, bytes]]) -> None:
        for topic, data in messages:
            self._writer.write(self._connections[topic], self._stamp, data)

    def _close(self) -> None:
        if self._connections:
            self._writer.close()


def reproduce(file: Path) -> tuple[Array, Array, float]:
    """Step the logged wrench through the guidance again: s, the poses, and their largest distance from the log's."""
    with mended(file) as bag, open_bag(bag) as reader:
        names = {connection.topic.rpartition("/")[2]: connection.topic for connection in reader.connections}
        if not _TOPICS.keys() <= names.keys():
            raise RecordingError(f"{file} is no log of a guided run. For its wrench, use gdmp guide --wrench.")
        setups, rails, inputs, wrenches, poses = (
            [m for _, m in read_messages(reader, file, names[t])] for t in _TOPICS
        )
    try:
        setup = json.loads(setups[0].data)
        if setup["version"] > VERSION:
            raise RecordingError(f"{file} has format version {setup['version']}, which is newer. Upgrade gdmp_ros.")
        tables = [decode(rail.data.tobytes(), _STORED_KINDS) for rail in rails]
        settings = GuideSettings(**setup["guide"]), ControllerSettings(delay=setup["delay"])
        guidance = Guidance(tables[0], setup["s"], *settings)
        rows = []
        for given, message in zip(inputs, wrenches, strict=False):
            speed, guidance.mass, guidance.damping, revisions, _, behind = given.data.tolist()
            if revisions > guidance.revisions:
                guidance.revise(tables[int(revisions)])
            f, m = message.wrench.force, message.wrench.torque
            guidance.step((f.x, f.y, f.z, m.x, m.y, m.z), speed, behind)
            rows.append((guidance.s, *guidance.intended))
        table = np.array(rows)
        logged = np.array([(p.pose.position.x, p.pose.position.y, p.pose.position.z) for p in poses])
        return table[:, 0], table[:, 1:], float(np.linalg.norm(table[:, 1:4] - logged, axis=1).max())
    except (ValueError, LookupError, TypeError, AttributeError, struct.error) as error:
        raise RecordingError(f"The log {file} is damaged ({error}). Log the run again.") from error
