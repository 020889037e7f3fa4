"""Round the joins between pieces, so that the arm need not stop there.

A free way is bent to leave and to arrive in the direction of its neighbour. A skill keeps its shape, except for a
smoothing at the join that moves it by less than its fit could have. All is done on rows of joints, so a slope is the
change from one row to the next.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.path import ease
from gdmp_ros.planning.moves.curves import tool_steps
from gdmp_ros.planning.sequences.fairing import faired
from gdmp_ros.planning.sequences.pieces import ROW_SPACING, Piece
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik

_CHORD_ROWS = 8  # a skill's direction at its end is taken over about 12 mm, as a hand wavers when it comes to rest
# The lengths of a free way over which it turns, tried in turn. It swings out by a seventh of that length [m].
_TURNING = (0.7, 0.3, 0.1, 0.03)
# With no scene, nothing says what lies beyond a skill's end. A way may then swing out freely only upwards.
_BLIND_SWING = 0.012  # [m]
_MOST_DIP = 0.002  # below the way as it was found. Objects that the scene leaves out mostly lie below [m]
_SMOOTHED_ROWS = 80  # a skill is smoothed this far from a join, which is about 0.12 m
_MOST_CHANGE = 0.0004  # by which that may move it: a fifth of the fit's tolerance, and what a calibrated arm strays [m]
_MOST_CHANGE_OF_A_WAY = 0.003  # [m]
_STOP_SHARE = 0.9  # of its distance from a stop is left to a joint that was near one already
_ROW_TURN = 0.01  # as in a free way's rows: what counts as one row where the tool hardly moves [rad]
_FADE_ROWS = 20  # a gap of less than a row between two pieces is closed over this many rows of the second


def joined(workcell: Workcell, pieces: Sequence[Piece]) -> tuple[Array, list[tuple[Piece, int, int]]]:
    """The rows of a stage, and each piece that moves with its first and its last row among them."""
    moving = _moving(workcell, pieces)
    if not moving:
        return pieces[-1].rows[-1:], []
    slopes = [None, *(_slope_at_join(before, after) for before, after in pairwise(moving)), None]
    parts = [
        piece.rows if piece.check is None else _turned(workcell, piece, slopes[number], slopes[number + 1])
        for number, piece in enumerate(moving)
    ]
    rows = np.vstack([parts[0], *(part[1:] for part in parts[1:])])
    edges = np.cumsum([0, *(len(part) - 1 for part in parts)]).tolist()
    spans = [(piece, *ends) for piece, ends in zip(moving, pairwise(edges), strict=True)]
    return _faired(workcell, rows, spans), spans


def _moving(workcell: Workcell, pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces that move. A free way has at least eight rows, so a very short one is thinned out, or left out."""
    moving: list[Piece] = []
    start = pieces[0].rows[0]
    for number, piece in enumerate(pieces):
        rows = piece.rows
        if piece.check is not None and len(rows) > 1:
            length = tool_steps(workcell.robot.poses(rows[[0, len(rows) // 2, -1]])).sum()
            steps = max(length / ROW_SPACING, norms(np.diff(rows, axis=0)).sum() / _ROW_TURN)
            absorbed = any(len(later.rows) > _FADE_ROWS for later in pieces[number + 1 :])
            if steps < 1e-3 or (steps < 0.5 and absorbed):
                continue
            if steps < len(rows) / 2:
                rows = rows[np.rint(np.linspace(0, len(rows) - 1, max(round(steps), 1) + 1)).astype(int)]
        if len(rows) > 1:
            fade = 1 - ease(np.arange(len(rows)) / min(_FADE_ROWS, len(rows) - 1))
            moving.append(replace(piece, rows=rows + fade[:, None] * (start - rows[0])))
            start = rows[-1]
    return moving


def _slope_at_join(before: Piece, after: Piece) -> Array:
    """A free way gives in to a piece that keeps its shape. Two free ways meet halfway."""
    arriving, leaving = -_slope_from(before.rows[::-1], before), _slope_from(after.rows, after)
    if (before.check is None) == (after.check is None):
        return (arriving + leaving) / 2
    return arriving if before.check is None else leaving


def _slope_from(rows: Array, piece: Piece) -> Array:
    count = min(_CHORD_ROWS if piece.check is None else 1, len(rows) - 1)
    return (rows[count] - rows[0]) / count


def _turned(workcell: Workcell, way: Piece, leaving: Array | None, arriving: Array | None) -> Array:
    """A free way with those slopes at its ends, as far as there is room. An end without a slope is at rest."""
    rows = way.rows
    if len(rows) < 6 or (leaving is None and arriving is None):
        return rows
    positions = workcell.robot.poses(rows)[:, :3]
    tried = set()
    for first, last in _lengths_to_try():
        counts = [min(length / ROW_SPACING, len(rows) - 1) for length in (first, last)]
        key = tuple(count * (slope is not None) for count, slope in zip(counts, (leaving, arriving), strict=True))
        if key in tried:
            continue
        tried.add(key)
        bent = rows.copy()
        if leaving is not None:
            bent += _swing(len(rows), counts[0]) * (leaving - (rows[1] - rows[0]))
        if arriving is not None:
            bent += _swing(len(rows), counts[1])[::-1] * ((rows[-1] - rows[-2]) - arriving)
        with suppress(InfeasibleError):
            if _within_range(workcell, bent, rows) and _is_modest(workcell, positions, bent):
                _require_clear(way, bent)
                return bent
    return rows


def _lengths_to_try() -> list[tuple[float, float]]:
    """For the two ends, the widest turns first. One end may be cramped while the other is free."""
    return sorted(((first, last) for first in _TURNING for last in _TURNING), key=lambda pair: -pair[0] * pair[1])


def _swing(count: int, turning: float) -> Array:
    """A column that starts at 0 with a slope of 1 and is back at 0, with no slope, after `turning` rows."""
    x = np.minimum(np.arange(count) / turning, 1)
    return (turning * x * (1 - x) ** 2)[:, None]


def _is_modest(workcell: Workcell, found: Array, bent: Array) -> bool:
    """Whether bent rows keep near enough to the positions that were `found`."""
    positions = workcell.robot.poses(bent)[:, :3]
    if positions[:, 2].min() < found[:, 2].min() - _MOST_DIP:
        return False
    if not workcell.scene.empty:
        return True
    low, high = found[:, :2].min(axis=0), found[:, :2].max(axis=0)
    return bool(norms(positions[:, :2] - positions[:, :2].clip(low, high)).max() <= _BLIND_SWING)


def _faired(workcell: Workcell, rows: Array, spans: Sequence[tuple[Piece, int, int]]) -> Array:
    """Smooth the joins. A free way gives more than a skill does, unless it then comes too near to something."""
    if len(spans) == 1:
        return rows
    joins = np.array([first for _, first, _ in spans[1:]])
    near_a_join = np.abs(np.arange(len(rows))[:, None] - joins).min(axis=1) <= _SMOOTHED_ROWS
    kept = _MOST_CHANGE * near_a_join
    yielding = kept.copy()
    for piece, first, last in spans:
        if piece.check is not None:
            yielding[first + 1 : last] = _MOST_CHANGE_OF_A_WAY
    for allowed in (kept, yielding):
        allowed[[0, -1, *(round(row) for row in pinned_rows(spans))]] = 0
    smooth = faired(workcell.robot, rows, yielding)
    try:
        for piece, first, last in spans:
            if piece.check is not None and last - first > 3:
                _require_clear(piece, smooth[first : last + 1])
    except InfeasibleError:
        return faired(workcell.robot, rows, kept)
    return smooth if _within_range(workcell, smooth, rows) else rows


def pinned_rows(spans: Sequence[tuple[Piece, int, int]]) -> list[float]:
    """The rows at which a free move's pose, or a skill's via-point, has to be met."""
    pins: list[float] = []
    ends_of_tasks = {piece.index: last for piece, _, last in spans}
    for piece, first, last in spans:
        if piece.task.path is None:
            pins += [last] * (last == ends_of_tasks[piece.index])
        else:
            inside = [u for u in piece.task.path.marks.pins if piece.span[0] < u < piece.span[1]]
            pins += np.interp(inside, piece.span, [first, last]).tolist()
    return pins


def _require_clear(way: Piece, rows: Array) -> None:
    assert way.check is not None
    curve = make_interp_spline(np.linspace(0, 1, len(rows)), rows, 3)
    way.check.require(curve, lambda u: u, len(rows), leaving=True, arriving=True)


def _within_range(workcell: Workcell, changed: Array, found: Array) -> bool:
    """Whether changed rows keep clear of the joints' stops, or at least as clear as those that were `found`."""
    wanted = max(ik.CLEARANCE, workcell.controller.stop_margin)
    room = workcell.robot.room
    return bool((room(changed) >= np.minimum(wanted, _STOP_SHARE * room(found).min(axis=0))).all())
