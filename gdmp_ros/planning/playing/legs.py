"""Time a route, and make its tracks. Gripper events cut it into legs, each of which runs from rest to rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import FRICTION_STRIDE, Laps, Track
from gdmp_ros.errors import GdmpError, InfeasibleError, in_part
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning import deliverable
from gdmp_ros.planning.contact.segments import pressing_bounds, require_press_speed
from gdmp_ros.planning.feedforward import Feedforward
from gdmp_ros.planning.load import gentle_lift
from gdmp_ros.planning.request import Request
from gdmp_ros.planning.route import Route
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing import legs
from gdmp_ros.timing.laps import taught_laps, time_laps, unrolled
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import Effort, TimingProblem
from gdmp_ros.timing.trajectory import Trajectory, row_rates, verify

MAX_TRACK_DURATION = 300.0  # its tables take half a megabyte a second [s]
_LAP_OVERLAP = 500  # the governor looks up to 310 rows ahead, and a restart after a stall up to 400 [rows]
_MUCH_FRICTION = 20.0  # the Panda drivers' collision threshold [N]
_RESERVE = 1.1  # on the duration that the controller can deliver: a slower plan is smoothed less


class Leg(NamedTuple):
    """The stretch from one rest to the next. The arm rests at gripper events, and at the ends of a contact."""

    problem: TimingProblem
    trajectory: Trajectory
    track: Track
    span: tuple[float, float]  # of the whole path's parameter
    event: int | None  # the number of the event at its end, if there is one


class TimedLegs(NamedTuple):
    """The result of timing a route. It is empty until that has been done."""

    legs: tuple[Leg, ...] = ()
    duration: float = 0.0  # at the set speed, with the rests for the gripper [s]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Untimed:
    """A route, and all that says how to time it.

    The fastest run is planned at the rated limits, and the generator slows it to the set speed. A timing that was
    asked for is meant to be kept, so it has to fit the limits at the set speed.

    Attributes:
        route: The path and its joints. For a reversed run it is mirrored, so that its goal is where the motion ends.
        request: What was asked for.
        taught: The skill's own timing, if it has one.
        set_speed: The share of the rated speed that was in force.
        slowdown: Further bounds on the optimal timing, at any parameters of a path that has one leg.
    """

    route: Route
    request: Request
    taught: Array | None
    set_speed: float
    slowdown: Callable[[Array], list[Effort]] = lambda _: []

    @property
    def fastest(self) -> bool:
        return self.request.timing == "optimal" and self.request.duration is None

    @property
    def speed(self) -> float:
        """The share of the rated speed for which the rows are planned."""
        return 1.0 if self.fastest else self.set_speed

    @property
    def pace(self) -> float:
        """The rows that the generator will play each tick."""
        return self.set_speed / self.speed

    @property
    def path(self) -> Path:
        return self.route.problem.path

    @cached_property
    def problem(self) -> TimingProblem:
        """The route's, with the limits that the plan may use."""
        return replace(self.route.problem, limits=self.route.workcell.planned_limits().slowed(self.speed))

    def whole_s(self, leg: Path, leg_s: Any) -> Any:
        """An arc length on a leg, as users count it: along the uncut path, and from its taught start."""
        first_s = self.path.marks.first_s
        along = leg.marks.first_s - first_s + leg_s
        return first_s + (self.path.length - along if self.request.reverse else along)


class Shaped(NamedTuple):
    """A leg's problem, and what the controller and a stall add to it. Its `workcell` has that leg's hand."""

    problem: TimingProblem
    feedforward: Feedforward | None
    room: StallRoom
    workcell: Workcell

    @classmethod
    def of(cls, problem: TimingProblem, untimed: Untimed, before_events: bool = False) -> "Shaped":
        """With `before_events`, the hand is as it is before an event at the leg's very start."""
        workcell = untimed.route.workcell
        marks = problem.path.marks
        if 0 in marks.stops and not before_events:
            workcell = workcell.with_hand(marks.grips[1])
        elif marks.grips:
            workcell = replace(workcell, hand=marks.grips[0])
        problem = replace(problem, robot=workcell.real_robot)
        feedforward = Feedforward(problem, workcell) if workcell.shapes else None
        return cls(problem, feedforward, StallRoom(problem, workcell, feedforward), workcell)


def track_of(untimed: Untimed, shaped: Shaped, trajectory: Trajectory, smoothing: int = 0) -> Track:
    """The generator's table for one leg. `smoothing` is that of a track which this one is to branch from."""
    problem, feedforward, room, workcell = shaped
    trajectory = replace(trajectory, s=untimed.whole_s(problem.path, trajectory.s))
    binding_room = room if untimed.fastest else None  # a timing that was asked for only gets a warning
    track = make_track(problem, trajectory, workcell, untimed.pace, smoothing, feedforward, binding_room)
    return replace(track, speed=untimed.speed)


