"""Play a track at a governed pace."""

import math

import numpy as np

from gdmp_ros.control.playing.governor import Governor
from gdmp_ros.control.poses import Vector, displaced, shaped
from gdmp_ros.control.program import CUBIC, Track, TrackColumns
from gdmp_ros.control.settings import DT

_NO_OFFSET = (0.0,) * 6
_SMOOTHING = DT / 0.012  # of each of two filters on the pace's rate, for the torque-rate limit
_NEARBY_ROWS = 3000  # are searched each way, which is well within a tick


class Playback:
    """After `step`: the `intended` pose, the `target` after shaping, `joints`, `s` and its rate `v`."""

    def __init__(self, track: Track, speed: float, max_offset: float) -> None:
        self.governor = Governor(track, min(speed / track.speed, track.max_pace))
        self.revision: Track | None = None
        self.revised = 0
        self._max_offset = max_offset
        self._filtered = (0.0, 0.0)
        self.s = float(track.s[0])
        self._read()

    @property
    def progress(self) -> float:
        return min(self.governor.row / (len(self.governor.track.rows) - 3), 1.0)

    @property
    def resting(self) -> bool:
        return self.governor.pace == 0 and self.governor.steady and abs(self._filtered[1]) < 1e-3

    def step(self, speed: float) -> None:
        """Advance one tick towards `speed`, a share of the rated speed."""
        governor, revision = self.governor, self.revision
        if revision is not None:
            if governor.row >= revision.shared_rows - 3:
                self.revision = None
            elif governor.steady and governor.pace <= revision.max_pace:
                governor.track, self.revision = revision, None
                self.revised += 1
        track = governor.track
        governor.step(min(speed / track.speed, track.max_pace, (self.revision or track).max_pace))
        first, second = self._filtered
        first += _SMOOTHING * (governor.rate - first)
        self._filtered = first, second + _SMOOTHING * (first - second)
        self._read()

    def place_of(self, pose: Vector) -> float:
        """The s of the row nearest to a pose that has not kept up. Another pass of the same spot does not count."""
        row, track = int(self.governor.row), self.governor.track
        nearby = slice(max(row - _NEARBY_ROWS, 0), row + _NEARBY_ROWS)
        s, positions = track.s[nearby], track.poses[nearby, :3]
        this_pass = np.abs(s - self.s) <= 2 * math.dist(pose[:3], self.intended[:3])
        if not this_pass.any():
            return self.s
        return float(s[this_pass][np.square(positions[this_pass] - pose[:3]).sum(axis=1).argmin()])

    def _read(self) -> None:
        track, pace = self.governor.track, self.governor.pace
        place = min(max(self.governor.row, 1.0), len(track.rows) - 3.0)
        i = int(place)
        x = place - i
        blend = np.array([1.0, x, x * x, x * x * x]) @ CUBIC
        row = (blend @ track.rows[i - 1 : i + 3]).tolist()
        self.target = self.intended = displaced(row[TrackColumns.POSE], _NO_OFFSET)  # normalises the quaternion
        self.v = (row[TrackColumns.S] - self.s) / DT
        self.s, self.joints = row[TrackColumns.S], row[TrackColumns.JOINTS]
        if track.shaping.size:
            terms = (blend @ track.shaping[i - 1 : i + 3].reshape(4, 18)).reshape(3, 6)
            offset = np.array([pace, pace * pace, self._filtered[1]]) @ terms
            self.target = shaped(self.intended, offset.tolist(), self._max_offset)
