"""Whether a motion keeps the arm clear of a scene and of itself.

A motion becomes rows between which no point of the arm moves over `_STEP`. For each pair of shapes, coal gives the gap
at a row. The gap cannot shrink by more than the pair has moved since, so the next row to look at is the one by which
it has moved that far. Nothing slips between the rows by more than half a step, which the margins include.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.collision.rows import Rows
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import Scene, label
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.body import FINGERS, FINGERTIPS, TOOL, Part, coal, placed
from gdmp_ros.robot.model import Robot

MARGIN = 0.01  # from the scene: twice what an arm that is not calibrated strays at full speed [m]
_SELF_MARGIN = 0.002  # the firmware's padding already allows for tracking [m]
_STEP, _FINE_STEP = 0.002, 0.0005  # the second is for the demonstration, whose least gap must be exact [m]
_COARSE_STEP = 0.01  # for a first look at the demonstration, which takes a fifth of the time [m]
_SAME = 0.0003  # a gap that is smaller by no more than this counts as the same [m]
# How deep a demonstration may seem to be in a solid that it touched: the fit's tolerance, and as much again for
# measuring the solid [m].
_TOUCH = 0.004
# And how deep a shape may be where the real part is clear, for being larger: padding, corners, and open fingers [m].
_OVERSTATED = 0.04
_LEAVING = 0.1  # an arm that starts within the margin must gain this much gap for each metre that it moves
TABLE = "the table"

Curve = Callable[[Array], Array]  # from a parameter, 0 to 1


class CollisionError(InfeasibleError):
    """`by_pose` tells that the tool's pose alone decides it, so that no other posture can help."""

    def __init__(self, finding: str, remedy: str, s: float, by_pose: bool) -> None:
        super().__init__(f"{finding} {remedy}", "collision", s)
        self.finding, self.by_pose = finding, by_pose


class Demonstration(NamedTuple):
    """The path along which a person took the tool. If it has no `orientation`, that of the path is only assumed."""

    path: Path
    has_orientation: bool = True

    @classmethod
    def of(cls, skill: Skill) -> "Demonstration":
        return cls(skill.path, skill.has_orientation)


class _Pair(NamedTuple):
    part: Part
    other: Part  # a solid, or a part nearer the base
    own: bool
    least_gap: float


class _Hit(NamedTuple):
    pair: _Pair
    first_row: int
    worst_row: int
    gap: float
    least_gap: float


