"""From recordings to a skill."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, RecordingError, require_range
from gdmp_ros.fitting.agreement import with_joints_compared
from gdmp_ros.fitting.contacts.measured import with_normal_force
from gdmp_ros.fitting.contacts.presses import with_presses
from gdmp_ros.fitting.editing.contacts import tidied
from gdmp_ros.fitting.events import Events, find_events, require_same_events
from gdmp_ros.fitting.loops.closing import begun_near, middle_lap
from gdmp_ros.fitting.loops.laps import find_laps
from gdmp_ros.fitting.loops.mean import mean_lap
from gdmp_ros.fitting.merging.mean import Demonstration, mean_of
from gdmp_ros.fitting.noise import without_noise
from gdmp_ros.fitting.posture import leeway_in_reach, taught_postures
from gdmp_ros.fitting.samples import Tolerance
from gdmp_ros.fitting.spikes import without_spikes
from gdmp_ros.fitting.tracing import Trace, sampling_of, trace
from gdmp_ros.frames import BASE_FRAME, HAND_TOOL_POINT, same_base
from gdmp_ros.geometry.cleaning import checked, usable
from gdmp_ros.geometry.marks import Marks
from gdmp_ros.geometry.path import RHO, Path
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.rotations import HAND_DOWN
from gdmp_ros.geometry.skill import FitReport, Skill
from gdmp_ros.geometry.turns import Turn, find_turns

BASES = ("spline", "rbf")
_TIMING_PERIOD = 0.02
_MAX_TIMING_ROWS = 30_000
_PAUSE_SPEED = 0.005
_TANGLE = 0.035  # a reversal traps a guiding hand for 20 mm, and a hook for under 30 [m]
_MEAN_SHARE = 0.85  # of the tolerance, for a mean; the rest is for how far that is from what all recordings touch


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
    raw: bool = False,
    loop: bool = False,
    forces: bool = False,
) -> Skill:
    """Fit a skill to one recording, or to several recordings of one task.

    The skill's path is the smoothest one that stays within the tolerances. Each change of the gripper's opening becomes
    an event, through which the path passes exactly. Recorded joints are kept as the skill's posture.

    Args:
        recordings: One recording, or several of one task. Several are aligned by their shape, and averaged.
        tolerance: How far the path may lie from the recorded positions, from 0.00001 to 0.1 [m].
        angle_tolerance: How far it may turn from the recorded orientations, from 0.0001 to 1 [rad].
        delta: The step at which the recording is sampled along its path [m]. By default it is half the tolerance. With
            "auto" it is estimated from the tremor of the hand.
        rho: How much a rotation counts in the arc length, from 0 to 10 [m/rad]. With 0, only the position counts.
        basis: The functions that make up the path. Give "spline", or "rbf" for the Gaussians of the GDMP paper.
        basis_count: The number of Gaussians for the basis "rbf". By default there are as many as the tolerance needs.
        max_step: The longest step between two samples that is not refused as a jump [m]. By default each step is judged
            against its neighbours.
        frame: The frame of recordings that name none. By default it is "panda_link0". No pose is transformed.
        tool_point: The point whose poses were recorded, as x y z in the hand's frame at the flange [m]. By default it
            lies between the fingertips of the Franka Hand.
        raw: Whether to keep noise and lone spikes. Otherwise they are removed, with a warning.
        loop: Whether the recordings hold one or more laps of a loop. Their mean then becomes one closed lap.
        forces: Whether the skill is to press wherever the recorded wrench shows the tool sliding on a surface. It then
            presses with the force that was measured across the path.

    Returns:
        The skill. Its `report` says how close the fit is, and `report.warnings` says what to check.

    Raises:
        RecordingError: A recording holds no usable motion, or the recordings differ in their task or their frame.
        GdmpError: An option is unknown or out of its range.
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
    asked = Tolerance(tolerance, angle_tolerance, rho)
    given = [recordings] if isinstance(recordings, Recording) else recordings
    given = given if forces else [replace(recording, wrench=None) for recording in given]
    cleaned = [checked(usable(r), max_step) if raw else _filtered(r, asked, delta, max_step) for r in given]
    if not cleaned:
        raise RecordingError("There is no recording to fit; give at least one.")
    frames = sorted({r.frame for r in cleaned if r.frame} | ({frame} if frame else set()))
    if not all(same_base(frames[0], other) for other in frames[1:]):
        raise RecordingError(f"The frames {' and '.join(frames)} are mixed; give recordings in one frame.")
    if len({r.xyzw is None for r in cleaned}) > 1:
        raise RecordingError("Only some of the recordings have orientation; merge recordings of one kind.")
    cleaned = [replace(r, warnings=with_joints_compared(r, tool_point)) for r in cleaned]
    fitter = _Fitter(
        asked,
        basis,
        basis_count,
        frame or (frames[0] if frames else BASE_FRAME),
        tuple(float(v) for v in tool_point),
    )
    found = [find_events(recording, tolerance, angle_tolerance) for recording in cleaned]
    if forces:
        found = _with_normal_forces(found, asked, delta)
    if loop:
        return fitter.loop(found, delta)
    skills = [fitter.single(*one, delta) for one in found]
    if len(skills) == 1:
        return skills[0]
    return fitter.merge(
        [Demonstration(*one, skill.report.delta) for one, skill in zip(found, skills, strict=True)], skills
    )


