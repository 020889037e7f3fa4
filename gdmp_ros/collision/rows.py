"""A motion as rows of link frames, and the search along them for the places where two shapes come near.

The search has two phases. The broad one holds a ball round each part against all solids at once. The narrow one takes
the rows that are left. Where no formula gives their gaps, coal gives the gap at one row. That gap cannot shrink by more
than the pair has moved since, so the next row to look at is the one by which it has moved that far.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.collision.solids import Solids, distance_from, exact_gaps
from gdmp_ros.robot.body import Part, gap
from gdmp_ros.robot.model import Robot

# The broad phase takes the rows in runs. Shorter or more runs cost more than they save in the narrow phase.
_SHORTEST_RUN = 8
_MOST_RUNS = 64

Frames = dict[int, Array]  # each link's 4×4 frame at each row, by joint
Presence = Mapping[Part, Array | None]  # for each part, whether it is there at each row; None stands for all rows


class Near(NamedTuple):
    """The rows, in order, at which two shapes are near each other, and their gaps there [m]."""

    rows: Array
    gaps: Array


class Rows:
    """The arm at `count` places of a motion. What is worked out for one pair of shapes is kept for the next."""

    def __init__(self, frames: Frames) -> None:
        """A tool's poses give the `frames` of the last link alone."""
        self.count = len(next(iter(frames.values())))
        self.frames = frames | {0: np.broadcast_to(np.eye(4), (self.count, 4, 4))}
        self._by_entry: Frames = {}
        self._centres: dict[Part, Array] = {}
        self._changes: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._travels: dict[tuple[Part, int], Array] = {}

    def centres(self, part: Part) -> Array:
        """Where the centre of the part's ball is at each row, as an array (3, rows)."""
        if part not in self._centres:
            self._centres[part] = np.array([*part.ball[0], 1.0]) @ self._entries(part.joint)
        return self._centres[part]

    def steps(self, part: Part, seen_from: int = 0) -> Array:
        """The most that a point of `part` moves from each row to the next, in the frame of another link [m]."""
        change, turn = self._change(part.joint, seen_from)
        centre, radius = part.ball
        moved = np.array([*centre, 1.0]) @ change
        return np.sqrt(np.einsum("in,in->n", moved, moved)) + radius * turn

    def travel(self, part: Part, seen_from: int = 0) -> Array:
        """The sum of those steps up to each row [m]."""
        if (key := (part, seen_from)) not in self._travels:
            self._travels[key] = np.zeros(self.count)
            np.cumsum(self.steps(part, seen_from), out=self._travels[key][1:])
        return self._travels[key]

    def gap_at(self, row: int, part: Part, other: Part) -> float:
        return gap(part, other, self.frames[part.joint][row], self.frames[other.joint][row])

    def candidates(self, parts: Presence, solids: Solids, bound: float) -> Iterator[tuple[Part, int, Array]]:
        """The broad phase: each part, each solid's number, and the rows at which their gap may be under `bound`."""
        if not len(solids) or not parts:
            return
        listed = list(parts)
        length = min(max(_SHORTEST_RUN, -(-self.count // _MOST_RUNS)), self.count)
        run_of = np.arange(self.count) // length
        firsts = np.arange(0, self.count, length)
        centres = np.array([self.centres(part) for part in listed])
        low, high = np.minimum.reduceat(centres, firsts, axis=2), np.maximum.reduceat(centres, firsts, axis=2)
        reach = np.linalg.norm(high - low, axis=1) / 2 + [[part.ball[1] + bound] for part in listed]
        middles = ((low + high) / 2).transpose(0, 2, 1).reshape(-1, 3)
        close = solids.distances(middles).reshape(*reach.shape, -1) < reach[..., None]
        for index, number in np.argwhere(close.any(axis=1)).tolist():
            part = listed[index]
            wanted = close[index, run_of, number]
            rows = np.flatnonzero(wanted if (there := parts[part]) is None else wanted & there)
            rows = rows[distance_from(solids[number], centres[index].T[rows]) < part.ball[1] + bound]
            if len(rows):
                yield part, number, rows

    def near_solids(self, parts: Presence, solids: Solids, bound: float) -> Iterator[tuple[Part, int, Near]]:
        """Each part, and the number of each solid, whose gap is somewhere under `bound`."""
        for part, number, rows in self.candidates(parts, solids, bound):
            gaps = exact_gaps(part, solids[number], self.frames[part.joint][rows])
            if gaps is None:
                near = self._walk(part, solids[number], bound, rows)
            else:
                near = Near(rows[gaps < bound], gaps[gaps < bound])
            if len(near.rows):
                yield part, number, near

    def near_link(self, part: Part, other: Part, bound: float, there: Array | None = None) -> Near | None:
        """The same for two parts of the arm, at the rows where `part` is `there`. `other` is nearer the base."""
        apart = self.centres(part) - self.centres(other)
        close = np.einsum("in,in->n", apart, apart) < max(part.ball[1] + other.ball[1] + bound, 0.0) ** 2
        if not close.any():
            return None
        near = self._walk(part, other, bound, np.flatnonzero(close if there is None else close & there))
        return near if len(near.rows) else None

    def _walk(self, part: Part, other: Part, bound: float, rows: Array) -> Near:
        """The narrow phase, by coal."""
        travel = self.travel(part, other.joint)[rows] if len(rows) > 1 else np.zeros(len(rows))
        found = {}
        index = 0
        while index < len(rows):
            apart = self.gap_at(rows[index], part, other)
            if apart < bound:
                found[index] = apart
            index = max(int(travel.searchsorted(travel[index] + apart - bound)), index + 1)
        return Near(rows[list(found)], np.array(list(found.values())))

    def _entries(self, joint: int) -> Array:
        """With the row as the last axis, numpy's inner loops are long, and run several times as fast."""
        if joint not in self._by_entry:
            self._by_entry[joint] = self.frames[joint][:, :3].transpose(1, 2, 0).copy()
        return self._by_entry[joint]

    def _change(self, joint: int, seen_from: int) -> tuple[Array, Array]:
        """How a link's frame changes from each row to the next, and the most that this moves a unit vector."""
        if (key := (joint, seen_from)) not in self._changes:
            frames = self._entries(joint)
            if seen_from:
                other = self._entries(seen_from)
                frames = frames.copy()
                frames[:, 3] -= other[:, 3]
                frames = np.einsum("jin,jkn->ikn", other[:, :3], frames)
            change = frames[..., 1:] - frames[..., :-1]
            # A turn moves a unit vector by at most the Frobenius norm of the change, over √2.
            self._changes[key] = change, np.sqrt(np.einsum("ijn,ijn->n", change[:, :3], change[:, :3]) / 2)
        return self._changes[key]


def arm_frames(robot: Robot, joints: Array) -> Frames:
    return dict(enumerate(robot.link_frames(joints), 1))


def tool_frames(robot: Robot, poses: Array) -> Frames:
    """The frames of the last link, which the tool's poses alone decide."""
    tool = np.tile(np.eye(4), (len(poses), 1, 1))
    tool[:, :3, :3] = Rotation.from_quat(poses[:, 3:]).as_matrix()
    tool[:, :3, 3] = poses[:, :3]
    return {len(robot.home): tool @ np.linalg.inv(robot.tool_placement)}


def refined(frames: Callable[[Array], Frames], u: Array, parts: Sequence[Part], step: float) -> tuple[Array, Rows]:
    """Parameters, `u` among them, so close that no part moves over `step` between them; and the rows at those."""
    while True:
        rows = Rows(frames(u))
        if rows.count == 1:
            return u, rows
        moves = np.max([rows.steps(part) for part in parts if part.joint in rows.frames], axis=0) / step
        if not moves.max() > 1:
            return u, rows
        pieces = np.where(moves > 1, np.ceil(1.25 * moves), 1)  # a quarter more, so that one round mostly does
        u = np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), u)
