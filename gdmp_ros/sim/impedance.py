"""A torque-level Cartesian impedance controller that takes a pose and no velocity, with the real ones' quirks."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import lt

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, offset_between, rotate
from gdmp_ros.sim.arm import Arm, towards
from gdmp_ros.sim.engines.physics import least_squares_wrench
from gdmp_ros.sim.joints import fitted_friction


@dataclass(frozen=True, eq=False)
class Law:
    """τ = Jᵀ·(K·e − D·ẋ) + N·(k·(q_d − q) − d·q̇), and the terms below. The default commands no torque."""

    stiffness: Array | float = 0.0  # K, for x, y, z and the three turns
    damping: Array | float = 0.0  # D
    error_clip: Array | float = math.inf  # on e
    in_tool_axes: bool = False  # where K, D and the clip apply; otherwise in base axes
    half_angle: bool = False  # a turn's error is the vector part of its quaternion
    target_share: float = 1.0  # of the way to the target, which the filtered target goes each tick
    filters_apart: bool = False  # the target's position goes straight there. Otherwise the pose goes along a screw
    joint_share: float = 1.0  # likewise for the measured joints that it works with,
    speed_share: float = 1.0  # for their speeds,
    posture_share: float = 1.0  # and for the posture target
    posture_stiffness: Array | float = 0.0  # k
    posture_damping: Array | float = 0.0  # d
    posture_clip: float = math.inf  # on the null-space torque [Nm]
    regularisation: float = 1e-6  # added to J·Jᵀ in the projector N
    takes_posture: bool = False  # otherwise q_d is the posture at activation
    joint_damping: float = 0.0  # [Nm s/rad]
    cancels_coriolis: bool = False
    cancels_friction: bool = False
    stop_margin: float = 0.0  # a joint this near a stop is pushed back [rad]
    stop_torque: float = 0.0  # with this torque at the stop itself [Nm]
    max_change: float = math.inf  # of the torque, each tick [Nm]
    torque_share: float = 1.0  # of that change, which a filter on the output lets through
    wraps_joints: bool = False  # its kinematics wrap each joint to ±π, and then clamp it to its range
    keeps_target: bool = False  # one that came while it was inactive takes effect on activation
    keeps_torque: bool = False  # the rate limit goes on from the torque at deactivation

    @cached_property
    def axes(self) -> list[list[float]]:
        """K, D and the clip of each of the six axes."""
        return np.column_stack(
            np.broadcast_arrays(self.stiffness, self.damping, self.error_clip, np.zeros(6))[:3]
        ).tolist()


class Impedance:
    """`target` and `posture` are those in force, or those that activation would bring back."""

    def __init__(self, law: Law, arm: Arm) -> None:
        self._robot, self.active = arm.robot, False
        self.law = law
        self.target: Vector = arm.pose
        self.posture = arm.q
        self._inputs = np.concatenate((arm.q, arm.dq, arm.q))  # q, q̇ and q_d after their filters
        self._filtered = self._believed(arm.q)[0].copy()
        self._torque = np.zeros_like(arm.q)
        self._target_waits = self._posture_waits = False

    @property
    def law(self) -> Law:
        return self._law

    @law.setter
    def law(self, law: Law) -> None:
        """A call of numpy costs more than its work on seven numbers, so `update` has its terms put together here."""
        robot, identity = self._robot, np.eye(len(self._robot.home))
        stiffness, damping = law.posture_stiffness * identity, law.posture_damping * identity
        shares = np.repeat([law.joint_share, law.speed_share, law.posture_share], len(identity))
        self._law, self._shares = law, shares if shares.min() < 1 else None
        self._posture_gains = np.hstack([-stiffness, -damping, stiffness])
        self._regularisation = law.regularisation * np.eye(6)
        self._free_range = (robot.lower + law.stop_margin).tolist(), (robot.upper - law.stop_margin).tolist()

    def take_target(self, pose: Vector) -> None:
        self.target, self._target_waits = pose, not self.active

    def take_posture(self, joints: Array) -> None:
        if self.law.takes_posture:
            self.posture, self._posture_waits = joints, not self.active

    def configure(self) -> None:
        """Forget what is left from before."""
        self._target_waits = self._posture_waits = False
        self._torque = np.zeros_like(self._torque)

    def activate(self, arm: Arm) -> None:
        self._inputs = np.concatenate((arm.q, arm.dq, arm.q))
        self.active, self._filtered = True, self._believed(arm.q)[0].copy()
        if not (self.law.keeps_target and self._target_waits):
            self.target = pin.SE3ToXYZQUAT(self._filtered).tolist()
        if not (self.law.keeps_target and self._posture_waits):
            self.posture = arm.q
        if not self.law.keeps_torque:
            self._torque = np.zeros_like(self._torque)
        self._target_waits = self._posture_waits = False

    def update(self, arm: Arm) -> Array:
        """This tick's torque."""
        law, q, dq = self._law, arm.q, arm.dq
        inputs = np.concatenate((q, dq, self.posture))
        if self._shares is not None:
            inputs = self._inputs + self._shares * (inputs - self._inputs)
            q, dq = inputs[: len(q)], inputs[len(q) : 2 * len(q)]
        self._inputs, (placement, jacobian) = inputs, self._believed(q)
        torque = self._task_force(placement, jacobian.dot(dq)).dot(jacobian) + self._posture_torque(jacobian)
        if law.joint_damping:
            torque -= law.joint_damping * dq
        if law.cancels_coriolis:
            torque += arm.coriolis
        if law.cancels_friction:
            torque += fitted_friction(dq)
        if law.stop_torque and self._near_a_stop(q.tolist()):
            rooms = q - self._robot.lower, self._robot.upper - q
            low, high = ((1 - room / law.stop_margin).clip(0, 1) for room in rooms)
            torque += law.stop_torque * (low - high)
        if law.max_change is not math.inf:
            torque = towards(self._torque, torque, law.max_change)
        self._torque = torque if law.torque_share == 1 else self._torque + law.torque_share * (torque - self._torque)
        return self._torque

    def _near_a_stop(self, q: Vector) -> bool:
        low, high = self._free_range
        return any(map(lt, q, low)) or any(map(lt, high, q))

    def _believed(self, q: Array) -> tuple[pin.SE3, Array]:
        """The tool's placement and Jacobian by the controller's own kinematics."""
        robot = self._robot
        if self._law.wraps_joints and max(map(abs, q.tolist())) > math.pi:
            q = ((q + math.pi) % math.tau - math.pi).clip(robot.lower, robot.upper)
        return robot.frame(q)

    def _task_force(self, placement: pin.SE3, twist: Array) -> Array:
        """On plain floats, since numpy takes longer to be called than to work on six numbers."""
        law, pose, wanted = self._law, pin.SE3ToXYZQUATtuple(placement), self.target
        if law.target_share < 1:
            before, goal = self._filtered, pin.XYZQUATToSE3(list(wanted))
            self._filtered = pin.SE3.Interpolate(before, goal, law.target_share)
            if law.filters_apart:
                self._filtered.translation = before.translation + law.target_share * (
                    goal.translation - before.translation
                )
            wanted = pin.SE3ToXYZQUATtuple(self._filtered)
        error: Vector = offset_between(pose, wanted)
        if law.half_angle:
            angle = math.hypot(*error[3:])
            error = (*error[:3], *(turn * (math.sin(angle / 2) / angle if angle else 0.5) for turn in error[3:]))
        speeds, (x, y, z, w) = twist.tolist(), pose[3:]
        if law.in_tool_axes:
            error, speeds = _turned((-x, -y, -z, w), error), _turned((-x, -y, -z, w), speeds)
        force: Vector = [
            stiffness * (clip if gap > clip else -clip if gap < -clip else gap) - damping * speed
            for (stiffness, damping, clip), gap, speed in zip(law.axes, error, speeds, strict=True)
        ]
        return np.array(_turned((x, y, z, w), force) if law.in_tool_axes else force)

    def _posture_torque(self, jacobian: Array) -> Array:
        wanted = self._posture_gains.dot(self._inputs)
        torque = wanted - least_squares_wrench(jacobian, wanted, self._regularisation).dot(jacobian)
        clip = self._law.posture_clip
        return torque if math.hypot(*torque.tolist()) <= clip else torque.clip(-clip, clip)


def _turned(xyzw: Vector, six: Vector) -> Vector:
    return rotate(xyzw, six[:3]) + rotate(xyzw, six[3:])