def _filtered(
    recording: Recording, tolerance: Tolerance, delta: float | str | None, max_step: float | None
) -> Recording:
    """Cleaned, and without spikes and noise. A delta that is coarser than the tremor is a filter of its own."""
    recording = without_spikes(usable(recording), tolerance, max_step)
    return recording if sampling_of(recording, tolerance, delta).shaking.any() else without_noise(recording, tolerance)


def _with_normal_forces(
    found: Sequence[tuple[Recording, Events]], tolerance: Tolerance, delta: float | str | None
) -> list[tuple[Recording, Events]]:
    """From here on, a recording's wrench is a surface's normal force. It is averaged like the poses."""
    pressed = [
        (with_normal_force(recording, events.rows, sampling_of(recording, tolerance, delta).delta), events)
        for recording, events in found
    ]
    free = [recording.source for recording, _ in pressed if not np.any(np.asarray(recording.wrench))]
    if 0 < len(free) < len(pressed):
        raise RecordingError(
            f"No contact was found in {' and '.join(free)}, unlike in the other recordings. Leave out what shows "
            "none, or fit them without forces."
        )
    return pressed


def _pressing_in_laps(skill: Skill, laps: Recording) -> tuple[Skill, list[str]]:
    """The skill of equal laps with their presses. Its warnings give no s, as the loop's start is not chosen yet."""
    if laps.wrench is None or laps.time is None or skill.timing is None:
        return skill, []
    path, changes = with_presses(skill.path, np.interp(laps.time, *skill.timing.T), laps.wrench)
    in_the_middle = [change for change in changes if 1 <= 3 * change.s / path.length < 2]
    return replace(skill, path=path), [f"{change.text}." for change in in_the_middle]


def pause_time(path: Path, timing: Array | None) -> float:
    """For how long a demonstration with that timing all but stood still [s]."""
    if timing is None:
        return 0.0
    t = np.linspace(0, timing[-1, 0], len(timing))
    s = path.arc_length(np.interp(t, *timing.T))
    speed = (np.interp(t + 0.1, t, s) - np.interp(t - 0.1, t, s)) / 0.2
    return float(np.mean(speed < min(_PAUSE_SPEED, 0.2 * s[-1] / t[-1])) * t[-1])


def _jagged(source: str, turns: Sequence[Turn]) -> list[str]:
    """Noise that the estimate missed, as in a short burst, shows as hooks or as a long tangle."""
    tangled = [turn for turn in turns if turn.hook or turn.end - turn.begin > _TANGLE]
    if sum(turn.end - turn.begin for turn in tangled) < 2 * _TANGLE:
        return []
    return [
        f"{source}: the path is jagged from s = {tangled[0].begin:.3f} m to {tangled[-1].end:.3f} m, and will be slow. "
        "If that is noise, raise the tolerance."
    ]


