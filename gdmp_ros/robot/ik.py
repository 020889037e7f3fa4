"""Continuous inverse kinematics along a path."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pinocchio as pin
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg.lapack import dposv, dpotrf
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.path import DEGREE, Path, ease, periodic_spline
from gdmp_ros.robot.model import Robot
from gdmp_ros.robot.self_motion import SINGULAR, newton_steps, search_from

CLEARANCE = 0.01  # from a joint stop [rad]
_STEP = 0.008  # between the nodes of the first pass [m]
_COMFORT = 0.15  # a posture that stays this far from every stop is not improved on [rad]
_GAINS = (3.0, 12.0)  # the fastest self-motions away from the stops, tried in turn [rad/m]
# The elbow follows the taught one at up to this rate, and this far behind. Closer would follow the tremor too.
_TAUGHT_GAIN, _TAUGHT_LAG = 8.0, 0.02  # [rad/m, m]
_OVERHEAD = 0.15  # from the first joint's axis [m]
_RANDOM_SEEDS = 20
_MOST_DRIFT = 2.0  # of a joint in one lap. More is no self-motion, but a turn round the base or of the tool [rad]
_SEAM_SMOOTHING = 4.0  # rounds off the step in the elbow's rate at a lap's seam, as `smoothed` would [rows of 1.5 mm]
_IDENTITY = np.eye(6)
_CONVERGED = 1e-5  # a Newton step this small leaves an error near its square [rad]
_EXACT = 1e-6  # after one this small, another would change nothing that a third derivative shows [rad]


def follow(robot: Robot, path: Path, start: Array | None = None, at: float = 0.0) -> BSpline:
    """The joints q(u) that follow `path`, from the joints `start` at u = `at`, or else from a seed of its own.

    A first pass integrates the differential kinematics, and uses the redundancy to stay clear of the
    stops. If it meets one all the same, a search over the self-motions looks further ahead. The smoothed
    result is then projected exactly onto the path, on a finer grid.

    If the path has a taught posture, the elbow keeps to that, unless it then cannot follow.
    """
    if has_posture(robot, path):
        with suppress(InfeasibleError):
            return _as_taught(robot, path, start, at)
    u = nodes(path, _STEP)
    poses = path.pose_at(u)
    targets = [pin.XYZQUATToSE3(pose) for pose in poses]
    s = path.arc_length(u)
    entry = round(at * (len(u) - 1))
    found: list[tuple[float, Array]] = []
    failures: list[InfeasibleError] = []
    for seed in _seeds(robot, targets[entry], failures) if start is None else [start]:
        for gain in _GAINS:
            try:
                before = _track(robot, targets[entry::-1], s[entry::-1], seed, gain)
                joints = np.vstack([before[:0:-1], _track(robot, targets[entry:], s[entry:], seed, gain)])
            except InfeasibleError as error:
                failures.append(error)
                continue
            found.append((min(robot.room(joints).min(), _COMFORT), joints))
            break
        if len(found) >= 4 or (found and found[-1][0] >= _COMFORT):
            break
    at_stop = any(error.limit.endswith("range") for error in failures)
    if not found and at_stop and (searched := search_from(robot, poses, entry, start)) is not None:
        found.append((0.0, searched))
    for _, joints in sorted(found, key=lambda candidate: -candidate[0]):
        try:
            return project(robot, path, smoothed(u, joints, 1.5), at)
        except InfeasibleError as error:
            failures.append(error)
    raise max(failures, key=lambda error: error.s)


def has_posture(robot: Robot, path: Path) -> bool:
    return path.marks.postures is not None and path.marks.postures.shape[1] == len(robot.home)


def taught_posture(robot: Robot, path: Path, at: float) -> Array | None:
    """The joints for the pose at u = `at` that are most like the taught ones; None if those do not lead there."""
    if not has_posture(robot, path):
        return None
    u = np.array([at])
    pose = path.pose_at(u)
    q, target = _facing(robot, path.marks.posture(u), pose)[0], pin.XYZQUATToSE3(pose[0])
    for _ in range(40):
        q = np.clip(q, robot.lower + 2 * CLEARANCE, robot.upper - 2 * CLEARANCE)
        error, _jacobian, step = _newton(robot, target, q, 1e-5)
        if error < 1e-9:
            return q
        q = q + step / max(1, 4 * np.abs(step).max())
    return None


def _facing(robot: Robot, taught: Array, poses: Array) -> Array:
    """The taught joints, turned on the first so that the arm faces poses that an adaptation has moved."""
    old, new = (p[:, 0] + 1j * p[:, 1] for p in (robot.poses(taught), poses))
    turned = taught.copy()
    # Right above the base the arm faces nowhere.
    turned[:, 0] += np.angle(new * old.conj()) * ease(np.minimum(abs(old), abs(new)) / _OVERHEAD)
    return turned


def _as_taught(robot: Robot, path: Path, start: Array | None, at: float) -> BSpline:
    if (seed := taught_posture(robot, path, at) if start is None else start) is None:
        raise InfeasibleError("The taught posture does not reach the path.", "posture", 0.0)
    u = nodes(path, _STEP)
    poses, s, entry = path.pose_at(u), path.arc_length(u), round(at * (len(u) - 1))
    targets, taught = [pin.XYZQUATToSE3(pose) for pose in poses], _facing(robot, path.marks.posture(u), poses)
    before, after = (
        _track(robot, targets[way], s[way], seed, _TAUGHT_GAIN, taught[way])
        for way in (slice(entry, None, -1), slice(entry, None))
    )
    return project(robot, path, smoothed(u, np.vstack([before[:0:-1], after]), 1.5), at)


def nodes(path: Path, step: float) -> Array:
    """Parameters about `step` apart, with 0.1 m for a radian."""
    return np.linspace(0, 1, max(round(max(path.length, 0.1 * path.turning) / step), 16) + 1)


def smoothed(u: Array, joints: Array, sigma: float) -> BSpline:
    """A guess for `project`, with the same ends as `joints`. `sigma` counts their rows."""
    reach = int(4 * sigma) + 2
    padded = np.pad(joints, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return make_interp_spline(u, gaussian_filter1d(padded, sigma, axis=0)[reach:-reach], DEGREE)


def project(robot: Robot, path: Path, guess: BSpline, at: float = 0.0) -> BSpline:
    """The joint path that follows `path` exactly, nearest to `guess`.

    On a closed path the joints are closed too. They then keep to the guess at the parameter `at`.
    """
    intervals = len(path.control_points) - DEGREE
    u = np.linspace(0, 1, max(2 * intervals, round(path.length / 0.003), 24) + 1)
    targets = path.pose_at(u)
    joints = _closed(guess(u), at) if path.closed else guess(u)
    rows = np.arange(len(u))
    for _ in range(12):
        step, _jacobians = newton_steps(robot, targets[rows], joints[rows])
        joints[rows] += step.clip(-0.3, 0.3)
        sizes = np.abs(step).max(axis=1)
        unsolved = rows[sizes >= _CONVERGED]
        rows = rows[sizes >= _EXACT]
        if not len(unsolved):
            break
    lost = np.abs(np.diff(joints, axis=0, prepend=joints[:1])).max(axis=1) > 0.2
    lost[unsolved] = True
    if lost.any():
        first = int(np.argmax(lost))
        raise _singular(robot, robot.frame(joints[first])[1], float(path.arc_length(u[first])))
    room = robot.room(joints)
    if room.min() < min(CLEARANCE / 4, room[0].min() / 2):
        row = int(np.argmin(room.min(axis=1)))
        raise _at_stop(robot, joints[row], float(path.arc_length(u[row])))
    return periodic_spline(joints) if path.closed else make_interp_spline(u, joints, DEGREE)


def _closed(lap: Array, at: float) -> Array:
    """A redundant arm ends a lap in another posture than it began. That drift is taken out evenly along the lap."""
    drift = lap[-1] - lap[0]
    if np.abs(drift).max() > _MOST_DRIFT:
        joint = int(np.abs(drift).argmax())
        raise InfeasibleError(
            f"Joint {joint + 1} ends each lap {abs(drift[joint]):.1f} rad from where it began, so the arm cannot "
            "repeat this loop. Move the loop away from the arm's base, or teach it with less turning of the tool.",
            f"joint {joint + 1} range",
            0.0,
        )
    even = lap - np.linspace(-at, 1 - at, len(lap))[:, None] * drift
    smooth = gaussian_filter1d(even[:-1], _SEAM_SMOOTHING, axis=0, mode="wrap")
    return np.vstack([smooth, smooth[:1]])


def postures(robot: Robot, pose: Array) -> Iterator[Array]:
    """Joints that reach `pose`, the most natural first."""
    return _seeds(robot, pin.XYZQUATToSE3(pose), [])


def _away_from_stops(robot: Robot, q: Array) -> Array:
    """A self-motion of norm up to one that is felt within about 0.6 rad of a stop."""
    push = np.exp(np.minimum((robot.lower - q) / 0.25, 3)) - np.exp(np.minimum((q - robot.upper) / 0.25, 3))
    return 4 * push / math.sqrt(1 + 16 * push.dot(push))


def _towards(robot: Robot, q: Array, taught: Array) -> Array:
    """A self-motion of norm up to one. It fades near the taught joints, which smooths their tremor away."""
    jacobian = robot.frame(q)[1]
    gap = np.clip(taught, robot.lower + _COMFORT, robot.upper - _COMFORT) - q
    gap -= _least_step(jacobian, jacobian.dot(gap), 1e-9)
    return gap / np.hypot(np.linalg.norm(gap), _TAUGHT_GAIN * _TAUGHT_LAG)


def _newton(
    robot: Robot, target: pin.SE3, q: Array, damping: float, wish: Array | float = 0.0
) -> tuple[float, Array, Array]:
    """The pose error's norm, the Jacobian, and the step nearest to `wish` that removes the error."""
    placement, jacobian = robot.frame(q)
    error = np.concatenate(
        [target.translation - placement.translation, pin.log3(target.rotation.dot(placement.rotation.T))]
    )
    left = error - jacobian.dot(wish) if isinstance(wish, np.ndarray) else error
    return math.sqrt(error.dot(error)), jacobian, wish + _least_step(jacobian, left, damping)