class CollisionCheck:
    """The arm keeps `margin` from the scene. The hand and the tool may come as close as in the `demonstration`.

    `warnings` say what that leaves unchecked.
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
        self._robot, self._last = robot, len(robot.home)
        self.margin = margin
        self._has_orientation = demonstration is None or demonstration.has_orientation
        shapes = robot.body.shapes
        self._parts = shapes.moving
        self._pairs = [_Pair(part, other, True, _SELF_MARGIN) for part, other in shapes.self_pairs]
        self.warnings = [f"{shapes.lacking}, so only the tool point is checked for collisions."] * bool(shapes.lacking)
        solids = _solids(scene)
        taught = self._taught_rows(demonstration.path, solids) if demonstration and solids else None
        for solid in solids:
            # The first link turns on the table that the arm stands on.
            parts = [part for part in shapes.moving if part.joint > 1 or solid.name != TABLE]
            pairs = [_Pair(part, solid, False, margin) for part in parts]
            self._pairs += pairs if taught is None else self._as_taught(pairs, taught)

    def require(
        self,
        joints: Curve,
        s: Curve,
        count: int,
        leaving: bool = False,
        arriving: bool = False,
        tolerance: float = 0.0,
    ) -> None:
        """Raise a CollisionError unless the joints are clear all along. `count` samples show their shape.

        A motion that is `leaving` or `arriving` may be within the margin at that end, as long as it keeps getting out.
        """
        u, rows = self._refined(lambda u: dict(enumerate(self._robot.link_frames(joints(u)), 1)), count, _STEP)
        self._refuse(list(self._hits(self._pairs, rows, leaving, arriving, tolerance)), u, s)

    def require_tool(self, path: Path, leaving: bool = False, arriving: bool = False) -> None:
        """The same for the hand and the tool against the scene, which needs no joints."""
        if pairs := [pair for pair in self._pairs if self._by_pose(pair) and not pair.own]:
            u, rows = self._tool_rows(path, _STEP)
            self._refuse(list(self._hits(pairs, rows, leaving, arriving)), u, path.arc_length)

    def room(self, postures: Array, most: float) -> Array:
        """For each posture, the least gap beyond the margins that another posture could change, up to `most`."""
        rows, room = Rows(dict(enumerate(self._robot.link_frames(postures), 1))), np.full(len(postures), most)
        for pair in self._pairs:
            if not self._by_pose(pair):
                for row, apart in rows.gaps_below(pair.part, pair.other, pair.least_gap + most).items():
                    room[row] = min(room[row], apart - pair.least_gap)
        return room

    def solid_pairs(self) -> list[tuple[Part, Part]]:
        """Each part of the arm with each solid that it must not touch."""
        return [(pair.part, pair.other) for pair in self._pairs if not pair.own]

    def intrusion(self, postures: Array) -> tuple[float, str]:
        """How far any of the postures comes into the room that plans keep free round a solid [m], and what does."""
        if not (pairs := [pair for pair in self._pairs if not pair.own]):
            return 0.0, ""
        rows = Rows(dict(enumerate(self._robot.link_frames(postures), 1)))
        depths = [
            (pair.least_gap - apart, f"{pair.part.name} and {pair.other.name}")
            for pair in pairs
            for apart in rows.gaps_below(pair.part, pair.other, pair.least_gap).values()
        ]
        return max(depths, default=(0.0, ""))

    def depth_below(self, height: float, path: Path) -> tuple[float, float]:
        """How far the hand or the tool goes below a height, and at which s. (0, 0) if neither does."""
        (plane,), parts = _solids(Scene(height)), [part for part in self._parts if part.joint == self._last]
        tool = self._robot.tool_placement[:3, 3]
        reach = max(np.linalg.norm(part.ball[0] - tool) + part.ball[1] for part in parts)
        if path.control_points[:, 2].min() > height + reach:
            return 0.0, 0.0
        u, rows = self._tool_rows(path, _STEP)
        gaps = [item for part in parts for item in rows.gaps_below(part, plane, 0.0).items()]
        row, least = min(gaps, key=lambda item: item[1], default=(0, 0.0))
        return -least, float(path.arc_length(u[row]))

    def _by_pose(self, pair: _Pair) -> bool:
        return pair.part.joint == self._last and pair.other.joint == 0

    def _taught_rows(self, path: Path, solids: Sequence[Part]) -> Rows | None:
        """The demonstration's rows, or None if a quick look shows that it kept the margin from every solid."""
        _, coarse = self._tool_rows(path, _COARSE_STEP, len(path.control_points))
        hand = [part for part in self._parts if part.joint == self._last]
        if any(coarse.gaps_below(part, solid, self.margin + _COARSE_STEP) for solid in solids for part in hand):
            return self._tool_rows(path, _FINE_STEP)[1]
        return None

    def _as_taught(self, pairs: list[_Pair], taught: Rows) -> list[_Pair]:
        """One solid's pairs, with the gaps that the demonstration left.

        One that goes deeper into the solid than it could have was made without it, and proves nothing.
        """
        closest = {
            pair: min(taught.gaps_below(pair.part, pair.other, pair.least_gap).values(), default=np.inf)
            for pair in pairs
            if self._by_pose(pair)
        }
        if not self._has_orientation:
            closest = _shown_by_positions(closest)
        if any(apart < -self._deepest(pair) for pair, apart in closest.items()):
            return pairs
        if any(pair.part.name == FINGERS and apart < -_TOUCH for pair, apart in closest.items()):
            self.warnings.append("Fully open, the fingers would hit the table. Keep them as they were taught.")
        taught_gaps = {pair: max(apart - _SAME, -self._deepest(pair)) for pair, apart in closest.items()}
        return [pair._replace(least_gap=min(pair.least_gap, taught_gaps.get(pair, np.inf))) for pair in pairs]

    def _deepest(self, pair: _Pair) -> float:
        """The fingers and the tool may touch. The table was there for certain, so the other shapes may overlap it."""
        if pair.other.name == TABLE and pair.part.name not in (FINGERTIPS, TOOL):
            return _OVERSTATED
        # Another arm's last link is its tool.
        return _TOUCH if pair.part.name in (FINGERTIPS, FINGERS, TOOL) or self._robot.rated is None else 0.0

    def _tool_rows(self, path: Path, step: float, count: int = 0) -> tuple[Array, Rows]:
        to_link = np.linalg.inv(self._robot.tool_placement)

        def frames(u: Array) -> dict[int, Array]:
            pose, tool = path.pose_at(u), np.tile(np.eye(4), (len(u), 1, 1))
            tool[:, :3, :3], tool[:, :3, 3] = Rotation.from_quat(pose[:, 3:]).as_matrix(), pose[:, :3]
            return {self._last: tool @ to_link}

        return self._refined(frames, count or 2 * len(path.control_points), step)

    def _refined(self, frames: Callable[[Array], dict[int, Array]], count: int, step: float) -> tuple[Array, Rows]:
        """Parameters so close that no part moves over `step` between them, and the rows at those."""
        u = np.linspace(0, 1, max(count, 2))
        while True:
            links = frames(u)
            rows = Rows(links)
            moves = np.max([rows.steps(part) for part in self._parts if part.joint in links], axis=0) / step
            if not moves.max() > 1:
                return u, rows
            pieces = np.where(moves > 1, np.ceil(1.25 * moves), 1)  # a quarter more, so that one round mostly does
            u = np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), u)

    def _hits(
        self, pairs: Sequence[_Pair], rows: Rows, leaving: bool, arriving: bool, tolerance: float = 0.0
    ) -> Iterator[_Hit]:
        for pair in pairs:
            if not (found := rows.gaps_below(pair.part, pair.other, pair.least_gap - tolerance)):
                continue
            near = np.array(list(found))
            gaps = np.array(list(found.values()))
            travel = rows.travel(pair.part, pair.other.joint)
            least = np.full(len(near), pair.least_gap)
            for excused, end in ((leaving, 0), (arriving, rows.count - 1)):
                if excused and found.get(end, -np.inf) >= -_OVERSTATED:
                    least = np.minimum(least, found[end] - _SAME + _LEAVING * np.abs(travel[near] - travel[end]))
            if (short := gaps < least).any():
                worst = int(np.where(short, gaps, np.inf).argmin())
                yield _Hit(pair, int(near[short][0]), int(near[worst]), float(gaps[worst]), float(least[worst]))

    def _refuse(self, hits: list[_Hit], u: Array, s: Curve) -> None:
        """Name the deepest, but first of those that no posture avoids."""
        if not hits:
            return
        hit = min(hits, key=lambda hit: (not self._by_pose(hit.pair), round(hit.gap, 4)))
        (part, other, own, _), (first, worst) = hit.pair, s(u[[hit.first_row, hit.worst_row]])
        how = f"go {-hit.gap * 1e3:.0f} mm into {other.name}"
        if hit.gap > -0.0005:
            how = f"come within {max(hit.gap, 0) * 1e3:.0f} mm of {other.name}"
        needed = f", where {hit.least_gap * 1e3:.0f} mm must stay free" if hit.least_gap >= 0.0005 else ""
        if hit.gap > 0 and hit.least_gap - hit.gap < 0.001:  # whole millimetres would not show what is lacking
            needed += f" ({(hit.least_gap - hit.gap) * 1e3:.1f} mm are lacking)"
        remedy = "Move the start, the goal or a via-point, or check the scene."
        if own:
            needed = ", by the padded shapes with which the robot guards itself" if self._robot.rated else ""
            remedy = "Move the start or the goal away from the arm."
            if part.joint == self._last and other.joint <= 1:
                remedy = (
                    "The tool is at the robot's base. If it was not taught there, its recording is in another frame."
                )
        text = f"At s = {worst:.3f} m {part.name} would {how}{needed}. It is too close from s = {first:.3f} m on."
        raise CollisionError(text, remedy, float(first), self._by_pose(hit.pair))


def _shown_by_positions(closest: dict[_Pair, float]) -> dict[_Pair, float]:
    """Of the least gaps to one solid, those that hold whatever the tool's orientation was.

    Positions show where the tips were. The fingers end level with them, so they may come as near, but no nearer.
    """
    at_the_point = {pair: gap for pair, gap in closest.items() if pair.part.name in (FINGERTIPS, TOOL)}
    tips_gap = min(at_the_point.values(), default=np.inf)
    return at_the_point | {pair: max(gap, tips_gap) for pair, gap in closest.items() if pair.part.name == FINGERS}


def _solids(scene: Scene) -> list[Part]:
    solids = []
    if scene.table is not None:
        solids.append(Part(TABLE, 0, np.eye(4), coal.Halfspace(np.array([0.0, 0.0, 1.0]), float(scene.table))))
    for number, box in enumerate(scene.boxes, 1):
        shape = coal.Box(*map(float, box.size))
        solids.append(Part(label("box", number, box.name), 0, placed(box.center, box.rotation), shape))
    for number, sphere in enumerate(scene.spheres, 1):
        shape = coal.Sphere(float(sphere.radius))
        solids.append(Part(label("sphere", number, sphere.name), 0, placed(sphere.center), shape))
    return solids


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