@dataclass(frozen=True)
class _Fitter:
    tolerance: Tolerance
    basis: str
    basis_count: int | None
    frame: str
    tool_point: tuple[float, ...]

    def single(self, recording: Recording, events: Events, delta: float | str | None) -> Skill:
        traced = self._traced(recording, delta, events)
        if np.any(np.diff(traced.stops) <= 0):
            raise RecordingError(
                f"{recording.source}: the path has no length between two gripper events. Use the default rho, "
                "and a finer delta."
            )
        postures = taught_postures(recording.joints, traced.parameters, traced.path.length)
        path = traced.path.marked(Marks(traced.stops, events.grips, postures))
        left_out: list[str] = []
        if recording.wrench is not None:
            path, changes = with_presses(path, traced.parameters, recording.wrench)
            left_out = [f"{change.text}, at s = {change.s:.4f} m." for change in changes]
        timing = None
        if recording.time is not None:
            time = recording.time
            t = np.linspace(0, time[-1], min(int(time[-1] / _TIMING_PERIOD) + 2, _MAX_TIMING_ROWS))
            timing = np.column_stack([t, np.interp(t, time, traced.parameters)])
        turns = find_turns(path)
        report = FitReport(
            basis=self.basis,
            delta=traced.delta,
            tolerance=self.tolerance.position,
            angle_tolerance=self.tolerance.angle,
            max_error=traced.error,
            max_angle_error=traced.angle_error,
            pause_time=pause_time(path, timing),
            sharp_turns=tuple(float(turn.apex) for turn in turns),
            sources=(recording.source,),
            warnings=(*recording.warnings, *traced.warnings, *_jagged(recording.source, turns), *left_out),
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

    def loop(self, found: Sequence[tuple[Recording, Events]], delta: float | str | None) -> Skill:
        """Fit the mean lap three times in a row, so that the middle one is smoothed across its ends, and close that."""
        recordings = [recording for recording, _ in found]
        for recording, events in found:
            if events.rows:
                raise RecordingError(
                    f"The gripper acts in {recording.source}, and a loop is run without a stop. Teach the loop with "
                    "the hand left as it is, or fit it without loop."
                )
        asked = self.tolerance
        samplings = [sampling_of(recording, asked, delta) for recording in recordings]
        laps = find_laps(recordings, asked, [sampling.delta for sampling in samplings])
        mean = mean_lap(laps)
        allowed = samplings[0].tolerance  # which a coarse delta has widened
        tighter = replace(asked, position=_MEAN_SHARE * allowed.position, angle=_MEAN_SHARE * allowed.angle)
        thrice = mean.repeated(3)
        skill = replace(self, tolerance=tighter).single(replace(thrice, wrench=None), Events(), None)
        skill, left_out = _pressing_in_laps(skill, thrice)
        skill = middle_lap(skill)
        first = recordings[0]
        start = np.append(first.position[0], HAND_DOWN if first.xyzw is None else first.xyzw[0])
        skill = begun_near(skill, start)
        path, slivers = tidied(skill.path)
        turns = find_turns(path)
        report = replace(
            skill.report,
            delta=max(sampling.delta for sampling in samplings),
            tolerance=asked.position,
            angle_tolerance=asked.angle,
            pause_time=0.0,
            sharp_turns=tuple(float(turn.apex) for turn in turns),
            sources=tuple(recording.source for recording in recordings),
            spread=mean.spread,
            angle_spread=mean.angle_spread,
            warnings=(
                *(w for recording in recordings for w in recording.warnings),
                *_jagged(first.source, turns),
                *left_out,
                *slivers,
            ),
            laps=len(laps),
        )
        return replace(skill, path=path, timing=skill.timing if mean.timed else None, report=report)

    def merge(self, demonstrations: Sequence[Demonstration], skills: Sequence[Skill]) -> Skill:
        """Fit their mean. `skills` are their own fits."""
        require_same_events(skills)
        mean, asked = mean_of(demonstrations, self.tolerance), self.tolerance
        tighter = replace(asked, position=_MEAN_SHARE * asked.position, angle=_MEAN_SHARE * asked.angle)
        merged = replace(self, tolerance=tighter).single(mean.recording, mean.events, None)
        report = replace(
            merged.report,
            delta=max(skill.report.delta for skill in skills),
            tolerance=asked.position,
            angle_tolerance=asked.angle,
            pause_time=float(np.mean([skill.report.pause_time for skill in skills])),
            sources=tuple(skill.report.sources[0] for skill in skills),
            spread=mean.spread,
            angle_spread=mean.angle_spread,
            warnings=tuple(warning for skill in (*skills, merged) for warning in skill.report.warnings),
        )
        return replace(merged, report=report)
