"""Put a newly taught stretch in place of the one between the places nearest to its ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.editing.contacts import for_replacing, taken_over
from gdmp_ros.fitting.editing.grips import between, hand_of
from gdmp_ros.fitting.editing.pieces import STEP, Piece, cut, in_a_row
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path, ease
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.turns import displacement

_FARTHEST = 0.05  # an end of the new stretch that is further from the path was not meant to join it there [m]
_HEADING_REACH = 0.01  # a heading is taken over this distance, which is beyond the hook of a hand that sets off [m]
# Heading the opposite way counts as being twice this far.
# That tells the way down to an object from the way back up [m].
_HEADING_COST = 0.01
_AT_A_MARK = 0.003  # an end or an event this near is where the user meant to begin: they played to it [m]
_LEAST_FADE = 0.015  # over which a join fades from the old path to the new stretch [m]
_FADE_PER_GAP = 4.0  # a fade this many times as long as the gap turns the path by at most 29°
_SHORTEST = 0.001  # [m]


class Places(NamedTuple):
    """The parameters of the old path that are nearest to the new stretch's start and goal, and how badly they match."""

    first: float
    last: float
    cost: float


def nearest_places(old: Path, new: Path) -> Places:
    """On a closed path `last` may be below `first`. On an open one the cost is infinite if no such pair is in order."""
    u = np.linspace(0, 1, round(old.length / STEP) + 2)
    poses = old.pose_at(u)
    reach = min(_HEADING_REACH, new.length / 2)
    ends = new.pose(np.array([0, reach, new.length - reach, new.length]))
    steps = max(round(reach / STEP), 1)
    rows = np.arange(len(u))
    ahead = displacement(poses, poses[np.minimum(rows + steps, len(u) - 1)], old.rho)
    behind = displacement(poses[np.maximum(rows - steps, 0)], poses, old.rho)

    def candidates(pose: Array, heading: Array, old_headings: Array) -> list[tuple[int, float]]:
        gaps = norms(displacement(poses, pose, old.rho))
        nearest = np.flatnonzero(gaps == minimum_filter1d(gaps, 2 * steps + 1))
        astray = 1 - rotations.unit(old_headings[nearest]) @ rotations.unit(heading)
        return list(zip(nearest.tolist(), (gaps[nearest] + _HEADING_COST * astray).tolist(), strict=True))

    starts = candidates(ends[0], displacement(ends[0], ends[1], old.rho), ahead)
    goals = candidates(ends[3], displacement(ends[2], ends[3], old.rho), behind)
    pairs = [
        Places(float(u[first]), float(u[last]), first_cost + last_cost)
        for first, first_cost in starts
        for last, last_cost in goals
        if old.closed or (last - first) * STEP >= _SHORTEST
    ]
    return min(pairs, key=lambda places: places.cost, default=Places(0.0, 0.0, np.inf))


