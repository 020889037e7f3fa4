"""Move some places of a path, with the way in and out of each, while the rest stays."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import DEGREE, Path, as_pose, check_pose, ease
from gdmp_ros.geometry.tasks.contacts import Insertion

ViaLike = Sequence[Any] | Array  # s and then a pose, in one list or as a pair

TOGETHER = 0.03  # an end or an event this near a moved place goes along, as there is no room to bend between them [m]
WAY_IN = 0.08  # each way from a place this much keeps its shape: a finger's length, and half as much again [m]
_LEAST_FADE = 0.1  # [m]
_FADE_PER_MOVE = 2.5  # a fade this many times as long as the move turns the path by at most 41°
_SPACING = 0.003  # of control points. Three act on each side of a place, which leaves 12 mm of `TOGETHER` to bend [m]


class _Held(NamedTuple):
    """A stretch that moves as a rigid body or stays. Distances are the parameter times the path's length."""

    first: float
    last: float
    way_in: float = WAY_IN


def with_room_to_bend(path: Path) -> Path:
    """The same curve, with control points close enough for `_share_of` to leave a place exactly as it is."""
    intervals = len(path.control_points) - DEGREE
    factor = int(np.ceil(path.length / intervals / _SPACING - 0.1))
    return path if factor <= 1 else path.moved(path.resampled(0.0, 1.0, factor * intervals))


def _share_of(path: Path, moved: _Held, before: _Held | None, after: _Held | None, fade: float = np.inf) -> Array:
    """At each control point: 1 on `moved` and its ways in and out, and 0 from its neighbours' on."""
    x, share = path.anchors * path.length, np.ones(len(path.anchors))
    reach = 3 * path.length / (len(path.control_points) - DEGREE)
    sides = []
    if before is not None:
        sides.append((moved.first - x, moved.first - before.last, before))
    if after is not None:
        sides.append((x - moved.last, after.first - moved.last, after))
    for distance, gap, neighbour in sides:
        kept, left = (max(min(held.way_in, gap / 3), reach) for held in (moved, neighbour))
        share *= 1 - ease((distance - kept) / min(fade, gap - kept - left))
    return share


def end_shares(path: Path) -> tuple[Array, Array] | None:
    """How much of the start's move, and of the goal's, each control point takes so that the events stay.

    None if no event lies between the two, and no insertion leads to the goal.
    """
    if len(groups := _grouped(path)) < (2 if _insertions(path) else 3):
        return None
    return _share_of(path, groups[0], None, groups[1]), _share_of(path, groups[-1], groups[-2], None)


def through(path: Path, taught: Path, via: Sequence[ViaLike], fixed_ends: Sequence[float]) -> Path:
    """`path` through each via-point, whose s is along `taught`. The parameters `fixed_ends` must not move."""
    places = [(taught.place(float(row[0]), "A via-point's s"), row[1:]) for row in map(via_numbers, via)]
    path = with_room_to_bend(path)
    groups = _grouped(path, [u for u, _ in places])
    points, taken = path.control_points.copy(), {_group_of(groups, u * path.length) for u in fixed_ends}
    for (u, values), turn in zip(places, _turns(path, places), strict=True):
        if (number := _group_of(groups, u * path.length)) in taken:
            raise GdmpError(
                f"The via-point at s = {float(taught.arc_length(np.array(u))):.3f} m is within {TOGETHER:g} m of "
                "another one, or of a start or goal that is given. Leave one of them out."
            )
        taken.add(number)
        old = path.pose_at(np.array(u))
        shift = values[:3] - old[:3]
        fade = max(_FADE_PER_MOVE * float(np.linalg.norm(shift) + WAY_IN * np.linalg.norm(turn)), _LEAST_FADE)
        before, after = [None, *groups][number], [*groups, None][number + 1]
        share = _share_of(path, groups[number], before, after, fade)[:, None]
        # Moves add up. Each is worked out on the path as it was, so that two fades may overlap.
        turns, lever = rotations.exp(share * turn), path.control_points[:, :3] - old[:3]
        points[:, :3] += share * shift + rotations.rotate(turns, lever) - lever
        points[:, 3:] = rotations.multiply(turns, points[:, 3:])
    return path.moved(points).marked(replace(path.marks, pins=(*path.marks.pins, *(u for u, _ in places))))


def _turns(path: Path, places: Sequence[tuple[float, Array]]) -> Array:
    """The rotation vector of each place's move. After one of 175°, one of 185° is that, and not 175° the other way."""
    turns, before = np.zeros((len(places), 3)), np.zeros(3)
    for number in np.argsort([u for u, _ in places]):
        old = path.pose_at(np.array(places[number][0]))[3:]
        short = rotations.between(old, as_pose(places[number][1], old)[3:])
        both_ways = np.array([short, short - 2 * np.pi * rotations.unit(short)])
        turns[number] = before = both_ways[np.argmin(norms(both_ways - before) + norms(both_ways))]
    return turns


def via_numbers(point: ViaLike) -> Array:
    """s, and then the pose."""
    if isinstance(point, list | tuple) and point and isinstance(point[-1], str):
        raise GdmpError(
            f"A via-point is in the frame {point[-1]!r}, and only the nodes can look a frame up in tf2. "
            "Give its pose in the skill's frame."
        )
    try:
        numbers = np.hstack(list(point)).astype(float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape not in ((4,), (8,)):
        raise GdmpError(f"A via-point is {point!r}; give its s, and then x y z or x y z qx qy qz qw.")
    check_pose("via-point", numbers[1:])
    return numbers


def _grouped(path: Path, via: Sequence[float] = ()) -> list[_Held]:
    """The ends, events, insertions and `via` parameters. An end that stands alone has no way in to keep."""
    inner = np.array([*path.marks.stops, *via, *_insertions(path)]) * path.length
    x = np.unique([0.0, *inner, path.length])
    edges = [0, *(np.flatnonzero(np.diff(x) > TOGETHER) + 1), len(x)]
    return [
        _Held(x[a], x[b - 1], WAY_IN if ((inner >= x[a]) & (inner <= x[b - 1])).any() else 0.0)
        for a, b in pairwise(edges)
    ]


def _insertions(path: Path) -> list[float]:
    """Parameters all along each insertion. They are so close that it moves as a whole, and so keeps its direction."""
    spans = [(each.first, each.last) for each in path.marks.contacts if isinstance(each, Insertion)]
    return [u for first, last in spans for u in (*np.arange(first, last, TOGETHER / 2 / path.length).tolist(), last)]


def _group_of(groups: Sequence[_Held], x: float) -> int:
    return next(number for number, group in enumerate(groups) if x <= group.last)
