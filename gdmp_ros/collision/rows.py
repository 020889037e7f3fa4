"""A motion as rows of link frames, and the search along them for the places where two shapes come near.

The search has two phases. The broad one holds a ball round each part against all solids at once. The narrow one takes
the rows that are left. Where no formula gives their gaps, coal gives the gap at one row. That gap cannot shrink by more
than the pair has moved since, so the next row to look at is the one by which it has moved that far.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.collision.solids import TABLE, Solids, distance_from, heights, is_simple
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
        """Each part, each solid's number, and the rows at which the part's ball is within `bound` of that solid."""
        for part, numbers, close in self._broad_phase(parts, solids, bound):
            for number, wanted in zip(numbers.tolist(), close, strict=True):
                if len(rows := self._ball_near(part, solids[number], bound, wanted)):
                    yield part, number, rows

    def near_solids(self, parts: Presence, solids: Solids, bound: float) -> Iterator[tuple[Part, int, Near]]:
        """Each part, and the number of each solid, whose gap is somewhere under `bound`."""
        for part, numbers, close in self._broad_phase(parts, solids, bound):
            simple = is_simple(part)
            singly = int(numbers.searchsorted(solids.first_sphere)) if simple else len(numbers)
            for number, wanted in zip(numbers[:singly].tolist(), close[:singly], strict=True):
                solid = solids[number]
                if simple and solid.name == TABLE:
                    gaps = heights(part, solid, self.frames[part.joint])
                    rows = np.flatnonzero(wanted & (gaps < bound))
                    near = Near(rows, gaps[rows])
                else:
                    near = self._walk(part, solid, bound, self._ball_near(part, solid, bound, wanted))
                if len(near.rows):
                    yield part, number, near
            if singly < len(numbers):
                yield from self._near_spheres(part, solids, bound, numbers[singly:], close[singly:])

    def near_link(self, part: Part, other: Part, bound: float, there: Array | None = None) -> Near | None:
        """The same for two parts of the arm, at the rows where `part` is `there`. `other` is nearer the base."""
        apart = self.centres(part) - self.centres(other)
        close = np.einsum("in,in->n", apart, apart) < max(part.ball[1] + other.ball[1] + bound, 0.0) ** 2
        if not close.any():
            return None
        near = self._walk(part, other, bound, np.flatnonzero(close if there is None else close & there))
        return near if len(near.rows) else None

    def _broad_phase(self, parts: Presence, solids: Solids, bound: float) -> Iterator[tuple[Part, Array, Array]]:
        """Each part that may be within `bound` of solids, their numbers, and for each whether it may at each row."""
        if not len(solids) or not parts:
            return
        listed = list(parts)
        length = min(max(_SHORTEST_RUN, -(-self.count // _MOST_RUNS)), self.count)
        run_of = np.arange(self.count) // length
        firsts = np.arange(0, self.count, length)
        centres = np.array([self.centres(part) for part in listed])
        low = np.minimum.reduceat(centres, firsts, axis=2)
        high = np.maximum.reduceat(centres, firsts, axis=2)
        reach = np.linalg.norm(high - low, axis=1) / 2 + [[part.ball[1] + bound] for part in listed]
        middles = ((low + high) / 2).transpose(0, 2, 1).reshape(-1, 3)
        close = solids.distances(middles).reshape(*reach.shape, -1) < reach[..., None]
        for index in np.flatnonzero(close.any(axis=(1, 2))):
            part = listed[index]
            numbers = np.flatnonzero(close[index].any(axis=0))
            wanted = close[index].T[numbers][:, run_of]
            yield part, numbers, wanted if (there := parts[part]) is None else wanted & there

    def _ball_near(self, part: Part, solid: Part, bound: float, wanted: Array) -> Array:
        rows = np.flatnonzero(wanted)
        return rows[distance_from(solid, self.centres(part).T[rows]) < part.ball[1] + bound]

    def _near_spheres(
        self, part: Part, solids: Solids, bound: float, numbers: Array, close: Array
    ) -> Iterator[tuple[Part, int, Near]]:
        """The narrow phase for all spheres at once, since there may be a thousand."""
        index, rows = np.nonzero(close)
        gaps = solids.sphere_gaps(part, self.frames[part.joint][rows], numbers[index])
        under = gaps < bound
        index, rows, gaps = index[under], rows[under], gaps[under]
        for first, last in pairwise([*np.flatnonzero(np.diff(index, prepend=-1)).tolist(), len(index)]):
            yield part, int(numbers[index[first]]), Near(rows[first:last], gaps[first:last])

    def _walk(self, part: Part, other: Part, bound: float, rows: Array) -> Near:
        """The narrow phase, by coal. Meshes take ten times as long as their hulls, which are never further apart."""
        travel = self.travel(part, other.joint)[rows] if len(rows) > 1 else np.zeros(len(rows))
        found = {}
        index = 0
        while index < len(rows):
            apart = self.gap_at(rows[index], part.hull, other.hull)
            if apart < bound and (part.hull is not part or other.hull is not other):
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
