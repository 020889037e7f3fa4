"""Gazebo as the mock arm's physics engine: the joints' torques go in, and the state and the wrist's wrench come out."""

import math
from functools import partial

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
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
from gdmp_ros.sim.gazebo.server import Server
from gdmp_ros.sim.gazebo.wrist import Wrist
from gdmp_ros.sim.joints import Joints
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import World

_SCENERY, _CUBE = 0, 1  # the plugin's props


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
        self._cube: list[float] | None = None
        self._new_props: dict[int, str] = {}  # the SDF that the next step sends
        self._props_made = 0
        self._new_positions = np.concatenate([q, self._fingers.positions])  # NaN for a joint that stays as it moves
        self.place(q)
        self.world = world
        self._new_props[_SCENERY] = sdf.scenery_sdf(world.scene, "scenery")
        self.move_to(world, None)
        arguments = gazebo_arguments(mock.gazebo_arguments)
        self.server = Server(partial(sdf.world_sdf, robot, bodies, joints, "-s" not in arguments), arguments)

    @property
    def gravity(self) -> Array:
        return self._gravity

    @property
    def jacobian(self) -> Array:
        return self._jacobian

    @property
    def opening(self) -> float:
        return sum(self._fingers.positions)

    @property
    def cube(self) -> list[float] | None:
        return self._cube

    @property
    def objects(self) -> dict[str, list[float]]:
        return {}

    def step(self, torque: Array, load: Vector | Array) -> None:
        q, dq, applied = self.q, self.dq, torque + self._gravity
        friction = 0.0 if self._joints.sticks else self._joints.fading_friction(dq)
        new_q, new_dq, pose, transmitted = self._exchange(applied - friction, load)
        self._wrist.update(q, dq, (new_dq - dq) / DT, applied, transmitted)
        self.load, self.wrist_load = self._wrist.load, self._wrist.felt
        # Gazebo may give either of the two quaternions of an orientation.
        if np.dot(pose[3:], self.pose[3:]) < 0:
            pose[3:] = [-value for value in pose[3:]]
        self._take(new_q, new_dq, pose)

    def stand(self, load: Vector | Array) -> None:
        self.place(self.q)
        self._exchange(self._gravity, NO_WRENCH)
        self.place(self.q)  # for the next step, which must not begin with what this one has gathered
        self.load = self.wrist_load = np.array(load, dtype=float)
        self._wrist.rest(self.load, self._jacobian)

    def place(self, q: Array) -> None:
        self._new_positions[: len(q)] = q
        self._take(np.array(q, dtype=float), np.zeros(len(q)), pin.SE3ToXYZQUAT(self._robot.frame(q)[0]).tolist())

    def grip(self, width: float, force: float) -> None:
        self._fingers.aim(width, force)

    def move_to(self, world: World, cube: Array | None) -> None:
        if world.solids or world.peg or world.objects:
            raise GdmpError("Gazebo's world has only a scene and the cube. Set mock.engine to mujoco.")
        if cube is None and world.cube and self._cube is None:
            raise GdmpError("The cube has no pose. Lay it down with put_cube.")
        self._require_room(world, np.array(self._cube) if cube is None and world.cube else cube)
        self._props_made += 1  # the old model is still there in the step that makes the new one, under its own name
        if world.scene != self.world.scene:
            self._new_props[_SCENERY] = sdf.scenery_sdf(world.scene, f"scenery_{self._props_made}")
        if cube is not None:
            self._new_props[_CUBE] = sdf.cube_sdf(cube, f"cube_{self._props_made}")
            self._cube = cube.tolist()
        elif not world.cube:
            self._new_props[_CUBE] = ""
            self._cube = None
        self.world = world

    def friction_wrench(self) -> Array:
        return least_squares_wrench(self._jacobian, self._wrist.unexplained_torque) - self.load

    def can_step(self, patience: float) -> bool:
        return self.server.can_step(patience)

    def close(self) -> None:
        self.server.close()

    def _exchange(self, torque: Array, load: Vector | Array) -> tuple[Array, Array, list[float], Array]:
        """One step. Returns the arm's joints and their speeds, the tool's pose, and the wrench through the wrist."""
        texts = {prop: text.encode() for prop, text in sorted(self._new_props.items())}
        lengths = [len(texts[prop]) if prop in texts else -1 for prop in (_SCENERY, _CUBE)]
        command = np.concatenate([torque, self._fingers.forces(), self._new_positions, load, lengths])
        arm, joints = len(torque), len(self._new_positions)
        state = self.server.step(command, b"".join(texts.values()), 2 * joints + 20)
        self._new_props.clear()
        self._new_positions[:] = math.nan

        positions, speeds, rest = state[:joints], state[joints : 2 * joints], state[2 * joints :]
        self._fingers.positions = positions[arm:].tolist()
        self._fingers.speeds = speeds[arm:].tolist()
        self._cube = rest[13:].tolist() if self.world.cube else None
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
        twin.move_to(world, cube)
