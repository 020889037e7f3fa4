"""The joints for one task: the free way to it, and its stretches between gripper events."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.collision.elbow import require_clear
from gdmp_ros.control.poses import distance
from gdmp_ros.errors import GdmpError, InfeasibleError, first_feasible, in_part
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import straight_path
from gdmp_ros.geometry.tasks.contacts import Contact
from gdmp_ros.planning.contact.segments import require_feasible
from gdmp_ros.planning.load import require_bearable
from gdmp_ros.planning.moves import free_way, postures_for
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.route import FREE_ELBOW, Route, find_route
from gdmp_ros.planning.sequences.tasks import Task
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.timing.legs import edges

ROW_SPACING = 0.002  # of a free way's rows, in the metric of s [m]
_FAR = 0.05  # to a skill that starts further off, the arm may change into the posture that was taught [m]
# A skill that ends or starts at a gripper event has no way out or in of its own. The hand then backs off along its
# axis, by a little more than the length of its fingers, so that they do not knock the object over [m].
_BACKING = 0.06
_ASIDE = 0.01  # open fingers have 20 mm of room beside an object of 40 mm, and may move half that far sideways [m]
_NO_STRETCH = 0.0015  # a stretch between an event and a skill's end that is shorter than the fit's tolerance [m]
_MOST_POSTURES = 3  # in which a skill is tried. Each costs its inverse kinematics and a search for a way


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows of joints at equal steps. One row alone stands still.

    Attributes:
        rows: The joints.
        task: The task that it belongs to.
        index: The task's place among those of all laps.
        hand: The state of the hand along it.
        span: The stretch of the skill's parameter that it covers. On the way to the skill that is (0, 0).
        check: For a free way, the check that it has passed and must still pass when it is rounded. A piece that has
            none keeps its shape.
        event: The state into which the gripper goes at its end, if it acts there.
        contact: What the whole piece is, if it is a stretch of contact.
        rests: Whether the arm comes to rest at its end.
    """

    rows: Array
    task: Task
    index: int
    hand: Grip | None
    span: tuple[float, float] = (0.0, 0.0)
    check: CollisionCheck | None = None
    event: Grip | None = None
    contact: Contact | None = None
    rests: bool = False


def pieces_of(
    workcell: Workcell, task: Task, index: int, first: Array, obstacles: Sequence[Sphere]
) -> tuple[list[Piece], list[str]]:
    """The pieces of a task, and its warnings.

    Args:
        workcell: The robot and its surroundings.
        task: What to do.
        index: The task's place among those of all laps.
        first: The posture in which the arm is before it.
        obstacles: All that are in force.

    Raises:
        GdmpError: The arm cannot do it, or cannot get there.
    """
    workcell = replace(workcell, hand=task.hand).below_wrap_angle(first)
    check = workcell.collision_check(obstacles=obstacles)
    way = Piece(first[None], task, index, task.hand, check=check)
    if task.path is None:
        return _free_move(workcell, way), []

    def starting_in(posture: Array) -> tuple[list[Piece], list[str]]:
        assert task.path is not None
        start = StartState(task.pose, posture, obstacles=obstacles)
        route = find_route(workcell, task.path, start, demonstration=task.demonstration)
        require_feasible(route)
        stretches = _stretches(route, task, index)
        lead = _lead_to(workcell, way, stretches[0].rows[0])
        if task.opens_first:
            lead[-1] = replace(lead[-1], event=task.grips[0], rests=True)
        return [*lead, *stretches], [*task.warnings, *(said for said in route.warnings if said != FREE_ELBOW)]

    return first_feasible(_start_postures(workcell, check, task, first), starting_in)


def _free_move(workcell: Workcell, way: Piece) -> list[Piece]:
    """The pieces of a `Move`, from the row of `way`."""
    robot, check, task, first = workcell.robot, way.check, way.task, way.rows[0]
    assert check is not None
    if task.joints is None:
        return _way_to(workcell, way, postures_for(robot, check, task.pose, first))
    if len(first) > 6 and not workcell.controller.nullspace_stiffness:
        raise GdmpError(
            "The controller is sent no posture, so it cannot be moved to joints. Give the move a pose, or use a "
            "controller with a null-space stiffness (controller.nullspace_stiffness)."
        )
    joints = robot.checked_joints(task.joints)
    check.require(lambda u: np.tile(joints, (len(u), 1)), lambda u: 0 * u, 2)
    return _way_to(workcell, way, [joints])


