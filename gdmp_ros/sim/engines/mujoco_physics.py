"""MuJoCo as the mock arm's physics engine."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import mujoco
import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.wrench import GRAVITY
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.engines.mujoco_objects import MujocoObjects
from gdmp_ros.sim.engines.mujoco_sliding import keep_sliding
from gdmp_ros.sim.engines.physics import Physics, least_squares_wrench
from gdmp_ros.sim.joints import Joints
from gdmp_ros.sim.world import FINGER_TRAVEL, World, build

_DEEPEST = 0.005  # a solid that appears deeper inside the arm would hurl it away [m]
_FINGERS_THERE = 1e-5  # [m]
# This rotor inertia stands for a joint's brake. A held kilogram then creeps by under a micrometre a second, and with a
# hundred times more the solver fails [kg m²].
_BRAKED = 1e4


class MujocoPhysics(Physics):
    """Its wrist sensor is ideal: it feels the load on the tool, and not the tool's own inertia.

    Args:
        robot: The arm's kinematics and shapes.
        links: The true inertia of each link.
        joints: The friction and the rotors of its joints.
        payload: A mass at the tool point whose weight the arm does not carry by itself [kg].
        world: What it can touch.
    """

    def __init__(self, robot: Robot, links: Sequence[Any], joints: Joints, payload: float, world: World) -> None:
        self.world = world
        self._joints = joints
        self._count = len(robot.home)
        self._build = partial(build, robot, joints, links, payload)
        self._model = self._build(world)
        self._data = mujoco.MjData(self._model)
        self._tool = self._model.body("tool").id
        self._weight = np.array([0, 0, -GRAVITY * payload, 0, 0, 0])
        self._fingers = slice(self._count, self._count + (0 if robot.hand is None else 2))
        self._friction = np.zeros(self._count)
        self._data.qpos[self._fingers] = self._data.ctrl[:] = FINGER_TRAVEL
        self._pressing = 0.0, 0.0
        self._objects = MujocoObjects(self._model, self._data, world.objects)
        self._braked = False

    @property
    def gravity(self) -> Array:
        return self._data.qfrc_gravcomp[: self._count]

    @property
    def jacobian(self) -> Array:
        jacobian = np.empty((6, self._model.nv))
        mujoco.mj_jacSite(self._model, self._data, jacobian[:3], jacobian[3:], 0)
        return jacobian[:, : self._count]

    @property
    def contact(self) -> Array:
        return self.load - self.given - self._weight

    @property
    def opening(self) -> float:
        return float(self._data.qpos[self._fingers].sum())

    @property
    def cube(self) -> list[float] | None:
        return self._data.qpos[[-7, -6, -5, -3, -2, -1, -4]].tolist() if self.world.cube else None

    @property
    def objects(self) -> dict[str, list[float]]:
        return self._objects.poses()

    def step(self, torque: Array, load: Vector | Array) -> None:
        if self._braked:
            self._set_brakes(False)
        model, data, joints, count = self._model, self._data, self._joints, self._count
        if not joints.sticks:
            self._friction = -joints.fading_friction(self.dq)
            torque = torque + self._friction
        elif joints.breakaway != 1:
            model.dof_frictionloss[:count] = joints.sticking_friction(self.dq)
        self.given = load
        data.qfrc_applied[:count] = torque
        data.xfrc_applied[self._tool] = self.load = load + self._weight
        gripped = self._objects.gripped() if data.ncon else []
        if data.ncon:
            keep_sliding(model, data, model.nbody - len(self.world.objects) - self.world.cube, gripped)
        mujoco.mj_step2(model, data)
        if data.nf:  # MuJoCo lists its constraints by kind: equalities, then friction
            self._friction = data.efc_force[data.ne : data.ne + count].copy()
        if self.feels_solids:
            self._feel_contacts()
        if data.ncon:
            jacobian = self.jacobian
            contact = data.qfrc_constraint[:count] - self._friction * joints.sticks
            self.load = self.load + least_squares_wrench(jacobian, contact)
            if gripped:
                self._carry(gripped, jacobian)
        self.wrist_load = self.load
        if self.world.objects:
            self._objects.close(data.qvel[self._fingers].sum())
        self._measure()

    def stand(self, load: Vector | Array) -> None:
        self._friction = np.zeros(self._count)
        self.given = load
        self.load = self.wrist_load = load + self._weight
        data = self._data
        if self.world.objects:
            self._stand_among_objects()
        elif self.world.cube or (len(data.ctrl) and abs(2 * data.ctrl[0] - self.opening) > _FINGERS_THERE):
            data.qfrc_applied[:], data.xfrc_applied[:], data.qvel[: self._count] = 0, 0, 0
            mujoco.mj_step2(self._model, data)  # the fingers and the cube go on
            data.qpos[: self._count], data.qvel[: self._count] = self.q, 0
            self._measure()
        elif self.dq.any():
            self.place(self.q)

    def place(self, q: Array) -> None:
        self._data.qpos[: self._count], self._data.qvel[:] = q, 0
        self._measure()

    def grip(self, width: float, force: float) -> None:
        self._data.ctrl[0] = min(max(width / 2, 0.0), FINGER_TRAVEL)
        self._model.actuator_forcerange[0] = -2 * force, 2 * force
        self._objects.squeeze(width < self.opening)

    def move_to(self, world: World, cube: Array | None) -> None:
        model = self._build(world)
        data, old = mujoco.MjData(model), self._data
        kept = slice(self._fingers.stop)
        data.qpos[kept], data.qvel[kept], data.ctrl[:] = old.qpos[kept], old.qvel[kept], old.ctrl
        objects = MujocoObjects(model, data, world.objects)
        objects.go_on_from(self._objects)
        if world.cube and self.world.cube and cube is None:
            data.qpos[-7:], data.qvel[-6:] = old.qpos[-7:], old.qvel[-6:]
        if cube is not None:
            data.qpos[-7:] = *cube[:3], *np.roll(cube[3:], 1)
        model.actuator_forcerange[:] = self._model.actuator_forcerange
        mujoco.mj_step1(model, data)
        objects.require_room(_DEEPEST)
        _require_outside(data)
        self._model, self._data, self.world = model, data, world
        self._objects = objects
        self._braked = False

    def require_room(self) -> None:
        """Raise a GdmpError if the arm or an object is inside a solid."""
        self._objects.require_room(_DEEPEST)
        _require_outside(self._data)

    def set_opening(self, width: float) -> None:
        """Put the fingers there at once."""
        self._data.qpos[self._fingers] = self._data.ctrl[:] = width / 2

    def friction_wrench(self) -> Array:
        return least_squares_wrench(self.jacobian, self._friction - self._joints.viscous * self.dq)

    def forces_on_solids(self) -> tuple[float, float]:
        return self._pressing

    def force_on_object(self, name: str) -> float:
        return self._objects.force_on(name)

    def _stand_among_objects(self) -> None:
        """The brakes carry what the fingers hold, and the sensors go on feeling it."""
        data, count = self._data, self._count
        if not self._braked:
            self._set_brakes(True)
        data.qfrc_applied[:], data.xfrc_applied[:] = 0, 0
        mujoco.mj_step2(self._model, data)
        if self.feels_solids:
            self._feel_contacts()
        friction = data.efc_force[data.ne : data.ne + count] if data.nf else 0.0
        contact = least_squares_wrench(self.jacobian, data.qfrc_constraint[:count] - friction)
        self.load = self.wrist_load = self.load + contact
        data.qpos[:count], data.qvel[:count] = self.q, 0
        self._objects.close(data.qvel[self._fingers].sum())
        self._measure()

    def _set_brakes(self, braked: bool) -> None:
        self._braked = braked
        self._model.dof_armature[: self._count] = _BRAKED if braked else self._joints.rotor_inertia
        self._data.qvel[: self._count] = 0
        self._measure()

    def _carry(self, gripped: list[int], jacobian: Array) -> None:
        """Take the gripped objects round the bend that the hand has made within this step.

        MuJoCo's friction matches velocities at the start of a step. A free body then goes straight on, and the hand
        follows an arc. The difference would add up to half a millimetre of creep in a fast carry.
        """
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)
        speeds = self._data.qvel[: self._count]
        self._objects.bend(gripped, self._data.site_xpos[0], jacobian.dot(speeds), self.jacobian.dot(speeds))

    def _feel_contacts(self) -> None:
        """Only valid just after MuJoCo has solved a step."""
        if self.world.objects:
            self._pressing = self._objects.feel(self.world.cube)
        else:
            self._pressing = self._contact_forces() if self._data.ncon else (0.0, 0.0)

    def _contact_forces(self) -> tuple[float, float]:
        model, data = self._model, self._data
        forces, wrench = [0.0, 0.0], np.empty(6)
        for number, (first, second) in enumerate(model.geom_bodyid[data.contact.geom].tolist()):
            if not (first and second):
                mujoco.mj_contactForce(model, data, number, wrench)
                forces[self.world.cube and first + second == model.nbody - 1] += wrench[0]
        return forces[0], forces[1]

    def _measure(self) -> None:
        """The first half of MuJoCo's step: all that follows from the positions and speeds."""
        data = self._data
        mujoco.mj_step1(self._model, data)
        self.q, self.dq = data.qpos[: self._count].copy(), data.qvel[: self._count].copy()
        x, y, z, qw, qx, qy, qz = data.sensordata[:7].tolist()
        self.pose = [x, y, z, qx, qy, qz, qw]
        self.twist = data.sensordata[7:].copy()


def _require_outside(data: Any) -> None:
    if data.ncon and (depth := -data.contact.dist.min()) > _DEEPEST:
        raise GdmpError(
            f"The mock arm would be {depth * 1e3:.0f} mm inside a solid of the scene, or its cube. Leave it room."
        )
