"""The peers: their fits of a recording, and their timings of our joint path."""

import copp_py as copp
import numpy as np
import toppra
from movement_primitives.dmp import DMP, CartesianDMP

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.robot.limits import ORDERS
from gdmp_ros.timing.laws import Timing
from gdmp_ros.timing.problem import TimingProblem


def imitated(recording: Recording, weights: int, step: float = 0.001) -> DMP | CartesianDMP:
    """By movement_primitives, with `weights` for each axis. It then runs in steps of `step` seconds."""
    assert recording.time is not None
    settings = {"execution_time": float(recording.time[-1]), "dt": step, "n_weights_per_dim": weights}
    if recording.xyzw is None:
        dmp, poses = DMP(3, **settings), recording.position
    else:
        wxyz = np.roll(rotations.continuous(recording.xyzw), 1, axis=1)
        dmp, poses = CartesianDMP(**settings), np.hstack([recording.position, wxyz])
    dmp.imitate(recording.time, poses)
    return dmp


def _bounds(problem: TimingProblem) -> list[Array]:
    return [np.array(problem.limits.bound("joints", name, 7)) for name in ORDERS]


def toppra_duration(problem: TimingProblem, nodes: int) -> float:
    """The jerk-free optimum under the joints' velocity and acceleration limits."""
    assert problem.joints is not None
    u = np.linspace(0, 1, nodes)
    velocity, acceleration, _ = _bounds(problem)
    constraints = [
        toppra.constraint.JointVelocityConstraint(velocity),
        toppra.constraint.JointAccelerationConstraint(acceleration),
    ]
    path = toppra.SplineInterpolator(u, problem.joints(u))
    _, speed, _ = toppra.algorithm.TOPPRA(constraints, path, gridpoints=u).compute_parameterization(0, 0)
    return float(np.sum(2 * np.diff(u) / (speed[1:] + speed[:-1])))


def copp_timing(problem: TimingProblem, nodes: int) -> Timing:
    """TOPP3-LP under the joints' limits, linearised about TOPP2-RA as copp-py's guide advises."""
    assert problem.joints is not None
    u = np.linspace(0, 1, nodes)
    robot = copp.Robot(7, capacity=nodes)
    robot.append_s(u)
    robot.set_q(problem.joints(u), problem.joints(u, 1), problem.joints(u, 2), 0, dddq=problem.joints(u, 3))
    adders = (robot.add_velocity_limits, robot.add_acceleration_limits, robot.add_jerk_limits)
    for add, bound in zip(adders, _bounds(problem), strict=True):
        add(bound, -bound, start_idx_s=0, length=nodes)
    second = copp.solver.topp2_ra
    squared = second.solve(second.Problem(robot.constraints, idx_s_interval=(0, nodes - 1)), second.Options())
    profile = copp.solver.topp3_lp.solve(copp.solver.topp3_lp.Problem(robot.constraints, squared))
    duration, times = copp.interpolation.s_to_t_topp3(u, profile, 0.0)

    def parameter(t: Array) -> Array:
        return np.array(copp.interpolation.t_to_s_topp3_samples(u, profile, times, t.clip(0, duration)))

    return Timing(duration, parameter)
