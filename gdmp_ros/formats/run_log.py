"""Write the log of a run, as an MCAP bag. docs/formats.md describes it."""

import json
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.control.running.log_rows import row_type
from gdmp_ros.control.tables import Rail
from gdmp_ros.control.wire import encode
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.cdr import JointPacker, Packer
from gdmp_ros.formats.growing_mcap import GrowingMcap
from gdmp_ros.formats.log_layout import GUIDED_TOPICS, RAIL_WRAPPER, RUN_TOPICS, VERSION, packed_numbers

# A crash loses at most this many ticks. Each save is a chunk of the file, and shorter chunks would slow its readers.
_SAVE_TICKS = 250


class RunLog:
    """Use it in a `with` block. The bag is made when the first tick comes, and finished on leaving.

    A bag that is never finished lacks its index and metadata.yaml, and is readable up to its last save.

    A thread of its own writes, so that a slow disk cannot hold up the polls that bring the ticks.
    """

    def __init__(self, file: Path, namespace: str, frame: str, joint_names: Sequence[str]) -> None:
        if file.exists():
            raise GdmpError(f"The log {file} exists. Choose another name.")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GdmpError(f"Cannot make {file.parent} ({error.strerror}). Set log_directory.") from error
        from rosbags.rosbag2 import StoragePlugin, Writer
        from rosbags.typesys import Stores, get_typestore

        self.file = file
        self._namespace = namespace.rstrip("/")
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._writer = Writer(file, version=8, storage_plugin=StoragePlugin.MCAP)
        self._poses = Packer(frame, 7)
        self._wrenches = Packer(frame, 6)
        self._joints = JointPacker(joint_names)
        self._openings = JointPacker(["opening"])
        self._last_joints: Sequence[float] = ()
        self._topics: dict[str, str] = {}  # the types of those that this run has, by their names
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
        kind = self._topics[topic]
        types = self._types.types
        layout = {} if isinstance(data, str) else {"layout": types["std_msgs/msg/MultiArrayLayout"]([], 0)}
        return topic, bytes(self._types.serialize_cdr(types[kind](data=data, **layout), kind))

    def begin(self, setup: dict[str, Any]) -> None:
        """Take what the generator has answered to the start. A guidance's first rail has to follow before any tick.

        A second run that goes on from the first, such as a final move, is logged as more of the same.
        """
        if self._topics:
            return
        self._topics = RUN_TOPICS | (GUIDED_TOPICS if "guide" in setup else {})
        self._row_type = row_type(setup["joints"])
        text = json.dumps({"version": VERSION, **setup})
        self._header += [
            self._serialised(topic, text) for topic in ("log/setup", "guide_setup") if topic in self._topics
        ]

    def add_rail(self, rail: Rail) -> None:
        self._submit(partial(self._write_rail, rail))

    def add(self, rows: bytes, opening: float | None = None) -> None:
        """Queue ticks, as `control.running.log_rows` describes them, and the gripper's opening after them [m].

        Raises what went wrong with earlier ones.
        """
        self._raise_failures()
        self._submit(partial(self._write_ticks, rows, opening))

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
        stored = encode({"kind": RAIL_WRAPPER, "rail": rail})
        message = self._serialised("guide_rail", np.frombuffer(stored, "u1"))
        if self._connections:
            self._write([message])
        else:
            self._header.append(message)

    def _write_ticks(self, rows: bytes, opening: float | None) -> None:
        table = np.frombuffer(rows, self._row_type)
        for values in zip(*(table[name].tolist() for name in table.dtype.names or ()), strict=True):
            tick = dict(zip(table.dtype.names or (), values, strict=True))
            if not self._connections:
                self._open(tick["time"])
            # The log counts ticks, so it has no gap where the loop was late or the clock jumped.
            self._stamp += 1_000_000
            self._write(self._messages_of(tick))
            self._unsaved += 1
            if self._unsaved >= _SAVE_TICKS:
                self._save()
        if len(table) and opening is not None:
            self._write([("log/gripper", self._openings.pack(self._stamp, [opening]))])

    def _messages_of(self, tick: dict[str, Any]) -> list[tuple[str, bytes]]:
        """What is not known in a tick gets no message. The joints get one when they have changed."""
        stamp = self._stamp
        intended = self._poses.pack(stamp, tick["intended"])
        messages = [
            ("log/state", packed_numbers(tick["state"])),
            ("log/intended_pose", intended),
            ("log/target_pose", self._poses.pack(stamp, tick["target"])),
        ]
        if _known(tick["measured"]):
            messages.append(("log/measured_pose", self._poses.pack(stamp, tick["measured"])))
        if _known(tick["wrench"]):
            messages.append(("log/measured_wrench", self._wrenches.pack(stamp, tick["wrench"])))
        if _known(tick["joints"]) and tick["joints"] != self._last_joints:
            self._last_joints = tick["joints"]
            messages.append(("log/measured_joints", self._joints.pack(stamp, tick["joints"])))
        if _known(tick["guided"]):
            messages.append(("guide_input", packed_numbers(tick["guided"])))
            messages.append(("wrench", self._wrenches.pack(stamp, tick["guided_load"])))
            messages.append(("intended_pose", intended))
        return messages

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
        for topic, kind in self._topics.items():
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


def _known(values: Sequence[float]) -> bool:
    return bool(values) and not math.isnan(values[0])
