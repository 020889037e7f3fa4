"""A motion as rows of link frames, and the search along them for the places where two shapes come near."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.robot.body import Part, gap


class Rows:
    """The arm at `count` places of a motion. What is worked out for one pair of shapes is kept for the next."""

    def __init__(self, frames: dict[int, Array]) -> None:
        """`frames` holds each link's 4×4 frame at each row, by joint. A tool's poses give the last link alone."""
        self.count = len(next(iter(frames.values())))
        self._frames = frames | {0: np.broadcast_to(np.eye(4), (self.count, 4, 4))}
        # With the row as the last axis, numpy's inner loops are long, and run several times as fast.
        self._by_entry = {joint: frame[:, :3].transpose(1, 2, 0).copy() for joint, frame in frames.items()}
        self._changes: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._steps: dict[tuple[Part, int], Array] = {}
        self._travels: dict[tuple[Part, int], Array] = {}

    def steps(self, part: Part, seen_from: int = 0) -> Array:
        """The most that a point of `part` moves from each row to the next, in the frame of another link [m]."""
        if (key := (part, seen_from)) not in self._steps:
            change, turn = self._change(part.joint, seen_from)
            centre, radius = part.ball
            moved = np.array([*centre, 1.0]) @ change
            self._steps[key] = np.sqrt(np.einsum("in,in->n", moved, moved)) + radius * turn
        return self._steps[key]

    def travel(self, part: Part, seen_from: int) -> Array:
        """The sum of those steps up to each row [m]."""
        if (key := (part, seen_from)) not in self._travels:
            self._travels[key] = np.zeros(self.count)
            np.cumsum(self.steps(part, seen_from), out=self._travels[key][1:])
        return self._travels[key]

    def gaps_below(self, part: Part, other: Part, bound: float) -> dict[int, float]:
        """The gap between two shapes at each row where it is under `bound`. `other` is the one nearer the base."""
        travel = self.travel(part, other.joint)
        frames = self._frames[part.joint]
        others = self._frames[other.joint]
        found = {}
        row = 0
        while row < self.count:
            apart = gap(part, other, frames[row], others[row])
            if apart < bound:
                found[row] = apart
            row = max(int(travel.searchsorted(travel[row] + apart - bound)), row + 1)
        return found

    def _change(self, joint: int, seen_from: int) -> tuple[Array, Array]:
        """How a link's frame changes from each row to the next, and the most that this moves a unit vector."""
        if (key := (joint, seen_from)) not in self._changes:
            frames = self._by_entry[joint]
            if seen_from:
                other = self._by_entry[seen_from]
                frames = frames.copy()
                frames[:, 3] -= other[:, 3]
                frames = np.einsum("jin,jkn->ikn", other[:, :3], frames)
            change = frames[..., 1:] - frames[..., :-1]
            # A turn moves a unit vector by at most the Frobenius norm of the change, over √2.
            self._changes[key] = change, np.sqrt(np.einsum("ijn,ijn->n", change[:, :3], change[:, :3]) / 2)
        return self._changes[key]
