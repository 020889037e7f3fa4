"""A motion sampled each millisecond, and its verification."""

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
    """The worst use of one limit: `ratio` is value over bound, at arc length `s`.

    Running `stretch` times as long would bring the ratio to one.
    """

    limit: str
    ratio: float
    stretch: float
    s: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A rest-to-rest motion with a row each millisecond.

    `pose` is x y z qx qy qz qw. `joints` is None where the limits list no joints and the arm cannot
    follow. `use` maps each limit, such as "joint 2 acceleration", to its value over its bound at
    each row, by finite differences. `u` is the path's spline parameter. `warnings` say what to check before it runs.
    `gripper` is the opening that the hand is told, and None if the path needs no gripper.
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
    limits, robot = problem.limits, problem.robot
    s, pose = problem.path.arc_length(u), problem.path.pose_at(u)
    joints = None if problem.joints is None else problem.joints(u)
    moves = pose_steps(pose)
    steps = {"phase": np.diff(s)[:, None], "translation": moves[:, :3], "rotation": moves[:, 3:]}
    if joints is not None:
        steps["joints"] = np.diff(joints, axis=0)
    use: dict[str, Array] = {}
    stretch: dict[str, Array] = {}
    for group, step in steps.items():
        for order, name in enumerate(ORDERS, 1):
            if not limits.lists(group, name):
                continue
            value = np.abs(rates(step, order))
            size = value if group == "joints" else np.linalg.norm(value, axis=1, keepdims=True)
            size = np.max([size[k : k + len(u)] for k in range(order + 1)], axis=0)
            bound = limits.bound(group, name, size.shape[1])
            if group == "joints" and order == 1 and joints is not None:
                bound = robot.velocity_bounds(joints, limits)
            for column, ratio in enumerate((size / bound).T):
                label = f"joint {column + 1} {name}" if group == "joints" else f"{group} {name}"
                use[label], stretch[label] = ratio, ratio ** (1 / order)
    if joints is not None and (terms := problem.torque_terms(u)) is not None:
        total = robot.torques(joints, *row_rates(steps["joints"])) / limits.bound("joints", "torque", joints.shape[1])
        moving = total - terms[2]
        needed = np.sqrt(np.abs(moving) / (1 - np.sign(moving) * terms[2]))
        for column in range(joints.shape[1]):
            label = f"joint {column + 1} torque"
            use[label], stretch[label] = np.abs(total[:, column]), needed[:, column]
    worst = max(stretch, key=lambda label: np.nan_to_num(stretch[label], nan=np.inf).max())
    row = int(np.argmax(stretch[worst]))
    peak = Peak(worst, float(use[worst][row]), float(stretch[worst][row]), float(s[row]))
    return Trajectory(np.arange(len(u)) * DT, s, u, pose, joints, use, peak)
