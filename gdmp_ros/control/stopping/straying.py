"""Notice a measured arm that leaves the margin which the collision check allowed for."""

import math

import numpy as np

from gdmp_ros.control.poses import Vector
from gdmp_ros.control.tables import Track

_LOOK_TICKS = 4  # the search of the path costs as much as the rest of the step, so it is made only this often
_NEARBY_ROWS = 200  # are searched each way from the last nearest one
# An arm must be ahead for this long. A generator that is late by up to 20 ms sees it so until it has caught up.
_AHEAD_TICKS = 45
# An elbow that goes its own way changes the inertia at the tool. Along the path that alone makes twice the margin.
_FREE_ELBOW = 2.5
_RING_OUT_TICKS = 500  # an arm that is ahead by right takes this long to get back in step


class Straying:
    """Watches one run. An arm that lags along the path is still on it, and is waited for. One that is beside the path
    is outside what was checked. One that stays ahead is being overdriven, and will overshoot the next bend.
    """

    def __init__(self, margin: float, takes_posture: bool) -> None:
        """`margin` is how far the arm may stray [m]. `takes_posture` tells whether the controller steers the elbow."""
        self._margin = margin
        self._most_lead = margin if takes_posture else _FREE_ELBOW * margin
        self._nearest = 0  # the row to which the arm was last nearest
        self._looked_at = -math.inf
        self._ahead_since = math.inf
        self._excused_until = 0

    def excuse_lead(self, tick: int) -> None:
        """The arm is about to get ahead by right: it coasts after a stall, or springs forward when it is let go."""
        self._excused_until = tick + _RING_OUT_TICKS

    def go_back(self, rows: int) -> None:
        """The track's cursor has gone back by that many rows, to the same place one lap earlier."""
        self._nearest -= rows

    def check(self, tick: int, track: Track, row: float, error: float, measured: Vector) -> str:
        """Why the run must end, or nothing. Call it with each new pose, which is `error` from the intended one."""
        if error <= self._margin:
            self._nearest = int(row)
            self._ahead_since = math.inf
            return ""
        if tick - self._looked_at < _LOOK_TICKS:
            return ""
        self._looked_at = tick
        distance = self._search(track, measured, max(self._nearest - _NEARBY_ROWS, 0), self._nearest + _NEARBY_ROWS)
        if distance <= self._margin:
            return self._check_lead(tick, row, error)
        if (distance := self._search(track, measured, 0, len(track.rows))) <= self._margin:
            return ""
        return (
            f"The arm left the path by over {self._margin * 1e3:.0f} mm, which is all that the collision check allows "
            "for. Check for contact, the load and the controller's gains. Then lower the speed, or call calibrate."
        )

    def _search(self, track: Track, measured: Vector, first: int, end: int) -> float:
        offsets = track.poses[min(first, len(track.rows) - 1) : end, :3] - measured[:3]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        self._nearest = first + int(squares.argmin())
        return math.sqrt(squares.min())

    def _check_lead(self, tick: int, row: float, error: float) -> str:
        ahead = self._nearest > row and tick >= self._excused_until and self._most_lead < error < math.inf
        self._ahead_since = min(self._ahead_since, tick) if ahead else math.inf
        if tick - self._ahead_since < _AHEAD_TICKS:
            return ""
        return (
            f"The arm ran {error * 1e3:.0f} mm ahead of the plan. Unless something pushed it, the controller's gains "
            "are not those that it was planned for: check them against the preset, and call calibrate."
        )