def _start_postures(workcell: Workcell, check: CollisionCheck, task: Task, first: Array) -> Iterator[Array]:
    """The taught posture, and those that the arm comes into by itself. From near by, the latter come first."""
    assert task.path is not None
    robot = workcell.robot
    taught = ik.taught_posture(robot, task.path, 0.0) if workcell.controller.nullspace_stiffness else None
    far = distance(robot.poses(first[None])[0], task.pose) >= _FAR
    if taught is not None and far:
        yield taught
    # The skill may start nearer to a solid than a free move may end. Its own check decides that.
    without_scene = check.only(())
    try:
        yield from postures_for(robot, without_scene if not far else check, task.pose, first)[:_MOST_POSTURES]
    except InfeasibleError:
        yield from postures_for(robot, without_scene, task.pose, first)[:_MOST_POSTURES]
    if taught is not None and not far:
        yield taught


def _stretches(route: Route, task: Task, index: int) -> list[Piece]:
    """The skill's own pieces. An event at its very start follows a piece that stands still."""
    path, joints = route.problem.path, route.problem.joints
    assert joints is not None
    marks = path.marks
    ends = edges(path)
    touches = {u for contact in marks.contacts for u in (contact.first, contact.last)}
    spans = [(0.0, 0.0)] * (0 in marks.stops or 0 in touches) + list(pairwise(ends))
    pieces = []
    for begin, end in spans:
        passed = sum(stop < end or stop <= begin < end for stop in marks.stops)
        hand = marks.grips[passed] if marks.grips else task.hand
        event = marks.grips[passed + 1] if end in marks.stops else None
        contact = next((kept for each in marks.contacts if begin < end and (kept := each.between(begin, end))), None)
        length = float(np.diff(path.arc_length(np.array([begin, end])))[0])
        if length < _NO_STRETCH and len(spans) > 1 and contact is None and (not begin or (end == 1 and event is None)):
            u = np.array([begin if begin else end])
        else:
            u = np.linspace(begin, end, max(round((end - begin) * len(joints.c)), 1) + 1)
        rows = joints(u)
        with in_part(marks.first_s):
            require_bearable(replace(route.workcell, hand=hand), rows, path.arc_length(u))
        rests = event is not None or end in touches
        pieces.append(Piece(rows, task, index, hand, (begin, end), event=event, contact=contact, rests=rests))
    return pieces


def _lead_to(workcell: Workcell, way: Piece, last: Array) -> list[Piece]:
    """The pieces from the row of `way` to the posture `last`, in which a skill starts."""
    return [way] if np.abs(last - way.rows[0]).max() < 1e-9 else _way_to(workcell, way, [last])


def _way_to(workcell: Workcell, way: Piece, postures: Sequence[Array]) -> list[Piece]:
    """The pieces from the row of `way` to one of some postures, all of which have the task's pose."""
    robot, check, task, first = workcell.robot, way.check, way.task, way.rows[0]
    assert check is not None
    sweeps = (task.from_event or task.to_event) and _sweeps(robot.poses(first[None])[0], task)
    out = _backed_off(workcell, check, first) if task.from_event and sweeps else first[None]
    ways_in = [
        _backed_off(workcell, check, last)[::-1] if task.to_event and sweeps else last[None] for last in postures
    ]
    between = free_way(robot, check, out[-1], [rows[0] for rows in ways_in])
    into = min(ways_in, key=lambda rows: np.abs(rows[0] - between[-1]).max())
    return [replace(way, rows=out, check=None), replace(way, rows=between), replace(way, rows=into, check=None)]


def _sweeps(pose: Array, task: Task) -> bool:
    """Whether the direct way from a pose to a task could knock or drag an object at either of its ends."""
    if distance(pose, task.pose) > _BACKING:
        return True
    axis = rotations.rotate(pose[3:], np.array([0.0, 0.0, 1.0]))
    along_the_axis = np.append(pose[:3] + axis * (axis @ (task.pose[:3] - pose[:3])), pose[3:])
    holds = task.hand is not None and task.hand.grasp
    return not holds and distance(along_the_axis, task.pose) > _ASIDE


def _backed_off(workcell: Workcell, check: CollisionCheck, posture: Array) -> Array:
    """The rows from a posture straight back along the tool's axis, or that posture alone if there is no room."""
    pose = workcell.robot.poses(posture[None])[0]
    behind = np.append(pose[:3] - rotations.rotate(pose[3:], np.array([0.0, 0.0, _BACKING])), pose[3:])
    path = straight_path(pose, behind)
    with suppress(InfeasibleError):
        joints = ik.follow(workcell.robot, path, posture)
        require_clear(check, path, joints, leaving=True)
        return joints(np.linspace(0, 1, round(_BACKING / ROW_SPACING) + 1))
    return posture[None]


def straight_rows(workcell: Workcell, posture: Array, goal: Array) -> Array:
    """The rows from a posture straight to a pose, on a line that is known to be clear."""
    path = straight_path(workcell.robot.poses(posture[None])[0], goal)
    return ik.follow(workcell.robot, path, posture)(np.linspace(0, 1, round(path.length / ROW_SPACING) + 2))
