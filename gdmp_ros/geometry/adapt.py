"""Move a path to a new start, goal and via-points. All acts on the control points, and meets them exactly."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path, PoseLike, as_pose, check_pose, ease
from gdmp_ros.geometry.via import TOGETHER, WAY_IN, ViaLike, end_shares, through, via_numbers, with_room_to_bend

SCALINGS = ("blend", "similarity", "axis", "rigid")
# A scaling is ill-conditioned if it moves the path this many times as far as it moves the ends.
_MAX_GAIN = 5.0
_NEAR_THE_SEAM = 1.2 * TOGETHER  # a via-point takes an end along that is about `TOGETHER` from it [m]
_SHORTEST_PART, _LAST_BIT = 0.0005, 0.001  # [m]


def adapt(
    path: Path,
    *,
    start: PoseLike | None = None,
    goal: PoseLike | None = None,
    scaling: str = "blend",
    via: Sequence[ViaLike] = (),
    part: Sequence[float] | None = None,
) -> Path:
    """Move a path to a new start or goal, bend it through via-points, or cut a part from it.

    All poses are in the skill's frame. Each is x y z [m], which keeps the orientation, or x y z qx qy qz qw. The new
    path meets them exactly. There are four scalings:

    - "blend" fades from the start's offset to the goal's offset along the path, and works for any path. Gripper events
      stay where they were taught, unless they are at an end.
    - "similarity" scales the whole shape, and turns it about the vertical. The tool turns with the shape.
    - "axis" scales each axis by itself, as the GDMP paper does. An axis that is turned over gives a `UserWarning`.
    - "rigid" carries the whole path, unchanged, to either a start or a goal.

    A loop stays closed, unless you take a part of it. A start or a goal carries the whole loop there.

    Args:
        path: The path to start from, such as `skill.path`. It stays as it is.
        start: The new first pose, or None to keep the old one.
        goal: The new last pose, or None to keep the old one.
        scaling: How the rest of the path follows the start and the goal.
        via: Via-points. Each is `(s, pose)`, where s is an arc length of `path` [m]. That place moves to the pose,
            together with the way into it and out of it.
        part: Two arc lengths of the adapted path [m]. Only the stretch between them is kept. The second may be
            infinite, for the end.

    Returns:
        The new path. Pass it as `path` to `plan` or `guide`, together with its skill.

    Raises:
        GdmpError: A pose or an arc length is invalid, or two of the places that are to move lie within 0.03 m. The
            scalings "similarity" and "axis" are also refused if the taught start and goal are too close to scale by.
    """
    moved, mirrored = adapted(path, start, goal, scaling, via, part)
    for warning in mirrored:
        warnings.warn(warning, stacklevel=2)
    return moved


def adapted(
    path: Path,
    start: PoseLike | None,
    goal: PoseLike | None,
    scaling: str,
    via: Sequence[ViaLike] = (),
    part: Sequence[float] | None = None,
) -> tuple[Path, list[str]]:
    """As `adapt`, with the warnings for the caller to pass on."""
    if scaling not in SCALINGS:
        raise GdmpError(f"Unknown scaling {scaling!r}; use {', '.join(SCALINGS)}.")
    moved, mirrored = with_room_to_bend(path) if path.marks.stops else path, list[str]()
    if path.closed:
        _require_loop_stays_closed(path, start, goal, scaling, via)
        moved = _carried(moved, start if goal is None else None, goal)
    elif scaling == "rigid":
        moved = _carried(moved, start, goal)
    elif start is not None or goal is not None:
        moved, mirrored = _scaled(moved, start, goal, scaling)
    if len(via):
        moved = through(moved, path, via, [u for u, end in ((0.0, start), (1.0, goal)) if end is not None])
    if part is None:
        return moved, mirrored
    return _part(moved, part), mirrored + [
        f"The part's s = {s:.4f} m is the {old.kind} as it was taught. On the adapted path that is at {new.s:.4f} m."
        for old, new in zip(path.events, moved.events, strict=True)
        for s in part
        if abs(s - old.s) < 1e-4 and abs(s - new.s) > 2 * _SHORTEST_PART
    ]


def with_new_goal(path: Path, goal: PoseLike | None, scaling: str) -> tuple[Path, list[str]]:
    """For a motion that is under way: as `adapted` to that goal, but with nothing moved up to the last via-point."""
    if goal is None or not path.marks.pins or path.closed:
        return adapted(path, None, goal, scaling)
    path = with_room_to_bend(path) if path.marks.stops else path  # as `adapted` does, so that the two can be blended
    last = max(path.marks.pins)
    moved = adapted(path, None, goal, "blend")[0]
    left = (1 - last) * path.length
    bent = branch(path, moved, last + min(WAY_IN, left / 3) / path.length, 1.0) if left > TOGETHER else path
    if not np.allclose(bent.control_points[-1], moved.control_points[-1], rtol=0, atol=1e-9):
        raise GdmpError(
            f"The goal cannot move: a via-point or an event lies {left * 1e3:.0f} mm before it, and has to be kept. "
            "Give the goal to play or guide instead."
        )
    return bent, []


def _require_loop_stays_closed(
    path: Path, start: PoseLike | None, goal: PoseLike | None, scaling: str, via: Sequence[ViaLike]
) -> None:
    if start is not None and goal is not None and not np.array_equal(start, goal):
        raise GdmpError("A loop ends where it starts. Give either a start or a goal, which carries the whole loop.")
    if scaling in ("similarity", "axis") and (start is not None or goal is not None):
        raise GdmpError(f"A loop has no distance from start to goal for the {scaling} scaling to go by. Leave it out.")
    for s in (via_numbers(point)[0] for point in via):
        if 0 <= s <= path.length and min(s, path.length - s) <= _NEAR_THE_SEAM:
            raise GdmpError(
                f"The via-point at s = {s:.3f} m is within {_NEAR_THE_SEAM:g} m of the loop's start, and would tear it "
                "open. Give one further along, or move the whole loop with start."
            )


def _carried(path: Path, start: PoseLike | None, goal: PoseLike | None) -> Path:
    if start is not None and goal is not None:
        raise GdmpError("Rigid scaling cannot meet both a start and a goal. Give one of them, or use another scaling.")
    name, u, values = ("goal", 1.0, goal) if start is None else ("start", 0.0, start)
    if values is None:
        return path
    check_pose(name, values)
    old, points = path.pose_at(np.array(u)), path.control_points
    new = as_pose(values, old[3:])
    turn = rotations.multiply(new[3:], rotations.conjugate(old[3:]))
    position = new[:3] + rotations.rotate(turn, points[:, :3] - old[:3])
    return path.moved(np.hstack([position, rotations.multiply(turn, points[:, 3:])]))


def _part(path: Path, part: Sequence[float]) -> Path:
    if len(part) != 2:
        raise GdmpError(f"The part is {list(part)}; give two arc lengths, from 0 to {path.length:.4f} m.")
    first = path.place(part[0], "The part's beginning")
    last = path.place(path.length if part[1] == np.inf else part[1], "The part's end")
    if first == last and first in path.marks.stops:  # all that is left of a run is this event: lead up to it
        s = float(path.arc_length(np.array(first)))
        first, last = (
            (float(path.parameter(s - _LAST_BIT)), last) if first else (first, float(path.parameter(_LAST_BIT)))
        )
    if np.diff(path.arc_length(np.array([first, last])))[0] < _SHORTEST_PART:
        raise GdmpError(
            f"The part from s = {part[0]:g} m to {part[1]:g} m holds no motion. Give the lower s first, also for a "
            f"reversed run, and at least {_SHORTEST_PART:g} m between them."
        )
    return path.between(first, last)


def _scaled(path: Path, start: PoseLike | None, goal: PoseLike | None, scaling: str) -> tuple[Path, list[str]]:
    points, mirrored = path.control_points.copy(), []
    given = [points[0, :3] if start is None else start, points[-1, :3] if goal is None else goal]
    for name, values in zip(("start", "goal"), given, strict=True):
        check_pose(name, values)
    first, last = (np.array(values[:3], dtype=float) for values in given)
    shape, chord = points[:, :3] - points[0, :3], last - first
    if scaling != "blend" and np.linalg.norm(chord - shape[-1]) > 1e-9:
        matrix, heading = _axis(shape, chord) if scaling == "axis" else _similarity(shape, chord)
        if scaling == "axis":
            mirrored = [
                _mirror_warning(name, gain) for name, gain in zip("xyz", np.diag(matrix), strict=True) if gain < 0
            ]
        points[:, :3] = first + shape @ matrix.T
        points[:, 3:] = rotations.multiply(rotations.exp(np.array([0, 0, heading])), points[:, 3:])

    ends = np.array([as_pose(v, rotations.unit(p[3:])) for v, p in zip(given, points[[0, -1]], strict=True)])
    shifts = ends[:, :3] - points[[0, -1], :3]
    turns = rotations.between(points[[0, -1], 3:], ends[:, 3:])
    # The fade is flat at both ends, so the path leaves and arrives in the directions that were taught.
    u = path.anchors[:, None]
    share = u**3 * (10 - 15 * u + 6 * u**2)
    around_events = end_shares(path)
    of_start, of_goal = (part.reshape(-1, 1) for part in around_events or (1 - share, share))
    points[:, :3] += of_start * shifts[0] + of_goal * shifts[1]
    if around_events:
        turn = rotations.exp(of_start * turns[0] + of_goal * turns[1])
    else:  # straight from the one turn to the other: by way of no turn, 175° and 185° would be 350° apart
        of_ends = rotations.exp(turns)
        turn = rotations.multiply(rotations.exp(share * rotations.between(*of_ends)), of_ends[0])
    points[:, 3:] = rotations.multiply(turn, points[:, 3:])
    if np.ptp(points * np.repeat([1, 2 * path.rho], [3, 4]), axis=0).max() < 1e-4:
        raise GdmpError("That start and goal shrink the path to a point; move them apart.")
    return path.moved(points), mirrored


def with_orientation(path: Path, xyzw: Array) -> Path:
    """The same positions, with one orientation throughout."""
    points = path.control_points.copy()
    points[:, 3:] = xyzw
    turned = np.ptp(path.control_points[:, 3:], axis=0).max() > 1e-12
    old = rotations.unit(path.control_points[0, 3:])
    contacts = tuple(contact.turned(old, xyzw) for contact in path.marks.contacts)
    return path.moved(points, same_speeds=not turned).marked(replace(path.marks, contacts=contacts))


def branch(old: Path, new: Path, u: float, width: float) -> Path:
    """`old` exactly up to the parameter `u`, then fading into `new` over `width` of the parameter.

    Both must be adaptations of one path. A control point acts three knots before its anchor.
    """
    begin = u + 3 / (len(old.control_points) - 5)
    if begin >= 1:
        return old
    share = ease((old.anchors - begin) / min(width, 1 - begin))[:, None]
    return old.moved(old.control_points + share * (new.control_points - old.control_points))


def _axis(shape: Array, chord: Array) -> tuple[Array, float]:
    moved = np.abs(chord - shape[-1]) > 1e-9
    for name, width, span in zip(np.array(list("xyz"))[moved], np.ptp(shape, axis=0)[moved], shape[-1, moved]):  # noqa: B905
        if abs(span) < max(width / _MAX_GAIN, 0.005):
            raise GdmpError(
                f"Axis scaling is ill-conditioned in {name}: start and goal differ by {abs(span) * 1e3:.1f} mm there, "
                f"in a motion {width * 1e3:.0f} mm wide. Use the blend scaling."
            )
    return np.diag(np.where(moved, chord / np.where(moved, shape[-1], 1), 1)), 0.0


def _mirror_warning(axis: str, gain: float) -> str:
    effect = "every lift becomes a dive" if axis == "z" else "the shape is mirrored"
    return f"Axis scaling has a gain of {gain:.2f} in {axis}, so {effect}. Use the blend scaling to keep the shape."


def _similarity(shape: Array, chord: Array) -> tuple[Array, float]:
    span, size = np.linalg.norm(shape[-1]), np.linalg.norm(shape, axis=1).max()
    if span < max(size / _MAX_GAIN, 0.005):
        raise GdmpError(
            f"Similarity scaling is ill-conditioned: start and goal are {span * 1e3:.1f} mm apart, "
            f"in a motion {size * 1e3:.0f} mm wide. Use the blend scaling."
        )
    # Only a turn about the vertical keeps up up; a change of slope is left to the blend. A chord that
    # is nearly vertical has no heading to speak of.
    old, new = complex(*shape[-1, :2]), complex(*chord[:2])
    heading = float(np.angle(new / old)) if min(abs(old), abs(new)) > size / _MAX_GAIN / 2 else 0.0
    cos, sin = np.cos(heading), np.sin(heading)
    return np.linalg.norm(chord) / span * np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), heading
