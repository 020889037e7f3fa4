"""A run may end with its peg in a hole. The next one must not drag the peg sideways."""

from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.contacts import Insertion

_OUT = 0.003  # a peg that is less deep than this is above any rim that the insertion allows for [m]
_BEYOND = 0.005  # the search and the hole's depth may take a peg this much further than the radius and the length [m]


class HoleLine(NamedTuple):
    """The latest insertion, as it was planned.

    Attributes:
        first: Where it began [m].
        last: Where it was to end [m].
        radius: How far aside the hole may be [m].
        held: Whether the peg is an object in the hand. It stays behind when that is released.
    """

    first: Array
    last: Array
    radius: float
    held: bool

    @classmethod
    def of(cls, path: Path, insertion: Insertion, held: bool) -> "HoleLine":
        first, last = path.pose_at(np.array([insertion.first, insertion.last]))[:, :3]
        return cls(first, last, insertion.radius, held)

    def way_out(self, pose: Array) -> Array | None:
        """The pose straight back from this one at which the peg is out, or None if it is not in the hole."""
        length = float(np.linalg.norm(self.last - self.first))
        along = (self.last - self.first) / length
        depth = float(along @ (pose[:3] - self.first))
        aside = np.linalg.norm(pose[:3] - self.first - depth * along)
        if _OUT < depth < length + _BEYOND and aside < self.radius + _BEYOND:
            return np.append(pose[:3] - depth * along, pose[3:])
        return None

    def begins(self, path: Path) -> bool:
        """Whether a path begins by doing this insertion again."""
        inserts = any(isinstance(contact, Insertion) and not contact.first for contact in path.marks.contacts)
        return inserts and bool(np.linalg.norm(path.pose_at(np.array(0.0))[:3] - self.first) < _BEYOND)

    def refusal(self, pose: Array) -> GdmpError:
        """For a motion that begins at a pose in the hole, and does not draw the peg out."""
        way_out = self.way_out(pose)
        assert way_out is not None
        place = ", ".join(f"{value:.4f}" for value in way_out[:3])
        return GdmpError(
            "The peg is still in its hole, and this motion would drag it sideways. "
            f"Draw it out with move([{place}]){', or release it with the gripper service' * self.held}."
        )
