"""How close to each solid the hand may come, given how close it came in the demonstration."""

from typing import NamedTuple

import numpy as np

from gdmp_ros.collision.hand import Hand
from gdmp_ros.collision.rows import refined, tool_frames
from gdmp_ros.collision.solids import TABLE, Solids
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.body import FINGERS, FINGERTIPS, HELD, TOOL, Part
from gdmp_ros.robot.model import Robot

SAME = 0.0003  # a gap that is smaller by no more than this counts as the same [m]
# How deep a demonstration may seem to be in a solid that it touched: the fit's tolerance, and as much again for
# measuring the solid [m].
_TOUCH = 0.004
# And how deep a shape may be where the real part is clear, for being larger: padding, corners, and open fingers [m].
OVERSTATED = 0.04
_FINE_STEP = 0.0005  # the least gap must be exact [m]
_COARSE_STEP = 0.01  # for a first look, which takes a fifth of the time [m]
# A skill with gripper events is moved to where a camera sees the object, and that is a few millimetres off. Its hand
# may come this much closer than it was taught, but for the air that a calibrated arm's error at an event needs [m].
_LEEWAY = 0.005
_LEAST_AIR = 0.002

_Kind = Part | str  # the fingers count as one kind of part, whatever their opening


class Demonstration(NamedTuple):
    """The path along which a person took the tool. If it has no `orientation`, that of the path is only assumed."""

    path: Path
    has_orientation: bool = True

    @classmethod
    def of(cls, skill: Skill) -> "Demonstration":
        return cls(skill.path, skill.has_orientation)


class Taught:
    """What a demonstration excuses, if its hand was as `hand` says.

    Attributes:
        overlaps_table: Whether it excuses fingers of unknown opening that would be in the table if they were open.
    """

    def __init__(self, robot: Robot, solids: Solids, margin: float, demonstration: Demonstration, hand: Hand) -> None:
        self.overlaps_table = False
        self._robot = robot
        self._margin = margin
        self._leeway = _LEEWAY if demonstration.path.marks.stops else 0.0
        self._least: dict[tuple[_Kind, int], float] = {}
        for number, closest in self._closest(solids, demonstration.path, hand).items():
            self._excuse(solids[number], number, closest if demonstration.has_orientation else _by_positions(closest))

    def least_gap(self, part: Part, number: int) -> float:
        """The gap that a part must keep from the solid of that number [m]."""
        return self._least.get((_kind(part), number), self._margin)

    def _closest(self, solids: Solids, path: Path, hand: Hand) -> dict[int, dict[Part, float]]:
        """For each solid that the hand came near, the least gap of each part that did."""
        robot = self._robot
        parts = [part for part in hand.parts if part.joint == len(robot.home) and part.name != HELD]
        closest: dict[int, dict[Part, float]] = {}
        for step, count, slack in ((_COARSE_STEP, 1, _COARSE_STEP), (_FINE_STEP, 2, 0.0)):
            samples = hand.samples(count * len(path.control_points))
            u, rows = refined(lambda u: tool_frames(robot, path.pose_at(u)), samples, parts, step)
            presence = {part: there for part, there in hand.presence(u).items() if part in parts}
            found = rows.near_solids(presence, solids, self._margin + self._leeway + slack)
            if slack and next(found, None) is None:
                break
            for part, number, near in () if slack else found:
                closest.setdefault(number, {})[part] = float(near.gaps.min())
        return closest

    def _excuse(self, solid: Part, number: int, closest: dict[Part, float]) -> None:
        """A demonstration that goes deeper into a solid than it could have was made without it, and proves nothing."""
        if any(apart < -self._deepest(part, solid) for part, apart in closest.items()):
            return
        for part, apart in closest.items():
            self.overlaps_table |= part in self._robot.body.shapes.block and part.name == FINGERS and apart < -_TOUCH
            least = max(apart - SAME, -self._deepest(part, solid))
            if self._leeway:
                least = min(least, max(apart - self._leeway, _LEAST_AIR))
            self._least[_kind(part), number] = min(least, self.least_gap(part, number))

    def _deepest(self, part: Part, solid: Part) -> float:
        """The fingers and the tool may touch. The table was there for certain, so padded shapes may overlap it."""
        if self._robot.rated is None:  # another arm's last link is its tool, and a URDF gives that its true shape
            return _TOUCH
        if solid.name == TABLE and part.name not in (FINGERTIPS, TOOL):
            return OVERSTATED
        return _TOUCH if part.name in (FINGERTIPS, FINGERS, TOOL) else 0.0


def _kind(part: Part) -> _Kind:
    return part.name if part.name in (FINGERS, FINGERTIPS) else part


def _by_positions(closest: dict[Part, float]) -> dict[Part, float]:
    """Of the least gaps to one solid, those that hold whatever the tool's orientation was.

    Positions show where the tips were. The fingers end level with them, so they may come as near, but no nearer.
    """
    at_the_point = {part: gap for part, gap in closest.items() if part.name in (FINGERTIPS, TOOL)}
    tips_gap = min(at_the_point.values(), default=np.inf)
    return at_the_point | {part: max(gap, tips_gap) for part, gap in closest.items() if part.name == FINGERS}
