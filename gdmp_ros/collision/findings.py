"""What a check finds, and how it tells the user."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.robot.body import HELD, Part
from gdmp_ros.robot.model import Robot

_BASE_REACH = 0.3  # a tool that hits an arm's base is within a base and a hand of its first joint [m]


class CollisionError(InfeasibleError):
    """`by_pose` tells that the tool's pose alone decides it, so that no other posture can help."""

    def __init__(self, finding: str, remedy: str, s: float, by_pose: bool, limit: str = "collision") -> None:
        super().__init__(f"{finding} {remedy}", limit, s)
        self.finding = finding
        self.by_pose = by_pose


class Pair(NamedTuple):
    """Two shapes that must keep a `least_gap` [m]. `other` is a solid or, if it is `own`, a part nearer the base."""

    part: Part
    other: Part
    own: bool
    least_gap: float


class Hit(NamedTuple):
    """A pair that is too close, from `first_row` on. Its `gap` and its least gap are those at the `worst_row`."""

    pair: Pair
    first_row: int
    worst_row: int
    gap: float
    obstacle: bool


def _at_the_base(robot: Robot, wrist: Array) -> bool:
    """Whether a link that stands still, and that the tool hits, is the base. A URDF may have walls among those."""
    tool = (wrist @ robot.tool_placement)[:3, 3]
    return robot.rated is not None or bool(
        np.linalg.norm(tool - robot.model.jointPlacements[1].translation) < _BASE_REACH
    )


def refusal(hits: list[Hit], robot: Robot, u: Array, s: Callable[[Array], Array], wrist: Array) -> CollisionError:
    """It names the deepest of the hits, but first of those that no posture avoids.

    `u` are the rows' parameters, and `wrist` the frames of the last link at those.
    """

    def by_pose(hit: Hit) -> bool:
        return hit.pair.part.joint == len(robot.home) and hit.pair.other.joint == 0

    hit = min(hits, key=lambda hit: (not by_pose(hit), round(hit.gap, 4)))
    part, other, own, least_gap = hit.pair
    first, worst = s(u[[hit.first_row, hit.worst_row]])
    how = f"go {-hit.gap * 1e3:.0f} mm into {other.name}"
    if hit.gap > -0.0005:
        how = f"come within {max(hit.gap, 0) * 1e3:.0f} mm of {other.name}"
    needed = f", where {least_gap * 1e3:.0f} mm must stay free" if least_gap >= 0.0005 else ""
    if hit.gap > 0 and least_gap - hit.gap < 0.001:  # whole millimetres would not show what is lacking
        needed += f" ({(least_gap - hit.gap) * 1e3:.1f} mm are lacking)"
    remedy = "Move the start, the goal or a via-point, or check the scene."
    if hit.obstacle:
        text = f"The way is blocked at s = {first:.3f} m: {part.name} would {how}{needed}."
        return CollisionError(text, "Move the obstacle, or the goal.", float(first), by_pose(hit), "obstacle")
    if part.name == HELD:
        remedy = "Move the start, the goal or a via-point, or check the scene and the object's size and center."
    elif own:
        needed = ", by the padded shapes with which the robot guards itself" if robot.rated else ""
        remedy = f"Move the start or the goal away from {'the arm' if robot.rated or other.joint else 'that link'}."
        if part.joint == len(robot.home) and other.joint <= 1 and _at_the_base(robot, wrist[hit.worst_row]):
            remedy = (
                "The tool is at the robot's base. If it was not taught there, its recording is in another frame. "
                "Record it in the base frame."
            )
    text = f"At s = {worst:.3f} m {part.name} would {how}{needed}. It is too close from s = {first:.3f} m on."
    return CollisionError(text, remedy, float(first), by_pose(hit))