def replaced(old: Skill, new: Skill, places: Places) -> tuple[Piece, list[str]]:
    """The old skill with the new one between those places. The old path is left exactly as it is outside them.

    The warnings say what became of the contacts there.

    Raises:
        GdmpError: An end of the new stretch is far from the path, or the gripper's events would make no sense.
    """
    path = old.path
    first, last = (_at_a_mark(path, u) for u in places[:2])
    if (last - first) * path.length < _SHORTEST:
        raise GdmpError(
            f"Both ends of {new.report.sources[0]} are nearest to one place of the path. Teach a stretch that leads "
            "from one place of it to another."
        )
    path, warnings = for_replacing(path, first, last, new.path)
    old = replace(old, path=path)
    taught, former = cut(new), cut(old, first, last)
    stretch = _completed(taught, former, old, new)
    for u, row, end in ((first, 0, "begins"), (last, -1, "ends")):
        gap = float(norms(displacement(path.pose_at(np.array(u)), stretch.poses[row], path.rho)))
        if gap > _FARTHEST and 0 < u < 1:
            raise GdmpError(
                f"{new.report.sources[0]} {end} {gap * 1e3:.0f} mm from the path, and must come within "
                f"{_FARTHEST * 1e3:.0f} mm of it. For another start or goal, keep a stretch and append a new skill."
            )
    stretch = between(stretch, path, first, last, new.report.sources[0])
    # Where the skill's own start or goal is taught again, the new one counts, unless the gripper acts there.
    poses = stretch.poses
    if first > 0 or 0 in path.marks.stops:
        poses = _faded_in(poses, path, first, 1)
    if last < 1 or 1 in path.marks.stops:
        poses = _faded_in(poses[::-1], path, last, -1)[::-1]
    before = [hand_of(cut(old, 0.0, first), drop_last=first in path.marks.stops)] if first > 0 else []
    after = [hand_of(cut(old, last, 1.0), drop_first=last in path.marks.stops)] if last < 1 else []
    return in_a_row([*before, taken_over(replace(stretch, poses=poses), taught, former), *after]), warnings


def _at_a_mark(path: Path, u: float) -> float:
    for mark in (*path.marks.stops, 0.0, 1.0):
        if abs(path.arc_length(np.array(mark)) - path.arc_length(np.array(u))) < _AT_A_MARK:
            return mark
    return u


def _completed(new: Piece, old: Piece, old_skill: Skill, new_skill: Skill) -> Piece:
    """What the new stretch lacks, it takes from the one that it replaces. What the skill lacks, it drops."""
    places = np.linspace(0, old.last, len(new.poses))
    if not (new_skill.has_orientation and old_skill.has_orientation):
        new = replace(new, poses=np.hstack([new.poses[:, :3], rotations.unit(at_rows(old.poses[:, 3:], places))]))
    if old.postures is None or new.postures is None:
        new = replace(new, postures=None if old.postures is None else at_rows(old.postures, places))
    if new.timing is not None:  # without the rests before the hand set off and after it had arrived
        t, row = new.timing.T
        moving = (row > _SHORTEST / STEP) & (row < new.last - _SHORTEST / STEP)
        rows = np.flatnonzero(np.convolve(moving, np.ones(3), "same")) if moving.any() and len(t) > 2 else [0, -1]
        timing = new.timing[rows] - [t[rows[0]], 0]
        timing[[0, -1], 1] = 0, new.last
        new = replace(new, timing=timing)
    elif old.timing is not None:
        new = replace(new, timing=old.timing * new.last / old.last)
    return new.on_the_side_of(old.poses[0])


def _faded_in(poses: Array, path: Path, u: float, way: int) -> Array:
    """The samples, beginning as the old path would go on from the parameter `u` in the direction `way`.

    Only the old path's direction and curvature at that place are used, so nothing of a dent just beyond it returns.
    """
    h = STEP / path.length
    here, back, further_back = path.pose_at(u - way * h * np.arange(3))
    if here[3:] @ poses[0, 3:] < 0:
        poses = poses * np.repeat([1, -1], [3, 4])
    gap = float(norms(displacement(here, poses[0], path.rho)))
    fade = min(max(_LEAST_FADE, _FADE_PER_GAP * gap) / STEP, len(poses) / 2)
    x = np.arange(len(poses))[:, None]
    if u in path.marks.stops:  # the arm rests there, and may well leave the way that it came
        return poses + (1 - ease(x / fade)) * (here - poses[0])
    slope = (3 * here - 4 * back + further_back) / 2
    # A tight bend does not go on for the whole fade, so the curvature fades out within the least one's first third.
    bend = (here - 2 * back + further_back) * (1 - ease(3 * x * STEP / _LEAST_FADE))
    faded = poses + (1 - ease(x / fade)) * (here + slope * x + bend * x**2 / 2 - poses)
    return np.hstack([faded[:, :3], rotations.unit(faded[:, 3:])])
