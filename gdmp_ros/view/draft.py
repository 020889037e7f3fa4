"""A skill as the page has adapted it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.adapt import adapted
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.io.recordings import read_recording

START, GOAL = 0.0, 1.0
_UNTURNED = 1e-4  # above the rounding of a browser's quaternions [rad]
_ITS_OWN = 0.05  # a recording that begins further from the path is another file by now, or was read with options [m]


@dataclass(frozen=True, eq=False)
class Draft:
    """A place is known by the path's parameter, which no adaptation changes.

    `moved` holds x y z for each place that was moved, and its quaternion too if it was turned.
    """

    name: str
    skill: Skill
    moved: Mapping[float, tuple[float, ...]] = field(default_factory=dict)
    added: tuple[float, ...] = ()  # places for via-points, beside the gripper's events
    scaling: str = "blend"
    reverse: bool = False
    laps: int = 1

    @property
    def adapted(self) -> bool:
        """Whether a person has moved or added a place."""
        return bool(self.moved or self.added)

    @cached_property
    def path(self) -> Path:
        """Raises GdmpError if the moves do not go together."""
        asked = self.arguments()
        return adapted(self.skill.path, asked["start"] or None, asked["goal"] or None, self.scaling, asked["via"])[0]

    def arguments(self) -> dict[str, Any]:
        """For the client's `play` and `guide`."""
        via = [(self._taught_s(u), pose) for u, pose in sorted(self.moved.items()) if u not in (START, GOAL)]
        ends = {"start": self.moved.get(START, ()), "goal": self.moved.get(GOAL, ())}
        return {**ends, "via": via, "scaling": self.scaling, "reverse": self.reverse}

    def places(self) -> dict[str, float]:
        """Those that can be moved, by their names."""
        kinds = dict.fromkeys(self.added, "via-point") | self.events()
        inner = {f"{kinds[u]} at {self._taught_s(u):.3f} m": u for u in sorted(kinds) if u not in (START, GOAL)}
        if self.reverse:
            return {"goal (the run begins here)": GOAL, "start (the run ends here)": START, **inner}
        return {"goal": GOAL, "start": START, **inner}

    def events(self) -> dict[float, str]:
        """What the gripper does at each of its places. In reverse, it grasps where it was taught to release."""
        marks = self.skill.path.marks
        played = marks.mirrored() if self.reverse else marks
        kinds = [played.kind(event) for event in range(len(marks.stops))]
        return dict(zip(marks.stops, reversed(kinds) if self.reverse else kinds, strict=True))

    def without_via(self, place: float) -> "Draft":
        """Without an added via-point, and without its move."""
        moved = {u: pose for u, pose in self.moved.items() if u != place}
        return replace(self, moved=moved, added=tuple(u for u in self.added if u != place))

    def with_pose(self, place: float, before: Array, pose: Array) -> "Draft":
        """With the place taken from the pose `before` to `pose`."""
        turned = len(self.moved.get(place, ())) == 7 or rotations.angle(before[3:], pose[3:]) > _UNTURNED
        return replace(self, moved={**self.moved, place: tuple(pose[: 7 if turned else 3].tolist())})

    def _taught_s(self, u: float) -> float:
        return float(self.skill.path.arc_length(np.array(u)))


def same_path(a: Skill, b: Skill) -> bool:
    """Whether the places of one are those of the other."""
    return np.array_equal(a.path.control_points, b.path.control_points) and a.events == b.events


def same_motion(a: Skill, b: Skill) -> bool:
    """The summary tells of the contacts, and the report of the edits that made them."""
    return same_path(a, b) and a.report == b.report and a.summary() == b.summary()


def recording_of(skill: Skill) -> Array | None:
    """The positions of the first recording that it was fitted to, if that is still on this computer."""
    with suppress(GdmpError, IndexError):
        positions = read_recording(skill.report.sources[0]).position
        positions = positions[np.isfinite(positions).all(axis=1)]
        if np.linalg.norm(positions[0] - skill.path.pose(0.0)[:3]) < _ITS_OWN:
            return positions
    return None
