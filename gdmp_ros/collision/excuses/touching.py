"""Which solids a motion is meant to touch on its stretches of contact, and how close it may come to them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.excuses.resting import LEVEL, SINKING, WAY_RADIUS
from gdmp_ros.collision.hand import Hand
from gdmp_ros.collision.nearness import extreme_points
from gdmp_ros.collision.rows import Rows
from gdmp_ros.collision.solids import distance_from
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.contacts import TOOL_AXIS, Contact, Insertion, Press
from gdmp_ros.robot.body import FINGERS, FINGERTIPS, HELD, TOOL, Part, gap
from gdmp_ros.robot.model import Robot

_REACH = 0.025  # a surface is sought this far ahead: the path's standoff, and as far as the tool may go on [m]
_WIDENING = 0.3  # off a stretch, the gap that is needed grows by this per metre: to the usual margin within 50 mm
_TRIAL = 0.001  # a move that shows in which direction a solid lies, and the gap that counts as touching [m]
_TRIED_ROWS = 12  # of a stretch, spread over those that are nearest to a solid; one is enough to find it
_ROUNDING = 1e-12  # of a parameter


def may_touch(robot: Robot, part: Part) -> bool:
    """Whether it is the tool, a finger or a held object. Another arm's last link is its tool."""
    return part.joint == len(robot.home) and (part.name in (TOOL, FINGERS, FINGERTIPS, HELD) or robot.rated is None)


class Touch:
    """One stretch of contact, on a motion whose `rows` are at the parameters `u`.

    Attributes:
        within: Whether each row lies on the stretch.
    """

    def __init__(self, robot: Robot, hand: Hand, contact: Contact, u: Array, rows: Rows) -> None:
        self.within = (u >= contact.first - _ROUNDING) & (u <= contact.last + _ROUNDING)
        self._robot = robot
        self._contact = contact
        self._u = u
        self._frames = rows.frames[len(robot.home)]
        self._tools = self._frames @ robot.tool_placement
        self._ends = [int(np.abs(u - end).argmin()) for end in (contact.first, contact.last)]
        self._parts = [*hand.fixed, *hand.before((contact.first + contact.last) / 2)]
        self._meant: dict[Part, bool] = {}

    def is_meant_for(self, part: Part, solid: Part) -> bool:
        """Whether the part may touch, and the solid is the one that is pressed on or that has the hole."""
        if not may_touch(self._robot, part):
            return False
        if solid not in self._meant:
            self._meant[solid] = self._finds(solid)
        return self._meant[solid]

    @cached_property
    def least_gaps(self) -> Array:
        """The gap that such a part must keep from such a solid at each row. It grows without bound [m]."""
        points = self._tools[:, :3, 3]
        first, last = points[self._ends]
        if isinstance(self._contact, Press):
            away = np.minimum(np.linalg.norm(points - first, axis=1), np.linalg.norm(points - last, axis=1))
            return -SINKING + _WIDENING * np.where(self.within, 0.0, away)
        way, length = self._line
        along = np.clip((points - first) @ way, 0, length)
        away = np.where(self.within, 0.0, np.linalg.norm(points - first - along[:, None] * way, axis=1))
        # The way out of a hole is the way in. Beside that line the solid has no hole.
        return -SINKING - np.where(away <= WAY_RADIUS, along, 0.0) + _WIDENING * away

    @cached_property
    def _line(self) -> tuple[Array, float]:
        """The direction of an insertion, and its length [m]."""
        first, last = self._tools[self._ends]
        length = float(np.linalg.norm(last[:3, 3] - first[:3, 3]))
        return (last[:3, 3] - first[:3, 3]) / length if length else first[:3, 2], length

    def _finds(self, solid: Part) -> bool:
        if isinstance(self._contact, Insertion):
            way, length = self._line
            frame = self._frames[self._ends[0]]
            return _on_the_axis(self._robot, self._parts, solid, frame, frame[:3, :3].T @ way, length)
        rows = np.union1d(np.flatnonzero(self.within), self._ends)
        distances = distance_from(solid, self._tools[rows, :3, 3])
        rows = _spread(rows[distances < max(distances.min(), 0.0) + _REACH])
        forces = self._contact.force_at(self._u[rows]) @ self._robot.tool_placement[:3, :3].T
        return any(
            _is_ahead(part, solid, self._frames[row], way, squarely=True)
            for row, way in zip(rows, _directions(forces), strict=True)
            for part in _leading(self._robot, self._parts, way)
        )


