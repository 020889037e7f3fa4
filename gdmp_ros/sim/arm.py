"""An arm in MuJoCo that is driven by joint torques. Like a Franka, it carries its own weight."""

import math
from dataclasses import replace
from functools import partial
from operator import add, gt
from typing import Any

import mujoco
import numpy as np
from scipy.linalg.lapack import dposv

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.control.wrench import GRAVITY
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.franka import TORQUE, TORQUE_RATE
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.joints import joints_of
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import FINGER_TRAVEL, GRIP_FORCE, World, build

_DEEPEST = 0.005  # a solid that appears deeper inside the arm would hurl it away [m]
_FINGERS_THERE = 1e-5  # [m]
NO_WRENCH = np.zeros(6)
_SINGULAR = 1e-4 * np.eye(6)  # added to J·Jᵀ, so that a wrench stays finite at a singularity


def least_squares_wrench(jacobian: Array, torque: Array, regularisation: Array) -> Array:
    """(J·Jᵀ + R)⁻¹·J·τ. At this size numpy's own solver spends most of its time on checks."""
    return dposv(jacobian.dot(jacobian.T) + regularisation, jacobian.dot(torque))[1]


def towards(last: Array, wanted: Array, most: float) -> Array:
    """No value changes by more than `most`. Mostly none would, which is quicker to see than to clip."""
    if math.dist(last.tolist(), wanted.tolist()) <= most:
        return wanted
    return last + (wanted - last).clip(-most, most)


def _require_outside(data: Any) -> None:
    if data.ncon and (depth := -data.contact.dist.min()) > _DEEPEST:
        raise GdmpError(
            f"The mock arm would be {depth * 1e3:.0f} mm inside a solid of the scene, or its cube. Leave it room."
        )


