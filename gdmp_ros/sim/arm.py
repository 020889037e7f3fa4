"""A simulated arm that is driven by joint torques. Like a Franka, it carries its own weight."""

import math
from dataclasses import replace
from operator import add, gt

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.franka import TORQUE, TORQUE_RATE
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.engines.inertias import described_links, perturbed
from gdmp_ros.sim.engines.mujoco_physics import MujocoPhysics
from gdmp_ros.sim.engines.physics import NO_WRENCH, Physics
from gdmp_ros.sim.gazebo.physics import GazeboPhysics
from gdmp_ros.sim.joints import Joints, joints_of
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import GRIP_FORCE, World

__all__ = ["NO_WRENCH", "Arm", "towards"]


def towards(last: Array, wanted: Array, most: float) -> Array:
    """No value changes by more than `most`. Mostly none would, which is quicker to see than to clip."""
    if math.dist(last.tolist(), wanted.tolist()) <= most:
        return wanted
    return last + (wanted - last).clip(-most, most)


class Arm:
    """The drives of an arm, on the physics engine that `mock.engine` names.

    Call `move` or `stand` each tick, and then read `pose`, `twist`, `q`, `dq` and the `torque` that was commanded.
    `load` is all that acts on the tool, in base axes: what `move` was given, contact, and the hidden payload's weight.
    `wrist_load` is what a sensor in the wrist feels. While `held_above_sensor` is set, what `move` was given acts at
    the flange, and so is not in `wrist_load`.
    The `seed` chooses the errors of `mock.inertia_error`.
    """

    def __init__(self, robot: Robot, mock: MockSettings, world: World, q: Array | None = None, seed: int = 0) -> None:
        count = len(robot.home)
        joints = joints_of(mock.joints, mock.friction, count)
        self.robot = robot
        self.physics = _physics_of(robot, mock, joints, world, robot.home if q is None else q, seed)
        self.held_above_sensor = False
        self.torque = np.zeros(count)
        self._delivered = self.torque
        self._lag_share = np.full(count, -math.expm1(-DT / joints.torque_lag) if joints.torque_lag else 1.0)
        self._most_torque = list(TORQUE) if count == len(TORQUE) else [max(TORQUE)] * count
        self._weightless = robot.model.copy()
        self._weightless.gravity.setZero()
        self._weightless_data = self._weightless.createData()
        self._read()

    @property
    def world(self) -> World:
        return self.physics.world

    @property
    def jacobian(self) -> Array:
        return self.physics.jacobian

    @property
    def coriolis(self) -> Array:
        """The Coriolis torques as a controller works them out: from the description, and not from the true arm."""
        return pin.nonLinearEffects(self._weightless, self._weightless_data, self.q, self.dq)

    @property
    def opening(self) -> float:
        """Between the fingers [m]."""
        return self.physics.opening

    @property
    def cube(self) -> list[float] | None:
        """Its pose, if there is one."""
        return self.physics.cube

    @property
    def objects(self) -> dict[str, list[float]]:
        """The true pose of each of the world's objects, by its name: x y z qx qy qz qw of its centre."""
        return self.physics.objects

    @property
    def feels_solids(self) -> bool:
        """Set it to have `pressing` and `force_on` worked out."""
        return self.physics.feels_solids

    @feels_solids.setter
    def feels_solids(self, feels: bool) -> None:
        self.physics.feels_solids = feels

    @property
    def pressing(self) -> tuple[float, float]:
        """The true forces of the arm, and of the cube, on the fixed solids [N]."""
        return self.physics.forces_on_solids()

    @property
    def contact_force(self) -> Array:
        """The true force on the tool from all that it touches or holds, with friction, in base axes [N]."""
        return self.physics.contact[:3]

    def force_on(self, name: str) -> float:
        """The true force between that object and all but the fingers [N]. At rest on a table, that is its weight."""
        if not self.feels_solids:
            raise GdmpError("The contact forces are not being worked out. Set feels_solids before the step.")
        return self.physics.force_on_object(name)

    def homogeneous(self) -> Array:
        """The pose as a 4×4 transform."""
        return pin.XYZQUATToSE3(list(self.pose)).homogeneous

    def grip(self, width: float, force: float = GRIP_FORCE) -> None:
        """Drive the fingers to an opening [m], each with at most this force [N]."""
        self.physics.grip(width, force)

    def put_cube(self, pose: Array | None) -> None:
        """Lay the cube at rest there, or take it away."""
        self.move_to(replace(self.world, cube=pose is not None), pose)

    def move_to(self, world: World, cube: Array | None = None) -> None:
        """Go on in another world, with its `cube` at a new pose. One that it would be inside is refused.

        An object that both worlds describe alike stays where it has got to.
        """
        self.physics.move_to(world, cube)

    def place(self, q: Array) -> None:
        """Put it there, at rest."""
        self.physics.place(q)
        self._read()

    def move(self, command: Array, load: Vector | Array) -> None:
        """Advance one tick under a commanded torque, and `load`: the wrench on the tool, in base axes."""
        self.torque = towards(self.torque, command, TORQUE_RATE * DT)
        gravity = self.physics.gravity
        if any(map(gt, map(abs, map(add, self.torque.tolist(), gravity.tolist())), self._most_torque)):
            self.torque = (self.torque + gravity).clip(np.negative(self._most_torque), self._most_torque) - gravity
        self._delivered = self._delivered + self._lag_share * (self.torque - self._delivered)
        self.physics.step(self._delivered, load)
        self._read()

    def stand(self, load: Vector | Array) -> None:
        """Spend one tick held rigid, as by the firmware or the brakes."""
        self.torque = self._delivered = np.zeros_like(self.torque)
        self.physics.stand(load)
        self._read()

    def _read(self) -> None:
        """These are read many times in a tick, so they are plain attributes."""
        physics = self.physics
        self.q = physics.q
        self.dq = physics.dq
        self.pose = physics.pose
        self.twist = physics.twist
        self.load = physics.load
        self.wrist_load = physics.wrist_load - physics.given if self.held_above_sensor else physics.wrist_load


def _physics_of(robot: Robot, mock: MockSettings, joints: Joints, world: World, q: Array, seed: int) -> Physics:
    if mock.engine == "gazebo":
        return GazeboPhysics(robot, mock, joints, world, q, seed)
    physics = MujocoPhysics(robot, perturbed(described_links(robot), mock, seed), joints, mock.hidden_payload, world)
    physics.place(q)
    physics.require_room()
    return physics