def _least_step(jacobian: Array, twist: Array, damping: float) -> Array:
    """The damped least-squares step of the joints. LAPACK is called directly, as numpy's checks take longer than it."""
    return dposv(jacobian.dot(jacobian.T) + damping * _IDENTITY, twist)[1].dot(jacobian)


def _is_singular(jacobian: Array) -> bool:
    """Whether its least singular value is below `SINGULAR`. Just then, this Cholesky factorisation fails."""
    return bool(dpotrf(jacobian.dot(jacobian.T) - SINGULAR**2 * _IDENTITY)[1])


def _track(robot: Robot, targets: list[pin.SE3], s: Array, q: Array, gain: float, taught: Array | None = None) -> Array:
    """The self-motion leads away from the stops, or towards the `taught` joints, at up to `gain`."""
    joints = [q]
    places = s.tolist()
    steps = np.abs(np.diff(s)).tolist()
    clearance = min(CLEARANCE, robot.room(q).min() / 2)
    for row, (target, place, step) in enumerate(zip(targets[1:], places[1:], steps, strict=True), 1):
        way = _away_from_stops(robot, q) if taught is None else _towards(robot, q, taught[row])
        wish: Array | float = gain * step * min(abs(place - places[0]) / 0.03, 1) * way
        for _ in range(8):
            error, jacobian, change = _newton(robot, target, q, 1e-6, wish)
            q, wish = q + change, 0.0
            if error < 1e-3:
                break
        if error >= 1e-3 or np.abs(q - joints[-1]).max() > 0.5:
            raise _singular(robot, robot.frame(joints[-1])[1], place)
        if _is_singular(jacobian):
            raise _singular(robot, jacobian, place)
        if robot.room(q).min() < clearance:
            raise _at_stop(robot, q, place)
        joints.append(q)
    return np.array(joints)