def time_legs(untimed: Untimed) -> TimedLegs:
    """Time every leg, so that none can turn out to be impossible once the first has begun.

    Raises:
        InfeasibleError: The timing that was asked for breaks a limit, or the controller cannot deliver it.
    """
    resting = legs.resting_time(untimed.path, untimed.route.workcell.gripper_delay)
    _require_short(_asked_duration(untimed, resting))  # timing half an hour would take gigabytes
    with in_part(untimed.path.marks.first_s):
        timed, laps = _timed_laps(untimed) if untimed.path.closed else (_timed_legs(untimed), None)
        _require_short(sum(trajectory.duration for _, trajectory in timed))
        warnings = [] if untimed.fastest else _stall_warnings(timed)
        made = _with_tracks(untimed, timed)
        if laps is not None:
            made = (made[0]._replace(track=_lapping(made[0], laps, untimed.request.reverse)),)
        warnings += _check_pace(untimed, made, resting)
    warnings += [warning for leg in made for warning in _friction_warnings(leg.track)]
    left_out = 0.0 if laps is None else DT * laps.repeats * laps.rows
    moving = sum((leg.trajectory.duration + left_out) / min(untimed.pace, leg.track.max_pace) for leg in made)
    return TimedLegs(made, resting + moving, tuple(warnings))


def _asked_duration(untimed: Untimed, resting: float) -> float:
    """For how long the request has the arm move, or 0 if only the timing will show that [s]."""
    request = untimed.request
    if request.duration is not None:
        return request.duration - resting
    if request.timing != "original":
        return 0.0
    if len(legs.edges(untimed.path)) > 2 or (taught := legs.taught_timing(untimed.taught, untimed.path)) is None:
        return 0.0
    return float(taught[-1, 0]) * max(request.repeat, 1)


def _require_short(duration: float) -> None:
    if duration > MAX_TRACK_DURATION:
        raise GdmpError(f"The plan takes over {MAX_TRACK_DURATION:.0f} s. Ask for less time and a lower speed.")


def time_stage(untimed: Untimed, stands: bool) -> TimedLegs:
    """As `time_legs`, for a path with no event between its ends. One at its start has been carried out already.

    If it `stands`, the arm stays at the path's start.
    """
    path = untimed.path
    with in_part(path.marks.first_s):
        shaped = Shaped.of(untimed.problem, untimed)
        trajectory = verify(shaped.problem, np.zeros(3)) if stands else _timed(untimed, shaped, None, None)[1]
    if trajectory.duration > MAX_TRACK_DURATION:
        raise GdmpError(
            f"The plan takes over {MAX_TRACK_DURATION:.0f} s without a rest. Give its steps a higher speed."
        )
    event = len(path.marks.stops) - 1 if 1 in path.marks.stops else None
    leg = Leg(shaped.problem, trajectory, track_of(untimed, shaped, trajectory), (0.0, float(not stands)), event)
    resting = 0.0 if event is None else DT * legs.rest_ticks(path, event, untimed.route.workcell.gripper_delay)
    moving = trajectory.duration / min(untimed.pace, leg.track.max_pace)
    return TimedLegs((leg,), resting + moving, (*_check_pace(untimed, [leg], resting), *_friction_warnings(leg.track)))


def _timed_legs(untimed: Untimed) -> list[tuple[Shaped, Trajectory]]:
    request = untimed.request
    problems = legs.split(untimed.problem)
    asked = [Shaped.of(problem, untimed) for problem in problems]
    solved = list(asked)

    def solve(number: int, taught: Array | None, duration: float | None) -> Trajectory:
        solved[number], trajectory = _timed(untimed, asked[number], taught, duration)
        if request.timing == "optimal":  # a taught timing keeps its speed on the surface too
            require_press_speed(problems[number].path, untimed.route.workcell, trajectory)
        return trajectory

    try:
        trajectories = legs.time_legs(
            untimed.path,
            problems,
            untimed.taught,
            request.timing,
            request.duration,
            solve,
            untimed.route.workcell.gripper_delay,
        )
    except InfeasibleError as error:
        slowed = f" The limits are those at the present speed of {untimed.speed:g}." if untimed.speed < 1 else ""
        raise InfeasibleError(f"{error}{slowed}", error.limit, error.s) from error
    return list(zip(solved, trajectories, strict=True))


def _timed_laps(untimed: Untimed) -> tuple[list[tuple[Shaped, Trajectory]], Laps]:
    """The laps of a loop, as one leg. A timing that was asked for is planned lap by lap."""
    count = untimed.request.repeat
    if not untimed.fastest:
        taught = taught_laps(legs.taught_timing(untimed.taught, untimed.path), count)
        whole = Shaped.of(unrolled(untimed.problem, count), untimed)
        return [_timed(untimed, whole, taught, untimed.request.duration)], Laps(
            whole.problem.path.length / count, count
        )

    def solve(problem: TimingProblem) -> Trajectory:
        return _timed(untimed, Shaped.of(problem, untimed), None, None)[1]

    problem, trajectory, repeats, wrap_row, rows = time_laps(untimed.problem, count, solve, _LAP_OVERLAP)
    laps = Laps(problem.path.length / (count - repeats), count, repeats, wrap_row + REST_ROWS, rows)
    return [(Shaped.of(problem, untimed), trajectory)], laps


