"""How fast the phase may move, speed up and brake in each cell of a rail.

A limited quantity c(s) moves with

    velocity      c′·ṡ
    acceleration  c′·s̈ + c″·ṡ²
    jerk          c′·s⃛ + 3·c″·ṡ·s̈ + c‴·ṡ³

Each term gets a share of the limit, and the transformation system another. Differences of the control points
bound the spline's derivatives, so the shares add up to a guarantee.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.phase import PASSIVE_FORCE
from gdmp_ros.control.tables import Bounds, RailColumns
from gdmp_ros.robot.limits import ORDERS
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import pose_steps

UNLIMITED = np.array([10.0, 100.0, 1e5])  # the phase's velocity, acceleration and jerk where the limits list nothing
# Shares of a velocity, an acceleration and a jerk limit.
DEFLECTION = np.array([0.02, 0.11, 0.2])  # for the transformation system
_USABLE_VELOCITY, _USABLE_ACCELERATION = 0.99, 0.995  # the rest is for stepping in whole ticks
_BEND_SHARE = 0.35  # of an acceleration or torque limit, for c″·ṡ²
_TWIST_SHARE, _CROSS_SHARE, _PHASE_JERK_SHARE = 0.06, 0.12, 0.6  # of a jerk limit: c‴·ṡ³, 3·c″·ṡ·s̈ and c′·s⃛

_KEPT_IN_A_BEND = 0.25  # the share of its acceleration that the phase keeps in the tightest bend
_BRAKING_SHARE = 0.7  # of its acceleration is planned with; the rest catches up after the jerk limit's delay
_FORESIGHT = 0.004  # a bound holds this far each way, for the jerk limit to follow it [m]
_SHORTEST_RESPONSE = 0.006  # six ticks, below which braking would chatter [s]
_CARTESIAN = slice(0, 3)  # of the quantities: the phase, translation and rotation. The joints follow.
_TRANSLATION = 1

Ceilings = tuple[Array | float, Array | float]


class _Quantities(NamedTuple):
    """A row for each cell and a column for each limited quantity: the sizes of its derivatives, and its limits."""

    slope: Array  # c′
    bend: Array  # c″
    twist: Array  # c‴
    bend_along: Array  # the part of c″ along c′, which adds to the phase's acceleration in full
    velocity: Array
    acceleration: Array
    jerk: Array


def phase_bounds(problem: TimingProblem, points: Array, s: Array, ceilings: Ceilings) -> tuple[Array, float]:
    """The columns of `Bounds`, and the time constant of braking. `ceilings` bound ṡ forward and backward."""
    c = _quantities(problem, points, s[1])
    window = max(round(_FORESIGHT / s[1]), 1) * 2 + 1

    def tightest(bounds: Array) -> Array:
        return minimum_filter1d(bounds.min(axis=1), window)

    cruise = (c.velocity * (_USABLE_VELOCITY - DEFLECTION[0]) / c.slope).min(axis=1)
    usable = c.acceleration * (_USABLE_ACCELERATION - DEFLECTION[1])
    at_rest = tightest(usable / c.slope)
    cross = minimum_filter1d((_CROSS_SHARE * c.jerk / (3 * c.bend)).min(axis=1), 3)  # the bound on ṡ·s̈
    top_speed = _top_speed(c, cruise, cross, at_rest)
    accelerations, jerks = _acceleration_left(c, usable, top_speed), _PHASE_JERK_SHARE * c.jerk / c.slope
    at_speed, jerk = tightest(accelerations), tightest(jerks)
    cartesian_acceleration, cartesian_jerk = tightest(accelerations[:, _CARTESIAN]), tightest(jerks[:, _CARTESIAN])

    speed_by_torque, acceleration_by_torque = _by_torque(problem, s)
    top_speed = np.minimum(top_speed, speed_by_torque)
    most = np.minimum(acceleration_by_torque, _reachable_acceleration(top_speed, jerk, s[-1]))
    at_rest, at_speed = np.minimum(at_rest, most), np.minimum(at_speed, most)

    # Braking responds in half as long again as the jerk limit needs to build it up.
    response = float(max(_SHORTEST_RESPONSE, 1.5 * np.max(at_rest / jerk)))
    braking = _BRAKING_SHARE * np.minimum(at_speed, cross / top_speed)
    hardest_slowing = np.minimum(cartesian_acceleration, cross / top_speed)
    forward, backward = (np.minimum(top_speed, ceiling) for ceiling in ceilings)
    table = Bounds(
        forward_speed=_envelope(s, np.append(forward[:-1], 0), braking, response),
        backward_speed=_envelope(s, np.append(backward[:0:-1], 0), braking[::-1], response)[::-1],
        cruise_speed=np.minimum(_envelope(s, cruise, braking, 0), _envelope(s, cruise[::-1], braking[::-1], 0)[::-1]),
        acceleration=at_rest,
        acceleration_loss=(at_rest - at_speed) / top_speed**2,
        jerk=jerk,
        cartesian_acceleration=cartesian_acceleration,
        cartesian_jerk=cartesian_jerk,
        speed_times_acceleration=cross,
        # F_τ/m ≤ that slowing, looking further ahead, since the speed has to come down before it matters.
        least_passive_mass=maximum_filter1d(PASSIVE_FORCE * c.slope[:, _TRANSLATION] / hardest_slowing, 5 * window),
    )
    return np.column_stack(table), response


def _quantities(problem: TimingProblem, points: Array, width: float) -> _Quantities:
    count, joints = len(points) - 2, points[:, RailColumns.JOINTS]
    moves = pose_steps(points[:, RailColumns.POSE])
    steps = {"phase": np.full((len(moves), 1), width), "translation": moves[:, :3], "rotation": moves[:, 3:]}
    if joints.size:
        steps["joints"] = np.diff(joints, axis=0)
    groups = []
    for group, step in steps.items():
        rates = [np.diff(step, order, axis=0) / width ** (order + 1) for order in range(3)]
        size = [np.abs(r) if group == "joints" else np.linalg.norm(r, axis=1, keepdims=True) for r in rates]
        # A cubic B-spline's derivative in a cell is a blend of the differences among its five nearest points.
        size = [maximum_filter1d(np.pad(x, ((0, 1), (0, 0)), "edge"), 5, axis=0)[:count] + 1e-9 for x in size]
        limit = [problem.limits.bound(group, name, size[0].shape[1]) for name in ORDERS]
        if group == "joints":
            limit[0], along = problem.robot.velocity_bounds(joints[1:-1], problem.limits), size[1]
        else:
            along = maximum_filter1d(np.abs(np.diff(np.linalg.norm(rates[0], axis=1)))[:, None] / width, 5, axis=0)
        if group == "phase":
            limit = list(np.minimum(limit, UNLIMITED[:, None]))
        groups.append([*size, along, *(np.broadcast_to(bound, size[0].shape) for bound in limit)])
    return _Quantities(*(np.hstack(parts) for parts in zip(*groups, strict=True)))


def _top_speed(c: _Quantities, cruise: Array, cross: Array, at_rest: Array) -> Array:
    """The speed at which the first of the terms in ṡ uses up its share."""
    by_bend = np.sqrt(_BEND_SHARE * c.acceleration / c.bend).min(axis=1)
    by_twist = np.cbrt(_TWIST_SHARE * c.jerk / c.twist).min(axis=1)
    by_cross = cross / (_KEPT_IN_A_BEND * np.maximum(at_rest, 0.5 * at_rest.max()))
    return np.min([cruise, by_bend, by_twist, by_cross], axis=0)


def _acceleration_left(c: _Quantities, usable: Array, speed: Array) -> Array:
    """The s̈ that each quantity allows at that speed. The bend's part across the path adds in quadrature."""
    squared = speed[:, None] ** 2
    across = np.maximum(c.bend**2 - c.bend_along**2, 0) * squared**2
    return (np.sqrt(usable**2 - across) - c.bend_along * squared) / c.slope


