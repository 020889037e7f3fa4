"""What playing and guiding share: the way round the obstacles, and the joints along it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, Demonstration, sinking_warnings
from gdmp_ros.collision.detours import first_clear
from gdmp_ros.collision.elbow import cleared
from gdmp_ros.control.poses import distance
from gdmp_ros.errors import InfeasibleError, in_part
from gdmp_ros.geometry.adapt import with_new_goal
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning import way_in
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.way_in import WayIn
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.problem import TimingProblem

_FAR = 0.05  # from further than this the arm may swing round to the start [m]
_AT_EVENT = 0.001  # an s that is printed to a millimetre still names its event [m]
_OTHER_POSTURE = 0.3  # moves the elbow by about its own thickness [rad]
FREE_ELBOW = "The controller is sent no posture, so the elbow may leave the way that was checked."


@dataclass(frozen=True, eq=False)
class Route:
    """A path that the whole arm can follow clear of the scene and the obstacles. It has no timing yet.

    Attributes:
        workcell: The one that was given, less what the controller cannot do from this start. Its hand is as it is on
            the approach.
        check: The collision check that the route has passed. It lets the hand come as close as in the `demonstration`.
        demonstration: The path as it was taught.
        asked: The path as it was asked for, before any detour.
        scaling: How that path follows a moved goal.
        problem: The path with its detours, the joints along it, and the workcell's limits.
        entry: The path's parameter at which the arm joins it.
        leaving: Whether the arm is already at the path's start, and so may begin within the margin of a solid.
        way_in: What was found out about the approach.
        warnings: Where the motion is not as good as was asked for.
    """

    workcell: Workcell
    check: CollisionCheck
    demonstration: Demonstration | None
    asked: Path
    scaling: str
    problem: TimingProblem
    entry: float
    leaving: bool
    way_in: WayIn
    warnings: tuple[str, ...]

    def goal_warnings(self, asked: Path, goal: PoseLike | None) -> list[str]:
        """What to say if `asked`, which is this route's path or a leg of it, is made to end at `goal`."""
        path, mirrored = with_new_goal(asked, goal, self.scaling)
        return mirrored + sinking_warnings(self.check, self.workcell.scene, path, self.demonstration)

    def bent(self, problem: TimingProblem, path: Path) -> TimingProblem:
        """A problem on another path, with its joints changed as little as they can be. It is yet to be checked."""
        assert problem.joints is not None
        return replace(problem, path=path, joints=ik.project(self.workcell.robot, path, problem.joints))


class _Start(NamedTuple):
    """How the arm gets onto one candidate path. The names are those of `Route`."""

    now: StartState
    entry: float
    pose: Array  # the path's, at the entry
    gap: float  # from the measured pose to that one [m, with ρ for turns]
    leaving: bool


class _Solution(NamedTuple):
    joints: BSpline
    way_in: WayIn
    warnings: tuple[str, ...] = ()


def find_route(
    workcell: Workcell,
    path: Path,
    now: StartState,
    scaling: str = "blend",
    nearest: bool = False,
    backward: bool = False,
    demonstration: Demonstration | None = None,
) -> Route:
    """Take a path round the obstacles, and find joints along it that the arm can get into from where it is.

    Args:
        workcell: The robot and its surroundings.
        path: The path, adapted as it was asked for.
        now: Where the arm is, and the obstacles.
        scaling: How the path is to follow a moved goal.
        nearest: Whether to join the path at its nearest place, and not at an end.
        backward: Whether that end is the goal.
        demonstration: The hand may come as close to the scene as it did in this.

    Raises:
        InfeasibleError: No side of the obstacles is clear and in reach.
    """
    if now.joints is None:  # then no posture is sent
        workcell = replace(workcell, controller=replace(workcell.controller, nullspace_stiffness=0.0))
    workcell = workcell.below_wrap_angle(now.joints)
    steers_elbow = bool(workcell.controller.nullspace_stiffness)
    if not steers_elbow and path.marks.postures is not None:
        path = path.marked(replace(path.marks, postures=None))
    check = workcell.collision_check(demonstration, now.obstacles).marked(path.marks)

    def along(detour: Path) -> Route:
        entry = _nearest(detour, now.pose, backward) if nearest else float(backward)
        pose = detour.pose_at(np.array(entry))
        gap = distance(now.pose, pose)
        start = _Start(now, entry, pose, gap, leaving=gap <= workcell.there and entry == 0)
        check.require_tool(detour, start.leaving)
        cell = _with_hand_at(workcell, detour, entry)
        found = _clear_of_stops(cell, check, detour, start)
        problem = TimingProblem(detour, found.joints, workcell.real_robot, workcell.limits)
        return Route(
            cell, check, demonstration, path, scaling, problem, entry, start.leaving, found.way_in, found.warnings
        )

    with in_part(path.marks.first_s):
        route = first_clear(check, path, along)
    warnings = list(check.warnings)
    warnings += elbow_warnings(workcell, check)
    warnings += route.warnings
    warnings += sinking_warnings(check, workcell.scene, route.problem.path, demonstration)
    return replace(route, warnings=(*warnings, *_posture_warnings(route)))


