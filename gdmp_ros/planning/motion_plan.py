"""What playing and guiding share: the joints along the path, and the approach to its start."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionError, Demonstration, sinking_warnings
from gdmp_ros.collision.elbow import cleared
from gdmp_ros.control.poses import distance
from gdmp_ros.control.program import Program, Track
from gdmp_ros.errors import GdmpError, InfeasibleError, first_feasible, in_part
from gdmp_ros.geometry.adapt import with_new_goal
from gdmp_ros.geometry.obstacles import detours
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning import approach, deliverable
from gdmp_ros.planning.feedforward import Feedforward
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import TimingProblem

_FAR = 0.05  # from further than this the arm may swing round to the start [m]
_OTHER_POSTURE = 0.3  # moves the elbow by about its own thickness [rad]
_SAME_POSTURE = 1e-8  # rounding: a step that no derivative of the targets shows [rad]


class MotionPlan:
    """`program` is ready for the generator. `problem` holds its path, as last revised; `swings` tells of the approach.

    The hand may come as close to the scene as in the `demonstration`. `warnings` say where the motion is not as
    good as was asked for. `grips` are the hand's states, in the path's order.
    """

    program: Program

    def __init__(
        self,
        workcell: Workcell,
        path: Path,
        scaling: str,
        now: StartState,
        nearest: bool,
        backward: bool,
        demonstration: Demonstration | None = None,
    ) -> None:
        if now.joints is None:  # then no posture is sent
            workcell = replace(workcell, controller=replace(workcell.controller, nullspace_stiffness=0.0))
        self.workcell = workcell = workcell.below_wrap_angle(now.joints)
        if not workcell.controller.nullspace_stiffness and path.marks.postures is not None:
            path = path.marked(replace(path.marks, postures=None))  # the elbow is not ours
        self.grips = path.marks.grips
        self._asked, self._scaling, self.swings = path, scaling, False
        self._demonstration = demonstration
        self.check = workcell.collision_check(demonstration)
        self._approach_check = workcell.collision_check()
        self._way_in: tuple[Path, BSpline] | None = None  # the last one found clear, with its joints
        self.obstacles = now.obstacles
        self.warnings = list(self.check.warnings)
        if not workcell.scene.empty and not workcell.controller.nullspace_stiffness and len(workcell.robot.home) > 6:
            self.warnings.append("The controller is sent no posture, so the elbow may leave the way that was checked.")

        def along(detour: Path) -> TimingProblem:
            self._entry = _nearest(detour, now.pose, backward) if nearest else float(backward)
            return TimingProblem(detour, self._clear_of_stops(detour, now), workcell.real_robot, workcell.limits)

        with in_part(path.marks.first_s):
            self.problem = first_feasible(detours(path, now.obstacles), along)
        self.warnings += self._sinking(self.problem.path) + self._posture_warnings()

    @property
    def path(self) -> Path:
        """The whole of it."""
        return self.problem.path

    def _posture_warnings(self) -> list[str]:
        assert self.problem.joints is not None
        taught = ik.taught_posture(self.workcell.robot, self.problem.path, self._entry)
        if taught is None or (gap := np.abs(self.problem.joints(self._entry) - taught).max()) < _OTHER_POSTURE:
            return []
        return [f"The arm begins {gap:.1f} rad from the posture that was taught. Check that its elbow has room."]

    def _clear_of_stops(self, path: Path, now: StartState) -> BSpline:
        """The joints, if possible outside the margin in which the controller pushes them back from their stops."""
        robot, margin = self.workcell.robot, self.workcell.controller.stop_margin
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

    def _solve(self, robot: Robot, path: Path, now: StartState) -> tuple[BSpline, bool]:
        """The joints along the path, and whether the arm has to swing round to get into that posture."""
        entry = path.pose_at(np.array(self._entry))
        gap = distance(now.pose, entry)
        self._leaving = leaving = gap <= self.workcell.there and self._entry == 0
        self.check.require_tool(path, leaving)

        def starting_in(start: Array | None) -> BSpline:
            joints = ik.follow(robot, path, start, self._entry)
            return cleared(robot, self.check, path, joints, start, self._entry, leaving)

        if now.joints is not None and gap > self.workcell.there:
            with suppress(InfeasibleError):
                if (taught := ik.taught_posture(robot, path, self._entry)) is not None:
                    joints, self.swings = starting_in(taught), False
                    way = self._approach_to_posture(now, entry, joints(self._entry), self.workcell.limits)
                    if way.joints is not None and (gap >= _FAR or not self.swings):
                        self._way_in = way.path, way.joints
                        return joints, self.swings
        try:
            if now.joints is None or gap <= self.workcell.there:
                return starting_in(now.joints), False
            return starting_in(self._arrival(robot, now, entry)), False
        except InfeasibleError as error:
            if now.joints is None or gap < _FAR or error.limit == "obstacle":
                raise
        return starting_in(None), True

    def _arrival(self, robot: Robot, now: StartState, entry: Array) -> Array:
        """The posture in which the shortest clear way ends. Only a collision is a reason to try a longer one."""
        assert now.joints is not None
        refusals: list[InfeasibleError] = []
        for way in approach.ways(now.pose, entry, now.obstacles):
            try:
                self._way_in = way, approach.joints_along(way, robot, self._approach_check, now.joints)
                return self._way_in[1](1.0)
            except InfeasibleError as error:
                refusals.append(error)
                if not isinstance(refusals[0], CollisionError):
                    raise
        raise _on_approach(refusals[0])

    def _approach(self, now: StartState, pose: Array, joints: Array) -> Track | None:
        if distance(now.pose, pose) <= self.workcell.there:
            return None
        workcell = self.workcell
        limits = workcell.planned_limits().slowed(now.speed) & approach.gentle(workcell.approach_speed)
        if self._way_in is not None and np.abs(self._way_in[1](1.0) - joints).max() < _SAME_POSTURE:
            problem = TimingProblem(*self._way_in, workcell.real_robot, limits)
        else:
            problem = self._approach_to_posture(now, pose, joints, limits)
        feedforward = Feedforward(problem, workcell) if workcell.shapes else None
        room = StallRoom(problem, workcell, feedforward)
        track = make_track(problem, solve_timing(problem), workcell, feedforward=feedforward, room=room)
        if track.max_pace < 1 and room.binding:  # rather than all of it, only what is near a solid is slowed
            trajectory = solve_timing(problem, demands=deliverable.demands(workcell, feedforward, room))
            track = make_track(problem, trajectory, workcell, feedforward=feedforward, room=room)
        return replace(track, speed=now.speed)

    def _approach_to_posture(self, now: StartState, pose: Array, joints: Array, limits: Limits) -> TimingProblem:
        workcell, check = self.workcell, self._approach_check

        def taking(way: Path | None) -> TimingProblem:
            self.swings = way is None
            if way is not None:
                return approach.along(way, workcell.real_robot, check, limits, now.joints, joints)
            first = next(ik.postures(workcell.robot, now.pose), None) if now.joints is None else now.joints
            if first is None:
                raise GdmpError(f"The measured pose is out of the {workcell.robot.name}'s reach. Check its frame.")
            return approach.swing(workcell.real_robot, check, limits, first, joints, now.obstacles)

        # None stands for the move in joint space. With no scene to be lifted over, it is next after the straight way.
        ways = approach.ways(now.pose, pose, now.obstacles)
        before = islice(ways, 0 if self.swings else 1 if workcell.scene.empty else None)
        try:
            return first_feasible(chain(before, [None], () if workcell.scene.empty else ways), taking)
        except InfeasibleError as error:
            raise _on_approach(error) from error

    def aimed_at(self, goal: PoseLike | None) -> Path:
        """The path as it was asked for, ending at `goal` instead. Its via-points stay."""
        return with_new_goal(self._asked, goal, self._scaling)[0]

    def warnings_for(self, goal: PoseLike | None) -> list[str]:
        path, mirrored = with_new_goal(self._asked, goal, self._scaling)
        return mirrored + self._sinking(path)

    def _sinking(self, path: Path) -> list[str]:
        return sinking_warnings(self.check, self.workcell.scene, path, self._demonstration)

    def adopt(self, problem: TimingProblem, program: Program) -> None:
        """Note a revision that the generator has taken."""
        self.problem = problem

    def _bent(self, path: Path) -> TimingProblem:
        """The running problem on another path, with the joints as near as they can be. It is yet to be checked."""
        assert self.problem.joints is not None
        return replace(self.problem, path=path, joints=ik.project(self.workcell.robot, path, self.problem.joints))


def _nearest(path: Path, pose: Array, backward: bool) -> float:
    """Where the path passes twice, as a loop does at its ends, the first pass in the asked direction wins."""
    gaps = np.linalg.norm(displacement(path.pose_at(path.grid), pose, path.rho), axis=1)
    best = (gaps < gaps.min() + 1e-4) & (gaps == minimum_filter1d(gaps, 3))
    return float(path.grid[best][-1 if backward else 0])


def _on_approach(error: InfeasibleError) -> InfeasibleError:
    if not isinstance(error, CollisionError):
        return error
    message = (
        f"No approach is clear. On the shortest: {error.finding} Move the arm nearer to the start, or check the scene."
    )
    return InfeasibleError(message, error.limit, 0.0)
