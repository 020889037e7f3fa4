"""Plan a playback, and revise it while it runs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import Demonstration
from gdmp_ros.collision.elbow import cleared, require_clear
from gdmp_ros.control.poses import distance
from gdmp_ros.control.program import FRICTION_STRIDE, Program, Track
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError, InfeasibleError, first_feasible, in_part
from gdmp_ros.geometry.adapt import branch
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere, check_clear, detours
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.via import WAY_IN
from gdmp_ros.planning import approach, deliverable
from gdmp_ros.planning.feedforward import Feedforward
from gdmp_ros.planning.motion_plan import MotionPlan
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.timing import legs
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import Trajectory, row_rates, verify

MAX_TRACK_DURATION = 300.0  # its tables take half a megabyte a second [s]
_MIN_PACE = 0.1  # a bend that would have to be played more slowly is no better than a straight move after the end
_MUCH_FRICTION = 20.0  # the Panda drivers' collision threshold [N]
_RESERVE = 1.1  # on the duration that the controller can deliver: a slower plan is smoothed less


class Leg(NamedTuple):
    """From rest to rest. It ends at the gripper `event` of that number, if there is one."""

    problem: TimingProblem
    trajectory: Trajectory
    track: Track
    span: tuple[float, float]  # of the whole path's parameter
    event: int | None


class PlayPlan(MotionPlan):
    """A reversed run is planned on the mirrored path, so that "goal" here is where the motion ends.

    A `staged` plan may be `unfinished`: the path is known to be in reach, and the program holds its approach.
    `finish` then times the path while the arm is on its way. A timing that was asked for may yet be refused, so
    it is always planned at once.

    Gripper events cut the path into `legs`, all of which are planned before the first begins. `problem`, `trajectory`
    and the program's track are those of the running leg.
    """

    def __init__(
        self,
        workcell: Workcell,
        path: Path,
        taught: Array | None,
        request: Request,
        now: StartState,
        staged: bool = False,
        demonstration: Demonstration | None = None,
    ) -> None:
        """`path` is to be adapted as requested. It is also the `demonstration`, unless that is given."""
        demonstration = demonstration or Demonstration(path)
        path, mirrored = request.applied_to(path)
        super().__init__(
            workcell, path.mirrored() if request.reverse else path, request.scaling, now, False, False, demonstration
        )
        self.warnings += mirrored
        # An optimal run is planned at the rated limits and slowed by the generator. A timing that was
        # asked for is meant to be kept, so it has to fit the limits at the present speed.
        self._fastest = fastest = request.timing == "optimal" and request.duration is None
        self._speed = 1.0 if fastest else now.speed
        self._pace, self._taught, self._request = now.speed / self._speed, taught, request
        self.problem = problem = replace(self.problem, limits=self.workcell.planned_limits().slowed(self._speed))
        self._whole, self._whole_as_asked = problem.path, self._asked
        self.legs: list[Leg] = []
        self._leg = 0
        assert problem.joints is not None
        with in_part(path.marks.first_s):
            problem.require_holdable()
        way_in = self._approach(now, problem.path.pose_at(np.array(0.0)), problem.joints(0.0))
        self.program = replace(self.workcell.empty_program(now), approach=way_in, until_contact=request.until_contact)
        self.duration = 0.0
        if not (staged and fastest and way_in):
            self.finish()

    @property
    def unfinished(self) -> bool:
        return self.program.track is None

    @property
    def path(self) -> Path:
        return self._whole if len(self.legs) > 1 else self.problem.path

    @property
    def goal(self) -> Array:
        return (self._whole if self._leg + 1 < len(self.legs) else self.problem.path).pose_at(np.array(1.0))

    @property
    def first_s(self) -> float:
        return self._along_whole(self._whole, 0.0)

    @property
    def first_grips(self) -> Sequence[Grip]:
        """The states of the hand that it can begin in. An event at the very start may have happened already."""
        return self.grips[: 2 if 0 in self._whole.marks.stops else 1]

    @property
    def next_grip(self) -> Grip:
        """That of the event at which the running leg ends."""
        event = self.legs[self._leg].event
        assert event is not None
        return self.grips[event + 1]

    def finish(self) -> None:
        """Time the path, and add its first track to the program."""
        with in_part(self._whole.marks.first_s):
            self.legs = self._planned_legs()
            self._check_pace()
        for leg in self.legs:
            self._warn_of_friction(leg.track)
        self._enter(0)

    def next_leg(self) -> Program:
        """The program to go on with after an event. It has no track if that was at the goal."""
        if self._leg + 1 == len(self.legs):
            return Program()
        self._enter(self._leg + 1)
        return replace(self.program, approach=None)

    def resumed_at(self, s: float) -> float:
        """The s for `part` at which the running leg has `s`. The two differ after a detour or a moved goal."""
        first, last = self.legs[self._leg].span
        path = self.legs[self._leg].problem.path
        u = first + (last - first) * path.parameter(abs(s - self._along_whole(path, 0.0)))
        asked = self._whole_as_asked
        along = float(asked.arc_length(u))
        return asked.marks.first_s + (asked.length - along if self._request.reverse else along)

    def require_movable_goal(self) -> None:
        if self._leg + 1 < len(self.legs):
            raise GdmpError("The goal can move only after the last gripper event on the way. Give it to play instead.")

    def _planned_legs(self) -> list[Leg]:
        request, stops, problems = self._request, self._whole.marks.stops, legs.split(self.problem)
        shaping = [Feedforward(problem, self.workcell) if self.workcell.shapes else None for problem in problems]
        rooms = [StallRoom(problem, self.workcell, shaping[n]) for n, problem in enumerate(problems)]
        planned = list(problems)

        def solve(number: int, taught: Array | None, duration: float | None) -> Trajectory:
            planned[number], trajectory = self._timed(
                problems[number], taught, duration, shaping[number], rooms[number]
            )
            return trajectory

        try:
            timed = legs.time_legs(self._whole, problems, self._taught, request.timing, request.duration, solve)
        except InfeasibleError as error:
            slowed = f" The limits are those at the present speed of {self._speed:g}." if self._speed < 1 else ""
            raise InfeasibleError(f"{error}{slowed}", error.limit, error.s) from error
        if sum(trajectory.duration for trajectory in timed) > MAX_TRACK_DURATION:
            raise GdmpError(f"The plan takes over {MAX_TRACK_DURATION:.0f} s. Ask for less time and a lower speed.")
        if not self._fastest:
            self._warn_of_stalls(rooms, timed)
        parts = list(zip(planned, timed, shaping, rooms, pairwise(legs.edges(self._whole)), strict=True))
        if 0 in stops:  # a leg that stands still leads to an event at the very start
            parts.insert(0, (planned[0], verify(planned[0], np.zeros(3)), shaping[0], rooms[0], (0.0, 0.0)))
        return [
            Leg(
                problem,
                trajectory,
                self._track(problem, trajectory, 0, feedforward, room if self._fastest else None),
                span,
                n if n < len(stops) else None,
            )
            for n, (problem, trajectory, feedforward, room, span) in enumerate(parts)
        ]

    def _check_pace(self) -> None:
        """Work out the `duration`, and refuse or warn where the controller cannot deliver the timing."""
        request, tracks = self._request, [leg.track for leg in self.legs]
        resting = DT * sum(legs.rest_ticks(self._whole, event) for event in range(len(self._whole.marks.stops)))
        moving = [leg.trajectory.duration for leg in self.legs]
        self.duration = resting + sum(
            time / min(self._pace, t.max_pace) for time, t in zip(moving, tracks, strict=True)
        )
        slowest = min(tracks, key=lambda track: (track.max_pace, not track.slowed_by))
        if (pace := min(self._pace, slowest.max_pace)) < self._pace:
            if request.timing != "optimal" or request.duration is not None:
                raise InfeasibleError(
                    f"In {resting + sum(moving):.3f} s the motion would exceed {slowest.slowed_by}. "
                    f"Ask for a duration of at least {resting + _RESERVE * sum(moving) / pace:.3f} s.",
                    "controller",
                    0.0,
                )
            self.warnings.append(f"Slowed to a speed of {pace:.2f} by {slowest.slowed_by}.")
        elif slowest.slowed_by and pace == 1 and request.duration is None:
            self.warnings.append(f"Slowed in places by {slowest.slowed_by}.")

    def _enter(self, number: int) -> None:
        self._leg, leg = number, self.legs[number]
        self.problem, self.trajectory = leg.problem, leg.trajectory
        if leg.span[0] < leg.span[1]:
            asked = self._whole_as_asked.between(*leg.span)
            # The goal may take an event at the leg's end along. The way out of one at its start has to stay.
            way_out = float(asked.parameter(min(WAY_IN, asked.length / 3))) if 0 in asked.marks.stops else 0.0
            self._asked = asked.marked(Marks(pins=(*asked.marks.pins, *[way_out] * bool(way_out))))
        ends = np.cumsum([0, *(other.trajectory.duration for other in self.legs)])
        share = (ends[number : number + 2] / ends[-1]).tolist()
        self.program = replace(self.program, track=leg.track, before_event=leg.event is not None, share=share)

    def _along_whole(self, leg: Path, s: Any) -> Any:
        """An arc length on a leg, as users count it: along the uncut path, and from its taught start."""
        first_s = self._whole.marks.first_s
        along = leg.marks.first_s - first_s + s
        return first_s + (self._whole.length - along if self._request.reverse else along)

    def revised(
        self, goal: PoseLike | None, obstacles: Sequence[Sphere], row: float
    ) -> tuple[TimingProblem, Program] | None:
        """The rest of the run from `row` on, bent to a goal and around obstacles; None if too little is left."""
        assert self.program.track is not None
        shared = int(row) + 4
        if shared >= len(self.trajectory.u) - 1:
            return None
        # Trajectory row n is track row n + REST_ROWS, which keeps the smoothed shaping of the shared rows as it is.
        u = float(self.trajectory.u[shared])
        target = self.aimed_at(goal)
        path = branch(self.problem.path, target, u, 1.0)
        if distance(path.pose_at(np.array(1.0)), target.pose_at(np.array(1.0))) > 1e-9:
            return None
        for detour in detours(path, obstacles, beyond=max(u, 1e-9)):
            try:
                problem = self._bent(detour)
                assert problem.joints is not None
                require_clear(self.check, detour, problem.joints, self._leaving)
            except InfeasibleError:  # too sharp a bend, or one that hits the scene, says nothing yet of the goal itself
                continue
            feedforward = Feedforward(problem, self.workcell) if self.workcell.shapes else None
            room = StallRoom(problem, self.workcell, feedforward) if self._fastest else None
            track = self._track(
                problem, verify(problem, self.trajectory.u), self.program.track.smoothing, feedforward, room
            )
            track.s[:] = self.program.track.s  # a bend keeps the s of the path that it replaces, as a rail does
            if track.max_pace >= _MIN_PACE:
                return problem, Program(track=replace(track, shared_rows=shared))
        return None

    def final_move(self, goal: PoseLike | None, obstacles: Sequence[Sphere]) -> Path | None:
        """The shortest clear way from the end of the path to `goal`; None if it ends there."""
        assert self.problem.joints is not None
        robot, first = self.workcell.robot, self.problem.joints(1.0)
        end, wanted = (path.pose_at(np.array(1.0)) for path in (self.problem.path, self.aimed_at(goal)))
        if distance(end, wanted) < 1e-5:
            return None
        if self.program.before_event:
            raise GdmpError(
                "The rest of the path cannot be bent, and the gripper acts at its end. Give play that goal."
            )

        def checked(way: Path) -> Path:
            self.check.require_tool(way, leaving=True)
            cleared(robot, self.check, way, ik.follow(robot, way, first), first, leaving=True)
            return way

        ways = approach.ways(end, wanted, obstacles)
        return first_feasible(islice(ways, 1) if self.workcell.scene.empty else ways, checked)

    def continued(self, path: Path, speed: float, obstacles: Sequence[Sphere]) -> "PlayPlan":
        """The plan that goes on along a `final_move`, as gently as an approach."""
        assert self.problem.joints is not None
        now = StartState(path.pose_at(np.array(0.0)), self.problem.joints(1.0), speed, obstacles)
        workcell = replace(self.workcell, limits=self.workcell.limits & approach.gentle(self.workcell.approach_speed))
        plan = PlayPlan(
            workcell,
            path,
            None,
            Request(until_contact=self._request.until_contact),
            now,
            demonstration=self._demonstration,
        )
        plan.program = replace(plan.program, continues=True, sends_posture=self.program.sends_posture)
        return plan

    def check_ahead(self, obstacles: Sequence[Sphere], row: float) -> None:
        """Refuse obstacles that lie on the path from track row `row` on."""
        u = self.trajectory.u[min(max(int(row) - REST_ROWS, 0), len(self.trajectory.u) - 1) :]
        check_clear(self.problem.path.pose_at(u)[:, :3], self.problem.path.arc_length(u), obstacles)

    def _warn_of_stalls(self, rooms: Sequence[StallRoom], timed: Sequence[Trajectory]) -> None:
        """A timing that was asked for is kept, even where it leaves a stall too little room."""
        paces = []
        for room, trajectory in zip(rooms, timed, strict=True):
            du, ddu = row_rates(np.diff(trajectory.u[:, None], axis=0))
            paces.append(deliverable.pace_within_room(room, trajectory.u, du[:, 0], ddu[:, 0]))
        if (slowest := min(paces)).value < 1:
            self.warnings.append(
                f"This timing is {1 / slowest.value:.1f} times too fast for {slowest.reason}, so a stalled generator "
                "could drive the arm into it. Ask for a longer duration, or for the optimal timing with none."
            )

    def _warn_of_friction(self, track: Track) -> None:
        if track.friction is not None and track.friction.max() > _MUCH_FRICTION:
            self.warnings.append(
                f"Near s = {track.s[track.friction.argmax() * FRICTION_STRIDE]:.2f} m the arm is close to a "
                f"singularity, and its joints' friction amounts to {track.friction.max():.0f} N at the tool. It may "
                "stick there, or the robot may take that for a collision."
            )

    def _timed(
        self,
        problem: TimingProblem,
        taught: Array | None,
        duration: float | None,
        feedforward: Feedforward | None,
        room: StallRoom,
    ) -> tuple[TimingProblem, Trajectory]:
        """As the controller can deliver it. A timing that was asked for may also use the reserve in the limits."""
        if self._request.timing == "optimal":
            marks = problem.path.marks
            sets_down = 1 in marks.stops and marks.kind(len(marks.stops) - 1) == "release"
            demands = deliverable.demands(self.workcell, feedforward, room, problem.path if sets_down else None)
            try:
                return problem, solve_timing(problem, duration=duration, demands=demands)
            except InfeasibleError:
                if duration is None:
                    raise
        problem = replace(problem, limits=self.workcell.limits.slowed(self._speed))
        return problem, solve_timing(problem, taught, timing=self._request.timing, duration=duration)

    def _track(
        self,
        problem: TimingProblem,
        trajectory: Trajectory,
        smoothing: int,
        feedforward: Feedforward | None,
        room: StallRoom | None,
    ) -> Track:
        trajectory = replace(trajectory, s=self._along_whole(problem.path, trajectory.s))
        track = make_track(problem, trajectory, self.workcell, self._pace, smoothing, feedforward, room)
        return replace(track, speed=self._speed)
