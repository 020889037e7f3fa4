"""The mass of a held object in the torque limits, on the stretches where it is carried."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import in_part
from gdmp_ros.geometry.marks import Marks
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.timing.legs import edges, split
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import row_rates, verify


def loaded_legs(problem: TimingProblem) -> list[TimingProblem]:
    """The legs between the gripper's events, each with a robot that has what is carried on it.

    Raises:
        InfeasibleError: The joints cannot hold an object somewhere.
    """
    legs = split(problem)
    for number, span in enumerate(pairwise(edges(problem.path))):
        if (held := _carried(problem.path.marks, sum(span) / 2)) is not None:
            legs[number] = leg = replace(legs[number], robot=problem.robot.carrying(held))
            if leg.joints is not None:
                with in_part(leg.path.marks.first_s - problem.path.marks.first_s):
                    leg.require_holdable()
    return legs


def peak_use(problem: TimingProblem, u: Array) -> dict[str, float]:
    """The most that a motion through the parameters `u` uses of each limit, with what it carries."""
    use = {name: float(shares.max()) for name, shares in verify(problem, u).use.items()}
    if problem.joints is None or not problem.limits.lists("joints", "torque"):
        return use
    for first, last in pairwise(edges(problem.path)):
        if (held := _carried(problem.path.marks, (first + last) / 2)) is not None:
            joints = problem.joints(u[(u >= first) & (u <= last)])
            torques = problem.robot.carrying(held).torques(joints, *row_rates(np.diff(joints, axis=0)))
            shares = np.abs(torques).max(axis=0) / problem.limits.bound("joints", "torque", joints.shape[1])
            for number, share in enumerate(shares.tolist(), 1):
                use[f"joint {number} torque"] = max(use[f"joint {number} torque"], share)
    return use


def for_a_rail(problem: TimingProblem) -> TimingProblem:
    """The same problem in one piece, with the torques of its `loaded_legs`."""
    if not any(grip.held for grip in problem.path.marks.grips):
        return problem
    if len(edges(problem.path)) == 2:
        return loaded_legs(problem)[0]
    return _InOnePiece(problem.path, problem.joints, problem.robot, problem.limits)


@dataclass(frozen=True, eq=False)
class _InOnePiece(TimingProblem):
    @cached_property
    def _legs(self) -> list[TimingProblem]:
        return loaded_legs(TimingProblem(self.path, self.joints, self.robot, self.limits))

    def dynamics(self, u: Array, order: int = 0) -> list[Array]:
        """A leg's parameter runs faster than the path's, by one over its span."""
        bounds = edges(self.path)
        numbers = np.searchsorted(bounds[1:-1], u)
        terms = np.zeros((3, len(u), len(self.robot.home)))
        for number, (leg, (first, last)) in enumerate(zip(self._legs, pairwise(bounds), strict=True)):
            rows = numbers == number
            scales = (last - first) ** -(np.array([1.0, 2.0, 0.0]) + order)
            terms[:, rows] = scales[:, None, None] * leg.dynamics((u[rows] - first) / (last - first), order)
        return list(terms)


def _carried(marks: Marks, u: float) -> Held | None:
    """The object that is in the hand at a parameter, if its mass is given."""
    held = marks.grips[int(np.searchsorted(marks.stops, u))].held if marks.grips else None
    return held if held is not None and held.mass else None
