"""What a track has to know of an object in the hand: where to weigh it, and how fast it may be carried.

The robot is not told of the object. Its weight and its inertia therefore count as an outside force, as the joints'
friction does. If the sum passes the robot's collision threshold along any of the base's axes, its reflex stops the arm.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import FRICTION_STRIDE, Load, Rail, TrackColumns, Weighing
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning.feedforward import WRENCH_AGE_ROWS, friction_at_tool
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.dynamics import DOWN
from gdmp_ros.robot.self_motion import SINGULAR
from gdmp_ros.timing.problem import Effort

_GRAVITY = float(np.linalg.norm(DOWN))  # [m/s²]
# An object is weighed until the tool is this far above or below the place of its grasp. At 2000 N/m, a kilogram that
# was not expected comes off the table after about 3 mm, and the scale needs the rest to settle [m].
_WEIGHING_HEIGHT = 0.009
# Until then the tool speeds up this gently along the vertical, which takes 0.2 s. The arm's own inertia so pulls at an
# object that is stuck with only 5 N, and leaves the scale time to notice that before the reflex does [m/s²].
_LIFTING = 0.5
_SIDEWAYS = 3.0  # and this gently in all: a third of gravity [m/s²]
_SPEEDING_UP = 0.002  # those bounds double over this distance, and again with each further one [m]
_LEAST_WEIGHING_ROWS = 260  # a timing that was asked for may lift faster. The scale needs 0.18 s after the rows at rest
# What the scale may be off by. It is the error of the model's friction, of up to 0.5 N and 3 N [kg].
_DOUBT_CALIBRATED = 0.05
_DOUBT_UNCALIBRATED = 0.3

_REFLEX_SHARE = 0.9  # of the threshold. The rest is for the estimate's bias and the model's error
_PULL_SHARE = 0.87  # a pull at a stuck object grows by 200 N/s, and takes 10 ms to turn round
_BREAKING_AWAY = 11.0  # a stated weight always gets this much more, for the arm's own inertia and friction [N]
_QUICK_FILTER = 0.005  # a filter on the target that is no slower than this holds back under 1 N of that pull [s]
# Near a singularity the friction alone can reach the threshold. That has a warning of its own, and slowing down does
# not mend it, so the object always has this share of the threshold to itself.
_LEAST_SHARE = 0.25
_CRAWL = 0.1  # a mass that allows no more than this pace counts as too heavy
_PACES = np.geomspace(1, _CRAWL, 48)  # to try, 5 % apart
# However high the threshold is, the arm pulls at a stuck object only with the weight of a Panda's rated payload,
# or of this many times the stated mass.
_RATED_PAYLOAD = 3.0  # [kg]
_OVER_STATED = 1.25


def gentle_lift(path: Path, workcell: Workcell, u: Array) -> list[Effort]:
    """The bounds on the vertical speed and on the acceleration until an object is weighed, if the path weighs one."""
    if (last := weighed_at(path, workcell)) is None:
        return []
    twist, bend = (part[:, :3] for part in path.twists_at(u, 2))
    beyond = np.maximum(path.arc_length(u) - path.arc_length(np.array(last)), 0)[:, None]
    share = 0.5 ** np.minimum(beyond / _SPEEDING_UP, 30)
    bounds = np.array([_SIDEWAYS, _SIDEWAYS, _LIFTING])
    # On a long, shallow rise the acceleration alone would not bound the speed.
    speed = twist * [0, 0, 1] / np.sqrt(2 * _LIFTING * _WEIGHING_HEIGHT)
    nothing = np.zeros_like(twist)
    return [Effort(share * speed, nothing, nothing), Effort(nothing, share * twist / bounds, share * bend / bounds)]


def weighed_at(path: Path, workcell: Workcell) -> float | None:
    """The parameter at which the object in the hand has been weighed, or None if this path does not weigh it.

    A path that keeps its height may be sliding the object along a surface, and shows nothing of its weight.
    """
    if workcell.held is None or workcell.weighed or not workcell.shapes:
        return None
    heights = path.pose_at(path.grid)[:, 2]
    away = np.abs(heights - heights[0]) >= _WEIGHING_HEIGHT
    return float(path.grid[away.argmax()]) if away.any() else None


def load_of(workcell: Workcell, rows: Array, accelerations: Array, weighing_rows: int) -> Load:
    """The load of a track that is played with an object in the hand.

    Args:
        workcell: Its hand holds the object.
        rows: The track's rows.
        accelerations: The tool's at each of them [m/s²].
        weighing_rows: How many of them lie before the place at which the object has been weighed, or 0.

    Raises:
        InfeasibleError: The stated mass would trip the reflex at any speed.
    """
    held = workcell.held
    assert held is not None
    masses = _bearable_masses(workcell, rows, accelerations)
    most_masses = np.maximum.accumulate(masses.min(axis=1))
    mass = held.mass or 0.0
    if mass > most_masses[-1]:
        s = float(rows[masses[-1].argmin() * FRICTION_STRIDE, TrackColumns.S])
        raise _too_heavy(workcell, mass, float(most_masses[-1]), s)
    weighing = None
    if weighing_rows:
        last_row = min(max(weighing_rows, _LEAST_WEIGHING_ROWS), len(rows) - 4)
        inertia = _vertical_inertia(workcell, rows[0, TrackColumns.JOINTS])
        # An elbow that is not steered leaves the plan, and its friction is then not what the calibration expects.
        steered = workcell.controller.nullspace_stiffness or len(workcell.robot.home) <= 6
        doubt = _DOUBT_CALIBRATED if workcell.calibrated is not None and steered else _DOUBT_UNCALIBRATED
        # The target shows the pull only if the controller takes it at once, and if the lift itself needs little force.
        # By half of the weighing's height, an object has either risen or been given up.
        early = np.abs(rows[:weighing_rows, 2] - rows[0, 2]) <= _WEIGHING_HEIGHT / 2
        gentle = np.abs(accelerations[:weighing_rows][early, 2]).max() <= 2 * _LIFTING
        shows_pull = gentle and workcell.controller.filter <= _QUICK_FILTER
        most_pull = max(_PULL_SHARE * workcell.reflex_force, mass * _GRAVITY + _BREAKING_AWAY)
        weighing = Weighing(last_row, inertia, doubt, most_pull if shows_pull and workcell.reflex_force else 0.0)
    sizes = np.linalg.norm(accelerations[::FRICTION_STRIDE], axis=1)
    peaks = maximum_filter1d(sizes, 2 * WRENCH_AGE_ROWS + 1)
    return Load(mass, list(held.center), held.mass is not None, most_masses, _PACES, peaks, weighing)


def require_bearable(workcell: Workcell, joints: Array, s: Array) -> None:
    """Refuse a stated mass that would trip the reflex even at a crawl along these joints, at arc lengths `s`."""
    if workcell.held is not None and workcell.held.mass and len(joints) > 1:
        rows = np.column_stack([workcell.robot.poses(joints), s, joints])
        load_of(workcell, rows, np.zeros((len(rows), 3)), 0)


def load_on_rail(workcell: Workcell, rail: Rail, stretch: int) -> Load | None:
    """The load of the workcell's hand, on the stretch of a rail that has that many gates behind it.

    Raises:
        InfeasibleError: The stated mass would trip the reflex.
    """
    if (held := workcell.held) is None:
        return None
    s = rail.stations()[1]
    edges = [0.0, *rail.gates, rail.length]
    within = (s >= edges[stretch]) & (s <= edges[stretch + 1])
    require_bearable(workcell, rail.joints[1:-1][within], rail.first_s + s[within])
    return Load(held.mass or 0.0, list(held.center), held.mass is not None)


def rail_warnings(workcell: Workcell, loads: Sequence[Load | None]) -> list[str]:
    """Nothing can keep a hand from adding its force to an object's weight."""
    weight = max((load.mass for load in loads if load is not None), default=0.0) * _GRAVITY
    if not workcell.reflex_force or weight < (1 - _REFLEX_SHARE) * workcell.reflex_force:
        return []
    left = _REFLEX_SHARE * workcell.reflex_force - weight
    return [f"The robot counts the object's weight towards its reflex. Push down with less than {left:.0f} N."]


