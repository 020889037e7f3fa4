"""Whether a motion keeps the arm, and what it holds, clear of a scene, of obstacles and of itself.

A motion becomes rows between which no point of the arm moves over `_STEP`. Nothing slips between the rows by more than
half a step, which the margins include.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.excuses.resting import SINKING
from gdmp_ros.collision.excuses.taught import Demonstration, Taught
from gdmp_ros.collision.excuses.touching import AnyTouch, Touch
from gdmp_ros.collision.findings import CollisionError, Hit, Pair, refusal
from gdmp_ros.collision.hand import Hand
from gdmp_ros.collision.nearness import Probes, probes_near
from gdmp_ros.collision.rows import Frames, Near, Presence, Rows, arm_frames, refined, tool_frames
from gdmp_ros.collision.solids import TABLE, Solids
from gdmp_ros.collision.sweep import Sweep
from gdmp_ros.geometry.marks import NO_MARKS, Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.robot.body import HELD, Part
from gdmp_ros.robot.model import Robot

__all__ = ["MARGIN", "CollisionCheck", "CollisionError", "Demonstration", "Pair", "sinking_warnings"]

MARGIN = 0.01  # from the scene: twice what an arm that is not calibrated strays at full speed [m]
_SELF_MARGIN = 0.002  # the firmware's padding already allows for tracking [m]
_STEP = 0.002  # [m]
_SAME_ANGLE = 1e-4  # moves no point of an arm by much over 0.1 mm [rad]

Curve = Callable[[Array], Array]  # from a parameter, 0 to 1


class CollisionCheck:
    """The arm keeps `margin` from the scene and from the `obstacles`.

    The hand and the tool may come as close to the scene as in the `demonstration`. That excuses neither a held object
    nor an obstacle. The hand is in the state `hand` wherever a motion's marks do not say. If that is None, the fingers
    may have any opening. On a stretch of contact, the tool, the fingers and a held object may touch the solid that
    they press on or go into.
    """

    def __init__(
        self,
        robot: Robot,
        scene: Scene,
        margin: float = MARGIN,
        demonstration: Demonstration | None = None,
        obstacles: Sequence[Sphere] = (),
        hand: Grip | None = None,
    ) -> None:
        self.robot = robot
        self.margin = margin
        self.obstacles = tuple(obstacles)
        self._scene = scene
        self._demonstration = demonstration
        self._otherwise = hand
        self._solids = Solids(scene, obstacles)
        self._minds_itself = True
        self._taught: dict[bool, Taught] = {}  # by whether the opening is known; its copies share this
        self.hand = Hand(robot.body, NO_MARKS, hand)

    @cached_property
    def warnings(self) -> list[str]:
        """What is left unchecked."""
        lacking = self.robot.body.shapes.lacking
        warnings = [f"{lacking}, so only the tool point is checked for collisions."] * bool(lacking)
        if self._demonstration is not None and self._scene.table is not None:
            taught = self._as_taught(self.marked(self._demonstration.path.marks).hand.known)
            if taught is not None and taught.overlaps_table:
                warnings.append("Fully open, the fingers would hit the table. Keep them as they were taught.")
        return warnings

    @property
    def empty(self) -> bool:
        """Whether there is nothing but the arm itself to keep clear of."""
        return not len(self._solids)

    # The same check, for another motion or among other things.

    def marked(self, marks: Marks) -> "CollisionCheck":
        """For a motion on which the hand does what the `marks` say, by that motion's parameter."""
        other = copy(self)
        other.hand = Hand(self.robot.body, marks, self._otherwise)
        return other

    def among(self, obstacles: Sequence[Sphere]) -> "CollisionCheck":
        """With these obstacles in place of its own."""
        other = copy(self)
        other.obstacles = tuple(obstacles)
        other._solids = Solids(self._scene, obstacles)
        return other

    def only(self, obstacles: Sequence[Sphere]) -> "CollisionCheck":
        """Against these obstacles and nothing else, for a motion that has passed the rest already."""
        other = CollisionCheck(self.robot, NO_SCENE, self.margin, None, obstacles, self._otherwise)
        other.hand = self.hand
        other._minds_itself = False
        return other

    # Motions.

    def require(
        self,
        joints: Curve,
        s: Curve,
        count: int,
        leaving: bool = False,
        arriving: bool = False,
        tolerance: float = 0.0,
        since: float = 0.0,
    ) -> None:
        """Raise a CollisionError unless the joints are clear all along. The hand is as this check is `marked`.

        Args:
            joints: The motion.
            s: Its arc length, for the message.
            count: How many samples show its shape.
            leaving: Whether it may begin within the margin, as long as it keeps getting out. A held object may then
                also rest there, as it does where it is grasped.
            arriving: The same for its end.
            tolerance: By how much a gap may fall short [m].
            since: The parameter before which nothing counts, because the arm has passed there.
        """
        samples = self.hand.samples(count, since)
        u, rows = refined(lambda u: arm_frames(self.robot, joints(u)), samples, self.hand.parts, _STEP)
        sweep = Sweep(u, rows, self.hand, self._touches(u, rows), leaving, arriving, tolerance, since)
        self._require(sweep, s, self._minds_itself)

    def require_tool(self, path: Path, leaving: bool = False, arriving: bool = False, since: float = 0.0) -> None:
        """The same for the hand, the tool and the held object against the solids, which needs no joints."""
        if not self.empty:
            check = self.marked(path.marks)
            u, rows = check._tool_rows(path, since)
            sweep = Sweep(u, rows, check.hand, check._touches(u, rows), leaving, arriving, 0.0, since)
            check._require(sweep, path.arc_length, False)

    def depth_below(self, height: float, path: Path) -> tuple[float, float]:
        """How far the hand, the tool or the held object goes below a height, and at which s. (0, 0) if none does."""
        check = self.marked(path.marks)
        parts = [part for part in check.hand.parts if part.joint == len(self.robot.home)]
        tool = self.robot.tool_placement[:3, 3]
        reach = max(np.linalg.norm(part.ball[0] - tool) + part.ball[1] for part in parts)
        if path.control_points[:, 2].min() > height + reach:
            return 0.0, 0.0
        u, rows = check._tool_rows(path)
        depths = [
            (-float(near.gaps.min()), float(path.arc_length(u[near.rows[near.gaps.argmin()]])))
            for part, _, near in rows.near_solids(_among(rows, check.hand.presence(u)), Solids(Scene(height)), 0.0)
            if part.name != HELD or near.gaps.min() < -SINKING
        ]
        return max(depths, default=(0.0, 0.0))

    def probes(self, u: Array, frames: list[Array], reach: float) -> Iterator[Probes]:
        """The points that come within `reach` [m] of a solid, on a motion with these link `frames` at `u`.

        On a stretch of contact, those that are meant to touch are left out.
        """
        motion = Rows(dict(enumerate(frames, 1)))
        touches = self._touches(u, motion)
        for part, number, rows in motion.candidates(self.hand.presence(u), self._solids, reach):
            solid = self._solids[number]
            for touch in () if self._solids.is_obstacle(number) else touches:
                if touch.is_meant_for(part, solid):
                    rows = rows[~touch.within[rows]]
            if self._counts(part, number) and len(rows):
                yield from probes_near(part, solid, frames[part.joint - 1], rows, reach)

    # Postures, of which it is not known where on the motion they are.

    def pairs(self, grip: Grip | None) -> list[Pair]:
        """All pairs of shapes with their least gaps, for one state of the hand. None stands for an unknown one.

        These are the gaps that hold away from a motion's ends and from the places where a held object rests.
        """
        hand = Hand(self.robot.body, NO_MARKS, grip)
        with_solids = [
            Pair(part, self._solids[number], False, self._least_gap(part, number, hand.known))
            for number in range(len(self._solids))
            for part in hand.parts
            if self._counts(part, number)
        ]
        return [*self._own_pairs(hand.parts), *with_solids]

    def room(self, postures: Array, most: float) -> Array:
        """For each posture, the least gap beyond the margins that another posture could change, up to `most`.

        An object counts only if it is held in every state of the hand.
        """
        last = len(self.robot.home)
        # Joints with a range of two turns give each posture many times over.
        turns = np.rint(np.mod(postures, 2 * np.pi) / _SAME_ANGLE)
        _, distinct, copies = np.unique(turns, axis=0, return_index=True, return_inverse=True)
        rows = Rows(arm_frames(self.robot, postures[distinct]))
        links = dict.fromkeys(part for part in self.hand.fixed if part.joint < last)
        found = list(self._near_solids(rows, links, most))
        for pair in self._own_pairs(self.hand.parts if len(self.hand.carries) == len(self.hand.grips) else []):
            by_pose = pair.part.joint == last and pair.other.joint == 0
            if not by_pose and (near := rows.near_link(pair.part, pair.other, pair.least_gap + most)) is not None:
                found.append((pair, near, False))
        room = np.full(rows.count, most)
        for pair, near, _ in found:
            room[near.rows] = np.minimum(room[near.rows], near.gaps - pair.least_gap)
        return room[copies.ravel()]

    def intrusion(self, postures: Array) -> tuple[float, str]:
        """How far any of the postures comes into the room that plans keep free round a solid [m], and what does.

        For each posture the hand is taken to be in that of its states which intrudes least. A held object may be
        resting anywhere. Obstacles come and go, so they do not count. If the motion has contacts, neither does a
        solid that lies ahead of the parts that may touch.
        """
        if self._scene.empty or not len(postures):
            return 0.0, ""
        rows = Rows(arm_frames(self.robot, postures))
        states = self.hand.states
        depths = np.zeros((len(states), rows.count))
        names = np.full(depths.shape, "", dtype=object)
        parts = dict.fromkeys(part for state in (self.hand.fixed, *states) for part in state)
        taught = None if self._demonstration is None else self._demonstration.path
        touch = AnyTouch(self.robot, self.hand.contacts, taught) if self.hand.contacts else None
        for pair, near, _ in self.among(())._near_solids(rows, parts):
            if touch and touch.is_meant_for(pair.part, pair.other, [*parts], rows.frames[pair.part.joint][near.rows]):
                continue
            depth = (-SINKING if pair.part.name == HELD else pair.least_gap) - near.gaps
            for number, state in enumerate(states):
                if pair.part in state or pair.part in self.hand.fixed:
                    deeper = depth > depths[number, near.rows]
                    depths[number, near.rows[deeper]] = depth[deeper]
                    names[number, near.rows[deeper]] = f"{pair.part.name} and {pair.other.name}"
        row = depths.min(axis=0).argmax()
        least = depths[:, row].argmin()
        return float(depths[least, row]), names[least, row]

    def _require(self, sweep: Sweep, s: Curve, itself: bool) -> None:
        rows = sweep.rows
        presence = _among(rows, self.hand.presence(sweep.u, sweep.since))
        hits: list[Hit] = []
        for pair in self._own_pairs(self.hand.parts) if itself else ():
            there = presence.get(pair.part, presence[self.hand.fixed[0]])
            if (near := rows.near_link(pair.part, pair.other, pair.least_gap, there)) is not None:
                hits += sweep.hits(pair, near)
        for pair, near, obstacle in self._near_solids(rows, presence):
            hits += sweep.hits(pair, near, obstacle)
        if hits:
            raise refusal(hits, self.robot, sweep.u, s, rows.frames[len(self.robot.home)])

    def _touches(self, u: Array, rows: Rows) -> list[Touch]:
        return [Touch(self.robot, self.hand, contact, u, rows) for contact in self.hand.contacts]

    def _near_solids(self, rows: Rows, parts: Presence, beyond: float = 0.0) -> Iterator[tuple[Pair, Near, bool]]:
        """Each pair that comes within the margin and so much `beyond`, and whether its solid is an obstacle."""
        for part, number, near in rows.near_solids(parts, self._solids, self.margin + beyond):
            if self._counts(part, number):
                pair = Pair(part, self._solids[number], False, self._least_gap(part, number, self.hand.known))
                yield pair, near, self._solids.is_obstacle(number)

    def _own_pairs(self, parts: Sequence[Part]) -> list[Pair]:
        """The arm against itself, and any held object among the `parts` against the far links."""
        shapes = self.robot.body.shapes
        pairs = [Pair(part, other, True, _SELF_MARGIN) for part, other in shapes.self_pairs]
        return pairs + [Pair(part, link, True, MARGIN) for part in parts if part.name == HELD for link in shapes.far]

    def _counts(self, part: Part, number: int) -> bool:
        """The first link turns on the table that the arm stands on."""
        return part.joint > 1 or self._solids[number].name != TABLE

    def _least_gap(self, part: Part, number: int, known: bool) -> float:
        if part.joint < len(self.robot.home) or part.name == HELD or self._solids.is_obstacle(number):
            return self.margin
        taught = self._as_taught(known)
        return self.margin if taught is None else taught.least_gap(part, number)

    def _as_taught(self, known: bool) -> Taught | None:
        """Fingers whose opening is `known` are compared with the demonstration's, and a block with a block."""
        if (demonstration := self._demonstration) is None:
            return None
        if known not in self._taught:
            body = self.robot.body
            hand = Hand(body, demonstration.path.marks, self._otherwise) if known else Hand(body, NO_MARKS, None)
            self._taught[known] = Taught(self.robot, Solids(self._scene), self.margin, demonstration, hand)
        return self._taught[known]

    def _tool_rows(self, path: Path, since: float = 0.0) -> tuple[Array, Rows]:
        def frames(u: Array) -> Frames:
            return tool_frames(self.robot, path.pose_at(u))

        return refined(frames, self.hand.samples(2 * len(path.control_points), since), self.hand.parts, _STEP)


def _among(rows: Rows, presence: Presence) -> Presence:
    """Those of the parts whose links have frames in the rows."""
    return {part: there for part, there in presence.items() if part.joint in rows.frames}


def sinking_warnings(check: CollisionCheck, scene: Scene, path: Path, demonstration: Demonstration | None) -> list[str]:
    """With no table to check against, the likeliest place for one is the plane that the arm is mounted on."""
    if scene.table is not None:
        return []
    depth, s = check.depth_below(0.0, path)
    if not depth or depth <= (0.0 if demonstration is None else check.depth_below(0.0, demonstration.path)[0]) + _STEP:
        return []
    lower = "" if demonstration is None else ", and lower than anything taught"
    return [
        f"At s = {s:.3f} m the hand goes {depth * 1e3:.0f} mm below the mounting plane{lower}. "
        "If there is a table, it will be hit: give a scene with its height."
    ]
