"""Bring poses that are given in another frame, such as a camera's, into the arm's base frame."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import PoseLike, check_pose


class Transform(NamedTuple):
    """The pose of one frame in another, and the time for which it holds."""

    pose: Array  # x y z qx qy qz qw
    time: float  # 0 for a static transform, which always holds [s]

    def applied_to(self, values: PoseLike) -> list[float]:
        """A position, or a pose, in the outer frame."""
        given = np.asarray(values, dtype=float)
        position = self.pose[:3] + rotations.rotate(self.pose[3:], given[:3])
        orientation = rotations.multiply(self.pose[3:], given[3:]) if len(given) == 7 else ()
        return [float(value) for value in (*position, *orientation)]


class Tree(Protocol):
    """The transforms that have been published. On the nodes this is tf2's buffer."""

    def absence(self) -> str:
        """Why no transform can ever be looked up, or nothing."""

    def lookup(self, outer: str, inner: str, time: float) -> Transform | None:
        """The pose of the frame `inner` in `outer` at that time, or the latest for a time of 0. None if not known."""

    def now(self) -> float:
        """The present time, by the clock that stamps the transforms [s]."""


class Frames:
    """Looks each frame up once, so that all the poses of one request see a moving camera at the same place.

    Args:
        tree: The published transforms.
        base: The frame to bring poses into.
        labels: All the names that are taken to mean that same frame, in the order in which the tree is asked for them.
        max_age: A transform is refused if it is further than this from the time that is wanted [s].
        time: When the poses were measured, or 0 for now [s].

    Attributes:
        pending: Whether a transform was missing or stale, which its next message may mend.
    """

    def __init__(self, tree: Tree, base: str, labels: Sequence[str], max_age: float, time: float = 0.0) -> None:
        self.pending = False
        self._tree = tree
        self._base = base
        self._labels = labels
        self._max_age = max_age
        self._time = time
        self._found: dict[str, Transform | None] = {}

    def is_base(self, frame: str) -> bool:
        """Whether the frame is none, or has one of the base's labels."""
        return frame.lstrip("/") in ("", *self._labels)

    def in_base(self, name: str, values: PoseLike, frame: str) -> list[float]:
        """A position or a pose in the base frame. Empty `values` stay empty. `name` says what they are, for errors.

        Raises:
            GdmpError: The values are no pose, or the frame cannot be resolved.
        """
        frame = frame.lstrip("/")  # ROS 1 wrote frames with a leading slash, which tf2 refuses
        if not len(values) or frame in ("", self._base):
            return list(values)
        if len(values) not in (3, 7):  # the rest is checked in the base frame, as this one's origin may be far away
            check_pose(name, values)
        if frame not in self._found:
            self._found[frame] = self._resolve(name, frame)
        transform = self._found[frame]
        return list(values) if transform is None else transform.applied_to(values)

    def _resolve(self, name: str, frame: str) -> Transform | None:
        """None stands for the base itself. A label of the base counts as the base only if the tree knows no better."""
        absence = self._tree.absence()
        transform = None if absence else self._nearest(frame)
        if transform is None and frame in self._labels:
            return None
        given = f"The {name} is in the frame {frame!r}"
        if absence:
            raise GdmpError(f"{given}, which takes tf2 to resolve, and {absence}, or give it in {self._base}.")
        if transform is None:
            self.pending = True
            raise GdmpError(
                f"{given}, and tf2 has no transform from there to {self._base}. "
                "Check the frame's name, and that its transform is being published."
            )
        age = (self._time or self._tree.now()) - transform.time
        if transform.time and abs(age) > self._max_age:
            off = f"{age:.1f} s too old" if age > 0 else f"stamped {-age:.1f} s later"
            self.pending = True
            raise GdmpError(
                f"{given}, whose latest transform is stale: it is {off}, and max_transform_age is "
                f"{self._max_age:g} s. Check its publisher and that publisher's clock, or publish it as a static one."
            )
        if not np.isfinite(transform.pose).all():
            raise GdmpError(f"{given}, whose transform is not finite. Check its publisher.")
        return transform

    def _nearest(self, frame: str) -> Transform | None:
        """That for the time of the poses, or else the latest, as a message often overtakes its transform."""
        for label in self._labels:
            for time in dict.fromkeys((self._time, 0.0)):
                if (transform := self._tree.lookup(label, frame, time)) is not None:
                    return transform
        return None