def reflex_reason(workcell: Workcell, load: Load) -> str:
    """What a track is slowed by, if that is its load."""
    return f"the robot's reflex at {workcell.reflex_force:g} N (play.reflex_force), which counts the {load.mass:g} kg"


def _bearable_masses(workcell: Workcell, rows: Array, accelerations: Array) -> Array:
    """For each of the paces and each of some rows: the largest mass that leaves the reflex alone [kg]."""
    picked = slice(None, None, FRICTION_STRIDE)
    joints = rows[:, TrackColumns.JOINTS]
    assert workcell.held is not None
    most = max(_RATED_PAYLOAD, _OVER_STATED * (workcell.held.mass or 0.0))
    if not workcell.reflex_force:
        return np.full((len(_PACES), len(rows[picked])), most)
    dry, viscous = friction_at_tool(workcell, joints[picked], np.gradient(joints, DT, axis=0)[picked])
    paces = _PACES[:, None, None]
    per_kilogram = np.abs(DOWN - accelerations[picked] * paces**2)
    friction = np.abs(dry + viscous * paces)
    friction += np.abs(workcell.model.payload[0] * DOWN)  # the robot was not told of a payload that was identified
    room = np.maximum(_REFLEX_SHARE * workcell.reflex_force - friction, _LEAST_SHARE * workcell.reflex_force)
    return (room / np.maximum(per_kilogram, 1e-9)).min(axis=2).clip(max=most)


def _vertical_inertia(workcell: Workcell, joints: Array) -> list[float]:
    """The vertical row of the arm's inertia at the tool [kg, kg m]."""
    robot = workcell.real_robot
    jacobian = robot.jacobians(joints[None])[0]
    mobility = jacobian @ np.linalg.solve(robot.inertia(joints), jacobian.T)
    return np.linalg.inv(mobility + SINGULAR**2 * np.eye(6))[2].tolist()


def _too_heavy(workcell: Workcell, mass: float, most: float, s: float) -> InfeasibleError:
    return InfeasibleError(
        f"At s = {s:.3f} m the held object's {mass:g} kg and the joints' friction would trip the robot's reflex at "
        f"{workcell.reflex_force:g} N, however slowly it moved. It can carry {most:.2f} kg there. Raise the robot's "
        "collision thresholds before its controller starts, and set play.reflex_force to match.",
        "reflex",
        s,
    )
