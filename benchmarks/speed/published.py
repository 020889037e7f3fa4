"""The paper's minimum-time problem with its published settings, as a peer. This is our own implementation.

It has 358 Euler steps, a phase jerk of at most 100, the joint path as 22 normalised Gaussians, and
no first guess. The product's `--solver paper` is the same idea with exact steps, table look-ups and
a good first guess.
"""

import casadi
import numpy as np
from scipy.interpolate import CubicSpline

from gdmp_ros.timing.laws import Timing
from gdmp_ros.timing.problem import TimingProblem

_STEPS, _GAUSSIANS, _JERK = 358, 22, 100.0


def published_timing(problem: TimingProblem) -> Timing:
    assert problem.joints is not None
    length = problem.path.length
    s = casadi.SX.sym("s")
    centres = np.linspace(0, length, _GAUSSIANS)
    bumps = casadi.exp(-(((s - centres) / (1.3 * centres[1])) ** 2))
    basis = bumps / casadi.sum1(bumps)
    places = np.linspace(0, length, _STEPS)
    sampled = np.array(casadi.Function("basis", [s], [basis])(places[None])).T
    weights = np.linalg.lstsq(sampled, problem.joints(problem.path.parameter(places)), rcond=None)[0]
    slope = casadi.jacobian(casadi.DM(weights.T) @ basis, s)
    shape = casadi.Function("shape", [s], [slope, casadi.jacobian(slope, s)]).map(_STEPS + 1)

    opti = casadi.Opti()
    state, jerk, duration = opti.variable(3, _STEPS + 1), opti.variable(1, _STEPS), opti.variable()
    opti.subject_to(state[:, 1:] == state[:, :-1] + duration / _STEPS * casadi.vertcat(state[1:, :-1], jerk))
    slopes, bends = shape(state[0, :])
    rate, gain = casadi.repmat(state[1, :], 7, 1), casadi.repmat(state[2, :], 7, 1)
    for name, value in (("velocity", slopes * rate), ("acceleration", bends * rate**2 + slopes * gain)):
        bound = np.tile(problem.limits.bound("joints", name, 7), _STEPS + 1)
        opti.subject_to(opti.bounded(-bound, casadi.vec(value), bound))
    opti.subject_to(opti.bounded(-_JERK, jerk, _JERK))
    opti.subject_to(casadi.vertcat(state[:, 0], state[:, -1]) == [0, 0, 0, length, 0, 0])
    opti.subject_to(state[1, :] >= 0)
    opti.subject_to(opti.bounded(0, duration, 20))
    opti.minimize(duration)
    opti.set_initial(duration, 1)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    solution = opti.solve()
    t = np.linspace(0, solution.value(duration), _STEPS + 1)
    law = CubicSpline(t, solution.value(state)[0], bc_type="clamped")
    return Timing(float(t[-1]), lambda t: problem.path.parameter(law(t)))
