"""Cut stretches out of skills as dense samples, lay them end to end, and make a path of the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.path import DEGREE, Path, clamped
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.contacts import Contact, placed, snapped

STEP = 0.00025  # between two samples: a twelfth of the usual spacing of a path's knots [m]
# The new path keeps this near the samples. It is a fifth of what an edit may move the rest of a path by [m].
_FAITHFUL = 0.00002
_FINEST = 4  # the knots are made up to this many times as close as the pieces' own, to get that near
_POSTURE_SPACING = 0.01  # as in a fit [m]


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of a path, as samples about `STEP` apart. A place on it is a fractional row number.

    Attributes:
        poses: The samples. The quaternions stay on one side.
        spacing: That of the knots of the path which it was cut from [m].
        postures: The taught joints at each sample, or None.
        timing: Rows of the time and the place at that time, or None.
        stops: The places of the gripper's events.
        grips: The states of the hand before, between and after those. It is empty if the gripper is not used.
        contacts: Its presses and insertions, whose ends are places.
    """

    poses: Array
    spacing: float
    postures: Array | None = None
    timing: Array | None = None
    stops: tuple[float, ...] = ()
    grips: tuple[Grip, ...] = ()
    contacts: tuple[Contact, ...] = ()

    @property
    def last(self) -> int:
        """The place of its end."""
        return len(self.poses) - 1

    def on_the_side_of(self, pose: Array) -> "Piece":
        """With the sign of its quaternions that follows on from a pose."""
        flipped = self.poses * np.repeat([1, -1], [3, 4])
        return replace(self, poses=flipped) if self.poses[0, 3:] @ pose[3:] < 0 else self


def cut(skill: Skill, first: float = 0.0, last: float = 1.0) -> Piece:
    """The stretch of a skill between two parameters. Events at its ends belong to it."""
    path = skill.path
    u = np.linspace(first, last, max(round((last - first) * path.length / STEP), 2) + 1)
    rows_per_u = (len(u) - 1) / (last - first)
    marks = path.marks.between(first, last, 0.0)
    timing = None if skill.timing is None else _timing_between(skill.timing, first, last) * [1, rows_per_u]
    postures = None if path.marks.postures is None else path.marks.posture(u)
    spacing = path.length / (len(path.control_points) - DEGREE)
    stops = tuple(stop * (len(u) - 1) for stop in marks.stops)
    contacts = tuple(placed(contact, 0.0, len(u) - 1) for contact in marks.contacts)
    return Piece(path.pose_at(u), spacing, postures, timing, stops, marks.grips, contacts)


def _timing_between(timing: Array, first: float, last: float) -> Array:
    """From the last moment at the one parameter to the first at the other. Both columns count from there."""
    t, u = timing.T
    begin = np.interp(first + 1e-12, u, t) if first else 0.0
    end = np.interp(last - 1e-12, u, t) if last < 1 else t[-1]
    inner = timing[(t > begin + 1e-6) & (t < end - 1e-6)]
    rows = np.vstack([[begin, first], inner, [max(end, begin + 1e-3), last]]) - [begin, first]
    rows[:, 1] = rows[:, 1].clip(0, last - first)
    return rows


def in_a_row(pieces: Sequence[Piece]) -> Piece:
    """Lay pieces end to end. The last sample of each stands for the first of the next, and their grips must agree.

    The result has a timing only if all pieces have one. A piece without a posture takes it from its neighbours.
    """
    starts = np.cumsum([0, *(piece.last for piece in pieces)])
    poses = np.vstack([pieces[0].poses[:1], *(piece.poses[1:] for piece in pieces)])
    poses[:, 3:] = rotations.continuous(poses[:, 3:])
    laid = list(zip(pieces, starts.tolist(), strict=False))

    postures = None
    if known := [(start + np.arange(p.last + 1), p.postures) for p, start in laid if p.postures is not None]:
        rows, joints = (np.concatenate(column) for column in zip(*known, strict=True))
        postures = np.column_stack([np.interp(np.arange(len(poses)), rows, angles) for angles in joints.T])

    timing: Array | None = np.zeros((1, 2))
    for piece, start in laid:
        if timing is None or piece.timing is None:
            timing = None
        else:
            timing = np.vstack([timing, piece.timing[1:] + [timing[-1, 0], start]])

    grips = next((piece.grips[:1] for piece in pieces if piece.grips), ())
    grips += tuple(grip for piece in pieces for grip in piece.grips[1:])
    stops = tuple(start + stop for piece, start in laid for stop in piece.stops)
    contacts = tuple(placed(contact, start, 1.0) for piece, start in laid for contact in piece.contacts)
    return Piece(poses, min(piece.spacing for piece in pieces), postures, timing, stops, grips, contacts)


def as_path(piece: Piece, rho: float) -> tuple[Path, Array | None]:
    """The path through a piece's samples, with its marks; and the rows (t, u) of its timing."""
    u = np.linspace(0, 1, len(piece.poses))
    curve = make_interp_spline(u, piece.poses, min(DEGREE, piece.last))
    scale = np.repeat([1, 2 * rho], [3, 4])
    own = max(round(piece.last * STEP / piece.spacing), DEGREE + 3)
    for intervals in np.linspace(own, _FINEST * own, 2 * _FINEST - 1).astype(int):
        path = Path(clamped(curve, intervals), rho)
        if norms((path.pose_at(u) - piece.poses) * scale).max() < _FAITHFUL:
            break
    postures = None
    if piece.postures is not None:
        rows = np.linspace(0, piece.last, round(path.length / _POSTURE_SPACING) + 2).round().astype(int)
        postures = piece.postures[rows].round(5)
    contacts = tuple(snapped(placed(contact, 0.0, 1 / piece.last)) for contact in piece.contacts)
    marks = Marks(tuple(stop / piece.last for stop in piece.stops), piece.grips, postures, contacts=contacts)
    timing = None
    if piece.timing is not None:
        timing = np.column_stack(
            [piece.timing[:, 0], np.maximum.accumulate(piece.timing[:, 1] / piece.last).clip(0, 1)]
        )
    return path.marked(marks), timing
