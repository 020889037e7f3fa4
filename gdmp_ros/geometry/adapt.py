"""Move a path to a new start and goal. Every scaling acts on the control points, and meets both ends exactly."""

import warnings
from collections.abc import Sequence

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path, as_pose

SCALINGS = ("blend", "similarity", "axis")
PoseLike = Sequence[float] | Array
# A scaling is ill-conditioned if it moves the path this many times as far as it moves the ends.
_MAX_GAIN = 5.0
EASE_PEAKS = (2.19, 7.52, 52.5)  # of the first three derivatives of `ease`


def ease(x: Array) -> Array:
    """From 0 at x = 0 to 1 at x = 1, with three vanishing derivatives at both."""
    x = np.clip(x, 0, 1)
    return x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)


def ease_time(distance: Array | float, bounds: Sequence[Array | float]) -> float:
    """The least time in which `ease` covers each distance within bounds on velocity, acceleration and jerk."""
    return max(
        float(np.max(p * distance / b)) ** (1 / n) for n, (p, b) in enumerate(zip(EASE_PEAKS, bounds, strict=True), 1)
    )


def check_pose(name: str, values: PoseLike) -> None:
    pose = np.asarray(values, dtype=float)
    if pose.shape not in ((3,), (7,)) or not np.all(np.abs(pose) <= 10):
        raise GdmpError(
            f"The {name} is {pose.tolist()}; give x y z in metres (within 10 of the base), or x y z qx qy qz qw."
        )
    if len(pose) == 7 and abs(np.linalg.norm(pose[3:]) - 1) > 0.02:
        raise GdmpError(f"The {name}'s quaternion has norm {np.linalg.norm(pose[3:]):.3g}; give a unit xyzw.")


def adapt(path: Path, *, start: PoseLike | None = None, goal: PoseLike | None = None, scaling: str = "blend") -> Path:
    """The path from `start` to `goal`: each x y z or x y z qx qy qz qw, or None to keep it.

    "blend" fades from the start's offset to the goal's along the path, and is always well-conditioned.
    "similarity" turns and scales the whole shape, keeping up up; the tool turns with its heading.
    "axis" is the paper's scaling of each axis. These two are refused where they are ill-conditioned.
    An axis that is turned over gives a UserWarning.
    """
    moved, mirrored = adapted(path, start, goal, scaling)
    for warning in mirrored:
        warnings.warn(warning, stacklevel=2)
    return moved


def adapted(path: Path, start: PoseLike | None, goal: PoseLike | None, scaling: str) -> tuple[Path, list[str]]:
    """As `adapt`, with the warnings for the caller to pass on."""
    if scaling not in SCALINGS:
        raise GdmpError(f"Unknown scaling {scaling!r}; use {', '.join(SCALINGS)}.")
    if start is None and goal is None:
        return path, []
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
    points[:, :3] += (1 - share) * shifts[0] + share * shifts[1]
    points[:, 3:] = rotations.multiply(rotations.exp((1 - share) * turns[0] + share * turns[1]), points[:, 3:])
    if np.ptp(points * np.repeat([1, 2 * path.rho], [3, 4]), axis=0).max() < 1e-4:
        raise GdmpError("That start and goal shrink the path to a point; move them apart.")
    return Path(points, path.rho), mirrored


def with_orientation(path: Path, xyzw: Array) -> Path:
    """The same positions, with one orientation throughout."""
    points = path.control_points.copy()
    points[:, 3:] = xyzw
    return Path(points, path.rho)


def branch(old: Path, new: Path, u: float, width: float) -> Path:
    """`old` exactly up to the parameter `u`, then fading into `new` over `width` of the parameter.

    Both must be adaptations of one path. A control point acts three knots before its anchor.
    """
    begin = u + 3 / (len(old.control_points) - 5)
    if begin >= 1:
        return old
    share = ease((old.anchors - begin) / min(width, 1 - begin))[:, None]
    return Path(old.control_points + share * (new.control_points - old.control_points), old.rho)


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
