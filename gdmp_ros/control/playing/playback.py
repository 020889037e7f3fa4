"""Play a track at a governed pace."""

import math
from collections.abc import Sequence
from operator import add

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.carrying.weight import Carrying
from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.playing.governor import Governor
from gdmp_ros.control.poses import NO_OFFSET, Vector, clamped, clip, displaced
from gdmp_ros.control.running.cursor import Cursor
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import CUBIC, FRICTION_STRIDE, SHAPING_STRIDE, Laps, ShapingTerms, Track, TrackColumns
from gdmp_ros.control.wrench import GRAVITY

_SMOOTHING = DT / 0.012  # of two filters on the pace's rate and one on its friction, for the torque-rate limit
_FULL_FRICTION = 0.5  # below this share of the pace that it was made for, the offset against friction fades
_BRAKING = 2.0  # a change of pace speeds an object up by ṙ·v/r, and this covers paces from a half upwards
_NEARBY_ROWS = 3000  # are searched each way, which is well within a tick


class Playback(Cursor):
    """The cursor of a track. Its `governor` holds the track, the row and the pace."""

    def __init__(
        self,
        track: Track,
        speed: float,
        max_offset: float,
        lift: float = 0.0,
        share: Sequence[float] = (0.0, 1.0),
        before_event: bool = False,
        carrying: Carrying | None = None,
    ) -> None:
        """Begin at the track's first row.

        Args:
            track: What to play.
            speed: The share of the rated speed to begin with.
            max_offset: The bound on the shaping offset [m].
            lift: How far the first target is raised for a load that the arm holds. It fades out along the track [m].
            share: The run's progress at the track's two ends.
            before_event: Whether the gripper acts at the track's end.
            carrying: What holds up the track's load. It is told of that load.
        """
        if carrying is not None:
            carrying.take(track.load, track.poses[0].tolist())
            carrying.keep_holding(_shaping_height(track, 0.0, ShapingTerms.HOLDING), track.poses[0].tolist())
        self._carrying = None if track.load is None else carrying
        self._unplanned: Vector = (0.0, 0.0, 0.0)  # the offset for the inertia of a mass that was not planned for
        self.governor = Governor(track, min(speed / track.speed, self._max_pace(track)))
        self.s = float(track.s[0])
        self._max_offset = max_offset
        self._lift = lift
        self._share = share
        self._before_event = before_event
        self._revision: Track | None = None
        self._revised = 0
        self._laps_repeated = 0
        self._filtered = (0.0, 0.0)  # the pace's rate, after the first filter and after the second
        self._friction_share = self._moving()
        self._read()

    @property
    def joints(self) -> Vector:
        return self._joints

    @property
    def posture(self) -> Vector:
        return self._posture

    @property
    def revision(self) -> Track | None:
        return self._revision

    @property
    def revised(self) -> int:
        return self._revised

    @property
    def row_and_pace(self) -> tuple[float, float]:
        return self.governor.row, self.governor.pace

    @property
    def run_progress(self) -> float:
        first, last = self._share
        return first + (last - first) * self.progress

    @property
    def progress(self) -> float:
        track = self.governor.track
        if track.laps is None:
            # Friction may still stop the arm short, but the trim before an event waits for that by itself.
            idle_rows = track.idle_rows if self._before_event else 0
            return min(self.governor.row / (len(track.rows) - 3 - idle_rows), 1.0)
        played = self.governor.row + self._laps_repeated * track.laps.rows
        return min(played / (len(track.rows) - 3 + track.laps.repeats * track.laps.rows), 1.0)

    @property
    def laps(self) -> Laps | None:
        return self.governor.track.laps

    @property
    def total_s(self) -> float:
        """The s of a reversed track falls, so the laps that it leaves out lie below it until they have been run."""
        track = self.governor.track
        if track.laps is None:
            return self.s
        left_out = self._laps_repeated if track.s[0] < track.s[-1] else track.laps.repeats - self._laps_repeated
        return self.s + left_out * track.laps.length

    @property
    def resting(self) -> bool:
        faded = abs(self._filtered[1]) < 1e-3 and self._friction_share < 1e-3
        return self.governor.pace == 0 and self.governor.steady and faded

    @property
    def place(self) -> Place:
        return Place(self.governor.track, self.governor.row, None, (self._lift + math.hypot(*self._unplanned), 0.0))

    @property
    def carried(self) -> float:
        """How far the target is raised to hold a load [m]."""
        held = self._carrying.offset[2] if self._carrying else 0.0
        return held + self._lift_now() + _shaping_height(self.governor.track, self.governor.row, ShapingTerms.HOLDING)

    @property
    def friction_left(self) -> float:
        """How far the joints' friction holds the arm down, as the offset against it fades at a low pace [m]."""
        governor = self.governor
        return (1 - self._friction_share) * _shaping_height(governor.track, governor.row, ShapingTerms.FRICTION)

    def sag(self, learnt: float) -> float:
        """A sag takes some millimetres to learn, and an object that has only just left the table must not fall back."""
        carrying = self._carrying
        if carrying is None or not (carrying.unweighed or carrying.known is not None):
            return learnt
        return max(learnt, carrying.compliance * GRAVITY * min(carrying.mass, carrying.wanted))

    @property
    def expected_friction(self) -> float:
        table = self.governor.track.friction
        if table is None or not self.governor.pace:
            return 0.0
        return float(table[min(int(self.governor.row) // FRICTION_STRIDE, len(table) - 1)])

    @property
    def acceleration(self) -> Vector:
        """The intended one of the tool, at a steady pace [m/s²]."""
        rows, blend = _around(self.governor.track.rates[:, 1, :3], self.governor.row)
        return (blend.dot(rows) * self.governor.pace**2).tolist()

    @property
    def expected_inertia(self) -> float:
        load = self.governor.track.load
        if self._carrying is None or load is None or load.accelerations is None:
            return 0.0
        peak = load.accelerations[min(int(self.governor.row) // FRICTION_STRIDE, len(load.accelerations) - 1)]
        return self._carrying.mass * (float(peak) * self.governor.pace**2 + _BRAKING * abs(self._filtered[1] * self.v))

    def revise(self, track: Track) -> None:
        """Change to that track once the pace suits it. It is dropped if the rows that the two share run out first."""
        self._revision = track

    def step(self, speed: float) -> None:
        """Advance one tick towards `speed`, a share of the rated speed."""
        governor = self.governor
        revision = self._revision
        if revision is not None:
            if governor.row >= revision.shared_rows - 3:
                self._revision = None
            elif governor.steady and governor.pace <= self._max_pace(revision):
                governor.track = revision
                self._revision = None
                self._revised += 1
        track = governor.track
        max_pace = self._max_pace(track)
        if self._revision is not None:
            max_pace = min(max_pace, self._max_pace(self._revision))
        governor.step(min(speed / track.speed, max_pace))
        if self._carrying is not None:
            self._carrying.step(self.intended)
        first, second = self._filtered
        first += _SMOOTHING * (governor.rate - first)
        self._filtered = first, second + _SMOOTHING * (first - second)
        self._friction_share += _SMOOTHING * (self._moving() - self._friction_share)  # a crawl stops within 35 ms
        if track.laps is not None and governor.row >= track.laps.wrap_row and self._laps_repeated < track.laps.repeats:
            self._repeat_lap(track, track.laps)
        self._read()

    def rest_at(self, row: int) -> None:
        """Stand still at a row of the track, from which the next steps start anew."""
        self.governor = Governor(self.governor.track, 0.0)
        self.governor.row = float(row)
        self._filtered = (0.0, 0.0)
        self._friction_share = 0.0
        self._read()
        self.v = 0.0

    def move_s_to(self, measured: Vector) -> None:
        """Take the s of the nearest row. Another pass of the same spot does not count.

        At a gripper event the s stays as it is, because a `part` that resumes from there must include the event.
        """
        if self._before_event and self.progress >= 1:
            return
        row = int(self.governor.row)
        nearby = slice(max(row - _NEARBY_ROWS, 0), row + _NEARBY_ROWS)
        s = self.governor.track.s[nearby]
        positions = self.governor.track.poses[nearby, :3]
        this_pass = np.abs(s - self.s) <= 2 * math.dist(measured[:3], self.intended[:3])
        if this_pass.any():
            self.s = float(s[this_pass][np.square(positions[this_pass] - measured[:3]).sum(axis=1).argmin()])

    def _max_pace(self, track: Track) -> float:
        """An object that weighs more than was planned for has to go more slowly."""
        if self._carrying is None or track.load is None or (mass := self._carrying.known) is None:
            return track.max_pace
        return min(track.max_pace, track.load.max_pace(mass))

    def _repeat_lap(self, track: Track, laps: Laps) -> None:
        self.governor.go_back(laps.rows)
        self.s -= float(track.s[laps.wrap_row] - track.s[laps.wrap_row - laps.rows])
        self._laps_repeated += 1

    def _lift_now(self) -> float:
        """Only an approach has a lift, and its s runs from 0."""
        return self._lift and self._lift * (1.0 - self.s / float(self.governor.track.s[-1]))

    def _moving(self) -> float:
        """The share of the offset against friction that goes with the present pace."""
        moving = min(self.governor.pace / (_FULL_FRICTION * self.governor.track.shaped_pace), 1.0)
        return moving * (2 - moving)

    def _read(self) -> None:
        track = self.governor.track
        rows, blend = _around(track.rows, self.governor.row)
        row = blend.dot(rows).tolist()
        self.intended = displaced(row[TrackColumns.POSE], NO_OFFSET)  # normalises the quaternion
        self.target = self.intended
        self.v = (row[TrackColumns.S] - self.s) / DT
        self.s = row[TrackColumns.S]
        self._joints = row[TrackColumns.JOINTS]
        self._posture = self._joints
        if track.shaping.size:
            self._shape(track)
        if self._lift:
            self.target = displaced(self.target, (0.0, 0.0, self._lift_now(), 0.0, 0.0, 0.0))
        if self._carrying is not None:
            self._carry(track, self._carrying)

    def _carry(self, track: Track, carrying: Carrying) -> None:
        """Hold the object's weight up, and speed up as much of its mass as the track's shaping does not know of."""
        assert track.load is not None
        if carrying.weighed is not None and (unplanned := carrying.weighed - track.load.mass):
            wanted = [unplanned * carrying.compliance * value for value in self.acceleration]
            self._unplanned = [now + _SMOOTHING * (to - now) for now, to in zip(self._unplanned, wanted, strict=True)]
            self.target = displaced(self.target, (*self._unplanned, 0.0, 0.0, 0.0))
        self.target = carrying.raised(self.target)

    def _shape(self, track: Track) -> None:
        pace = self.governor.pace
        factors = np.array([pace, pace * pace, self._filtered[1], self._friction_share, 1.0])  # see ShapingTerms
        rows, blend = _around(track.shaping, self.governor.row / SHAPING_STRIDE)
        offset = factors.dot(blend.dot(rows.reshape(4, -1)).reshape(rows.shape[1:])).tolist()
        self.target = displaced(self.intended, clamped(offset[:6], self._max_offset, 5 * self._max_offset))
        if len(offset) > 6:
            self._posture = list(map(add, self._joints, offset[6:]))


def _shaping_height(track: Track, row: float, term: ShapingTerms) -> float:
    """The vertical part of one of the track's offsets at a row [m]."""
    shaping = track.shaping
    return float(shaping[min(int(row) // SHAPING_STRIDE, len(shaping) - 1), term, 2]) if shaping.size else 0.0


def _around(table: Array, place: float) -> tuple[Array, Array]:
    """The four control points that count at a place in the table, and their weights."""
    place = clip(place, 1.0, len(table) - 3.0)
    row = int(place)
    x = place - row
    return table[row - 1 : row + 3], np.array([1.0, x, x * x, x * x * x]).dot(CUBIC)