class Arm:
    """Call `move` or `stand` each tick, and read `pose`, `twist`, `q`, `dq` and the `torque` that was commanded.

    `load` is all that acts on the tool, in base axes: what `move` was given, contact, and the hidden payload's weight.
    If it `feels_solids`, `pressing` holds the true forces of the arm, and of the cube, on the fixed solids [N].
    """

    def __init__(self, robot: Robot, mock: MockSettings, world: World, q: Array | None = None) -> None:
        self.robot, self._count = robot, len(robot.home)
        self._joints = joints = joints_of(mock.joints, mock.friction, self._count)
        self._build = partial(build, robot, joints, mock.mass_scale, mock.hidden_payload)
        self._model, self.world = self._build(world), world
        self._data, self._tool = mujoco.MjData(self._model), self._model.body("tool").id
        self._weight = np.array([0, 0, -GRAVITY * mock.hidden_payload, 0, 0, 0])
        self._lag_share = np.full(self._count, -math.expm1(-DT / joints.torque_lag) if joints.torque_lag else 1.0)
        self._most_torque = list(TORQUE) if self._count == len(TORQUE) else [max(TORQUE)] * self._count
        self._fingers = slice(self._count, self._count + (0 if robot.hand is None else 2))
        self._data.qpos[self._fingers] = self._data.ctrl[:] = FINGER_TRAVEL
        self.torque = self._delivered = self._friction = np.zeros(self._count)
        self.load = NO_WRENCH
        self.feels_solids = False
        self.pressing = 0.0, 0.0
        self.place(robot.home if q is None else q)
        _require_outside(self._data)

    @property
    def jacobian(self) -> Array:
        jacobian = np.empty((6, self._model.nv))
        mujoco.mj_jacSite(self._model, self._data, jacobian[:3], jacobian[3:], 0)
        return jacobian[:, : self._count]

    @property
    def coriolis(self) -> Array:
        return (self._data.qfrc_bias - self._data.qfrc_gravcomp)[: self._count]

    @property
    def opening(self) -> float:
        """Between the fingers [m]."""
        return float(self._data.qpos[self._fingers].sum())

    @property
    def cube(self) -> list[float] | None:
        """Its pose, if there is one."""
        return self._data.qpos[[-7, -6, -5, -3, -2, -1, -4]].tolist() if self.world.cube else None

    def homogeneous(self) -> Array:
        """The pose as a 4×4 transform."""
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self._data.site_xmat[0].reshape(3, 3), self.pose[:3]
        return matrix

    def friction_wrench(self) -> Array:
        """The load on the tool for which a Franka's estimate takes the joints' friction."""
        return self._as_wrench(self._friction - self._joints.viscous * self.dq)

    def grip(self, width: float, force: float = GRIP_FORCE) -> None:
        """Drive the fingers to an opening [m], each with at most this force [N]."""
        self._data.ctrl[0] = min(max(width / 2, 0.0), FINGER_TRAVEL)
        self._model.actuator_forcerange[0] = -2 * force, 2 * force

    def put_cube(self, pose: Array | None) -> None:
        """Lay the cube at rest there, or take it away."""
        self.move_to(replace(self.world, cube=pose is not None), pose)

    def move_to(self, world: World, cube: Array | None = None) -> None:
        """Go on in another world, with its `cube` at a new pose. One that it would be inside is refused."""
        model = self._build(world)
        data, old = mujoco.MjData(model), self._data
        kept = slice(None if world.cube and cube is None else self._fingers.stop)
        data.qpos[kept], data.qvel[kept], data.ctrl[:] = old.qpos[kept], old.qvel[kept], old.ctrl
        if cube is not None:
            data.qpos[-7:] = *cube[:3], *np.roll(cube[3:], 1)
        model.actuator_forcerange[:] = self._model.actuator_forcerange
        mujoco.mj_step1(model, data)
        _require_outside(data)
        self._model, self._data, self.world = model, data, world

    def place(self, q: Array) -> None:
        """Put it there, at rest."""
        self._data.qpos[: self._count], self._data.qvel[:] = q, 0
        self._measure()

    def move(self, command: Array, load: Vector | Array) -> None:
        """Advance one tick under a commanded torque, and `load`: the wrench on the tool, in base axes."""
        model, data, joints, count = self._model, self._data, self._joints, self._count
        self.torque = towards(self.torque, command, TORQUE_RATE * DT)
        if any(map(gt, map(abs, map(add, self.torque.tolist(), data.qfrc_gravcomp.tolist())), self._most_torque)):
            gravity = data.qfrc_gravcomp[:count]
            self.torque = (self.torque + gravity).clip(np.negative(self._most_torque), self._most_torque) - gravity
        applied = self._delivered = self._delivered + self._lag_share * (self.torque - self._delivered)
        if not joints.sticks:
            self._friction = -joints.fading_friction(self.dq)
            applied = applied + self._friction
        elif joints.breakaway != 1:
            model.dof_frictionloss[:count] = joints.sticking_friction(self.dq)
        data.qfrc_applied[:count] = applied
        data.xfrc_applied[self._tool] = self.load = load + self._weight
        mujoco.mj_step2(model, data)
        if data.nf:  # MuJoCo lists its constraints by kind: equalities, then friction
            self._friction = data.efc_force[data.ne : data.ne + count].copy()
        if self.feels_solids:
            self.pressing = self._forces_on_solids() if data.ncon else (0.0, 0.0)
        if data.ncon:
            self.load = self.load + self._as_wrench(data.qfrc_constraint[:count] - self._friction * joints.sticks)
        self._measure()

    def stand(self, load: Vector | Array) -> None:
        """Spend one tick held rigid, as by the firmware or the brakes."""
        self.torque = self._delivered = self._friction = np.zeros(self._count)
        self.load = load + self._weight
        data = self._data
        if self.world.cube or (len(data.ctrl) and abs(2 * data.ctrl[0] - self.opening) > _FINGERS_THERE):
            data.qfrc_applied[:], data.xfrc_applied[:], data.qvel[: self._count] = 0, 0, 0
            mujoco.mj_step2(self._model, data)  # the fingers and the cube go on
            data.qpos[: self._count], data.qvel[: self._count] = self.q, 0
            self._measure()
        elif self.dq.any():
            self.place(self.q)

    def _forces_on_solids(self) -> tuple[float, float]:
        """Only valid just after MuJoCo has solved a step."""
        model, data = self._model, self._data
        forces, wrench = [0.0, 0.0], np.empty(6)
        for number, (first, second) in enumerate(model.geom_bodyid[data.contact.geom].tolist()):
            if not (first and second):
                mujoco.mj_contactForce(model, data, number, wrench)
                forces[self.world.cube and first + second == model.nbody - 1] += wrench[0]
        return forces[0], forces[1]

    def _as_wrench(self, torque: Array) -> Array:
        return least_squares_wrench(self.jacobian, torque, _SINGULAR)

    def _measure(self) -> None:
        """The first half of MuJoCo's step: all that follows from the positions and speeds."""
        data = self._data
        mujoco.mj_step1(self._model, data)
        self.q, self.dq = data.qpos[: self._count].copy(), data.qvel[: self._count].copy()
        x, y, z, qw, qx, qy, qz = data.sensordata[:7].tolist()
        self.pose: Vector = [x, y, z, qx, qy, qz, qw]
        self.twist = data.sensordata[7:].copy()
