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
        marks = self.skill.path.marks
        kinds = dict.fromkeys(self.added, "via-point") | {u: marks.kind(n) for n, u in enumerate(marks.stops)}
        inner = {f"{kinds[u]} at {self._taught_s(u):.3f} m": u for u in sorted(kinds) if u not in (START, GOAL)}
        return {"goal": GOAL, "start": START, **inner}

    def with_pose(self, place: float, before: Array, pose: Array) -> "Draft":
        """With the place taken from the pose `before` to `pose`."""
        turned = len(self.moved.get(place, ())) == 7 or rotations.angle(before[3:], pose[3:]) > _UNTURNED
        return replace(self, moved={**self.moved, place: tuple(pose[: 7 if turned else 3].tolist())})

    def _taught_s(self, u: float) -> float:
        return float(self.skill.path.arc_length(np.array(u)))


def same_motion(a: Skill, b: Skill) -> bool:
    return np.array_equal(a.path.control_points, b.path.control_points) and a.events == b.events


def recording_of(skill: Skill) -> Array | None:
    """The positions of the first recording that it was fitted to, if that is still on this computer."""
    with suppress(GdmpError, IndexError):
        positions = read_recording(skill.report.sources[0]).position
        positions = positions[np.isfinite(positions).all(axis=1)]
        if np.linalg.norm(positions[0] - skill.path.pose(0.0)[:3]) < _ITS_OWN:
            return positions
    return None
