"""The motion that a calibration is identified from: a sum of sines on each joint, about the present posture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.ahead import require_free
from gdmp_ros.collision.check import CollisionCheck, CollisionError
from gdmp_ros.collision.elbow import require_clear
from gdmp_ros.control.motions import Play, Settle
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.settings import DT
from gdmp_ros.control.status import PathStatus
from gdmp_ros.control.tables import Track
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import DEGREE, Path, anchors, uniform_knots
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import WIDE_MARGIN, Workcell
from gdmp_ros.robot.model import Robot
from gdmp_ros.robot.self_motion import SINGULAR
from gdmp_ros.timing.laws import Timing, resting_spline
from gdmp_ros.timing.planner import shortest
from gdmp_ros.timing.problem import TimingProblem

DURATION = 14.0  # [s]
REACH = 0.15  # the farthest that the tool goes from where it is [m]
_TOP_SPEED = 0.4  # of the tool [m/s]
_INTERVALS = 250
# Each joint has a slow sine that shows friction, and a quick one that shows inertia. No two share a number of cycles,
# so their effects can be told apart.
_SLOW_CYCLES, _QUICK_CYCLES, _QUICK_SHARE = 7, 17, 0.2
_SWING = 0.25  # the most that a joint moves each way [rad]
# All joints at full swing would move the tool too fast. So each has its turn, and keeps this share for the rest.
_BETWEEN_TURNS = 0.25
_LEAST_SWING = 0.08  # with less, a joint spends too much of the time near rest, where friction is unknown [rad]
_STOP_CLEARANCE = 0.05  # beyond the controller's own margin, for the tracking error [rad]
_EASING = 0.08  # the share of the time in which the motion gathers its pace, and loses it


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationPlan(Plan):
    """A motion that ends where it began. It cannot be changed, so an obstacle in its way ends it."""

    problem: TimingProblem
    waves: Track

    @property
    def tail(self) -> Sequence[Segment]:
        return Play(self.waves), Settle()

    @property
    def track(self) -> Track:
        return self.waves

    @property
    def path(self) -> Path:
        return self.problem.path

    @property
    def duration(self) -> float:
        return (len(self.waves.rows) - 2 * REST_ROWS) * DT / self.waves.max_pace

    def check_ahead(self, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        """The path crosses itself again and again, so all of it counts."""
        require_free(self.check, obstacles, self.waves.joints, self.waves.s, leaving=False)

    def require_movable_goal(self, paused: bool) -> None:
        raise GdmpError("The arm is calibrating, and has no goal to move.")


def plan_waves(workcell: Workcell, now: StartState) -> CalibrationPlan:
    """Plan the calibration's motion about the measured joints. Raises GdmpError if there is no room for it."""
    assert now.joints is not None
    workcell = workcell.below_wrap_angle(now.joints)
    robot = workcell.real_robot
    u = anchors(_INTERVALS)
    joints = now.joints + _excursions(workcell, now.joints, u)
    path = Path(make_interp_spline(u, robot.poses(joints), DEGREE, uniform_knots(_INTERVALS)).c)
    curve = make_interp_spline(u, joints, DEGREE)
    # The gains are what is being found out, so the shaping may be no better than none.
    check = CollisionCheck(workcell.robot, workcell.scene, WIDE_MARGIN)
    try:
        require_clear(check, path, curve)
    except CollisionError as error:
        raise GdmpError(f"There is no room to calibrate here; move the arm into the open. {error.finding}") from error
    if now.obstacles:
        require_clear(check.only(now.obstacles), path, curve)
    problem = TimingProblem(path, curve, robot, workcell.planned_limits())
    track = make_track(problem, shortest(problem, _steady_pace()), workcell)
    return CalibrationPlan(
        workcell=workcell,
        check=check,
        obstacles=now.obstacles,
        envelope=replace(workcell.envelope(now), margin=WIDE_MARGIN),
        problem=problem,
        waves=replace(track, speed=now.speed),
    )


def _excursions(workcell: Workcell, q: Array, u: Array) -> Array:
    """As large as the joints' room, `REACH` and the top speed allow."""
    robot, numbers = workcell.robot, np.arange(len(q))
    room = robot.room(q) - workcell.controller.stop_margin - _STOP_CLEARANCE
    if room.min() < _LEAST_SWING:
        joint = int(room.argmin())
        raise GdmpError(
            f"Joint {joint + 1} is {robot.room(q)[joint]:.2f} rad from the end of its range, and calibrating needs "
            f"{_LEAST_SWING + robot.room(q)[joint] - room[joint]:.2f} rad. Move the arm nearer its home posture."
        )
    turns, since_turn = 2 * np.pi * u[:, None], len(q) * u[:, None] - (numbers + 0.5)
    waves = np.sin((_SLOW_CYCLES + numbers) * turns) - _QUICK_SHARE * np.sin((_QUICK_CYCLES + numbers) * turns)
    waves *= _BETWEEN_TURNS + (1 - _BETWEEN_TURNS) * np.exp(-2 * since_turn**2)
    moves = waves / np.abs(waves).max(axis=0) * np.minimum(_SWING, room)
    levers = np.linalg.norm(robot.frame(q)[1][:3], axis=0)
    rate = len(u) / (DURATION * (1 - _EASING))  # of the rows
    moves /= np.maximum(np.abs(np.diff(moves, axis=0)).max(axis=0) * rate * levers / _TOP_SPEED, 1)
    for _ in range(2):  # the tool's motion is nearly in proportion to the joints'
        places = robot.poses(q + moves)[:, :3]
        speed = np.linalg.norm(np.diff(places, axis=0), axis=1).max() * rate
        moves /= max(np.linalg.norm(places - places[0], axis=1).max() / REACH, speed / _TOP_SPEED, 1)
    _require_regular(robot, q + moves)
    return moves


def _require_regular(robot: Robot, joints: Array) -> None:
    weakest = np.linalg.svd(robot.jacobians(joints), compute_uv=False)[:, 5].min()
    if weakest < 4 * SINGULAR:
        raise GdmpError("The arm is too near a singularity to calibrate. Move it nearer its home posture.")


def _steady_pace() -> Timing:
    share = np.linspace(0, 1, 201)[1:] - 1 / 400
    pace = np.sin(np.minimum(np.minimum(share, 1 - share) / _EASING, 1) * np.pi / 2) ** 2
    spline = resting_spline(np.append(0, np.cumsum(pace) / pace.sum()))
    return Timing(DURATION, lambda t: spline(t / DURATION * (len(spline.c) - 3)).clip(0, 1))
