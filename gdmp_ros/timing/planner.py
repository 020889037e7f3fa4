"""Plan a path: choose a timing, and verify it at every millisecond."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, InfeasibleError, require_range
from gdmp_ros.geometry.path import Path
from gdmp_ros.robot import ik
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.laws import Timing, demonstrated, s_curve
from gdmp_ros.timing.optimal import minimum_time
from gdmp_ros.timing.paper import paper_timing
from gdmp_ros.timing.problem import Demands, TimingProblem
from gdmp_ros.timing.trajectory import DT, MAX_DURATION, Peak, Trajectory, ticks, verify

TIMINGS = ("optimal", "original")
SOLVERS = ("banded", "paper")
_ROUNDING = 1 + 1e-6
_REFINE_ABOVE = 1.006  # a solve that needs this much stretching is repeated on a better grid


class TooFastError(InfeasibleError):
    """In the duration that was asked for, a timing has this `peak`. It needs the `shortest` one [s]."""

    def __init__(self, duration: float, timing: str, peak: Peak, shortest: float) -> None:
        super().__init__(
            f"In {duration:.3f} s the {timing} timing needs {peak.ratio:.3g} times the {peak.limit} limit at "
            f"s = {peak.s:.3f} m. The shortest possible duration is {shortest:.3f} s; ask for at least that.",
            peak.limit,
            peak.s,
        )
        self.peak, self.shortest = peak, shortest


def limits_of(robot: Robot, limits: Limits | None) -> Limits:
    """Those that are given, or else the rated ones."""
    limits = limits or robot.rated
    if limits is None:
        raise GdmpError(f"{robot.name} has no built-in limits; give a limits file.")
    return limits


def make_problem(path: Path, robot: Robot, limits: Limits | None) -> TimingProblem:
    """Solve the inverse kinematics. `limits` default to the rated ones."""
    limits = limits_of(robot, limits)
    try:
        return TimingProblem(path, ik.follow(robot, path), robot, limits)
    except InfeasibleError:
        if limits.lists("joints"):
            raise
        return TimingProblem(path, None, robot, limits)


def solve_timing(
    problem: TimingProblem,
    taught: Array | None = None,
    *,
    timing: str = "optimal",
    duration: float | None = None,
    reverse: bool = False,
    solver: str = "banded",
    demands: Demands | None = None,
) -> Trajectory:
    """A verified trajectory, or an InfeasibleError. `taught` is the skill's timing table.

    `demands` bind only the optimal timing of the banded solver.
    """
    if timing not in TIMINGS:
        raise GdmpError(f"Unknown timing {timing!r}; use {' or '.join(TIMINGS)}.")
    if solver not in SOLVERS:
        raise GdmpError(f"Unknown solver {solver!r}; use {' or '.join(SOLVERS)}.")
    if duration is not None:
        require_range("The duration", duration, DT, MAX_DURATION, "s")
    if timing == "original":
        if taught is None:
            raise GdmpError("The skill has no demonstrated timing, as its recording had no time. Fit it with --rate.")
        law = demonstrated(taught)
        duration = duration or law.duration
    else:
        law, quickest = _optimal(problem, solver, reverse, demands)
        if duration is None:
            return quickest
    trajectory = _sample(problem, law, duration, reverse)
    peak = trajectory.peak
    if peak.stretch <= _ROUNDING:
        return trajectory
    quickest = shortest(problem, law, trajectory, reverse) if timing == "original" else quickest
    raise TooFastError(duration, timing, peak, quickest.duration)


def _optimal(problem: TimingProblem, solver: str, reverse: bool, demands: Demands | None) -> tuple[Timing, Trajectory]:
    phase_only = list(problem.limits.as_dict()) == ["phase"] and demands is None
    if solver == "paper":
        law = paper_timing(problem)
    elif phase_only:
        law = s_curve(problem.path, *(float(problem.limits.bound("phase", name)[0]) for name in ORDERS))
    else:
        law = minimum_time(problem, demands=demands)
    trajectory = _sample(problem, law, law.duration, reverse)
    for refinement in (1, 2, 4) if solver == "banded" and not phase_only else ():
        if trajectory.peak.stretch < _REFINE_ABOVE:
            break
        finer = minimum_time(problem, law, refinement, demands)
        trial = _sample(problem, finer, finer.duration, reverse)
        if trial.duration * trial.peak.stretch < trajectory.duration * trajectory.peak.stretch:
            law, trajectory = finer, trial
    return law, shortest(problem, law, trajectory, reverse)


def _sample(problem: TimingProblem, law: Timing, duration: float, reverse: bool) -> Trajectory:
    """The law stretched to the next whole number of ticks.

    Every limit is symmetric in time, so a law run backwards is as fast and as feasible.
    """
    u = law.parameter(np.linspace(0, law.duration, ticks(duration) + 1))
    u[[0, -1]] = 0, 1
    return verify(problem, u[::-1] if reverse else u)


def shortest(
    problem: TimingProblem, law: Timing, trajectory: Trajectory | None = None, reverse: bool = False
) -> Trajectory:
    """Stretch a law uniformly until it passes, beginning with its `trajectory` if that is at hand."""
    trajectory = trajectory or _sample(problem, law, law.duration, reverse)
    for attempt in range(40):
        if trajectory.peak.stretch <= _ROUNDING:
            return trajectory
        longer = trajectory.duration * trajectory.peak.stretch * (1 + 1e-4 * attempt**2)
        trajectory = _sample(problem, law, max(longer, trajectory.duration + DT), reverse)
    peak = trajectory.peak
    raise InfeasibleError(
        f"No timing keeps the {peak.limit} limit at s = {peak.s:.3f} m. Fit with a wider tolerance, or raise it.",
        peak.limit,
        peak.s,
    )
