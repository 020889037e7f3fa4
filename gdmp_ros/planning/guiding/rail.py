"""From a path to the tables that a hand is guided along."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.control.tables import FRICTION_SPEEDS, Laps, Rail, RailColumns
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import EASE_PEAKS, RHO, Path, ease_time
from gdmp_ros.geometry.turns import AIM, Turn, displacement, find_turns
from gdmp_ros.planning.feedforward import POSE, holding_offset, offset_gains
from gdmp_ros.planning.guiding.rail_bounds import DEFLECTION, UNLIMITED, Ceilings, phase_bounds
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.timing.laps import unrolled
from gdmp_ros.timing.problem import TimingProblem

_CELL = 0.00075  # under half the fit's tolerance, so that the tip of a reversal is resolved [m]
RAIL_TOLERANCE = 0.001  # its joints are interpolated, and may stray this far into a margin [m]
_STORED_LAPS = 3
_GAIN_CELLS = 8  # the arm's kinematics are worked out once for so many cells
_LEAST_SIDEWAYS_SPEED = 0.02  # at a crawl an offset against friction could keep a released arm creeping [m/s]
_MOST_SIDEWAYS = 0.005  # more would only be asked for near a singularity [m, with ρ for turns]
_REVERSAL = np.radians(125)  # round a gentler corner, one steady push leads on
# Shares of the limits for a fade between rails. Braking it may add `_FADE_BRAKING` times the last two.
_FADE, _FADE_BRAKING = (0.2, 0.06, 0.04), 1.9
_FADE_RESPONSE = 0.05  # [s]
_FADE_LIMITS = Limits({"translation": {"velocity": 0.5}, "rotation": {"velocity": 2.5}})


def make_rail(problem: TimingProblem, phase: Path | None = None, room: StallRoom | None = None, laps: int = 1) -> Rail:
    """The rail along the problem's path. With `phase`, another adaptation, it has that one's cells and s.

    With the problem's `room`, it is slow enough near the solids for a stall. If the path is so many `laps` of a loop,
    each gets the same cells.
    """
    phase = phase or problem.path
    s = np.linspace(0, phase.length, laps * max(round(phase.length / laps / _CELL), 24) + 1)
    u = phase.parameter(s)
    points = problem.path.pose_at(u)
    if problem.joints is not None:
        points = np.hstack([points, problem.joints(u)])
    turns, gates = find_turns(phase), [event.s for event in phase.events]
    for turn in turns:
        if turn.hook:
            _bridge(points, s, turn, phase.rho, gates)
    padded = np.pad(points, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
    ceilings: Ceilings = np.inf, np.inf
    if room is not None and room.binding:
        forward, backward = room.top_rates(u)
        ceilings = forward * phase.arc_length(u, 1), backward * phase.arc_length(u, 1)
    bounds, response = phase_bounds(problem, padded, s, ceilings)
    budget = [[problem.limits.bound(group, name)[0] for name in ORDERS] for group in ("translation", "rotation")]
    tips = np.array([turn.apex for turn in turns if not turn.hook and turn.angle > _REVERSAL])
    rail = Rail(padded, bounds, tips, np.minimum(budget, 100 * UNLIMITED) * DEFLECTION, phase.length, response)
    return replace(rail, gates=gates, carrying=[grip.grasp for grip in phase.marks.grips], first_s=phase.marks.first_s)


def rail_for(
    problem: TimingProblem,
    repeat: int = 0,
    phase: Path | None = None,
    room_of: Callable[[TimingProblem], StallRoom] | None = None,
) -> Rail:
    """As `make_rail`, for an open path or a closed one.

    Args:
        problem: The path and its joints.
        repeat: For a closed path, the number of laps, or 0 for a rail without ends.
        phase: As in `make_rail`.
        room_of: It gives the room for a stall, if that is to be kept.
    """
    if not problem.path.closed:
        return make_rail(problem, phase, room_of(problem) if room_of else None)
    # The first lap and the last one brake for their ends, and the middle one stands for all between them.
    stored = min(repeat or _STORED_LAPS, _STORED_LAPS)
    problem = unrolled(problem, stored)
    rail = make_rail(problem, phase and phase.unrolled(stored), room_of(problem) if room_of else None, stored)
    return replace(rail, laps=Laps(rail.length / stored, repeat, max(repeat - stored, 0)))


def require_clear_rail(check: CollisionCheck, rail: Rail, leaving: bool = False) -> None:
    """The rail leaves its path where it bridges a hook, so it is checked itself."""
    if (joints := rail.joints[1:-1]).size:
        curve = make_interp_spline(np.linspace(0, 1, len(joints)), joints, 1)
        check.require(curve, lambda u: u * rail.length, len(joints), leaving, tolerance=RAIL_TOLERANCE)


def for_real_arm(rail: Rail, workcell: Workcell) -> Rail:
    """`rail` with the tables of the arm's payload and friction."""
    model, slopes = workcell.model, np.diff(rail.joints[1:-1], axis=0) * (len(rail.bounds) - 1) / rail.length
    speeds = slopes * np.reshape(FRICTION_SPEEDS, (-1, 1, 1))
    torques = model.dry_torque(speeds) + model.viscous_friction * speeds
    rail = replace(rail, friction=np.sum(slopes * torques, axis=2).T.astype(np.float32))
    if not workcell.shapes:
        return rail
    holding = holding_offset(workcell, rail.poses[1:-2]) if model.payload.any() else None
    return replace(rail, holding=holding, sideways_friction=_sideways_offsets(rail, workcell, torques))


