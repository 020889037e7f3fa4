"""Choose the way of a free move: the cheapest kind that is clear."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array, norms
from gdmp_ros.collision.check import CollisionCheck, CollisionError
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.planning.moves import curves, search, simple
from gdmp_ros.planning.moves.relaxing import relaxed
from gdmp_ros.planning.moves.space import MOST_DIP, ROOM, Space
from gdmp_ros.robot.model import Robot

_ROOM_STEP = 0.04  # between the postures at which a straight way's room is looked at [m]
_MOST_LACK = ROOM / 2  # a straight way that lacks more room than this is bent away from the solid [m]
_ROOM_GAIN = 0.3  # of room for each metre from an end. So a move of under 0.15 m stays straight beside a wall
_LIFTED_GOALS = 4  # a way to a posture that ranks lower is mostly longer than one that goes round
_MOST_LIFTED = 3  # clear polygons that are smoothed in vain before the search takes over
# For each search, the goals that it may end at and the postures that it may test. The first keeps to the best goals,
# since the trees meet as readily at a far one. Together they take a few seconds.
_SEARCHES = ((2, 3_000), (6, 6_000), (16, 12_000), (16, 24_000), (16, 48_000))
_ROUNDING = 1e-9  # [rad]
_PLACES = re.compile(r"^At s = \S+ m | It is too close from s = \S+ m on\.")  # which say nothing of one posture

Kind = Literal["straight", "lifted", "searched"]


class Way(NamedTuple):
    """The `rows` that `free_way` returns, and how they were found."""

    rows: Array
    kind: Kind


def free_way(robot: Robot, check: CollisionCheck, first: Array, goals: Sequence[Array]) -> Array:
    """A smooth way that `check` has verified. The same arguments give the same way.

    Args:
        robot: The arm, with the range that its joints may use.
        check: The scene, the obstacles and the hand. Either end of the way may be within its margin.
        first: The posture to start from.
        goals: The postures in which the way may end, best first.

    Returns:
        At least eight rows of joints, from exactly `first` to exactly one of the `goals`. From one to the next the tool
        moves by at most about 2 mm in the metric of s, and the joints by at most about 0.01 rad.

    Raises:
        InfeasibleError: No clear way was found. The message names what blocks the shortest.
    """
    return find_way(robot, check, first, goals).rows


def find_way(robot: Robot, check: CollisionCheck, first: Array, goals: Sequence[Array]) -> Way:
    """The same as `free_way`, with the kind of the way."""
    ends = np.array([first, *goals], dtype=float)
    space = Space(robot, check, ends)
    for kind, curve in _candidates(space, check):
        with suppress(InfeasibleError):
            return Way(_verified(space, check, curve), kind)
    # What is left is a straight way that has too little room and could not be given more, or else the refusal.
    refusals = []
    for curve in (*simple.straight(space, *ends[:2]), curves.line(*ends[:2])):
        try:
            return Way(_verified(space, check, curve), "straight")
        except InfeasibleError as error:
            refusals.append(error)
    raise _no_way(refusals[0])


def _candidates(space: Space, check: CollisionCheck) -> Iterator[tuple[Kind, BSpline]]:
    """From the cheapest on. They are likely to be clear, but not verified."""
    first, goals = space.ends[0], space.ends[1:]
    for curve in simple.straight(space, first, goals[0]):
        postures = curve(curves.places(space, curve, _ROOM_STEP))
        _needed, wanted = space.targets(postures, _ROOM_GAIN)
        found = space.gaps.below(postures, wanted - _MOST_LACK)
        if not len(found.gaps):
            yield "straight", curve
        elif (found.gaps > space.gaps.least[found.pairs]).all():
            yield "straight", next(relaxed(space, postures))
            yield "straight", curve

    _require_standing(check, first, "start")
    out = simple.Retreats(space, first)
    ins = [simple.Retreats(space, goal) for goal in goals]
    polygons = (corners for into in ins[:_LIFTED_GOALS] for corners in simple.lifted(space, out, into))
    for _, corners in zip(range(_MOST_LIFTED), polygons, strict=False):
        yield from (("lifted", curve) for curve in relaxed(space, corners))

    ins = _with_clear_goals(check, goals, ins)
    for seed, (count, most_tests) in enumerate(_SEARCHES if search.is_installed() else (), 1):
        arrivals = [way for into in ins[:count] for way in simple.all_retreats(into)]
        if (found_corners := search.searched(space, simple.all_retreats(out), arrivals, seed, most_tests)) is not None:
            yield from (("searched", curve) for curve in relaxed(space, found_corners))


def _require_standing(check: CollisionCheck, posture: Array, end: Literal["start", "goal"]) -> None:
    """Refuse an end that no way can have, before time is spent on looking for one."""
    try:
        check.require(lambda u: np.tile(posture, (len(u), 1)), np.zeros_like, 2, end == "start", end == "goal")
    except CollisionError as error:
        finding = _PLACES.sub("", error.finding)
        remedy = "Guide the arm out by hand" if end == "start" else "Move the goal"
        raise InfeasibleError(
            f"At the move's {end} {finding} {remedy}, or check the scene.", error.limit, 0.0
        ) from error


def _with_clear_goals(check: CollisionCheck, goals: Array, ins: list[simple.Retreats]) -> list[simple.Retreats]:
    """Those of the `ins` whose goals a way can end at. If there are none, it raises why the first is not."""
    refusals = []
    kept = []
    for goal, into in zip(goals, ins, strict=True):
        try:
            _require_standing(check, goal, "goal")
            kept.append(into)
        except InfeasibleError as error:
            refusals.append(error)
    if not kept:
        raise refusals[0]
    return kept


def _verified(space: Space, check: CollisionCheck, curve: BSpline) -> Array:
    rows, s = curves.even_rows(space.robot, curve)
    goals = space.ends[1:]
    rows[[0, -1]] = space.ends[0], goals[norms(goals - rows[-1]).argmin()]  # a spline has them only to within rounding
    places = np.linspace(0, 1, len(rows))
    check.require(curves.through(rows), lambda u: np.interp(u, places, s), len(rows), leaving=True, arriving=True)
    if (beyond := (rows < space.lower - _ROUNDING) | (rows > space.upper + _ROUNDING)).any():
        row, joint = np.argwhere(beyond)[0]
        raise InfeasibleError(f"Joint {joint + 1} would run into its stop.", f"joint {joint + 1} range", float(s[row]))
    if np.isfinite(space.floor) and (heights := space.robot.poses(rows)[:, 2]).min() < space.floor:
        finding = (
            f"The tool would dip {(space.floor + MOST_DIP - heights.min()) * 1e3:.0f} mm below both ends, "
            "and the scene does not say where the table is."
        )
        raise InfeasibleError(finding, "approach", float(s[heights.argmin()]))
    return rows


def _no_way(shortest: InfeasibleError) -> InfeasibleError:
    finding = shortest.finding if isinstance(shortest, CollisionError) else str(shortest)
    remedy = "Move the goal, add a move to a pose in between, or check the scene."
    if search.is_installed():
        message = f"No free move is clear, and a search found no way round. On the shortest: {finding} {remedy}"
    else:
        message = (
            f"No straight or lifted move is clear. On the shortest: {finding} {remedy} "
            "To have a way round searched for, install OMPL: pip install 'gdmp_ros[search]'."
        )
    return InfeasibleError(message, shortest.limit, shortest.s)
