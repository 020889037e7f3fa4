"""Turn a request and the arm's present state into a program, and revise that program while it runs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.program import Program, Rail, Track
from gdmp_ros.control.settings import ControllerSettings, GuideSettings
from gdmp_ros.control.stopping.guards import WRAP_CLEARANCE
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.geometry.adapt import PoseLike, adapt, branch, with_orientation
from gdmp_ros.geometry.obstacles import Sphere, avoid, check_clear
from gdmp_ros.geometry.path import RHO, Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning import approach
from gdmp_ros.planning.rail import as_revision, make_rail
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.planning.track import make_track
from gdmp_ros.robot import ik
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.planner import plan_course
from gdmp_ros.timing.problem import Course
from gdmp_ros.timing.trajectory import verify

MAX_TRACK_DURATION = 300.0  # its tables take half a megabyte a second [s]
MODEL_ERROR = 0.008, 0.05  # by which measured joints and the measured pose may disagree [m, rad]
_FAR = 0.05  # from further than this the arm may swing round to the start [m]
_MIN_PACE = 0.1
_RESERVE = 1.1  # on the duration that the controller can deliver: a slower plan is smoothed less
_FADE_STRIDE = 4  # what a fade sweeps is checked every this many cells


@dataclass(frozen=True, eq=False)
class Cell:
    """What the player knows of the robot, and of its controller as that last answered."""

    robot: Robot
    limits: Limits
    controller: ControllerSettings = ControllerSettings()
    approach_speed: float = 0.25

    def lead_in(self) -> list[float]:
        """Velocity, acceleration and jerk in the metric of s that are well within every limit."""
        limits, count = self.limits & approach.gentle(self.approach_speed), len(self.robot.home)
        scales = {"translation": (1, 1), "rotation": (RHO, 1), "joints": (RHO, count)}
        return [min(float(k * limits.bound(g, name, n).min()) for g, (k, n) in scales.items()) for name in ORDERS]

    def below_wrap_angle(self, joints: Array | None) -> "Cell":
        """With no more of the joints' range than the controller's kinematics get right, but room to leave `joints`."""
        if not self.controller.wrap_angle:
            return self
        bound = np.full(len(self.robot.home), self.controller.wrap_angle - WRAP_CLEARANCE)
        if joints is not None:
            bound = np.maximum(bound, np.abs(joints) + 2 * ik.CLEARANCE)
        return replace(self, robot=self.robot.within(-bound, bound))


@dataclass(frozen=True, eq=False)
class Situation:
    """The measured pose, the joints if they are measured, the set speed, and the obstacles."""

    pose: Array
    joints: Array | None = None
    speed: float = 1.0
    obstacles: Sequence[Sphere] = ()


@dataclass(frozen=True, eq=False)
class Request:
    """The fields of the `play` action and the `guide` service."""

    start: PoseLike | None = None
    goal: PoseLike | None = None
    scaling: str = "blend"
    reverse: bool = False
    timing: str = "optimal"
    duration: float | None = None
    nearest: bool = False
    mass: float = 0.0
    damping: float = 0.0


class Mission:
    """`program` is ready for the generator. `course` is its path, as last revised; `swings` tells of the approach.

    `warnings` say where the motion is not as good as was asked for.
    """

    program: Program

    def __init__(self, cell: Cell, path: Path, scaling: str, now: Situation, nearest: bool, backward: bool) -> None:
        self.cell, self._asked, self._scaling, self.swings = cell.below_wrap_angle(now.joints), path, scaling, False
        self.obstacles = now.obstacles
        self.warnings: list[str] = []
        path = avoid(path, now.obstacles)
        self._entry = float(backward)
        if nearest:
            gaps = np.linalg.norm(displacement(path.pose_at(path.grid), now.pose, path.rho), axis=1)
            # Where the path passes twice, as a loop does at its ends, the first pass in the asked direction wins.
            best = (gaps < gaps.min() + 1e-4) & (gaps == minimum_filter1d(gaps, 3))
            self._entry = float(path.grid[best][-1 if backward else 0])
        self.course = Course(path, self._clear_of_stops(path, now), self.cell.robot, self.cell.limits)

    def _clear_of_stops(self, path: Path, now: Situation) -> BSpline:
        """The joints, if possible outside the margin in which the controller pushes them back from their stops."""
        robot, margin = self.cell.robot, self.cell.controller.stop_margin
        joints, self.swings = self._solve(robot, path, now)
        room = robot.room(joints(path.grid))
        if room.min() >= margin:
            return joints
        if now.joints is None or robot.room(now.joints).min() > margin:
            with suppress(InfeasibleError):
                clear, swings = self._solve(robot.within(robot.lower + margin, robot.upper - margin), path, now)
                if self.swings or not swings:  # not at the price of a swing round to the start
                    return clear
        row, joint = np.unravel_index(room.argmin(), room.shape)
        self.warnings.append(
            f"At s = {float(path.arc_length(path.grid[row])):.3f} m joint {joint + 1} is {room.min():.2f} rad from its "
            f"stop. The controller pushes it back from {margin:g} rad on, so the arm leaves the path there."
        )
        return joints

    def _solve(self, robot: Robot, path: Path, now: Situation) -> tuple[BSpline, bool]:
        """The joints along the path, and whether the arm has to swing round to get into that posture."""
        entry = path.pose_at(np.array(self._entry))
        gap = approach.distance(now.pose, entry)
        try:
            joints = now.joints
            if joints is not None and gap > approach.THERE:
                joints = ik.follow(robot, approach.line(now.pose, entry, now.obstacles), joints)(1.0)
            return ik.follow(robot, path, joints, self._entry), False
        except InfeasibleError as error:
            if now.joints is None or gap < _FAR or error.limit == "obstacle":
                raise
        return ik.follow(robot, path, None, self._entry), True

    def _approach(self, now: Situation, pose: Array, joints: Array) -> Track | None:
        if approach.distance(now.pose, pose) <= approach.THERE:
            return None
        cell = self.cell
        limits = cell.limits.slowed(now.speed) & approach.gentle(cell.approach_speed)
        first = now.joints
        if not self.swings:
            path = approach.line(now.pose, pose, now.obstacles)
            try:
                course = approach.straight(path, cell.robot, limits, first, joints)
            except InfeasibleError:
                self.swings = True
        if self.swings:
            first = next(ik.postures(cell.robot, now.pose), None) if first is None else first
            if first is None:
                raise GdmpError(f"The measured pose is out of the {cell.robot.name}'s reach. Check its frame.")
            course = approach.swing(cell.robot, limits, first, joints, now.obstacles)
        track = make_track(replace(course, limits=cell.limits), plan_course(course), cell.controller)
        return replace(track, speed=now.speed)

    def aimed_at(self, goal: PoseLike | None) -> Path:
        """The path as it was asked for, ending at `goal` instead."""
        return adapt(self._asked, goal=goal, scaling=self._scaling)

    def adopt(self, course: Course, program: Program) -> None:
        """Note a revision that the generator has taken."""
        self.course = course

    def _bent(self, path: Path) -> Course:
        assert self.course.joints is not None
        return replace(self.course, path=path, joints=ik.project(self.cell.robot, path, self.course.joints))


def asked_path(skill: Skill, request: Request, pose: Array) -> Path:
    path = skill.path if skill.has_orientation else with_orientation(skill.path, pose[3:])
    return adapt(path, start=request.start, goal=request.goal, scaling=request.scaling)


class PlayMission(Mission):
    """A reversed run is planned on the mirrored path, so that "goal" here is where the motion ends."""

    def __init__(self, cell: Cell, path: Path, taught: Array | None, request: Request, now: Situation) -> None:
        if request.reverse:
            path = Path(path.control_points[::-1], path.rho)
            taught = None if taught is None else taught[-1] - taught[::-1]
        super().__init__(cell, path, request.scaling, now, nearest=False, backward=False)
        # An optimal run is planned at the rated limits and slowed by the generator. A timing that was
        # asked for is meant to be kept, so it has to fit the limits at the present speed.
        self._speed = 1.0 if request.timing == "optimal" and request.duration is None else now.speed
        course = replace(self.course, limits=cell.limits.slowed(self._speed))
        try:
            self.trajectory = plan_course(course, taught, timing=request.timing, duration=request.duration)
        except InfeasibleError as error:
            slowed = f" The limits are those at the present speed of {self._speed:g}." if self._speed < 1 else ""
            raise InfeasibleError(f"{error}{slowed}", error.limit, error.s) from error
        if self.trajectory.duration > MAX_TRACK_DURATION:
            raise GdmpError(f"The plan takes over {MAX_TRACK_DURATION:.0f} s. Ask for less time and a lower speed.")
        self._mirror = self.course.path.length if request.reverse else None
        track = self._track(self.course, 0)
        pace = min(now.speed / self._speed, track.max_pace)
        self.duration = self.trajectory.duration / pace
        if pace < now.speed / self._speed:
            if request.timing != "optimal" or request.duration is not None:
                raise InfeasibleError(
                    f"In {self.trajectory.duration:.3f} s the motion would exceed {track.slowed_by}. "
                    f"Ask for a duration of at least {_RESERVE * self.duration:.3f} s.",
                    "controller",
                    0.0,
                )
            self.warnings.append(f"Slowed to a speed of {pace:.2f} by {track.slowed_by}.")
        self.program = Program(self._approach(now, track.rows[0, :7], track.rows[0, 8:]), track, lead_in=cell.lead_in())

    def revised(self, goal: PoseLike | None, obstacles: Sequence[Sphere], row: float) -> tuple[Course, Program] | None:
        """The rest of the run from `row` on, bent to a goal and around obstacles; None if too little is left."""
        assert self.program.track is not None
        shared = int(row) + 4
        if shared >= len(self.trajectory.u) - 1:
            return None
        # Trajectory row n is track row n + REST_ROWS, which keeps the smoothed shaping of the shared rows as it is.
        u = float(self.trajectory.u[shared])
        target = self.aimed_at(goal)
        path = branch(self.course.path, target, u, 1.0)
        if approach.distance(path.pose_at(np.array(1.0)), target.pose_at(np.array(1.0))) > 1e-9:
            return None
        path = avoid(path, obstacles, beyond=max(u, 1e-9))
        try:
            course = self._bent(path)
        except InfeasibleError:  # too sharp a bend says nothing yet of the goal's reach
            return None
        track = self._track(course, self.program.track.smoothing)
        return (course, Program(track=replace(track, shared_rows=shared))) if track.max_pace >= _MIN_PACE else None

    def final_move(self, goal: PoseLike | None, obstacles: Sequence[Sphere]) -> Path | None:
        """The straight way from the end of the path to `goal`, checked for reach; None if it ends there."""
        assert self.course.joints is not None
        end, wanted = (path.pose_at(np.array(1.0)) for path in (self.course.path, self.aimed_at(goal)))
        if approach.distance(end, wanted) < 1e-5:
            return None
        path = approach.line(end, wanted, obstacles)
        ik.follow(self.cell.robot, path, self.course.joints(1.0))
        return path

    def continued(self, path: Path, speed: float, obstacles: Sequence[Sphere]) -> "PlayMission":
        """The mission that goes on along a `final_move`, as gently as an approach."""
        assert self.course.joints is not None
        now = Situation(path.pose_at(np.array(0.0)), self.course.joints(1.0), speed, obstacles)
        cell = replace(self.cell, limits=self.cell.limits & approach.gentle(self.cell.approach_speed))
        mission = PlayMission(cell, path, None, Request(), now)
        mission.program = replace(mission.program, continues=True)
        return mission

    def check_ahead(self, obstacles: Sequence[Sphere], row: float) -> None:
        """Refuse obstacles that lie on the path from track row `row` on."""
        u = self.trajectory.u[min(max(int(row) - REST_ROWS, 0), len(self.trajectory.u) - 1) :]
        check_clear(self.course.path.pose_at(u)[:, :3], self.course.path.arc_length(u), obstacles)

    def _track(self, course: Course, smoothing: int) -> Track:
        trajectory = self.trajectory
        if course is not self.course:
            trajectory = verify(replace(course, limits=self.cell.limits.slowed(self._speed)), trajectory.u)
        if self._mirror is not None:
            trajectory = replace(trajectory, s=self._mirror - trajectory.s)
        return replace(make_track(course, trajectory, self.cell.controller, smoothing), speed=self._speed)


class GuideMission(Mission):
    """Revised rails keep the s of the first one, so that the phase runs on unchanged.

    Obstacles are checked against the rail, since that leaves the path where it bridges a hook.
    """

    def __init__(self, cell: Cell, path: Path, request: Request, now: Situation) -> None:
        super().__init__(cell, path, request.scaling, now, request.nearest, request.reverse)
        self._phase = self.course.path
        self._rail, s = make_rail(self.course), float(self._phase.arc_length(np.array(self._entry)))
        check_clear(*_stations(self._rail), now.obstacles)
        entry = Guidance(self._rail, s, GuideSettings())
        way_in = self._approach(now, np.array(entry.intended), np.array(entry.joints))
        self.program = Program(way_in, None, self._rail, s, request.mass, request.damping, cell.lead_in())

    def revised(self, goal: PoseLike | None, obstacles: Sequence[Sphere], s: float) -> tuple[Course, Program]:
        """The rail bent to a goal and around obstacles, while the tool is at `s`."""
        course = self._bent(avoid(self.aimed_at(goal), obstacles))
        program = Program(rail=as_revision(make_rail(course, self._phase), self._rail, self.cell.limits))
        self.check_fade(program, obstacles, s)
        return course, program

    def adopt(self, course: Course, program: Program) -> None:
        assert program.rail is not None
        self.course, self._rail = course, program.rail

    def check_ahead(self, obstacles: Sequence[Sphere], row: float = 0.0) -> None:
        """A hand may go either way, so all of the rail is ahead."""
        check_clear(*_stations(self._rail), obstacles)

    def check_fade(self, program: Program, obstacles: Sequence[Sphere], s: float) -> None:
        """Refuse a fade into the program's rail that could carry the tool through an obstacle.

        The tool may be pushed anywhere meanwhile, unless an obstacle lies on the old rail: then it is held at `s`.
        """
        assert program.rail is not None
        (old, places), (new, _) = _stations(self._rail), _stations(program.rail)
        check_clear(new, places, obstacles)
        swept = np.arange(0, len(places), _FADE_STRIDE)
        try:
            check_clear(old, places, obstacles)
        except InfeasibleError:
            swept = np.abs(places - s).argmin(axis=0, keepdims=True)
        old, shift = old[swept], new[swept] - old[swept]
        for share in np.linspace(0, 1, int(np.abs(shift).max() / 0.002) + 2) if obstacles else ():
            check_clear(old + share * shift, places[swept], obstacles)


def _stations(rail: Rail) -> tuple[Array, Array]:
    """The position and s at the ends of the rail's cells."""
    return rail.points[1:-1, :3], np.linspace(0, rail.length, len(rail.bounds))