def _sideways_offsets(rail: Rail, workcell: Workcell, torques: Array) -> Array:
    """The offsets that apply `torques` (speeds, cells, joints), less their part along the rail.

    That part would push the arm on, and is left to the hand.
    """
    gains = offset_gains(workcell, rail.joints[1:-2:_GAIN_CELLS])[:, POSE].repeat(_GAIN_CELLS, axis=0)
    metric = np.repeat([1, RHO], 3)
    offsets = metric * np.einsum("cij,scj->csi", gains[: torques.shape[1]], torques)
    way = rotations.unit(displacement(rail.poses[1:-2], rail.poses[2:-1], RHO))[:, None]
    offsets -= way * np.sum(way * offsets, axis=2, keepdims=True)
    offsets[:, np.less(FRICTION_SPEEDS, _LEAST_SIDEWAYS_SPEED)] = 0
    offsets /= np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True) / _MOST_SIDEWAYS, 1)
    return (offsets / metric).astype(np.float32)


def as_revision(rail: Rail, old: Rail, limits: Limits) -> Rail:
    """`rail` with the pace at which it may fade in, within the share of the limits that the phase gives up for it."""
    shift = np.hstack([displacement(old.poses, rail.poses, 1), rail.joints - old.joints])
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
    by_acceleration, by_jerk = (
        EASE_PEAKS[0] * distance / bound for bound in (np.e * _FADE_BRAKING * bounds[1], _FADE_BRAKING * bounds[2])
    )
    time = float(np.clip(by_acceleration.max() / _FADE_RESPONSE, time, 3 * time))
    response = max(by_acceleration.max() / time, np.sqrt(by_jerk.max() / time), _FADE_RESPONSE / 2)
    return replace(rail, fade_time=time, fade_response=float(response))


def _bridge(points: Array, s: Array, hook: Turn, rho: float, gates: Sequence[float]) -> None:
    """Replace a hook by a curve that always leads on.

    A passive rail cannot lift a hand out of a hook, so the hook has to go. Along the bridge the pose
    moves by less than s does. It passes through a gripper event on the way.
    """
    last, poses = len(s) - 1, points[:, RailColumns.POSE]
    # Widen it until an operator can aim across it, and its ends are well apart in space as well as in s.
    for margin in np.arange(0.003, 0.04, 0.001):
        a, b = np.searchsorted(s, [hook.begin - margin, hook.end + margin]).clip(0, last)
        span = s[b] - s[a]
        if span >= 1.8 * AIM and np.linalg.norm(displacement(poses[a], poses[b], rho)) > 0.6 * span:
            break
    else:
        return
    chord = (points[b] - points[a]) / span
    knots = [a, *sorted({cell for gate in gates if a < (cell := round(gate / s[1])) < b}), b]
    slopes = [(points[i + 1] - points[i - 1]) / (2 * s[1]) if 0 < i < last and i in (a, b) else chord for i in knots]
    points[a : b + 1] = CubicHermiteSpline(s[knots], points[knots], slopes)(s[a : b + 1])
