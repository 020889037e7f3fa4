"""From recordings to a skill."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gdmp_ros.errors import GdmpError, RecordingError, require_range
from gdmp_ros.fitting.events import Events, find_events, matching_places
from gdmp_ros.fitting.posture import leeway_in_reach, taught_postures
from gdmp_ros.fitting.samples import Tolerance
from gdmp_ros.fitting.tracing import Trace, sampling_of, trace
from gdmp_ros.frames import BASE_FRAME, HAND_TOOL_POINT
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.cleaning import clean
from gdmp_ros.geometry.marks import Marks
from gdmp_ros.geometry.path import RHO
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import FitReport, Skill
from gdmp_ros.geometry.turns import find_turns

BASES = ("spline", "rbf")
_TIMING_PERIOD = 0.02
_MAX_TIMING_ROWS = 30_000
_PAUSE_SPEED = 0.005


def fit(
    recordings: Recording | Sequence[Recording],
    *,
    tolerance: float = 0.002,
    angle_tolerance: float = 0.02,
    delta: float | str | None = None,
    rho: float = RHO,
    basis: str = "spline",
    basis_count: int | None = None,
    max_step: float | None = None,
    frame: str = "",
    tool_point: Sequence[float] = HAND_TOOL_POINT,
) -> Skill:
    """The smoothest path within `tolerance` [m] and `angle_tolerance` [rad] of a recording.

    Several recordings of one task are merged by arc length. `delta` [m] is the step of the spatial
    sampling: half the tolerance by default, or "auto" to estimate it from the tremor. `rho` [m/rad]
    weighs rotation in the arc length. `basis` "rbf" selects the paper's Gaussians, `basis_count` of
    them or as many as the tolerance needs. `max_step` [m] is the longest step between samples that
    is not refused as a jump. `frame` names the frame of recordings that carry none.

    Each change of a recording's `gripper` becomes an event, through which the path passes exactly. Its `joints`
    are kept as the posture.
    """
    require_range("The tolerance", tolerance, 1e-5, 0.1, "m")
    require_range("The angle tolerance", angle_tolerance, 1e-4, 1, "rad")
    require_range("rho", rho, 0, 10, "m/rad")
    if isinstance(delta, str) and delta != "auto":
        raise GdmpError(f"Delta is {delta!r}; give a length in metres, or auto.")
    if delta is not None and not isinstance(delta, str):
        require_range("Delta", delta, 1e-6, 0.1, "m")
    if basis not in BASES:
        raise GdmpError(f"Unknown basis {basis!r}; use {' or '.join(BASES)}.")
    if basis_count is not None:
        require_range("The basis count", basis_count, 4, 100_000)
        if basis != "rbf":
            raise GdmpError("A basis count goes with the rbf basis only; the spline has none to tune.")
    cleaned = [clean(r, max_step) for r in ([recordings] if isinstance(recordings, Recording) else recordings)]
    if not cleaned:
        raise RecordingError("There is no recording to fit; give at least one.")
    frames = sorted({r.frame for r in cleaned if r.frame} | ({frame} if frame else set()))
    if len(frames) > 1:
        raise RecordingError(f"The frames {' and '.join(frames)} are mixed; give recordings in one frame.")
    if len({r.xyzw is None for r in cleaned}) > 1:
        raise RecordingError("Only some of the recordings have orientation; merge recordings of one kind.")
    fitter = _Fitter(
        Tolerance(tolerance, angle_tolerance, rho),
        basis,
        basis_count,
        frames[0] if frames else BASE_FRAME,
        tuple(float(v) for v in tool_point),
    )
    skills = [fitter.single(recording, delta) for recording in cleaned]
    return skills[0] if len(skills) == 1 else fitter.merge(skills)


@dataclass(frozen=True)
class _Fitter:
    tolerance: Tolerance
    basis: str
    basis_count: int | None
    frame: str
    tool_point: tuple[float, ...]

    def single(self, recording: Recording, delta: float | str | None, events: Events | None = None) -> Skill:
        """The `events` are by default those that the recording's opening shows."""
        if events is None:
            recording, events = find_events(recording, self.tolerance.position, self.tolerance.angle)
        traced = self._traced(recording, delta, events)
        if np.any(np.diff(traced.stops) <= 0):
            raise RecordingError(
                f"{recording.source}: the path has no length between two gripper events. Use the default rho, "
                "and a finer delta."
            )
        postures = taught_postures(recording.joints, traced.parameters, traced.path.length)
        path = traced.path.marked(Marks(traced.stops, events.grips, postures))
        timing, pause_time = None, 0.0
        if recording.time is not None:
            time = recording.time
            t = np.linspace(0, time[-1], min(int(time[-1] / _TIMING_PERIOD) + 2, _MAX_TIMING_ROWS))
            timing = np.column_stack([t, np.interp(t, time, traced.parameters)])
            s = path.arc_length(timing[:, 1])
            speed = (np.interp(t + 0.1, t, s) - np.interp(t - 0.1, t, s)) / 0.2
            pause_time = float(np.mean(speed < min(_PAUSE_SPEED, 0.2 * s[-1] / t[-1])) * t[-1])
        report = FitReport(
            basis=self.basis,
            delta=traced.delta,
            tolerance=self.tolerance.position,
            angle_tolerance=self.tolerance.angle,
            max_error=traced.error,
            max_angle_error=traced.angle_error,
            pause_time=pause_time,
            sharp_turns=tuple(float(turn.apex) for turn in find_turns(path)),
            sources=(recording.source,),
            warnings=recording.warnings + traced.warnings,
        )
        return Skill(path, timing, recording.xyzw is not None, self.frame, self.tool_point, report)

    def _traced(self, recording: Recording, delta: float | str | None, events: Events) -> Trace:
        tracing = partial(
            trace,
            recording,
            self.tolerance,
            sampling_of(recording, self.tolerance, delta),
            self.basis,
            self.basis_count,
            events.rows,
        )
        if (leeway := leeway_in_reach(recording.joints, self.tolerance.position)) is not None:
            with suppress(RecordingError):  # its noise leaves none of the tolerance to spare
                return tracing(leeway)
        return tracing()

    def merge(self, skills: list[Skill]) -> Skill:
        """Fit the mean of the skills, taken at equal shares of their lengths from one event to the next."""
        paths = [skill.path for skill in skills]
        places, events = matching_places(skills, 3 * max(len(path.control_points) for path in paths))
        poses = np.array([path.pose(s) for path, s in zip(paths, places, strict=True)])
        poses[..., 3:] *= np.where(np.sum(poses[..., 3:] * poses[0, :, 3:], axis=-1, keepdims=True) < 0, -1, 1)
        mean = poses.mean(axis=0)
        xyzw = rotations.unit(mean[:, 3:])
        spread = float(np.linalg.norm(poses[..., :3] - mean[:, :3], axis=-1).max())
        times = [
            np.interp(s, skill.path.arc_length(skill.timing[:, 1]), skill.timing[:, 0])
            for skill, s in zip(skills, places, strict=True)
            if skill.timing is not None
        ]
        time = np.mean(times, axis=0) - np.mean(times, axis=0)[0] if times else None
        # The mean of two elbows may be just where neither was allowed to go, so the first one counts.
        first = paths[0]
        joints = None if first.marks.postures is None else first.marks.posture(first.parameter(places[0]))
        recording = Recording(mean[:, :3], xyzw if skills[0].has_orientation else None, time, joints=joints)
        merged = self.single(recording, None, events)
        warnings = [warning for skill in skills for warning in skill.report.warnings]
        if spread > 0.15 * min(path.length for path in paths):
            warnings.append(f"The recordings are up to {spread:.3f} m from their mean. Are they one task, one way?")
        report = replace(
            merged.report,
            pause_time=float(np.mean([skill.report.pause_time for skill in skills])),
            sources=tuple(skill.report.sources[0] for skill in skills),
            spread=spread,
            angle_spread=float(rotations.angle(poses[..., 3:], xyzw).max()),
            warnings=(*warnings, *merged.report.warnings),
        )
        return replace(merged, report=report)
