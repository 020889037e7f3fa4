"""Bend a path round the obstacles, far enough for the hand, what it holds, and the wrist.

A detour shifts the path's control points and keeps their orientations, so the shapes on the last link shift with them.
For the place at which those are deepest in an obstacle, a direction across the path is chosen. Each control point near
there gets the shift along it beyond which the shapes are clear. The path is then raised by a smooth bump that covers
those shifts, and the next place is taken. The result is only a candidate: the collision check decides.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d, label, maximum_filter1d
from scipy.spatial.distance import cdist

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, CollisionError
from gdmp_ros.collision.excuses.resting import SINKING
from gdmp_ros.collision.excuses.taught import OVERSTATED
from gdmp_ros.collision.rows import Frames, arm_frames, tool_frames
from gdmp_ros.collision.solids import distance_from, simplified
from gdmp_ros.errors import InfeasibleError, first_feasible
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.obstacles import SIDES, Slack, direction, lowest_way
from gdmp_ros.geometry.path import Path
from gdmp_ros.robot import ik
from gdmp_ros.robot.body import Part

Result = TypeVar("Result")

# Beyond the margin, a path is bent where the hand has less than the first gap, and until it has the second. The first
# covers what passes between two control points, and the second keeps a later check of the same path content [m].
_ENOUGH = 0.002
_AMPLE = 0.006
_WRIST_LINKS = 3  # these move nearly as the tool does. The others are left to the search for another elbow
_WRIST_ERROR = 0.02  # by which they move otherwise on a detour of a decimetre [m]
_GETTING_OUT = 0.2  # the gap that is asked for each metre from a place that cannot move: twice what the check asks
_DIRECTIONS = 12  # across the path, of which the nearer side is one
_UPWARD_BONUS = 0.01  # the way over is taken unless another is this much nearer, as it keeps away from the table [m]
_MOST_PUSHES = 40  # a path that needs more is being pushed to and fro between obstacles
_MOST_SPHERES = 12  # that one push clears. Those that stand out furthest in its direction mostly hide the rest
_MOST_SHIFT = 0.6  # takes the path out of any arm's reach [m]
_NARROWEST = 0.015  # of a bump: a sharper one would have to be crawled through [m]
_OVERSHOOT = 1.2  # a bump may be this many times as high as is needed, for the sake of a gentler slope
_TRACING_STEPS = 12  # each takes at least half of what is left, unless the shapes only graze the obstacle
_FITTING_STEPS = 30  # of the bump, each of which covers about half of what it still lacks


def first_clear(
    check: CollisionCheck, path: Path, attempt: Callable[[Path], Result], joints: BSpline | None = None
) -> Result:
    """The result of `attempt` on the first of the `detours` that is feasible.

    Raises:
        InfeasibleError: None is. Its limit is "obstacle" if the path had to be bent, though it is in reach and
            clear of the scene.
    """
    try:
        return first_feasible(detours(check, path, joints=joints), attempt)
    except InfeasibleError as error:
        if error.limit == "obstacle" or not check.obstacles or not error.s:  # no detour moves the start
            raise
        try:
            check.only(check.obstacles).require_tool(path, leaving=True)
        except CollisionError as blocked:
            check.among(()).require_tool(path, leaving=True)
            if error.limit != "collision":
                ik.follow(check.robot, path)
            message = f"{blocked.finding} No detour works. On the nearest: {error}"
            raise InfeasibleError(message, blocked.limit, blocked.s) from error
        raise


def detours(check: CollisionCheck, path: Path, beyond: float = 0.0, joints: BSpline | None = None) -> Iterator[Path]:
    """Ways round the check's obstacles, the likeliest first. There is always one, if only the path as it is.

    Those that clear the hand come first, and then those that clear the wrist too. The path's ends, its via-points and
    its ways into and out of events stay.

    Args:
        check: It has the obstacles and the margin.
        path: The path.
        beyond: The parameter up to which nothing may change.
        joints: Those along the path, if they are known already.
    """
    if not check.obstacles:
        yield path
        return
    check = check.marked(path.marks)
    hand = _Outline(check, path, tool_frames(check.robot, path.pose_at(path.anchors)), beyond)
    if hand.trapped:
        yield path
        return
    if hand.blocked:
        ways = _ways(hand, path)
        yield next(ways, path)
        yield from ways
    else:
        yield path
    with suppress(InfeasibleError):
        joints = ik.follow(check.robot, path) if joints is None else joints
    if joints is not None:
        frames = list(arm_frames(check.robot, joints(path.anchors)).items())
        wrist = _Outline(check, path, dict(frames[-_WRIST_LINKS:]), beyond)
        if wrist.blocked and not wrist.trapped:
            yield from _ways(wrist, path)


def _ways(outline: "_Outline", path: Path) -> Iterator[Path]:
    """On the nearer side, over, and on either hand. Those that dive towards the table come last."""
    shifts: list[Array] = []
    diving = []
    for side in SIDES:
        shift = outline.pushed(side)
        if shift is None or any(np.abs(shift - other).max() < _ENOUGH for other in shifts):
            continue
        shifts.append(shift)
        bent = path.moved(path.control_points + np.pad(shift, ((0, 0), (0, 4))))
        if bent.control_points[:, 2].min() < lowest_way(path):
            diving.append(bent)
        else:
            yield bent
    yield from diving


class _Outline:
    """The shapes of some links at each control point of a path, among the obstacles.

    Attributes:
        trapped: Whether they are deeper in an obstacle than the check ever allows, at a place that cannot move.
    """

    def __init__(self, check: CollisionCheck, path: Path, frames: Frames, beyond: float) -> None:
        last = len(check.robot.home)
        self._slack = Slack(path, beyond)
        self._frames = frames
        self._positions = path.control_points[:, :3]
        self._centres = np.array([sphere.center for sphere in check.obstacles], dtype=float)
        self._radii = np.array([sphere.radius for sphere in check.obstacles], dtype=float)
        self._shapes = [
            (simplified(part), there, check.margin + _WRIST_ERROR * (part.joint < last))
            for part, there in check.hand.presence(path.anchors).items()
            if part.joint in frames and (there is None or there.any())
        ]
        self._reach = _AMPLE + max(
            margin + part.ball[1] + np.linalg.norm(self._ball_centres(part) - self._positions, axis=1).max()
            for part, _, margin in self._shapes
        )
        # What cannot move may be nearer than is wanted. Its neighbours are then asked only to get away from there.
        self._excuses: dict[int, Array] = {}
        rows, spheres, gaps = self._near(np.zeros_like(self._positions), self._slack.pinned)
        depths = -check.margin - gaps - _WRIST_ERROR * (len(frames) > 1)
        self.trapped = bool((depths > np.where(self._slack.fixed[rows], SINKING, OVERSTATED)).any())
        for row, sphere, apart in zip(rows, spheres.tolist(), gaps, strict=True):
            excuse = _AMPLE - apart - _GETTING_OUT * np.abs(self._slack.s - self._slack.s[row])
            self._excuses[sphere] = np.maximum(self._excuses.get(sphere, 0.0), excuse)

    @property
    def blocked(self) -> bool:
        return bool((self._near(np.zeros_like(self._positions), self._slack.movable)[2] < _ENOUGH).any())

    def pushed(self, side: str) -> Array | None:
        """The shift of each control point that clears the obstacles on that side, or None if none is found."""
        shift = np.zeros_like(self._positions)
        for _ in range(_MOST_PUSHES):
            rows, spheres, gaps = self._near(shift, self._slack.movable)
            if not (gaps < _ENOUGH).any():
                return shift
            deepest = rows[gaps.argmin()]
            runs = label(np.isin(np.arange(len(shift)), rows))[0]
            spheres = np.unique(spheres[runs[rows] == runs[deepest]])
            way = self._direction(side, shift, deepest, spheres)
            spheres = self._outermost(spheres, way)
            needed = self._needed(shift, np.flatnonzero(self._slack.movable), spheres, way)
            stretches = label(needed > 0)[0]
            needed[stretches != stretches[deepest]] = 0
            shift = shift + self._bump(needed, self._radii[spheres].max())[:, None] * way
            if np.abs(shift).max() > _MOST_SHIFT:
                break
        return None

    def _direction(self, side: str, shift: Array, row: int, spheres: Array) -> Array:
        """The nearer side is the one on which the least shift clears that row."""
        if side != "nearer":
            return direction(self._slack.tangent[row], side)
        over, left = (direction(self._slack.tangent[row], name) for name in ("over", "left"))
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        ways = rotations.unit(np.outer(np.cos(angles), over) + np.outer(np.sin(angles), left))
        shifts = [self._needed(shift, np.array([row]), self._outermost(spheres, way), way)[row] for way in ways]
        return ways[np.argmin(shifts - _UPWARD_BONUS * (angles == 0))]

    def _outermost(self, spheres: Array, way: Array) -> Array:
        return spheres[np.argsort(self._centres[spheres] @ way + self._radii[spheres])[-_MOST_SPHERES:]]

    def _needed(self, shift: Array, rows: Array, spheres: Array, way: Array) -> Array:
        """For each control point, the further shift along `way` beyond which it has ample room from these spheres.

        The shapes come in from afar, each time by their gap, and so stop at the outside of all that is in the way.
        """
        offsets = self._centres[spheres] - (self._positions + shift)[rows, None]
        along = offsets @ way
        chords = (self._reach + self._radii[spheres]) ** 2 - (np.sum(offsets**2, axis=2) - along**2)
        row, sphere = np.nonzero(chords > 0)
        far = along[row, sphere] + np.sqrt(chords[row, sphere])
        rows, spheres = rows[row], spheres[sphere]
        for _ in range(_TRACING_STEPS):
            gaps = self._gaps(shift[rows] + far[:, None] * way, rows, spheres)
            far = np.maximum(far - np.maximum(gaps - _AMPLE, 0), 0)
        needed = np.zeros(len(shift))
        np.maximum.at(needed, rows, far)
        return needed

    def _bump(self, needed: Array, radius: float) -> Array:
        """A smooth shift that covers the `needed` one. The higher it is the wider it is, so that it can be run fast."""
        width = max(0.6 * radius, 0.4 * needed.max(), _NARROWEST)
        sigma = width / self._slack.spacing
        # Towards what has to stay it fades as gently as it can, without leaving out much of what is needed.
        fades = [self._slack.free(fade) for fade in np.geomspace(2 * width, _NARROWEST, 5)]
        free = next((free for free in fades if (needed <= free * needed.max() * _OVERSHOOT).all()), fades[-1])
        bump = np.zeros_like(needed)
        for _ in range(_FITTING_STEPS):
            lacking = np.maximum(needed - bump, 0)
            if lacking.max() < _ENOUGH / 2 or bump.max() > 2 * _OVERSHOOT * needed.max():
                break
            bump += free * gaussian_filter1d(maximum_filter1d(lacking, int(sigma) | 1), sigma, mode="constant")
        return bump

    def _near(self, shift: Array, counted: Array) -> tuple[Array, Array, Array]:
        """The `counted` control points and the spheres that have less than ample room, in pairs, and their gaps."""
        apart = cdist(self._positions + shift, self._centres) - self._radii
        rows, spheres = np.nonzero((apart < self._reach) & counted[:, None])
        gaps = self._gaps(shift[rows], rows, spheres)
        near = gaps < _AMPLE
        return rows[near], spheres[near], gaps[near]

    def _gaps(self, shifts: Array, rows: Array, spheres: Array) -> Array:
        """The gap beyond the margin, for each pair of a shifted control point and a sphere [m]."""
        centres = self._centres[spheres] - shifts
        local = {
            joint: np.einsum("ni,nij->nj", centres - frames[rows, :3, 3], frames[rows, :3, :3])
            for joint, frames in self._frames.items()
        }
        gaps = np.full(len(rows), np.inf)
        for part, there, margin in self._shapes:
            apart = distance_from(part, local[part.joint]) - margin
            gaps = np.minimum(gaps, apart if there is None else np.where(there[rows], apart, np.inf))
        for sphere in self._excuses.keys() & set(spheres.tolist()) if self._excuses else ():
            gaps[spheres == sphere] += self._excuses[sphere][rows[spheres == sphere]]
        return gaps - self._radii[spheres]

    def _ball_centres(self, part: Part) -> Array:
        return self._frames[part.joint][:, :3] @ np.append(part.ball[0], 1)