def _lapping(leg: Leg, laps: Laps, reverse: bool) -> Track:
    """The leg's track as that of a loop. In a reversed run its s falls to 0, as that of any other path does."""
    if reverse:
        leg.track.s[:] -= leg.track.s[-1]
    return replace(leg.track, laps=laps)


def _timed(untimed: Untimed, leg: Shaped, taught: Array | None, duration: float | None) -> tuple[Shaped, Trajectory]:
    """One leg, as the controller can deliver it. A timing that was asked for may also use the reserve in the limits."""
    workcell = leg.workcell
    problem = leg.problem

    def more(u: Array) -> list[Effort]:
        pressing = pressing_bounds(leg.problem.path, workcell, u)
        return gentle_lift(leg.problem.path, workcell, u) + pressing + untimed.slowdown(u)

    if untimed.request.timing == "optimal":
        marks = problem.path.marks
        sets_down = 1 in marks.stops and marks.kind(len(marks.stops) - 1) == "release"
        demands = deliverable.demands(workcell, leg.feedforward, leg.room, problem.path if sets_down else None, more)
        try:
            return leg, solve_timing(problem, duration=duration, demands=demands)
        except InfeasibleError:
            if duration is None:
                raise
    problem = replace(problem, limits=workcell.limits.slowed(untimed.speed))
    trajectory = solve_timing(problem, taught, timing=untimed.request.timing, duration=duration)
    return leg._replace(problem=problem), trajectory


def _with_tracks(untimed: Untimed, timed: Sequence[tuple[Shaped, Trajectory]]) -> tuple[Leg, ...]:
    stops = untimed.path.marks.stops
    spans = list(pairwise(legs.edges(untimed.path)))
    if 0 in stops:  # a leg that stands still leads to an event at the very start
        problem = timed[0][0].problem
        problem = replace(problem, path=problem.path.marked(replace(problem.path.marks, contacts=())))
        first = Shaped.of(problem, untimed, before_events=True)
        timed = [(first, verify(first.problem, np.zeros(3))), *timed]
        spans.insert(0, (0.0, 0.0))
    made = []
    for (shaped, trajectory), span in zip(timed, spans, strict=True):
        event = stops.index(span[1]) if span[1] in stops else None
        made.append(Leg(shaped.problem, trajectory, track_of(untimed, shaped, trajectory), span, event))
    return tuple(made)


def _check_pace(untimed: Untimed, made: Sequence[Leg], resting: float) -> list[str]:
    """Refuse a timing that the controller cannot deliver. The fastest run is slowed instead, with a warning."""
    slowest = min((leg.track for leg in made), key=lambda track: (track.max_pace, not track.slowed_by))
    pace = min(untimed.pace, slowest.max_pace)
    if pace == untimed.pace:
        in_places = slowest.slowed_by and pace == 1 and untimed.request.duration is None
        return [f"Slowed in places by {slowest.slowed_by}."] if in_places else []
    if untimed.fastest:
        return [f"Slowed to a speed of {pace:.2f} by {slowest.slowed_by}."]
    moving = sum(leg.trajectory.duration for leg in made)
    raise InfeasibleError(
        f"In {resting + moving:.3f} s the motion would exceed {slowest.slowed_by}. "
        f"Ask for a duration of at least {resting + _RESERVE * moving / pace:.3f} s.",
        "controller",
        0.0,
    )


def _stall_warnings(timed: Sequence[tuple[Shaped, Trajectory]]) -> list[str]:
    """A timing that was asked for is kept, even where it leaves a stall too little room."""
    paces = []
    for shaped, trajectory in timed:
        du, ddu = row_rates(np.diff(trajectory.u[:, None], axis=0))
        paces.append(deliverable.pace_within_room(shaped.room, trajectory.u, du[:, 0], ddu[:, 0]))
    if (slowest := min(paces)).value >= 1:
        return []
    return [
        f"This timing is {1 / slowest.value:.1f} times too fast for {slowest.reason}, so a stalled generator "
        "could drive the arm into it. Ask for a longer duration, or for the optimal timing with none."
    ]


def _friction_warnings(track: Track) -> list[str]:
    if track.friction is None or track.friction.max() <= _MUCH_FRICTION:
        return []
    return [
        f"Near s = {track.s[track.friction.argmax() * FRICTION_STRIDE]:.2f} m the arm is close to a "
        f"singularity, and its joints' friction amounts to {track.friction.max():.0f} N at the tool. It may "
        "stick there, or the robot may take that for a collision."
    ]