def _by_torque(problem: TimingProblem, s: Array) -> tuple[Array | float, Array | float]:
    """The ṡ and s̈ that τ/limit = a·s̈ + b·ṡ² + g allows, sharing what gravity leaves as an acceleration limit is."""
    terms = problem.torque_terms(problem.path.parameter(s * problem.path.length / s[-1]))
    if terms is None:
        return np.inf, np.inf
    inertial, centrifugal, gravity = map(np.abs, terms)
    free, per_metre = 1 - gravity, 1 / s[-1]
    speed = np.sqrt(_BEND_SHARE * free / (centrifugal * per_metre**2 + 1e-9)).min(axis=1)
    return speed, ((1 - _BEND_SHARE) * free / (inertial * per_metre + 1e-9)).min(axis=1)


def _reachable_acceleration(top_speed: Array, jerk: Array, length: float) -> Array:
    """Half of the √(v·j) that an S-curve reaches on the way to the highest speed that the rail has room for.

    A tight jerk limit never lets more build up, and waiting for it would make braking sluggish.
    """
    return 0.5 * np.sqrt(np.minimum(top_speed.max(), np.cbrt(length**2 * jerk)) * jerk)


def _envelope(s: Array, ceiling: Array, braking: Array, response: float) -> Array:
    """The speed from which every later ceiling can be met, reacting four `response` times early."""
    gained = np.concatenate([[0.0], np.cumsum(2 * np.minimum(braking[1:], braking[:-1]) * np.diff(s))])
    speed = np.sqrt(np.maximum(np.minimum.accumulate((ceiling**2 + gained)[::-1])[::-1] - gained, 0))
    early = np.minimum.accumulate((s - 4 * response * speed)[::-1])[::-1]
    # Where the speed may rise again, the shift would drop the dip before it; the running minimum keeps it.
    last = np.searchsorted(early, s, "right").clip(1, len(s)) - 1
    lowest = [speed[i : max(i, j) + 1].min() for i, j in enumerate(last)]
    return np.minimum(lowest, np.interp(s, early, speed))