def elbow_warnings(workcell: Workcell, check: CollisionCheck) -> list[str]:
    """A collision check holds for the planned joints, which a controller without a posture need not take."""
    is_free = not workcell.controller.nullspace_stiffness and len(workcell.robot.home) > 6
    return [FREE_ELBOW] if is_free and not check.empty else []


def _with_hand_at(workcell: Workcell, path: Path, entry: float) -> Workcell:
    """The hand is brought into the state of the place where the arm joins the path, before the approach begins.

    At an event the state on either side will do, so the opening is not known.
    """
    marks = path.marks
    if not marks.grips:
        return workcell
    ahead = path.arc_length(np.array(marks.stops)) - path.arc_length(np.array(entry))
    grip = marks.grips[int(np.sum(ahead < -_AT_EVENT))]
    if np.any(np.abs(ahead) <= _AT_EVENT):
        return replace(workcell, hand=grip._replace(width=0.0) if grip.grasp else None)
    return replace(workcell, hand=grip)


def _clear_of_stops(workcell: Workcell, check: CollisionCheck, path: Path, start: _Start) -> _Solution:
    """The joints, if possible outside the margin in which the controller pushes them back from their stops."""
    robot = workcell.robot
    margin = workcell.controller.stop_margin
    first = _solve(workcell, robot, check, path, start)
    room = robot.room(first.joints(path.grid))
    if room.min() >= margin:
        return first
    if start.now.joints is None or robot.room(start.now.joints).min() > margin:
        with suppress(InfeasibleError):
            clear = _solve(workcell, robot.within(robot.lower + margin, robot.upper - margin), check, path, start)
            if first.way_in.swings or not clear.way_in.swings:  # not at the price of a swing round to the start
                return clear
    row, joint = np.unravel_index(room.argmin(), room.shape)
    s = path.marks.first_s + float(path.arc_length(path.grid[row]))
    warning = (
        f"At s = {s:.3f} m joint {joint + 1} is {room.min():.2f} rad from its stop. "
        f"The controller pushes it back from {margin:g} rad on, so the arm leaves the path there."
    )
    return first._replace(warnings=(warning,))


def _solve(workcell: Workcell, robot: Robot, check: CollisionCheck, path: Path, start: _Start) -> _Solution:
    """The joints along the path, within the range of `robot`.

    They begin in the taught posture, if the arm can get there. Otherwise they begin in the posture in which the
    shortest clear approach ends. The last resort is any posture, which the arm has to swing round into.
    """
    now = start.now

    def starting_in(posture: Array | None) -> BSpline:
        joints = ik.follow(robot, path, posture, start.entry)
        return cleared(robot, check, path, joints, posture, start.entry, start.leaving)

    approaches = now.joints is not None and start.gap > workcell.there
    if approaches and (taught := ik.taught_posture(robot, path, start.entry)) is not None:
        with suppress(InfeasibleError):
            joints = starting_in(taught)
            way = way_in.to_posture(workcell, now, start.pose, joints(start.entry))
            if start.gap >= _FAR or not way.swings:
                return _Solution(joints, way)
    try:
        if not approaches:
            return _Solution(starting_in(now.joints), WayIn())
        way = way_in.to_pose(workcell, robot, now, start.pose)
        return _Solution(starting_in(way.last_posture), way)
    except InfeasibleError:
        if now.joints is None or start.gap < _FAR:
            raise
    return _Solution(starting_in(None), WayIn(swings=True))


def _posture_warnings(route: Route) -> list[str]:
    assert route.problem.joints is not None
    taught = ik.taught_posture(route.workcell.robot, route.problem.path, route.entry)
    if taught is None or (gap := np.abs(route.problem.joints(route.entry) - taught).max()) < _OTHER_POSTURE:
        return []
    return [f"The arm begins {gap:.1f} rad from the posture that was taught. Check that its elbow has room."]


def _nearest(path: Path, pose: Array, backward: bool) -> float:
    """Where the path passes twice, as a loop does at its ends, the first pass in the asked direction wins."""
    gaps = np.linalg.norm(displacement(path.pose_at(path.grid), pose, path.rho), axis=1)
    best = (gaps < gaps.min() + 1e-4) & (gaps == minimum_filter1d(gaps, 3))
    return float(path.grid[best][-1 if backward else 0])
