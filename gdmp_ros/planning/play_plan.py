"""Plan a playback, and revise it while it runs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.elbow import cleared, require_clear
from gdmp_ros.control.poses import distance
from gdmp_ros.control.program import FRICTION_STRIDE, Program, Track
from gdmp_ros.errors import GdmpError, InfeasibleError, first_feasible
from gdmp_ros.geometry.adapt import PoseLike, adapted, branch
from gdmp_ros.geometry.obstacles import Sphere, check_clear, detours
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning import approach, deliverable
from gdmp_ros.planning.feedforward import Feedforward
from gdmp_ros.planning.motion_plan import MotionPlan
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import Trajectory, verify

MAX_TRACK_DURATION = 300.0  # its tables take half a megabyte a second [s]
_MIN_PACE = 0.1  # a bend that would have to be played more slowly is no better than a straight move after the end
_MUCH_FRICTION = 20.0  # the Panda drivers' collision threshold [N]
_RESERVE = 1.1  # on the duration that the controller can deliver: a slower plan is smoothed less


class PlayPlan(MotionPlan):
    """A reversed run is planned on the mirrored path, so that "goal" here is where the motion ends.

    A `staged` plan may be `unfinished`: the path is known to be in reach, and the program holds its approach.
    `finish` then times the path while the arm is on its way. A timing that was asked for may yet be refused, so
    it is always planned at once.
    """

    def __init__(
        self,
        workcell: Workcell,
        path: Path,
        taught: Array | None,
        request: Request,
        now: StartState,
        staged: bool = False,
        demonstration: Path | None = None,
    ) -> None:
        """`path` is to be adapted as requested. It is also the `demonstration`, unless that is given."""
        demonstration = demonstration or path
        path, mirrored = adapted(path, request.start, request.goal, request.scaling)
        if request.reverse:
            path = Path(path.control_points[::-1], path.rho)
            taught = None if taught is None else taught[-1] - taught[::-1]
        super().__init__(workcell, path, request.scaling, now, False, False, demonstration)
        self.warnings += mirrored
        # An optimal run is planned at the rated limits and slowed by the generator. A timing that was
        # asked for is meant to be kept, so it has to fit the limits at the present speed.
        fastest = request.timing == "optimal" and request.duration is None
        self._speed = 1.0 if fastest else now.speed
        self._pace, self._taught, self._request = now.speed / self._speed, taught, request
        self.problem = problem = replace(self.problem, limits=self.workcell.planned_limits().slowed(self._speed))
        assert problem.joints is not None
        problem.require_holdable()
        way_in = self._approach(now, problem.path.pose_at(np.array(0.0)), problem.joints(0.0))
        self.program, self.duration = Program(way_in, lead_in=self.workcell.lead_in()), 0.0
        if not (staged and fastest and way_in):
            self.finish()

    @property
    def unfinished(self) -> bool:
        return self.program.track is None

    def finish(self) -> None:
        """Time the path, and add its track to the program."""
        request, taught = self._request, self._taught
        feedforward = Feedforward(self.problem, self.workcell) if self.workcell.shapes else None
        self.trajectory = self._timed(taught, request, feedforward)
        if self.trajectory.duration > MAX_TRACK_DURATION:
            raise GdmpError(f"The plan takes over {MAX_TRACK_DURATION:.0f} s. Ask for less time and a lower speed.")
        self._mirror = self.problem.path.length if request.reverse else None
        track = self._track(self.problem, self.trajectory, 0, feedforward)
        pace = min(self._pace, track.max_pace)
        self.duration = self.trajectory.duration / pace
        if pace < self._pace:
            if request.timing != "optimal" or request.duration is not None:
                raise InfeasibleError(
                    f"In {self.trajectory.duration:.3f} s the motion would exceed {track.slowed_by}. "
                    f"Ask for a duration of at least {_RESERVE * self.duration:.3f} s.",
                    "controller",
                    0.0,
                )
            self.warnings.append(f"Slowed to a speed of {pace:.2f} by {track.slowed_by}.")
        elif track.slowed_by and pace == 1 and request.duration is None:
            self.warnings.append(f"Slowed in places by {track.slowed_by}.")
        self._warn_of_friction(track)
        self.program = replace(self.program, track=track)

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
                require_clear(self._check, detour, problem.joints, self._leaving)
            except InfeasibleError:  # too sharp a bend, or one that hits the scene, says nothing yet of the goal itself
                continue
            track = self._track(problem, verify(problem, self.trajectory.u), self.program.track.smoothing)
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

        def checked(way: Path) -> Path:
            self._check.require_tool(way, leaving=True)
            cleared(robot, self._check, way, ik.follow(robot, way, first), first, leaving=True)
            return way

        ways = approach.ways(end, wanted, obstacles)
        return first_feasible(islice(ways, 1) if self.workcell.scene.empty else ways, checked)

    def continued(self, path: Path, speed: float, obstacles: Sequence[Sphere]) -> "PlayPlan":
        """The plan that goes on along a `final_move`, as gently as an approach."""
        assert self.problem.joints is not None
        now = StartState(path.pose_at(np.array(0.0)), self.problem.joints(1.0), speed, obstacles)
        workcell = replace(self.workcell, limits=self.workcell.limits & approach.gentle(self.workcell.approach_speed))
        plan = PlayPlan(workcell, path, None, Request(), now, demonstration=self._demonstration)
        plan.program = replace(plan.program, continues=True)
        return plan

    def check_ahead(self, obstacles: Sequence[Sphere], row: float) -> None:
        """Refuse obstacles that lie on the path from track row `row` on."""
        u = self.trajectory.u[min(max(int(row) - REST_ROWS, 0), len(self.trajectory.u) - 1) :]
        check_clear(self.problem.path.pose_at(u)[:, :3], self.problem.path.arc_length(u), obstacles)

    def _warn_of_friction(self, track: Track) -> None:
        if track.friction is not None and track.friction.max() > _MUCH_FRICTION:
            self.warnings.append(
                f"Near s = {track.s[track.friction.argmax() * FRICTION_STRIDE]:.2f} m the arm is close to a "
                f"singularity, and its joints' friction amounts to {track.friction.max():.0f} N at the tool. It may "
                "stick there, or the robot may take that for a collision."
            )

    def _timed(self, taught: Array | None, request: Request, feedforward: Feedforward | None) -> Trajectory:
        """As the controller can deliver it. A timing that was asked for may also use the reserve in the limits."""
        if request.timing == "optimal":
            demands = deliverable.demands(self.workcell, feedforward)
            try:
                return solve_timing(self.problem, duration=request.duration, demands=demands)
            except InfeasibleError:
                if request.duration is None:
                    raise
        self.problem = replace(self.problem, limits=self.workcell.limits.slowed(self._speed))
        try:
            return solve_timing(self.problem, taught, timing=request.timing, duration=request.duration)
        except InfeasibleError as error:
            slowed = f" The limits are those at the present speed of {self._speed:g}." if self._speed < 1 else ""
            raise InfeasibleError(f"{error}{slowed}", error.limit, error.s) from error

    def _track(
        self, problem: TimingProblem, trajectory: Trajectory, smoothing: int, feedforward: Feedforward | None = None
    ) -> Track:
        if self._mirror is not None:
            trajectory = replace(trajectory, s=self._mirror - trajectory.s)
        track = make_track(problem, trajectory, self.workcell, self._pace, smoothing, feedforward)
        return replace(track, speed=self._speed)
