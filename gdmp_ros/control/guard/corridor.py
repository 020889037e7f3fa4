"""The corridor round a verified path, within which a target is legitimate.

A shaped target stands off its path, by up to 0.1 m at full speed. A corridor that wide would let the arm go anywhere.
So its width follows from the planner's tables at this place, and from the speed at which the targets really advance.
The tables also tell which way a track's offset points, so the corridor is long in that direction only.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.control.tables import SHAPING_STRIDE, Rail, RailColumns, ShapingTerms, Track, TrackColumns

Numbers = Sequence[float]

# Any target may be this far from its row: the 1.7 mm to the next row, and the 4 mm and 0.15 rad of a trim. A posture
# may be off by as much as friction holds an elbow back [m, rad, rad].
_SLACK = 0.006, 0.16, 0.1
_SIDEWAYS = 0.005, 0.05  # the largest offset against friction on a rail [m, rad]
_BLOCK = 16  # a track's offsets are looked up once for this many rows
_PARTS = [0, 3, 6]  # the first columns of an offset's move, turn and posture
# A shaped target follows a change of speed with filters of up to 24 ms, so a peak is remembered for a little longer.
_MEMORY = 0.97
# Two filters in a row begin to let go more slowly than that memory does, and so stand up to 9 % above it.
_LINGERING = 1.1
_START = 25.0  # a pace never changes faster, except as a track begins, among its rows at rest [1/s]


class Place(NamedTuple):
    """Where a motion says that it is: at a row of a track, or at a control point of a rail.

    A false claim can only make the check fail. `next_rail` is the one that is fading in, if any.
    `extra` is how far the motion may stand off the path for reasons that the tables do not hold [m, rad].
    `raised` is the part of that which holds up an object in the hand, and which a halt therefore keeps [m].
    """

    path: Track | Rail
    row: float
    next_rail: Rail | None = None
    extra: Numbers = (0.0, 0.0)
    raised: float = 0.0

    @property
    def s(self) -> float:
        """Along the track or the rail [m]."""
        if isinstance(self.path, Track):
            return float(self.path.s[min(int(self.row), len(self.path.rows) - 1)])
        return (self.row - 1) * self.path.length / (len(self.path.bounds) - 1)


def gap(first: Numbers, second: Numbers) -> tuple[float, float]:
    """The distance between two poses, and the angle as twice the chord between their quaternions [m, rad]."""
    chord = math.dist(first[3:7], second[3:7])
    if chord > 1.5:  # they have opposite signs
        chord = math.dist(first[3:7], [-value for value in second[3:7]])
    return math.dist(first[:3], second[:3]), 2.0 * chord


class _Directions(NamedTuple):
    """In a block of rows: the mean moves that go with the pace and its square, and how far any differs from them."""

    lead: Numbers
    inertia: Numbers
    lead_doubt: float
    inertia_doubt: float


class Corridor:
    """Call `move_to` each tick. `pose` and `joints` are then the verified ones, and `widths` say how far a target may
    be from them [m, rad, rad]. `reach` says how far a target may be `aside` [m].
    """

    def __init__(self) -> None:
        self.pose: Numbers = ()
        self.joints: Numbers = ()
        self.widths: Numbers = _SLACK
        self.reach = _SLACK[0]
        self._far_end: Numbers = ()  # the position at which the tables expect the shaped target
        self._explained = 0.0  # how much of the width that accounts for [m]
        self._directions = _Directions((0.0,) * 3, (0.0,) * 3, 0.0, 0.0)
        self._row = math.inf
        self._pace = 0.0
        self._peak_rate = 0.0  # of the pace [1/s]
        self._peak_speeds = 0.0, 0.0  # of the intended pose [m/s, rad/s]
        self._block: tuple[Track | Rail | None, int] = None, 0
        self._sizes: list[list[float]] = []

    def move_to(self, place: Place, target: Numbers, speeds: Numbers, controller: ControllerSettings) -> None:
        """`speeds` are those of the intended pose in this tick [m/s, rad/s]."""
        if isinstance(place.path, Track):
            move, turn, posture = self._on_track(place.path, place.row)
        else:
            move, turn, posture = self._on_rail(place.path, place, target, speeds, controller)
        self.widths = _SLACK[0] + place.extra[0] + move, _SLACK[1] + place.extra[1] + turn, _SLACK[2] + posture
        self.reach = self.widths[0] - self._explained

    def aside(self, target: Numbers) -> float:
        """The distance of a target from the straight line between the verified pose and the expected target."""
        nearest = _nearest_between(self.pose[:3], self._far_end, target) if self._far_end else self.pose[:3]
        return math.dist(nearest, target[:3])

    def _on_track(self, track: Track, row: float) -> Numbers:
        index = min(int(row), len(track.rows) - 1)
        values = track.rows[index].tolist()
        self.pose = values[TrackColumns.POSE]
        self.joints = values[TrackColumns.JOINTS]

        pace = row - self._row
        if pace < 0.0 and track.laps is not None:  # a lap is being repeated
            pace += track.laps.rows
        pace = pace if 0.0 <= pace <= 1.01 else 0.0
        rate = abs(pace - self._pace) / DT
        self._peak_rate = max(_MEMORY * self._peak_rate, _LINGERING * rate if rate < _START else 0.0)
        self._row = row
        self._pace = pace
        if self._block != (track, index // _BLOCK):
            self._block = track, index // _BLOCK
            self._sizes = _offset_sizes(track, index // _BLOCK)
            self._directions = _offset_directions(track, index // _BLOCK)
        leads, inertias, lead_doubt, inertia_doubt = self._directions
        self._far_end = [x + (a + b * pace) * pace for x, a, b in zip(values[:3], leads, inertias, strict=True)]
        self._explained = (self._sizes[0][0] - lead_doubt + (self._sizes[0][1] - inertia_doubt) * pace) * pace
        return [
            lead * pace + inertia * pace * pace + momentum * self._peak_rate + friction + holding
            for lead, inertia, momentum, friction, holding in self._sizes
        ]

    def _on_rail(
        self, rail: Rail, place: Place, target: Numbers, speeds: Numbers, controller: ControllerSettings
    ) -> Numbers:
        index = min(max(round(place.row), 1), len(rail.points) - 2)
        values = rail.points[index].tolist()
        self._far_end = ()
        self._explained = 0.0
        turn = posture = 0.0
        if place.next_rail is not None:  # all between the two rails was verified
            other = place.next_rail.points[index].tolist()
            turn = gap(values, other)[1]
            posture = math.dist(values[RailColumns.JOINTS], other[RailColumns.JOINTS])
            values[:3] = _nearest_between(values[:3], other[:3], target)
        self.pose = values[RailColumns.POSE]
        self.joints = values[RailColumns.JOINTS]

        if self._block[0] is not rail:
            self._block = rail, 0
            holding = np.zeros((1, 6)) if rail.holding is None else rail.holding[::_BLOCK]
            self._sizes = [
                np.linalg.norm(holding.reshape(-1, 2, 3), axis=2).max(axis=0).tolist(),
                [*controller.leads()],
            ]
        (holding_move, holding_turn), (move_lead, turn_lead) = self._sizes
        speed, turn_rate = self._peak_speeds
        self._peak_speeds = speed, turn_rate = max(speeds[0], _MEMORY * speed), max(speeds[1], _MEMORY * turn_rate)
        move = _SIDEWAYS[0] + holding_move + move_lead * speed
        return move, turn + _SIDEWAYS[1] + holding_turn + turn_lead * turn_rate, posture


def _offset_sizes(track: Track, block: int) -> list[list[float]]:
    """For the move, the turn and the posture: the largest size of each of the `ShapingTerms` in a block of rows."""
    sizes = [[0.0] * len(ShapingTerms) for _ in _PARTS]
    if track.shaping.size:
        rows = _shaping_rows(track, block)
        parts = [column for column in _PARTS if column < rows.shape[2]]
        sizes[: len(parts)] = np.sqrt(np.add.reduceat(rows * rows, parts, axis=2).max(axis=0)).T.tolist()
    return sizes


def _offset_directions(track: Track, block: int) -> _Directions:
    moves = _shaping_rows(track, block)[:, :2, :3] if track.shaping.size else np.zeros((1, 2, 3))
    means = moves.mean(axis=0)
    return _Directions(*means.tolist(), *np.linalg.norm(moves - means, axis=2).max(axis=0).tolist())


def _shaping_rows(track: Track, block: int) -> "np.ndarray[Any, Any]":
    """Those that shape a block of rows, with the reach of their B-spline."""
    first = min(block * _BLOCK // SHAPING_STRIDE, len(track.shaping) - 3)
    return track.shaping[max(first - 1, 0) : first + _BLOCK // SHAPING_STRIDE + 3]


def _nearest_between(first: Numbers, second: Numbers, point: Numbers) -> list[float]:
    """The position on the straight line between two others that is nearest to `point`."""
    way = [b - a for a, b in zip(first, second, strict=True)]
    along = sum(step * (p - a) for step, p, a in zip(way, point[:3], first, strict=True))
    share = min(max(along / (math.hypot(*way) ** 2 or 1.0), 0.0), 1.0)
    return [a + share * step for a, step in zip(first, way, strict=True)]