class AnyTouch:
    """The stretches of contact of a motion, for postures of which it is not known where on the motion they are."""

    def __init__(self, robot: Robot, contacts: Sequence[Contact], taught: Path | None) -> None:
        """An insertion goes along the tool's axis, or as it does on the `taught` path."""
        self._robot = robot
        to_link = robot.tool_placement[:3, :3].T
        forces = [force for contact in contacts if isinstance(contact, Press) for force in _spread(contact.forces)]
        self._pressing = np.unique(_directions(np.reshape(forces, (-1, 3))).round(1), axis=0) @ to_link
        inserts = any(isinstance(contact, Insertion) for contact in contacts)
        ways = [np.array(TOOL_AXIS), *(() if taught is None else _insertions(taught))]
        self._inserting = np.reshape(ways if inserts else [], (-1, 3)) @ to_link

    def is_meant_for(self, part: Part, solid: Part, parts: Sequence[Part], frames: Array) -> bool:
        """The same as for a `Touch`, if the solid lies ahead at any of the last link's `frames`, with these `parts`."""
        if not may_touch(self._robot, part):
            return False
        return any(
            any(_is_ahead(part, solid, frame, way, squarely=False) for way in _directions(self._pressing))
            or any(_on_the_axis(self._robot, parts, solid, frame, way, 0.0) for way in self._inserting)
            for frame in _spread(frames)
        )


def _insertions(path: Path) -> Iterator[Array]:
    """The direction of each, in the tool's axes."""
    for contact in path.marks.contacts:
        if isinstance(contact, Insertion):
            first, last = path.pose_at(np.array([contact.first, contact.last]))
            yield _directions(rotations.rotate(rotations.conjugate(first[3:]), last[:3] - first[:3])[None])[0]


def _is_ahead(part: Part, solid: Part, frame: Array, way: Array, squarely: bool) -> bool:
    """Whether the solid's surface faces a `way`, given in the link's axes. `squarely` asks that the part would hit."""

    def gap_after(move: float) -> float:
        moved = frame.copy()
        moved[:3, 3] += move * frame[:3, :3] @ way
        return gap(part, solid, moved, np.eye(4))

    apart = gap_after(0.0)
    if gap_after(-_TRIAL) - apart <= LEVEL * _TRIAL:
        return False
    return not squarely or (apart < _REACH and gap_after(max(apart, 0.0) / LEVEL) < _TRIAL)


def _on_the_axis(robot: Robot, parts: Sequence[Part], solid: Part, frame: Array, way: Array, length: float) -> bool:
    """Whether what is inserted meets the solid, if it goes `length` along a `way` in the link's axes [m]."""
    centre = next((part.ball[0] for part in parts if part.name == HELD), robot.tool_placement[:3, 3])
    tip = max(_front(part, way) for part in _leading(robot, parts, way)) - centre @ way
    points = centre + np.arange(0.0, max(tip, 0.0) + length + _REACH, _TRIAL)[:, None] * way
    return bool(distance_from(solid, points @ frame[:3, :3].T + frame[:3, 3]).min() < _TRIAL)


def _leading(robot: Robot, parts: Sequence[Part], way: Array) -> list[Part]:
    """Those that touch first. Fingers that hold a sponge above a rim do not press on that rim."""
    fronts = {part: _front(part, way) for part in parts if may_touch(robot, part)}
    return [part for part, front in fronts.items() if front >= max(fronts.values()) - SINKING]


def _front(part: Part, way: Array) -> float:
    corners, padding = extreme_points(part)
    return float((corners @ way).max()) + padding


def _directions(vectors: Array) -> Array:
    """A vector of no length stays as it is, and nothing lies ahead of it."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), _ROUNDING)


def _spread(rows: Array) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _TRIED_ROWS)).round().astype(int)]