def _seeds(robot: Robot, target: pin.SE3, failures: list[InfeasibleError]) -> Iterator[Array]:
    facing = robot.home.copy()
    facing[0] = np.arctan2(target.translation[1], target.translation[0])
    random = np.random.default_rng(0).uniform(*robot.span(), (_RANDOM_SEEDS, len(facing)))
    low, high = robot.lower + 2 * CLEARANCE, robot.upper - 2 * CLEARANCE
    tried: list[Array] = []
    for number, q in enumerate([facing, robot.home, *random]):
        for iteration in range(60):
            wish = 0.05 * _away_from_stops(robot, q) if iteration < 40 else 0.0
            error, jacobian, step = _newton(robot, target, q, 1e-2 if iteration < 15 else 1e-5, wish)
            q = np.clip(q + step / max(1, 2 * np.abs(step).max()), low, high)
        q = robot.unwound(q)
        if error < 1e-6 and all(np.abs(q - other).max() > 0.1 for other in tried):
            tried.append(q)
            yield q
        elif number == 0:
            stopped = robot.room(q).min() < 3 * CLEARANCE and np.linalg.norm(target.translation) < 0.8
            failures.append(_at_stop(robot, q, 0.0) if stopped else _singular(robot, jacobian, 0.0))


def _at_stop(robot: Robot, q: Array, s: float) -> InfeasibleError:
    joint = int(np.argmin(robot.room(q)))
    return InfeasibleError(
        f"The path runs joint {joint + 1} into its stop ({robot.lower[joint]:.3f} to {robot.upper[joint]:.3f} rad) "
        f"at s = {s:.3f} m. Move the start or the goal, or teach it with another orientation.",
        f"joint {joint + 1} range",
        float(s),
    )


def _singular(robot: Robot, jacobian: Array, s: float) -> InfeasibleError:
    joint = int(np.argmax(np.abs(np.linalg.svd(jacobian)[2][5])))
    return InfeasibleError(
        f"The path leaves the {robot.name}'s reach or meets a singularity at s = {s:.3f} m, where joint {joint + 1} "
        "cannot follow. Move the start or the goal well inside the workspace.",
        f"joint {joint + 1} reach",
        float(s),
    )
