"""A motion sampled each millisecond, and its verification."""

import math
from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.robot.limits import ORDERS
from gdmp_ros.timing.problem import TimingProblem

MAX_DURATION = 1800.0


@dataclass(frozen=True)
class Peak:
    """The place at which a trajectory comes closest to one of its limits. It is the `peak` of a `Trajectory`.

    The field `stretch` is internal. A motion that took that many times as long would just reach the limit.

    Attributes:
        limit: The name of the limit, such as "joint 2 acceleration".
        ratio: The share of the limit that is used there. It is 1 at the limit.
        s: The arc length of the place [m].
    """

    limit: str
    ratio: float
    stretch: float
    s: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A motion from rest to rest, with one of its n rows each millisecond. `plan` and `plan_sequence` return it.

    The field `u` is internal. It is the parameter of the path's spline at each row.

    Attributes:
        t: The time of each row, from 0 [s].
        s: The arc length at each row [m]. On a part it counts along the whole path, and on a loop it counts on through
            the laps.
        pose: The tool point's pose x y z qx qy qz qw at each row, in the skill's frame [m]. The shape is (n, 7).
        joints: The joint angles at each row [rad]. It is None if the limits list no joints and the arm cannot follow
            the path.
        use: For each limit, such as "joint 2 acceleration", the share of it that each row uses.
        peak: The `Peak`, which says where the motion comes closest to a limit.
        warnings: Sentences that say what to check before you run the motion.
        gripper: The opening to command at each row [m]. It is None if the motion needs no gripper.
    """

    t: Array
    s: Array
    u: Array
    pose: Array
    joints: Array | None
    use: dict[str, Array]
    peak: Peak
    warnings: tuple[str, ...] = ()
    gripper: Array | None = None

    @property
    def duration(self) -> float:
        """The time that the motion takes, including its rests at gripper events [s]."""
        return float(self.t[-1])


def pose_steps(pose: Array) -> Array:
    """The translation and the rotation vector from each row to the next."""
    return np.hstack([np.diff(pose[:, :3], axis=0), rotations.between(pose[:-1, 3:], pose[1:, 3:])])


def rates(steps: Array, order: int) -> Array:
    """A derivative by finite differences, at rest before and after; `order` more rows than the motion."""
    return np.diff(np.pad(steps, ((order, order), (0, 0))), order - 1, axis=0) / DT**order


def row_rates(steps: Array) -> tuple[Array, Array]:
    """Velocity and acceleration at each row, by central differences."""
    velocity = rates(steps, 1)
    return (velocity[1:] + velocity[:-1]) / 2, np.diff(velocity, axis=0) / DT


def ticks(duration: float) -> int:
    if not duration <= MAX_DURATION:
        raise GdmpError(
            f"The motion would take {duration:.0f} s, and {MAX_DURATION:.0f} s is the most. "
            "Shorten it, or raise the limits."
        )
    return max(int(np.ceil(duration / DT - 1e-6)), 2)


def verify(problem: TimingProblem, u: Array) -> Trajectory:
    """The motion through the parameters `u`, one each millisecond, with its use of every limit."""
    limits = problem.limits
    robot = problem.robot
    s = problem.path.arc_length(u)
    pose = problem.path.pose_at(u)
    joints = None if problem.joints is None else problem.joints(u)
    moves = pose_steps(pose)
    steps = {"phase": np.diff(s)[:, None], "translation": moves[:, :3], "rotation": moves[:, 3:]}
    if joints is not None:
        steps["joints"] = np.diff(joints, axis=0)
    use: dict[str, Array] = {}
    peaks: list[Peak] = []
    for group, step in steps.items():
        for order, name in enumerate(ORDERS, 1):
            if not limits.lists(group, name):
                continue
            size = _sizes(step, order, each=group == "joints")
            bound = limits.bound(group, name, len(size))[:, None]
            if group == "joints" and order == 1 and joints is not None:
                bound = robot.velocity_bounds(joints, limits).T
            for number, ratio in enumerate(size / bound, 1):
                label = f"joint {number} {name}" if group == "joints" else f"{group} {name}"
                row = ratio.argmax()
                use[label] = ratio
                peaks.append(Peak(label, float(ratio[row]), float(ratio[row] ** (1 / order)), float(s[row])))
    if joints is not None and limits.lists("joints", "torque"):
        bound = limits.bound("joints", "torque", joints.shape[1])
        total = robot.torques(joints, *row_rates(steps["joints"])) / bound
        gravity = problem.gravity(u) / bound
        moving = total - gravity
        squared_stretch = np.abs(moving) / (1 - np.sign(moving) * gravity)
        for number, (ratio, squared) in enumerate(zip(np.abs(total.T), squared_stretch.T, strict=True), 1):
            label = f"joint {number} torque"
            row = squared.argmax()
            use[label] = ratio
            peaks.append(Peak(label, float(ratio[row]), float(np.sqrt(squared[row])), float(s[row])))
    worst = max(peaks, key=lambda peak: math.inf if math.isnan(peak.stretch) else peak.stretch)
    return Trajectory(np.arange(len(u)) * DT, s, u, pose, joints, use, worst)


def _sizes(steps: Array, order: int, each: bool) -> Array:
    """The size of a derivative, as the largest of the finite differences that each row takes part in.

    The result has a row for `each` component, or else one for their norm, and a column for each row of the motion.
    """
    value = rates(steps, order).T
    size = np.abs(value, order="C") if each else np.sqrt(np.einsum("in,in->n", value, value))[None]
    for _ in range(order):
        size = np.maximum(size[:, 1:], size[:, :-1])
    return size
