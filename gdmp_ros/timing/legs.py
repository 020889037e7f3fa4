"""A path with gripper events, or with stretches of contact, is timed in legs, each from rest to rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.errors import require_range
from gdmp_ros.geometry.path import DEGREE, Path
from gdmp_ros.timing.planner import TooFastError, solve_timing
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import DT, MAX_DURATION, Trajectory, ticks

_LEAST_REST = 0.05  # at an event whose widths say nothing of the gripper's time [s]
_PAUSE = 0.25  # of a taught pause stays with the leg on each side, for its smoothing to ease out of [s]
_OFF = 4  # rows at rest before the opening changes, so that no difference up to the jerk sees motion there


def edges(path: Path) -> list[float]:
    """The parameters at which the legs begin and end."""
    contacts = (u for contact in path.marks.contacts for u in (contact.first, contact.last))
    return sorted({0.0, *path.marks.stops, *contacts, 1.0})


def split(problem: TimingProblem) -> list[TimingProblem]:
    if len(bounds := edges(problem.path)) == 2:
        return [problem]
    legs = []
    for first, last in pairwise(bounds):
        joints = problem.joints
        if joints is not None:
            u = np.linspace(0, 1, max(round((last - first) * len(joints.c)), 24) + 1)
            joints = make_interp_spline(u, joints(first + u * (last - first)), DEGREE)
        legs.append(replace(problem, path=problem.path.between(first, last), joints=joints))
    return legs


def taught_timing(taught: Array | None, path: Path) -> Array | None:
    """The rows (t, u) of a skill's timing for a path that is a stretch of it, or its mirror."""
    if taught is None or path.marks.span == (0, 1):
        return taught
    low, high = sorted(path.marks.span)
    t, u = taught.T
    # From the last moment at the one end to the first at the other: the gripper acts in the pauses beyond those.
    first = np.searchsorted(u, low, "right") - 1 if low else 0
    rows = slice(max(first, 0), np.searchsorted(u, high) + 1 if high < 1 else None)
    table = np.column_stack([t[rows], ((u[rows] - low) / (high - low)).clip(0, 1)])
    before, after = [table[0] - [_PAUSE, 0]] * (low > 0), [table[-1] + [_PAUSE, 0]] * (high < 1)
    table = np.vstack([*before, table, *after])
    table[:, 0] -= table[0, 0]
    return table if path.marks.span[0] == low else table[-1] - table[::-1]


def rest_ticks(path: Path, event: int, delay: float = 0.0) -> int:
    """For how long the arm rests at an event, if the gripper takes `delay` seconds beyond its fingers' travel."""
    return ticks(max(path.marks.gripper_time(event) + delay, _LEAST_REST))


def resting_time(path: Path, delay: float) -> float:
    """The sum of the rests at all of a path's events [s]."""
    return DT * sum(rest_ticks(path, event, delay) for event in range(len(path.marks.stops)))


def time_legs(
    path: Path,
    legs: Sequence[TimingProblem],
    taught: Array | None,
    timing: str,
    duration: float | None,
    solve: Callable[[int, Array | None, float | None], Trajectory],
    gripper_delay: float = 0.0,
) -> list[Trajectory]:
    """`solve` times the leg of a number, given its taught timing and its duration.

    A `duration` includes the gripper's time, and stretches all legs alike.
    """
    tables = [taught_timing(taught, leg.path) for leg in legs]
    if (not path.marks.stops and len(legs) == 1) or (duration is None and (timing != "original" or taught is None)):
        return [solve(number, table, duration) for number, table in enumerate(tables)]
    own = [
        float(table[-1, 0]) if timing == "original" and table is not None else solve(number, table, None).duration
        for number, table in enumerate(tables)
    ]
    resting = resting_time(path, gripper_delay)
    duration = duration if duration is not None else resting + sum(own)
    require_range("The duration", duration, DT, MAX_DURATION, "s")
    moving = ticks(duration) - round(resting / DT)
    times = np.maximum(np.diff(np.rint(np.cumsum([0, *own]) / sum(own) * moving)), 2) * DT
    timed, refusals = [], []
    for number, table in enumerate(tables):
        try:
            timed.append(solve(number, table, float(times[number])))
        except TooFastError as error:
            refusals.append(((error.shortest + 2 * DT) / own[number], number, error))  # two ticks for the rounding
    if refusals:
        stretch, number, worst = max(refusals)
        peak = replace(worst.peak, s=worst.peak.s + legs[number].path.marks.first_s - path.marks.first_s)
        raise TooFastError(duration, timing, peak, resting + stretch * sum(own))
    return timed


