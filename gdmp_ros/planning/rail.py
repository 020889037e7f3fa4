"""From a path to the tables that a hand is guided along."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.phase import PASSIVE_FORCE
from gdmp_ros.control.program import Bounds, Rail
from gdmp_ros.geometry.adapt import EASE_PEAKS, ease_time
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.turns import AIM, Turn, displacement, find_turns
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.timing.problem import Course
from gdmp_ros.timing.trajectory import pose_steps

_CELL = 0.00075  # [m]
_REVERSAL = np.radians(125)
# Where the limits list nothing: the phase's velocity, acceleration and jerk.
_UNLIMITED = np.array([10.0, 100.0, 1e5])
# Shares of a velocity, an acceleration and a jerk limit that are left to the transformation system.
_DEFLECTION = np.array([0.02, 0.11, 0.2])
_BEND = 0.35  # share of an acceleration limit for bends
# Shares of a jerk limit for the change of curvature, for accelerating in a bend, and for the phase's own jerk.
_TWIST, _SWERVE, _JOLT = 0.06, 0.12, 0.6
_SWERVE_PUSH = 0.25  # share of its acceleration that the phase keeps in the tightest bend
# Shares of the limits for a fade between rails. Braking it may add `_FADE_BRAKING` times the last two.
_FADE, _FADE_BRAKING = (0.2, 0.06, 0.04), 1.9
_FADE_RESPONSE = 0.05  # [s]
_FADE_LIMITS = Limits({"translation": {"velocity": 0.5}, "rotation": {"velocity": 2.5}})


def make_rail(course: Course, phase: Path | None = None) -> Rail:
    """The rail of a course. With `phase`, another adaptation of the same path, it has that one's cells and s."""
    phase = phase or course.path
    s = np.linspace(0, phase.length, max(round(phase.length / _CELL), 24) + 1)
    u = phase.parameter(s)
    points = course.path.pose_at(u)
    if course.joints is not None:
        points = np.hstack([points, course.joints(u)])
    turns = find_turns(phase)
    for turn in turns:
        if turn.hook:
            _bridge(points, s, turn, phase.rho)
    padded = np.pad(points, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
    bounds, response = _bounds(course, padded, s)
    budget = [[course.limits.bound(group, name)[0] for name in ORDERS] for group in ("translation", "rotation")]
    tips = np.array([turn.apex for turn in turns if not turn.hook and turn.angle > _REVERSAL])
    return Rail(padded, bounds, tips, np.minimum(budget, 100 * _UNLIMITED) * _DEFLECTION, phase.length, response)


def as_revision(rail: Rail, old: Rail, limits: Limits) -> Rail:
    """`rail` with the pace at which it may fade in, within the share of the limits that the phase gives up for it."""
    shift = np.hstack([displacement(old.points[:, :7], rail.points[:, :7], 1), rail.points[:, 7:] - old.points[:, 7:]])
    sizes = {"translation": shift[:, :3], "rotation": shift[:, 3:6]}
    sizes = {group: np.linalg.norm(part, axis=1).max(keepdims=True) for group, part in sizes.items()}
    if shift.shape[1] > 6:
        sizes["joints"] = np.abs(shift[:, 6:]).max(axis=0)
    gentle = limits & _FADE_LIMITS
    distance = np.concatenate(list(sizes.values()))
    bounds = [
        share * np.concatenate([gentle.bound(group, name, len(size)) for group, size in sizes.items()])
        for name, share in zip(ORDERS, _FADE, strict=True)
    ]
    time = max(ease_time(distance, bounds), 0.3)
    # Braking the fade takes its peak speed over these; it is slowed, within reason, for that to be quick.
    push, jolt = (
        EASE_PEAKS[0] * distance / bound for bound in (np.e * _FADE_BRAKING * bounds[1], _FADE_BRAKING * bounds[2])
    )
    time = float(np.clip(push.max() / _FADE_RESPONSE, time, 3 * time))
    response = max(push.max() / time, np.sqrt(jolt.max() / time), _FADE_RESPONSE / 2)
    return replace(rail, fade_time=time, fade_response=float(response))


def _bridge(points: Array, s: Array, hook: Turn, rho: float) -> None:
    """Replace a hook by a curve that always leads on.

    A passive rail cannot lift a hand out of a hook, so the hook has to go. Along the bridge the pose
    moves by less than s does.
    """
    last = len(s) - 1
    for margin in np.arange(0.003, 0.04, 0.001):
        a, b = np.searchsorted(s, [hook.begin - margin, hook.end + margin]).clip(0, last)
        span = s[b] - s[a]
        if span >= 1.8 * AIM and np.linalg.norm(displacement(points[a, :7], points[b, :7], rho)) > 0.6 * span:
            break
    else:
        return
    chord = (points[b] - points[a]) / span
    slopes = [(points[i + 1] - points[i - 1]) / (2 * s[1]) if 0 < i < last else chord for i in (a, b)]
    points[a : b + 1] = CubicHermiteSpline(s[[a, b]], points[[a, b]], slopes)(s[a : b + 1])


def _bounds(course: Course, points: Array, s: Array) -> tuple[Array, float]:
    """The columns of `Bounds`, and the time constant of braking.

    Differences of the control points bound the spline's derivatives, so each limit's shares add up
    to a guarantee.
    """
    width, count = s[1], len(s)
    steps = pose_steps(points[:, :7])
    slopes = {"phase": np.full((len(steps), 1), width), "translation": steps[:, :3], "rotation": steps[:, 3:]}
    if points.shape[1] > 7:
        slopes["joints"] = np.diff(points[:, 7:], axis=0)
    columns = []
    for group, step in slopes.items():
        rates = [np.diff(step, order, axis=0) / width ** (order + 1) for order in range(3)]
        size = [np.abs(r) if group == "joints" else np.linalg.norm(r, axis=1, keepdims=True) for r in rates]
        size = [maximum_filter1d(np.pad(x, ((0, 1), (0, 0)), "edge"), 5, axis=0)[:count] + 1e-9 for x in size]
        limit = [course.limits.bound(group, name, size[0].shape[1]) for name in ORDERS]
        if group == "joints":
            limit[0] = course.robot.velocity_bounds(points[1:-1, 7:], course.limits)
        if group == "phase":
            limit = list(np.minimum(limit, _UNLIMITED[:, None]))
        # The part of the bend that lies along the tangent adds to the phase's acceleration in full.
        along = np.abs(np.diff(np.linalg.norm(rates[0], axis=1)))[:, None] / width
        along = size[1] if group == "joints" else maximum_filter1d(along, 5, axis=0)
        columns.append([*size, along, *(np.broadcast_to(bound, size[0].shape) for bound in limit)])
    slope, bend, twist, along, velocity, acceleration, jerk = (np.hstack(parts) for parts in zip(*columns, strict=True))
    cartesian = slice(0, 3)

    cruise = (velocity * (0.99 - _DEFLECTION[0]) / slope).min(axis=1)
    spare = acceleration * (0.995 - _DEFLECTION[1])
    reach = max(round(0.004 / width), 1) * 2 + 1
    push = minimum_filter1d((spare / slope).min(axis=1), reach)
    swerve = minimum_filter1d((_SWERVE * jerk / (3 * bend)).min(axis=1), 3)
    ceilings = [cruise, np.sqrt(_BEND * acceleration / bend).min(axis=1), np.cbrt(_TWIST * jerk / twist).min(axis=1)]
    ceiling = np.min([*ceilings, swerve / (_SWERVE_PUSH * np.maximum(push, 0.5 * push.max()))], axis=0)
    squared = ceiling[:, None] ** 2
    across = np.maximum(bend**2 - along**2, 0) * squared**2
    left = (np.sqrt(spare**2 - across) - along * squared) / slope
    jolts = _JOLT * jerk / slope
    hard_push, hard_jolt = (minimum_filter1d(x[:, cartesian].min(axis=1), reach) for x in (left, jolts))
    fast_push, jolt = (minimum_filter1d(x.min(axis=1), reach) for x in (left, jolts))
    if (torque := course.torque_terms(course.path.parameter(s * course.path.length / s[-1]))) is not None:
        per_metre = 1 / s[-1]
        free = 1 - np.abs(torque[2])
        ceiling = np.minimum(ceiling, np.sqrt(_BEND * free / (np.abs(torque[1]) * per_metre**2 + 1e-9)).min(axis=1))
        lifting = ((1 - _BEND) * free / (np.abs(torque[0]) * per_metre + 1e-9)).min(axis=1)
        push, fast_push = np.minimum(push, lifting), np.minimum(fast_push, lifting)

    # A tight jerk limit never lets a large acceleration build up, and waiting for one would make braking sluggish.
    reachable = 0.5 * np.sqrt(np.minimum(ceiling.max(), np.cbrt(s[-1] ** 2 * jolt)) * jolt)
    push, fast_push = np.minimum(push, reachable), np.minimum(fast_push, reachable)
    response = float(max(0.006, 1.5 * np.max(push / jolt)))
    braking = 0.7 * np.minimum(fast_push, swerve / ceiling)
    forward = _envelope(s, np.append(ceiling[:-1], 0), braking, response)
    backward = _envelope(s, np.append(ceiling[:0:-1], 0), braking[::-1], response)[::-1]
    cruise = np.minimum(_envelope(s, cruise, braking, 0), _envelope(s, cruise[::-1], braking[::-1], 0)[::-1])
    slowest = np.minimum(hard_push, swerve / ceiling)
    inertia = maximum_filter1d(PASSIVE_FORCE * slope[:, 1] / slowest, 5 * reach)
    loss = (push - fast_push) / ceiling**2
    table = Bounds(forward, backward, cruise, push, loss, jolt, hard_push, hard_jolt, swerve, inertia)
    return np.column_stack(table), response


def _envelope(s: Array, ceiling: Array, braking: Array, response: float) -> Array:
    """The speed from which every later ceiling can be met, reacting four `response` times early."""
    gained = np.concatenate([[0.0], np.cumsum(2 * np.minimum(braking[1:], braking[:-1]) * np.diff(s))])
    speed = np.sqrt(np.maximum(np.minimum.accumulate((ceiling**2 + gained)[::-1])[::-1] - gained, 0))
    early = np.minimum.accumulate((s - 4 * response * speed)[::-1])[::-1]
    # Where the speed may rise again, the shift would drop the dip before it; the running minimum keeps it.
    last = np.searchsorted(early, s, "right").clip(1, len(s)) - 1
    lowest = [speed[i : max(i, j) + 1].min() for i, j in enumerate(last)]
    return np.minimum(lowest, np.interp(s, early, speed))
