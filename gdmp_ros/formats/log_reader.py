"""Read a run's log: what was measured in it, or what its guided steps give when they are run again."""

import json
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.running.log_rows import STATE_FIELDS
from gdmp_ros.control.settings import DT, ControllerSettings, GuideSettings
from gdmp_ros.control.wire import decode
from gdmp_ros.errors import GdmpError, RecordingError
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.formats.growing_mcap import mended
from gdmp_ros.formats.log_layout import GUIDED_TOPICS, RUN_TOPICS, STORED_KINDS, VERSION
from gdmp_ros.io.readers.bags import open_bag, read_messages
from gdmp_ros.io.sources import decoding

_TICK = 1_000_000  # [ns]
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, struct.error)


@dataclass(frozen=True, eq=False)
class LoggedRun:
    """A row for each tick in which the arm was on its path. What was not measured is NaN.

    Attributes:
        guided: Whether a hand guided the run.
        lap_length: The length of one lap, or 0 if the path is no loop [m].
        t: The time since the first of these ticks [s].
        state: A column for each of the names in `control.running.log_rows.STATE_FIELDS`.
        intended: Where the tool should have been.
        measured: Where it was.
        wrench: The load on the tool [N, Nm].
    """

    guided: bool
    lap_length: float
    t: Array
    state: dict[str, Array]
    intended: Array
    measured: Array
    wrench: Array


class _Bag:
    """An open log, whose topics go by their names within the nodes' namespace."""

    def __init__(self, reader: Any, file: Path) -> None:
        self._reader = reader
        self._file = file
        topics = {connection.topic for connection in reader.connections}
        setups = [topic for topic in topics if topic.endswith(("/guide_setup", "/log/setup"))]
        self._prefix = min(setups, default="").removesuffix("guide_setup").removesuffix("log/setup")
        self.names = {topic.removeprefix(self._prefix) for topic in topics}

    def messages(self, name: str) -> Iterator[tuple[int, Any]]:
        return read_messages(self._reader, self._file, self._prefix + name)

    def setup(self, name: str) -> dict[str, Any]:
        setup = json.loads([message for _, message in self.messages(name)][0].data)
        if setup["version"] > VERSION:
            version = setup["version"]
            raise RecordingError(f"{self._file} has format version {version}, which is newer. Upgrade gdmp_ros.")
        return setup

    def by_tick(self, name: str, stamps: Array, width: int) -> Array:
        """A pose or a wrench at each of the `stamps`, or NaN where the topic has none."""
        table = np.full((len(stamps), width), np.nan)
        connections = [c for c in self._reader.connections if c.topic == self._prefix + name]
        with decoding(self._file, "a log"):
            found = [(stamp, unpack(bytes(raw), width)[1]) for _, stamp, raw in self._reader.messages(connections)]
        if found and connections:
            times, values = zip(*found, strict=True)
            _, rows, picked = np.intersect1d(stamps, times, return_indices=True)
            table[rows] = np.array(values)[picked]
        return table


@contextmanager
def _opened(file: Path) -> Iterator[_Bag]:
    with mended(file) as whole, open_bag(whole) as reader:
        try:
            yield _Bag(reader, file)
        except _DAMAGE as error:
            raise RecordingError(f"The log {file} is damaged ({error}). Log the run again.") from error
        except GdmpError as error:
            raise RecordingError(str(error)) from error


def read_run(file: Path) -> LoggedRun:
    """What a log of any version holds. One of version 1 has no measured pose, and only the wrench that drove it."""
    with _opened(file) as bag:
        if RUN_TOPICS.keys() <= bag.names:
            return _measured_run(bag, file)
        if GUIDED_TOPICS.keys() <= bag.names:
            return _rerun(bag)
    raise RecordingError(f"{file} is no log of a run. Make one with the log field of play or guide.")


def reproduce(file: Path) -> tuple[Array, Array, float]:
    """Step the logged wrench through the guidance again: s, the poses, and their largest distance from the log's."""
    with _opened(file) as bag:
        if RUN_TOPICS.keys() <= bag.names and "guide_input" not in bag.names:
            raise RecordingError(f"{file} is the log of a playback, which no wrench drove. Use gdmp report on it.")
        if not GUIDED_TOPICS.keys() <= bag.names:
            raise RecordingError(f"{file} is no log of a guided run. For its wrench, use gdmp guide --wrench.")
        run = _rerun(bag)
        positions = [message.pose.position for _, message in bag.messages("intended_pose")]
        logged = np.array([(position.x, position.y, position.z) for position in positions])
        return run.state["s"], run.intended, float(np.linalg.norm(run.intended[:, :3] - logged, axis=1).max())


def _measured_run(bag: _Bag, file: Path) -> LoggedRun:
    setup = bag.setup("log/setup")
    ticks = [(stamp, message.data) for stamp, message in bag.messages("log/state") if message.data[0]]
    if len(ticks) < 2:
        raise RecordingError(f"The run in {file} ended before the arm had reached its path, so it has no figures.")
    stamps = np.array([stamp for stamp, _ in ticks])
    state = dict(zip(STATE_FIELDS, np.array([numbers for _, numbers in ticks]).T, strict=True))
    intended = bag.by_tick("log/intended_pose", stamps, 7)
    if not all(np.isfinite(column).all() for column in (*state.values(), intended, float(setup["lap_length"]))):
        raise ValueError("a tick has no state or no intended pose")
    measured = bag.by_tick("log/measured_pose", stamps, 7)
    wrench = bag.by_tick("log/measured_wrench", stamps, 6)
    t = (stamps - stamps[0]) / _TICK * DT
    return LoggedRun("guide" in setup, float(setup["lap_length"]), t, state, intended, measured, wrench)


def _rerun(bag: _Bag) -> LoggedRun:
    setup = bag.setup("guide_setup")
    rails = [decode(message.data.tobytes(), STORED_KINDS) for _, message in bag.messages("guide_rail")]
    settings = GuideSettings(**setup["guide"]), ControllerSettings(delay=setup["delay"])
    guidance = Guidance(rails[0], setup["s"], *settings, way=setup.get("way", 1))
    loads = [_load(message.wrench) for _, message in bag.messages("wrench")]
    states = []
    poses = []
    for (_, given), load in zip(bag.messages("guide_input"), loads, strict=False):
        speed, guidance.mass, guidance.damping, revisions, _, behind, *assist = given.data.tolist()
        if revisions > guidance.revisions:
            guidance.revise(rails[int(revisions)])
        guidance.step(load, speed, behind, *assist)
        assistance = guidance.assistance
        s = guidance.s if guidance.laps is None else guidance.total_s
        states.append((1.0, s, guidance.v, guidance.force, guidance.work, assistance.level, assistance.work))
        poses.append(guidance.intended)
    state = dict(zip(STATE_FIELDS, np.array(states).T, strict=True))
    count = len(poses)
    lap_length = guidance.laps.length if guidance.laps else 0.0
    unknown = np.full((count, 7), np.nan)
    return LoggedRun(True, lap_length, np.arange(count) * DT, state, np.array(poses), unknown, np.array(loads[:count]))


def _load(wrench: Any) -> Sequence[float]:
    return wrench.force.x, wrench.force.y, wrench.force.z, wrench.torque.x, wrench.torque.y, wrench.torque.z