def solve_in_legs(
    problem: TimingProblem,
    taught: Array | None,
    *,
    timing: str,
    duration: float | None,
    reverse: bool,
    solver: str,
    cut: Callable[[TimingProblem], list[TimingProblem]] = split,
) -> Trajectory:
    """As `solve_timing`, resting at each event for as long as the Franka Hand takes. Its s is the uncut path's.

    `cut` gives the legs.
    """
    legs = cut(problem)

    def solve(number: int, table: Array | None, time: float | None) -> Trajectory:
        return solve_timing(legs[number], table, timing=timing, duration=time, reverse=reverse, solver=solver)

    return joined(problem.path, legs, time_legs(problem.path, legs, taught, timing, duration, solve), reverse)


def joined(path: Path, legs: Sequence[TimingProblem], timed: Sequence[Trajectory], reverse: bool) -> Trajectory:
    """The legs' trajectories as one, along `path`. Both are in the path's order, whichever way they run."""
    marks, bounds = path.marks, edges(path)
    parts = [
        replace(
            part,
            s=part.s + leg.path.marks.first_s,
            u=first + part.u * (last - first),
            peak=replace(part.peak, s=part.peak.s + leg.path.marks.first_s),
        )
        for leg, part, (first, last) in zip(legs, timed, pairwise(bounds), strict=True)
    ]
    if not marks.grips and len(parts) == 1:
        return parts[0]
    if reverse:
        parts, bounds = parts[::-1], bounds[::-1]
    widths = [grip.width for grip in marks.grips[:: -1 if reverse else 1]]
    rests = [rest_ticks(path, marks.stops.index(edge)) if edge in marks.stops else 0 for edge in bounds]
    return chained(parts, rests, widths)


def chained(parts: Sequence[Trajectory], rests: Sequence[int], widths: Sequence[float]) -> Trajectory:
    """Trajectories that join, laid end to end.

    Args:
        parts: Each begins where the one before it ends.
        rests: The ticks for which the gripper acts before, between and after them; 0 where it does not.
        widths: The hand's opening at first, and after each time that it acts. It is empty if there is no gripper.
    """
    # Where two parts meet, one row stands for both, and is repeated while the gripper acts.
    rows: list[int] = []
    changes, passed = [], 0
    for rest, count in zip(rests, [*(len(part.t) for part in parts), 0], strict=True):
        if rest:
            changes.append(len(rows) + _OFF)
            rows += [max(passed - 1, 0)] * rest
        rows += range(passed + bool(passed), passed + count)
        passed += count

    def along(columns: Sequence[Array | None]) -> Array:
        return np.concatenate([column for column in columns if column is not None])[rows]

    resting = np.append(False, np.diff(rows) == 0)
    return Trajectory(
        t=np.arange(len(rows)) * DT,
        s=along([part.s for part in parts]),
        u=along([part.u for part in parts]),
        pose=along([part.pose for part in parts]),
        joints=None if parts[0].joints is None else along([part.joints for part in parts]),
        use={
            name: along([part.use[name] for part in parts]) * (~resting | name.endswith("torque"))
            for name in parts[0].use
        },
        peak=max((part.peak for part in parts), key=lambda peak: peak.stretch),
        gripper=np.array(widths)[np.searchsorted(changes, np.arange(len(rows)), "right")] if widths else None,
    )
