"""The paper's minimum-time problem, in CasADi and IPOPT.

The phase is a chain of three integrators whose input is the jerk, on a uniform grid in time whose
length is the cost. There is a node for each 6 mm of the path, as in the paper, and the limits hold
at the nodes. The planner's verification then stretches the result until they hold everywhere.
"""

from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.timing.laws import Timing
from gdmp_ros.timing.optimal import rough_timing
from gdmp_ros.timing.problem import TimingProblem

_SPACING = 0.006
_MIN_CELLS = 80


def paper_timing(problem: TimingProblem) -> Timing:
    import casadi

    cells = max(round(problem.path.length / _SPACING), _MIN_CELLS)
    rough, _ = rough_timing(problem)
    grid = np.linspace(0, 1, 2 * len(problem.path.control_points) + 100)
    opti = casadi.Opti()
    # The phase is counted in mean cell lengths and time in cells, which scales the problem.
    phase, rate, gain = (opti.variable(1, cells + 1) for _ in range(3))
    jerk, stretch = opti.variable(1, cells), opti.variable()
    s, v, a = phase[:-1], rate[:-1], gain[:-1]
    opti.subject_to(phase[1:] == s + v + a / 2 + jerk / 6)
    opti.subject_to(rate[1:] == v + a + jerk / 2)
    opti.subject_to(gain[1:] == a + jerk)
    opti.subject_to(casadi.vertcat(phase[0], phase[-1] - cells, rate[0], rate[-1], gain[0], gain[-1]) == 0)
    opti.subject_to(rate[1:-1] >= 0)
    opti.subject_to(stretch >= 0.2)

    def along(table: Array) -> Any:
        """A table over the grid, looked up at each node's phase: (components, nodes)."""
        lookup = casadi.interpolant("table", "bspline", [grid], table.ravel())
        return lookup.map(cells)(casadi.fmin(casadi.fmax(s / cells, 0), 1))

    def times(table: Any, factor: Any) -> Any:
        return table * casadi.repmat(factor, table.shape[0], 1)

    span = stretch * rough.duration / cells
    du, ddu, dddu = v / (cells * span), a / (cells * span**2), jerk / (cells * span**3)
    for channel in problem.channels(grid):
        for order, bound in enumerate(channel.bounds):
            if np.isfinite(bound).all():
                factors = [[du], [ddu, du**2], [dddu, 3 * du * ddu, du**3]][order]
                share = sum(times(along(slope / bound), f) for slope, f in zip(channel.slopes, factors, strict=False))
                opti.subject_to(opti.bounded(-1, casadi.vec(share if channel.each else casadi.sum1(share**2)), 1))
    if (torque := problem.torque_terms(grid)) is not None:
        inertia, bend, gravity = map(along, torque)
        opti.subject_to(opti.bounded(-1, casadi.vec(times(inertia, ddu) + times(bend, du**2) + gravity), 1))

    # From a uniform first guess IPOPT settles in local minima up to twice as long.
    guess = cells * rough.parameter(np.linspace(0, rough.duration, cells + 1))
    opti.minimize(cells * stretch)
    opti.set_initial(phase, guess)
    opti.set_initial(rate, np.gradient(guess))
    opti.set_initial(stretch, 1.3)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-4, "max_iter": 1000})
    try:
        solution = opti.solve()
    except RuntimeError as error:
        status = opti.stats()["return_status"]
        raise GdmpError(f"IPOPT found no timing ({status}). Use the default solver.") from error
    pieces = [solution.value(jerk) / 6, solution.value(a) / 2, solution.value(v), solution.value(s)]
    law, step = PPoly(np.array(pieces) / cells, np.arange(cells + 1.0)), float(solution.value(span))
    return Timing(cells * step, lambda t: law(t / step).clip(0, 1))
