"""The mean of a loop's laps, closed so that it can be laid end to end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.loops.laps import NEAR, Lap, size_of
from gdmp_ros.fitting.merging.alignment import eased, matched_rows
from gdmp_ros.fitting.samples import chord_lengths
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows

_LONGEST_STEP = 5.0  # times the typical one. A longer one is a pause, which belongs to no lap but the one that had it
_STRAIGHT_ON = 0.5  # the cosine above which a lap ends in the direction in which it began


class MeanLap(NamedTuple):
    """One lap, whose last row is its first again.

    Attributes:
        recording: The poses, the joints and the wrench. It always has a time, which is made up unless it is `timed`.
        timed: Whether the laps had times.
        spread: The largest distance of a lap from the mean [m].
        angle_spread: The same for the orientation [rad].
    """

    recording: Recording
    timed: bool
    spread: float
    angle_spread: float

    def repeated(self, laps: int) -> Recording:
        """So many laps in a row."""
        lap = self.recording
        assert lap.time is not None

        def tiled(rows: Array | None) -> Array | None:
            return None if rows is None else np.vstack([*[rows[:-1]] * laps, rows[-1:]])

        time = np.append((lap.time[:-1] + lap.time[-1] * np.arange(laps)[:, None]).ravel(), laps * lap.time[-1])
        position = np.asarray(tiled(lap.position))
        return Recording(
            position, tiled(lap.xyzw), time, source=lap.source, joints=tiled(lap.joints), wrench=tiled(lap.wrench)
        )


def mean_lap(laps: Sequence[Lap]) -> MeanLap:
    """Match each lap to a typical one by its shape, and average them.

    Raises:
        RecordingError: The laps lie too far apart to be of one loop.
    """
    typical = sorted(laps, key=lambda lap: lap.length)[len(laps) // 2]
    rows = [_matching_rows(lap, typical) for lap in laps]
    recordings = [lap.trail.recording for lap in laps]
    source = recordings[0].source

    def along(name: str) -> Array | None:
        """A column of the recordings at those rows, with an axis for the laps in front."""
        columns = [getattr(recording, name) for recording in recordings]
        if any(column is None for column in columns):
            return None
        return np.array([at_rows(column, places) for column, places in zip(columns, rows, strict=True)])

    positions = np.asarray(along("position"))
    position = positions.mean(axis=0)
    # Matched places also differ along the loop, which takes nothing from the laps' likeness.
    spread = float(KDTree(position).query(positions)[0].max())
    if spread > NEAR * size_of(typical.points):
        raise RecordingError(
            f"{source} is no loop: its laps lie up to {spread * 1e3:.0f} mm from their mean. Record laps that follow "
            "each other more closely, or fit it without loop."
        )
    xyzw = along("xyzw")
    angle_spread = 0.0
    if xyzw is not None:
        each = xyzw * np.sign(xyzw[:, 0] @ xyzw[0, 0])[:, None, None]
        xyzw = rotations.unit(each.mean(axis=0))
        angle_spread = float(rotations.angle(each, xyzw).max())
    joints = along("joints")
    if joints is not None:  # a lap in which some did not arrive says nothing of the posture
        whole = joints[np.isfinite(joints).all(axis=(1, 2))]
        joints = whole.mean(axis=0) if len(whole) else None
    wrenches = along("wrench")
    wrench = None if wrenches is None else wrenches.mean(axis=0)
    times = along("time")
    steps = np.ones(len(position) - 1) if times is None else np.median(np.diff(times), axis=0)
    time = np.append(0, np.cumsum(steps.clip(1e-6, _LONGEST_STEP * np.median(steps))))

    headings = typical.trail.headings[typical.steps][[0, -1], :3]
    recording = _closed(Recording(position, xyzw, time, source=source, joints=joints, wrench=wrench), headings)
    return MeanLap(recording, times is not None, spread, angle_spread)


def _matching_rows(lap: Lap, typical: Lap) -> Array:
    """For each step of the typical lap, the fractional row of the recording at which this lap is at the same place."""
    rows = lap.trail.rows[lap.steps]
    if lap is typical:
        return rows
    own, others = eased(matched_rows(lap.points, typical.points)[0], lap.points, typical.points)
    places = np.interp(np.arange(len(typical.points)), others, own)
    places[[0, -1]] = 0, len(rows) - 1
    return at_rows(rows, places)


def _closed(lap: Recording, headings: Array) -> Recording:
    """Close the gap from the lap's end to its start. `headings` are the directions at its start and at its end.

    A lap that ends beside its start has drifted, and that is taken out evenly along it. One that ends short of its
    start was stopped early, and goes straight on. Orientation and posture only ever drift.
    """
    assert lap.time is not None
    gap = lap.position[0] - lap.position[-1]
    onward = rotations.unit(headings.sum(axis=0))
    straight_on = rotations.unit(headings[0]) @ rotations.unit(headings[1]) > _STRAIGHT_ON
    bridge = max(gap @ onward, 0.0) * onward if straight_on else np.zeros(3)
    s = chord_lengths(lap.position)
    share = np.linspace(0, 1, len(s))[:, None]
    count = round(float(norms(bridge)) / (s[-1] or np.inf) * (len(s) - 1))
    if not count:
        bridge = np.zeros(3)
    beyond = np.arange(1, count + 1)[:, None] / max(count, 1)

    def ending_at_its_start(rows: Array | None) -> Array | None:
        return None if rows is None else np.vstack([rows + share * (rows[0] - rows[-1]), np.tile(rows[0], (count, 1))])

    position = lap.position + share * (gap - bridge)
    position = np.vstack([position, position[-1] + beyond * bridge])
    xyzw = ending_at_its_start(lap.xyzw)
    time = np.append(lap.time, lap.time[-1] * (1 + np.arange(1, count + 1) / (len(s) - 1)))
    xyzw = None if xyzw is None else rotations.unit(xyzw)
    wrench = None if lap.wrench is None else np.pad(lap.wrench, ((0, count), (0, 0)), "edge")
    return Recording(position, xyzw, time, source=lap.source, joints=ending_at_its_start(lap.joints), wrench=wrench)
