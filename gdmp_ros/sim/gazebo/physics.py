"""Gazebo as the mock arm's physics engine: the joints' torques go in, and the state and the wrist's wrench come out."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.control.wrench import GRAVITY
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot import franka
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.engines.inertias import described_links
from gdmp_ros.sim.engines.mujoco_physics import MujocoPhysics
from gdmp_ros.sim.engines.physics import NO_WRENCH, Physics, least_squares_wrench
from gdmp_ros.sim.gazebo import sdf
from gdmp_ros.sim.gazebo.arguments import gazebo_arguments
from gdmp_ros.sim.gazebo.bodies import Bodies
from gdmp_ros.sim.gazebo.fingers import Fingers
from gdmp_ros.sim.gazebo.grasp import Grasp
from gdmp_ros.sim.gazebo.props import Props
from gdmp_ros.sim.gazebo.server import Server
from gdmp_ros.sim.gazebo.wrist import Wrist
from gdmp_ros.sim.joints import Joints
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import World

# Of the torque that would have kept a braked arm still in one step, this share is added in the next. With all of it,
# the brakes would swing against the fingers' servo.
_BRAKE_SHARE = 0.5


class GazeboPhysics(Physics):
    """It starts a Gazebo of its own. Gravity acts there, and the arm carries itself by a model, as a Franka does.

    `place` and `move_to` take effect in Gazebo with the next step, so they also work while it is paused.
    """

    def __init__(self, robot: Robot, mock: MockSettings, joints: Joints, world: World, q: Array, seed: int) -> None:
        if robot.name not in franka.RANGES:
            raise GdmpError("Gazebo has only the panda and the fr3. For another arm, set mock.engine to mujoco.")
        self._robot = robot
        self._joints = joints
        bodies = Bodies.of(robot, mock, seed)
        self._model = bodies.known_model(robot)
        self._data = self._model.createData()
        self._wrist = Wrist(self._model, robot.tool, bodies.carried)
        self._fingers = Fingers(0 if robot.hand is None else 2)
        self._props = Props()
        self._grasp = Grasp(robot, self._fingers, self._props)
        self._hidden_weight = np.array([0, 0, -GRAVITY * mock.hidden_payload, 0, 0, 0])
        self._felt_weight = NO_WRENCH
        self._peg = world.peg
        self._brake_torque = np.zeros(len(q))
        self._new_positions = np.concatenate([q, self._fingers.positions])  # NaN for a joint that stays as it moves
        self.place(q)
        self.move_to(world, None)
        arguments = gazebo_arguments(mock.gazebo_arguments)
        world_sdf = partial(sdf.world_sdf, robot, bodies, joints, "-s" not in arguments, peg=world.peg)
        self.server = Server(world_sdf, arguments)

    @property
    def gravity(self) -> Array:
        return self._gravity

    @property
    def jacobian(self) -> Array:
        return self._jacobian

    @property
    def contact(self) -> Array:
        return self.load - self.given - self._felt_weight

    @property
    def opening(self) -> float:
        return sum(self._fingers.positions)

    @property
    def cube(self) -> list[float] | None:
        return self._props.cube

    @property
    def objects(self) -> dict[str, list[float]]:
        return self._props.objects

    def step(self, torque: Array, load: Vector | Array) -> None:
        self._brake_torque[:] = 0
        q, dq, applied = self.q, self.dq, torque + self._gravity
        friction = 0.0 if self._joints.sticks else self._joints.fading_friction(dq)
        new_q, new_dq, pose, transmitted = self._exchange(applied - friction, load)
        self._wrist.update(q, dq, (new_dq - dq) / DT, applied, transmitted, load)
        self._read_wrist(self._hidden_weight)
        # Gazebo may give either of the two quaternions of an orientation.
        if np.dot(pose[3:], self.pose[3:]) < 0:
            pose[3:] = [-value for value in pose[3:]]
        self._take(new_q, new_dq, pose)
        if self.world.objects:
            self._update_grasp(load)

    def stand(self, load: Vector | Array) -> None:
        if self.world.objects:
            self._stand_among_objects(load)
            return
        self.place(self.q)
        self._exchange(self._gravity, NO_WRENCH)
        self.place(self.q)  # for the next step, which must not begin with what this one has gathered
        self._wrist.rest(np.array(load, dtype=float), self._jacobian)
        self._read_wrist(NO_WRENCH)

    def place(self, q: Array) -> None:
        self._new_positions[: len(q)] = q
        self._take(np.array(q, dtype=float), np.zeros(len(q)), pin.SE3ToXYZQUAT(self._robot.frame(q)[0]).tolist())

    def grip(self, width: float, force: float) -> None:
        self._fingers.aim(width, force)

    def move_to(self, world: World, cube: Array | None) -> None:
        if world.solids:
            raise GdmpError("Gazebo's world has only a scene and objects, and no holes. Set mock.engine to mujoco.")
        if world.peg != self._peg:
            raise GdmpError("Gazebo's arm keeps the peg with which it was started. Start it again with the new one.")
        if cube is None and world.cube and self.cube is None:
            raise GdmpError("The cube has no pose. Lay it down with put_cube.")
        self._require_room(world, np.array(self.cube) if cube is None and world.cube else cube)
        if self._grasp.held not in world.objects:
            self._grasp.let_go()
        self._props.change_to(world, cube)
        self.world = world

    def friction_wrench(self) -> Array:
        return least_squares_wrench(self._jacobian, self._wrist.unexplained_torque) - self.load

    def can_step(self, patience: float) -> bool:
        return self.server.can_step(patience)

    def close(self) -> None:
        self.server.close()

    def _stand_among_objects(self, load: Vector | Array) -> None:
        """The brakes learn to carry what the fingers hold. An arm that sagged in each step would let it slide out."""
        q, applied = self.q, self._gravity + self._brake_torque
        self.place(q)
        _, gathered, _, transmitted = self._exchange(applied, load)
        self.place(q)
        self._wrist.update(q, self.dq, gathered / DT, applied, transmitted, load)
        self._read_wrist(self._hidden_weight)
        self._update_grasp(load)
        self._brake_torque -= (
            pin.rnea(self._model, self._data, q, self.dq, _BRAKE_SHARE * gathered / DT) - self._gravity
        )

    def _read_wrist(self, weight: Array) -> None:
        """`weight` is what the wrist has felt of a hidden payload."""
        self.load = self._wrist.load
        self.wrist_load = self._wrist.felt
        self.given = self._wrist.given
        self._felt_weight = weight

    def _update_grasp(self, load: Vector | Array) -> None:
        self._grasp.update(self.world.objects, self.pose, self.load - load - self._hidden_weight)

    def _exchange(self, torque: Array, load: Vector | Array) -> tuple[Array, Array, list[float], Array]:
        """One step. Returns the arm's joints and their speeds, the tool's pose, and the wrench through the wrist."""
        props, texts = self._props.take_changes(self._grasp.held)
        command = np.concatenate([torque, self._fingers.forces(), self._new_positions, load, props])
        arm, joints = len(torque), len(self._new_positions)
        state = self.server.step(command, texts, 2 * joints + 13 + 7 * len(self._props.poses))
        self._new_positions[:] = math.nan

        positions, speeds, rest = state[:joints], state[joints : 2 * joints], state[2 * joints :]
        self._fingers.positions = positions[arm:].tolist()
        self._fingers.speeds = speeds[arm:].tolist()
        self._props.poses = rest[13:].reshape(-1, 7).tolist()
        return positions[:arm], speeds[:arm], rest[:7].tolist(), rest[7:13]

    def _take(self, q: Array, dq: Array, pose: Vector) -> None:
        self.q = q
        self.dq = dq
        self.pose = pose
        self._jacobian = self._robot.frame(q)[1]
        self._gravity = pin.computeGeneralizedGravity(self._model, self._data, q).copy()
        self.twist = self._jacobian.dot(dq)

    def _require_room(self, world: World, cube: Array | None) -> None:
        """Gazebo would hurl away an arm that is inside a new solid. MuJoCo has the same shapes, and can be asked."""
        twin = MujocoPhysics(self._robot, described_links(self._robot), self._joints, 0.0, World())
        twin.set_opening(self.opening)
        twin.place(self.q)
        moved = [free.at(self._props.pose_of(free)) for free in world.objects]
        twin.move_to(replace(world, objects=moved), cube)
