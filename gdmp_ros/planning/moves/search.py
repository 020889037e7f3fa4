"""Search for a way round the solids with OMPL's RRT-Connect. OMPL is optional, and only this module imports it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.planning.moves.space import Space

_RANGE = 0.3  # the longest branch that a tree grows at once. With twice that, few fit between posts and a shelf [rad]
_SAME = 1e-12  # [rad]


def is_installed() -> bool:
    return find_spec("ompl") is not None


def searched(space: Space, outs: Sequence[Array], ins: Sequence[Array], seed: int, most_tests: int) -> Array | None:
    """The corners of a clear polygon in joint space, or None if none is found.

    Args:
        space: Where the move may go.
        outs: Clear polygons that begin at the first posture. The search goes on from the end of any of them.
        ins: The same from the goals.
        seed: A positive number. The same seed gives the same polygon.
        most_tests: The search gives up after testing this many postures.
    """
    with _quiet_ompl(seed):
        middle = _connected(space, [way[-1] for way in outs], [way[-1] for way in ins], space.tests + most_tests)
    if middle is None:
        return None
    out = next(way for way in outs if np.abs(way[-1] - middle[0]).max() < _SAME)
    into = next(way for way in ins if np.abs(way[-1] - middle[-1]).max() < _SAME)
    return np.vstack([out[:-1], _pruned(space, middle), into[-2::-1]])


@contextmanager
def _quiet_ompl(seed: int) -> Iterator[None]:
    """OMPL has one level of logging and one source of seeds for the whole process."""
    from ompl import util

    level = util.getLogLevel()
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(seed)
    try:
        yield
    finally:
        util.setLogLevel(level)


def _connected(space: Space, starts: list[Array], goals: list[Array], last_test: int) -> Array | None:
    """Every test calls back into Python, which lets the other threads have their turn at the interpreter."""
    from ompl import base, geometric

    count = len(space.lower)

    class Lines(base.MotionValidator):
        def checkMotion(self, first: Any, last: Any) -> bool:
            return space.is_clear_between(np.array(first[0:count]), np.array(last[0:count]))

    bounds = base.RealVectorBounds(count)
    bounds.low = space.lower.tolist()
    bounds.high = space.upper.tolist()
    joint_space = base.RealVectorStateSpace(count)
    joint_space.setBounds(bounds)
    information = base.SpaceInformation(joint_space)
    information.setStateValidityChecker(lambda state: space.is_clear(np.array(state[0:count])))
    lines = Lines(information)
    information.setMotionValidator(lines)
    information.setup()

    problem = base.ProblemDefinition(information)
    goal = base.GoalStates(information)
    state = information.allocState()
    for postures, add in ((starts, problem.addStartState), (goals, goal.addState)):
        for q in postures:
            state[0:count] = q.tolist()
            add(state)
    problem.setGoal(goal)

    planner = geometric.RRTConnect(information)
    planner.setRange(_RANGE)
    planner.setProblemDefinition(problem)
    planner.setup()
    planner.solve(base.PlannerTerminationCondition(lambda: space.tests >= last_test))
    if not problem.hasExactSolution():
        return None
    return np.array([corner[0:count] for corner in problem.getSolutionPath().getStates()])


def _pruned(space: Space, corners: Array) -> Array:
    """From each corner that is kept, on to the last that a clear line reaches."""
    kept = [0]
    while (here := kept[-1]) < len(corners) - 1:
        later = range(len(corners) - 1, here + 1, -1)
        kept.append(next((n for n in later if space.is_clear_between(corners[here], corners[n])), here + 1))
    return corners[kept]
