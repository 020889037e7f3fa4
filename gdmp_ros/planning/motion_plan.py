"""What playing and guiding share: the joints along the path, and the approach to its start."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import distance
from gdmp_ros.control.program import Program, Track
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.geometry.adapt import PoseLike, adapt
from gdmp_ros.geometry.obstacles import avoid
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning import approach
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import TimingProblem

_FAR = 0.05  # from further than this the arm may swing round to the start [m]


class MotionPlan:
    """`program` is ready for the generator. `problem` holds its path, as last revised; `swings` tells of the approach.

    `warnings` say where the motion is not as good as was asked for.
    """

    program: Program

    def __init__(
        self, workcell: Workcell, path: Path, scaling: str, now: StartState, nearest: bool, backward: bool
    ) -> None:
        if now.joints is None:  # then no posture is sent
            workcell = replace(workcell, controller=replace(workcell.controller, nullspace_stiffness=0.0))
        self.workcell = workcell = workcell.below_wrap_angle(now.joints)
        self._asked, self._scaling, self.swings = path, scaling, False
        self.obstacles = now.obstacles
        self.warnings: list[str] = []
        path = avoid(path, now.obstacles)
        self._entry = float(backward)
        if nearest:
            gaps = np.linalg.norm(displacement(path.pose_at(path.grid), now.pose, path.rho), axis=1)
            # Where the path passes twice, as a loop does at its ends, the first pass in the asked direction wins.
            best = (gaps < gaps.min() + 1e-4) & (gaps == minimum_filter1d(gaps, 3))
            self._entry = float(path.grid[best][-1 if backward else 0])
        self.problem = TimingProblem(path, self._clear_of_stops(path, now), workcell.real_robot, workcell.limits)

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
        try:
            joints = now.joints
            if joints is not None and gap > self.workcell.there:
                joints = ik.follow(robot, approach.line(now.pose, entry, now.obstacles), joints)(1.0)
            return ik.follow(robot, path, joints, self._entry), False
        except InfeasibleError as error:
            if now.joints is None or gap < _FAR or error.limit == "obstacle":
                raise
        return ik.follow(robot, path, None, self._entry), True

    def _approach(self, now: StartState, pose: Array, joints: Array) -> Track | None:
        if distance(now.pose, pose) <= self.workcell.there:
            return None
        workcell = self.workcell
        limits = workcell.planned_limits().slowed(now.speed) & approach.gentle(workcell.approach_speed)
        first = now.joints
        if not self.swings:
            path = approach.line(now.pose, pose, now.obstacles)
            try:
                problem = approach.straight(path, workcell.real_robot, limits, first, joints)
            except InfeasibleError:
                self.swings = True
        if self.swings:
            first = next(ik.postures(workcell.robot, now.pose), None) if first is None else first
            if first is None:
                raise GdmpError(f"The measured pose is out of the {workcell.robot.name}'s reach. Check its frame.")
            problem = approach.swing(workcell.real_robot, limits, first, joints, now.obstacles)
        return replace(make_track(problem, solve_timing(problem), workcell), speed=now.speed)

    def aimed_at(self, goal: PoseLike | None) -> Path:
        """The path as it was asked for, ending at `goal` instead."""
        return adapt(self._asked, goal=goal, scaling=self._scaling)

    def adopt(self, problem: TimingProblem, program: Program) -> None:
        """Note a revision that the generator has taken."""
        self.problem = problem

    def _bent(self, path: Path) -> TimingProblem:
        assert self.problem.joints is not None
        return replace(self.problem, path=path, joints=ik.project(self.workcell.robot, path, self.problem.joints))
