"""From a trajectory to the tables that the generator plays, with the shaping of the target."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import FRICTION_STRIDE, SHAPING_STRIDE, Track, TrackColumns
from gdmp_ros.planning import deliverable
from gdmp_ros.planning.deliverable import Pace
from gdmp_ros.planning.feedforward import WRENCH_AGE_ROWS, Feedforward, friction_force
from gdmp_ros.planning.load import load_of, reflex_reason, weighed_at
from gdmp_ros.planning.shaping import REST_ROWS, Samples, shaping_table
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.limits import Limits
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import Trajectory, pose_steps, row_rates

_LONGEST_RAMP = 300  # bounds the governor's work in one tick [ticks]


def make_track(
    problem: TimingProblem,
    trajectory: Trajectory,
    workcell: Workcell,
    pace: float = 1.0,
    smoothing: int = 0,
    feedforward: Feedforward | None = None,
    room: StallRoom | None = None,
) -> Track:
    """The tables of `trajectory`, to be played at about `pace`.

    Their `max_pace` keeps every limit, and what the controller can deliver. `smoothing` is that of a track which this
    one must match; 0 picks the least that the torque rate allows. Give the problem's `feedforward` if it is at hand.
    With the problem's `room`, that pace also leaves what a stall needs beside the solids.
    """
    joints = np.empty((len(trajectory.t), 0)) if trajectory.joints is None else trajectory.joints
    rows, count = _resting(np.column_stack([trajectory.pose, trajectory.s, joints])), joints.shape[1]
    steps = [pose_steps(rows[:, TrackColumns.POSE]), np.diff(rows[:, TrackColumns.S :], axis=0)]
    velocity, acceleration = row_rates(np.hstack(steps))
    bounds, limit_of_column = _bounds(workcell.limits, count)
    ramp = _ramp(velocity, bounds)

    gravity: Array = np.empty((len(rows), 0))
    shaping: Array = np.empty((0, 0, 0))
    friction = None
    load = None
    peak, controller, bound_by = trajectory.peak, workcell.controller, ""
    paces = [Pace(1.0) if peak.stretch < 1 + 1e-5 else Pace(1 / peak.stretch, f"the {peak.limit} limit")]
    if count:
        u = _resting(trajectory.u[:, None])
        du, ddu = row_rates(np.diff(u, axis=0))
        inertial, bend, holding = problem.dynamics(u[:, 0])
        moving = inertial * ddu + bend * du**2
        # A torque changes with the pace as an acceleration does, M·q̇ being its velocity.
        if workcell.limits.lists("joints", "torque"):
            velocity, acceleration = np.hstack([velocity, inertial * du]), np.hstack([acceleration, moving])
            bounds = np.hstack([bounds, [workcell.limits.bound("joints", "torque", count), np.full(count, np.inf)]])
            limit_of_column = np.concatenate([limit_of_column, limit_of_column[-1] + 1 + np.arange(count)])
            gravity = holding
        smoothing = smoothing or deliverable.least_smoothing(moving, controller.torque_rate)
        paces.append(deliverable.pace_within_rate(moving, smoothing, controller.torque_rate))
        uses = {}
        if workcell.shapes:
            feedforward, picked = feedforward or Feedforward(problem, workcell), slice(None, None, SHAPING_STRIDE)
            samples = Samples(u[picked, 0], du[picked, 0], _stride_mean(ddu[:, 0])[picked], smoothing)
            uses = deliverable.clip_uses(feedforward, controller, samples)
            paces.append(deliverable.pace_within_clips(uses))
            if room is not None:
                paces.append(deliverable.pace_within_room(room, samples.u, samples.du, samples.smooth_ddu()))
            shaping = shaping_table(feedforward, workcell, samples, rows[picked, TrackColumns.POSE], pace)
        friction = _friction(rows[:, TrackColumns.JOINTS], pace, workcell)
        bound_by = deliverable.binding_constraint(moving, uses, controller.torque_rate)
        if workcell.held is not None:
            last = weighed_at(problem.path, workcell)
            load = load_of(workcell, rows, acceleration[:, :3], 0 if last is None else int(np.argmax(u >= last)))
            if (bearable := load.max_pace(load.mass)) < 1:
                paces.append(Pace(bearable, reflex_reason(workcell, load)))

    jerk = np.diff(acceleration, axis=0, append=acceleration[-1:]) / DT
    weights = (limit_of_column[:, None] == np.arange(limit_of_column[-1] + 1)) / bounds[..., None] ** 2
    tables = (np.stack([velocity, acceleration, jerk], axis=1), gravity, weights, shaping)
    rates, gravity, weights, shaping = (table.astype(np.float32) for table in tables)
    max_pace, slowed_by = min(paces)
    track = Track(rows, rates, gravity, weights, shaping, ramp, smoothing, shaped_pace=pace, friction=friction)
    slowed_by = slowed_by or bound_by
    track = replace(track, first_row=_first_row(shaping), idle_rows=_first_row(shaping[::-1]))
    return replace(track, max_pace=max_pace, slowed_by=slowed_by, load=load)


def _resting(rows: Array) -> Array:
    return np.pad(rows, ((REST_ROWS, REST_ROWS), (0, 0)), "edge")


def _first_row(shaping: Array) -> int:
    """The rows at rest suffice for the most smoothing. Those that a track does not need would delay its start."""
    moves = np.flatnonzero(np.abs(shaping - shaping[:1]).max(axis=(1, 2), initial=0) > 1e-9)
    reach = 3 * SHAPING_STRIDE  # of the tables' B-splines
    return int(max(min([REST_ROWS, *moves[:1] * SHAPING_STRIDE]) - reach, 0))


def _friction(joints: Array, pace: float, workcell: Workcell) -> Array:
    """The most within the wrench's age, either way."""
    speeds = pace * np.gradient(joints, DT, axis=0)
    force = friction_force(workcell, joints[::FRICTION_STRIDE], speeds[::FRICTION_STRIDE])
    return maximum_filter1d(force, 2 * WRENCH_AGE_ROWS + 1)


def _stride_mean(values: Array) -> Array:
    """Over one stride about each row, so that a brief pulse counts wherever it falls between the picked rows."""
    window = np.convolve(np.ones(SHAPING_STRIDE), [0.5, 0.5]) / SHAPING_STRIDE
    return np.convolve(values, window, "same")


def _bounds(limits: Limits, joints: int) -> tuple[Array, Array]:
    """For each column of the rates: its acceleration and jerk limit, and the number of the limit that it counts in.

    The three of translation share one, since it bounds their norm, and so do those of rotation.
    """
    groups = [("translation", 3), ("rotation", 3), ("phase", 1), ("joints", joints)]
    bounds = [
        np.concatenate([limits.bound(group, name, size) for group, size in groups if size])
        for name in ("acceleration", "jerk")
    ]
    return np.array(bounds), np.concatenate([[0, 0, 0, 1, 1, 1], np.arange(2, 3 + joints)])


def _ramp(velocity: Array, bounds: Array) -> int:
    """Half as many ticks again as the jerk limit needs to build up the acceleration of a stop from the top speed."""
    top, (acceleration, jerk) = np.abs(velocity).max(axis=0), np.minimum(bounds, 1e12)
    return int(min(1.5 * np.max(np.minimum(acceleration / jerk, np.sqrt(top / jerk))) / DT, _LONGEST_RAMP))
