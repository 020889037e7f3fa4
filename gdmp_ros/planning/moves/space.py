"""Where one free move may go: the joints' range, and the gaps that it must keep and would like to keep."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, Pair
from gdmp_ros.collision.solids import TABLE
from gdmp_ros.planning.moves.gaps import Gaps
from gdmp_ros.robot import ik
from gdmp_ros.robot.body import TOOL, Part, coal
from gdmp_ros.robot.model import Robot

ROOM = 0.05  # beyond the margin. With 0.02 m moves take 12 % longer, for a stall's sake, and more gains nothing [m]
_OWN_ROOM = 0.01  # between parts of the arm, whose shapes are padded by 30 mm each [m]
_RESERVE = 0.003  # beyond the margin, for what lies between the postures that are looked at [m]
# The gap that is gained for each metre from an end. The check demands 0.1 of an arm that is within the margin, and
# about 0.25 of an object that is being set down.
_NEEDED_GAIN = 0.3
MOST_DIP = 0.03  # with no table in the scene, how far the tool may sink below the lower end [m]
_FLOOR = "the floor"
_SLACK = 0.0005  # by which a gap may fall short of that at an end, as along a level line [m]
# Near an end that is within a margin, a search takes the gaps of that end for enough. A joint moves the hand by about
# 0.5 m/rad, so at the check's least gain the arm is out of the margin within this angle for each metre of it.
_LENIENT_ANGLE = 20.0  # [rad/m]
_TEST_STEP = 0.04  # between the postures that are tested on a line. The hand is thicker than it moves in that [rad]


def pairs_of(check: CollisionCheck) -> list[Pair]:
    """The hand does not change during a free move, so its first state is its only one."""
    return check.pairs(check.hand.grips[0])


class Space:
    """For one move, with the hand as the check has it.

    Attributes:
        ends: The first posture, and then each goal.
        lower: The least angle of each joint. It keeps clear of the stop, unless an end is nearer to that.
        upper: The greatest.
        floor: The height below which the tool may not go, if the scene has no table to say so [m].
        holding: Whether the hand holds an object, which should then not be tipped.
        tests: How many postures `is_clear` has tested.
    """

    def __init__(self, robot: Robot, check: CollisionCheck, ends: Array) -> None:
        self.robot = robot
        lower, upper = robot.span(ends)
        self.lower = np.minimum(lower + ik.CLEARANCE, ends.min(axis=0))
        self.upper = np.maximum(upper - ik.CLEARANCE, ends.max(axis=0))
        self.holding = any(grip is not None and grip.grasp for grip in check.hand.grips)
        self.tests = 0
        self.ends = ends
        self._lenient_tests: dict[int, Callable[[Array], bool]] = {}
        self._lenient_angle = _LENIENT_ANGLE * (check.margin + _RESERVE)

        pairs = pairs_of(check)
        self.floor = -np.inf
        if not any(pair.other.name == TABLE for pair in pairs):
            self.floor = float(robot.poses(ends)[:, 2].min()) - MOST_DIP
            pairs += _floor_pairs(robot, check.hand.parts, self.floor)
        self.gaps = Gaps(robot, pairs)
        self._room = np.where(self.gaps.own, _OWN_ROOM, [_RESERVE if p.other.name == _FLOOR else ROOM for p in pairs])

    def targets(self, postures: Array, wanted_gain: float) -> tuple[Array, Array]:
        """The gaps that a way through `postures` needs, and those that it would like, by posture and by pair [m].

        Both begin with the gaps at the ends. The second grow by `wanted_gain` for each metre that a part moves.
        """
        at_first, at_last = self.gaps.at(postures[[0, -1]], ROOM)
        travel = self.gaps.travel(postures)
        needed, wanted = (
            np.minimum(
                self.gaps.least + room, np.minimum(at_first + gain * travel, at_last + gain * (travel[-1] - travel))
            )
            for room, gain in ((_RESERVE, _NEEDED_GAIN), (self._room, wanted_gain))
        )
        return needed, wanted

    def is_clear(self, q: Array) -> bool:
        """Whether a search may pass through a posture. This is quick, and leaves the last word to the check."""
        self.tests += 1
        if self._strict(q):
            return True
        near = np.flatnonzero(np.abs(self.ends - q).max(axis=1) < self._lenient_angle)
        return any(self._lenient(int(end))(q) for end in near)

    def is_clear_between(self, first: Array, last: Array) -> bool:
        """The same for the line in joint space, without its first posture. Far postures are tested before near ones."""
        change = last - first
        count = int(np.sqrt(change.dot(change)) / _TEST_STEP) + 1
        return all(self.is_clear(first + change * (step / count)) for step in _far_first(count))

    @cached_property
    def _strict(self) -> Callable[[Array], bool]:
        return self.gaps.test(self.gaps.least + _RESERVE)

    def _lenient(self, end: int) -> Callable[[Array], bool]:
        if end not in self._lenient_tests:
            gaps = self.gaps.at(self.ends[[end]], _RESERVE + _SLACK)[0]
            cramped = (gaps < self.gaps.least + _RESERVE + _SLACK).any()
            slack = np.where(gaps < self.gaps.least, np.maximum(gaps / 2, _SLACK), _SLACK)  # a slot's play is for using
            self._lenient_tests[end] = self.gaps.test(gaps - slack) if cramped else lambda q: False
        return self._lenient_tests[end]


def _far_first(count: int) -> list[int]:
    """The numbers from 1 to `count`: the last, and then by halving, so that a collision is soon met."""
    return [count, *sorted(range(1, count), key=lambda step: -(step & -step))]


def _floor_pairs(robot: Robot, parts: list[Part], height: float) -> list[Pair]:
    """The tool point stays above `height`. The `parts` stay above that, or above the plane that the arm stands on."""

    def plane(z: float) -> Part:
        return Part(_FLOOR, 0, np.eye(4), coal.Halfspace(np.array([0.0, 0.0, 1.0]), z))

    point = Part(TOOL, len(robot.home), robot.tool_placement, coal.Sphere(_SLACK))
    lowest = plane(min(height, 0.0))
    return [
        Pair(point, plane(height), False, 0.0),
        *(Pair(part, lowest, False, 0.0) for part in parts if part.joint > 1),
    ]
