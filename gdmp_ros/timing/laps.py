"""Time any number of laps of a closed path, with no stop between them.

Only a few laps are solved for. Between the first ones and the last ones the fastest timing is the same in every lap, so
one such lap is repeated.
"""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from gdmp_ros.arrays import Array
from gdmp_ros.control.tables import SHAPING_STRIDE
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.geometry.path import DEGREE, Path, ease
from gdmp_ros.timing.laws import resting_spline
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import DT, Trajectory, ticks, verify

MOST_LAPS = 1_000_000  # a week of the quickest laps
_MOST_UNROLLED = 300.0  # of all laps together, if each has to be planned. That takes about a gigabyte [m]
_FIRST_TRY = 5  # laps: one to speed up, three that can be seen to be alike, and one to slow down
_ALIKE = 0.005  # laps whose times differ by less than this share are taken to be the same; the solver's grid does that
_ROUNDING = 1 + 1e-6


def check_repeat(path: Path, repeat: int) -> None:
    """Refuse a number of laps that the path cannot run. 0 stands for none given."""
    if not isinstance(repeat, Integral) or not 0 <= repeat <= MOST_LAPS:
        raise GdmpError(f"repeat is {repeat!r}; give a whole number of laps from 1 to {MOST_LAPS}.")
    if repeat > 1 and not path.closed:
        raise GdmpError(
            "Only a closed skill can be repeated, and only as a whole. Fit it with loop, and give no part of it."
        )


def unrolled(problem: TimingProblem, laps: int) -> TimingProblem:
    """The problem on the open path that runs through a closed one that often."""
    if laps * problem.path.length > _MOST_UNROLLED:
        raise GdmpError(
            f"{laps} laps are {laps * problem.path.length:.0f} m, and at most {_MOST_UNROLLED:.0f} m can be planned "
            "row by row. Ask for fewer laps, or play them on the nodes with the optimal timing and no duration."
        )
    joints = problem.joints
    if joints is not None and laps > 1:
        u = np.linspace(0, 1, laps * (len(joints.c) - DEGREE) + 1)
        joints = make_interp_spline(u, joints(u * laps % 1), DEGREE)
    return replace(problem, path=problem.path.unrolled(laps), joints=joints)


def taught_laps(taught: Array | None, laps: int) -> Array | None:
    """The rows (t, u) of a skill's timing, for that many laps."""
    if taught is None:
        return None
    rows = np.vstack([taught[:1], *(taught[1:] + lap * taught[-1] for lap in range(laps))])
    return rows / [1, laps]


class RepeatedLaps(NamedTuple):
    """A trajectory over a few laps, one of which stands for all that were left out."""

    problem: TimingProblem  # on the open path of the trajectory's laps
    trajectory: Trajectory
    repeats: int = 0  # the laps that were left out
    wrap_row: int = 0  # from this row on, the trajectory is as it was `rows` rows earlier
    rows: int = 0


def time_laps(
    problem: TimingProblem, count: int, solve: Callable[[TimingProblem], Trajectory], overlap: int | None
) -> RepeatedLaps:
    """The fastest timing of `count` laps.

    Args:
        problem: One closed lap.
        count: The number of laps.
        solve: It gives the fastest trajectory of an open problem.
        overlap: For how many rows after `wrap_row` the trajectory has to repeat itself. With None, no lap is left out.
    """
    solved = _FIRST_TRY
    while count > solved:
        steady = _SteadyLap(solve(unrolled(problem, solved)), solved)
        if steady.is_steady:
            inserted = count - solved
            if overlap is not None:  # one more, as the tables of the first are still shaped by the lap before it
                inserted = min(inserted, 2 + int(np.ceil(overlap / steady.rows)))
            return steady.repeated(unrolled(problem, solved + inserted), inserted, count - solved - inserted)
        solved = 2 * solved - 1
    whole = unrolled(problem, count)
    return RepeatedLaps(whole, solve(whole))


class _SteadyLap:
    """The middle lap of a trajectory over an odd number of laps. Its times are in that trajectory's rows."""

    def __init__(self, trajectory: Trajectory, laps: int) -> None:
        # With the rows as control points, each derivative is a blend of their differences, and so keeps its limit.
        self._lap_at = resting_spline(trajectory.u * laps)
        self._end = len(self._lap_at.c) - 3
        middle = laps // 2
        times = [
            brentq(lambda t, lap=lap: self._lap_at(t) - lap, 0, self._end) for lap in range(middle - 1, middle + 3)
        ]
        self._begins = times[1]
        self.rows = times[2] - times[1]
        self.is_steady = bool(np.ptp(np.diff(times)) < _ALIKE * self.rows)

    def repeated(self, problem: TimingProblem, inserted: int, left_out: int) -> RepeatedLaps:
        """The verified trajectory with the middle lap `inserted` so many more times. `problem` has all its laps."""
        rows = self.rows
        for _ in range(20):
            # A track's shaping has a row for every few of its own, and has to repeat with it.
            rows = SHAPING_STRIDE * int(np.ceil(rows / SHAPING_STRIDE))
            pace = self.rows / rows
            count = ticks(DT * (self._end + inserted * self.rows) / pace)
            laps = self._laps_at(np.minimum(np.arange(count + 1) * pace, self._end + inserted * self.rows), inserted)
            trajectory = verify(problem, (laps / laps[-1]).clip(0, 1))
            if trajectory.peak.stretch <= _ROUNDING:
                wrap_row = int(np.ceil((self._begins + 2.5 * self.rows) / pace))
                return RepeatedLaps(problem, trajectory, left_out, wrap_row, rows)
            rows *= trajectory.peak.stretch
        peak = trajectory.peak
        raise InfeasibleError(f"No timing of the laps keeps the {peak.limit} limit. Raise it.", peak.limit, 0.0)

    def _laps_at(self, t: Array, inserted: int) -> Array:
        """An inserted lap begins as the lap after the middle one does, and fades into the middle one itself.

        It therefore follows smoothly on the middle lap and on itself, and the rest follows smoothly on it.
        """
        since = t - (self._begins + self.rows)
        number = np.floor(since / self.rows).clip(0, inserted)
        within = since - number * self.rows
        onward = self._lap_at(self._begins + self.rows + within)
        again = self._lap_at((self._begins + within).clip(0)) + 1
        share = ease(2 * within / self.rows) * (number < inserted)
        return onward + share * (again - onward) + number
