"""The mock Panda as a node, on the topics that its parameters name."""

import sys
from array import array
from concurrent.futures import Future
from dataclasses import replace
from itertools import islice
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from gdmp_ros.arrays import Array
from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.formats.cdr import Packer, unpack
from gdmp_ros.geometry.path import Path, check_pose
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.msg import State
from gdmp_ros.nodes.common.base import run_node
from gdmp_ros.nodes.common.clocks.lock_step import Feedback, Leader
from gdmp_ros.nodes.common.clocks.pacers import Pacer
from gdmp_ros.nodes.common.loop import LoopNode
from gdmp_ros.nodes.common.messages import from_markers, set_stamp
from gdmp_ros.nodes.common.slots import LATCHED, Slot, qos
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.mock_panda.gripper import GripperServer
from gdmp_ros.nodes.mock_panda.push import RecordedPush
from gdmp_ros.nodes.mock_panda.stack import StackServices, stack_of
from gdmp_ros.nodes.mock_panda.state import StatePublisher
from gdmp_ros.sim import operator
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.gazebo.server import GazeboError
from gdmp_ros.sim.gripping import cube
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.wiping import stroke
from gdmp_ros.sim.worlds.world_file import NO_DIFFERENCES, load_world
from gdmp_ros.srv import MockOperator
from gdmp_ros.stack.modes import RobotMode

_PATH_PATIENCE = 5.0  # DDS may not have connected the player and the mock yet [s]
_BACKLOG, _JITTER = 100, 2  # targets that are kept through a stall, and that may come in one tick without one


class MockNode(LoopNode):
    def __init__(self) -> None:
        super().__init__("mock_panda")
        settings, topics = self.settings, self.settings.topics
        mock, stack = settings.mock, stack_of(settings)
        self._push = RecordedPush(self, settings) if mock.push_topic else None
        self._differences = load_world(FilePath(mock.world).expanduser()) if mock.world else NO_DIFFERENCES
        world = self._differences.applied_to(settings.load_scene())
        self._arm = MockPanda(settings.load_robot(), stack, mock, world=world)
        self._scenes = Slot.on(self, MarkerArray, "scene", LATCHED)
        convention = stack.wrench(settings.wrench, topics.wrench)
        self._sensor, self._wrench_in_state = MockSensor(convention, mock), convention is not settings.wrench
        self._estimated = bool(convention.friction)
        self._targets = Slot.on(
            self, PoseStamped, topics.target_pose, qos(settings.qos.reliable_target, _BACKLOG), raw=True
        )
        self._postures = Slot.on(self, JointState, topics.target_joint, qos(settings.qos.reliable_target))
        self._states, self._paths = (
            Slot.on(self, State, "state", qos(False)),
            Slot.on(self, PathMessage, "path", LATCHED),
        )
        sources = settings.pose.source, settings.wrench.source
        self._pose = self.create_publisher(PoseStamped, topics.pose, 10) if sources[0] == "topic" else None
        self._wrench = self.create_publisher(WrenchStamped, topics.wrench, 10) if sources[1] == "topic" else None
        self._franka = StatePublisher(self, settings)
        self._joints = self.create_publisher(JointState, topics.joint_states, 10)
        self._joint_message = JointState(name=list(settings.joint_names))
        frame = stack.frame or settings.base_frame
        self._pose_packer = Packer(frame, 7)
        self._wrench_packer = Packer(frame if convention.frame == "base" else convention.frame, 6)
        self._job: tuple[operator.Task, Future[bool], float] | None = None
        self._pull = operator.Pull((), 0.0, operator.Hand())  # what the hand does while it has no job
        self._contact_force = [0.0] * 3  # of a whole step, which a service's thread could otherwise catch half done
        self._path: Any = None
        self._mode, self._progress, self._stop_button = "idle", 0.0, False
        self._ticks = self._commanded = self._overtime = 0
        self.serve(MockOperator, "~/operator", self._operate, slow=True)
        self.serve(SetBool, "~/gravity_compensation", self._set_floating)
        StackServices(self, self._arm, settings)
        self._gripper = GripperServer(self, self._arm, settings)
        self._cube_move: tuple[Array | None, Future[None]] | None = None
        self._published: set[Feedback] = set()  # in the last tick
        self._clock_contested = False
        sys.setswitchinterval(0.0005)

    def make_pacer(self) -> Pacer:
        if not self.settings.mock.lock_step:
            return super().make_pacer()
        self.ignore_clock()
        leader = Leader(self, self._targets, self._published, self._can_step)
        self._targets = leader.targets
        return leader

    def tick(self, stamp: int) -> None:
        self._ticks += 1
        self._published.clear()
        try:
            if not self.exit_status and self._arm.physics.can_step(0.0):
                self._simulate(stamp)
                return
        except GazeboError as error:
            self._lose_gazebo(error)
        # The node is ending without its physics. Time goes on with no feedback, so a run fails instead of hanging.
        if self._targets.take() is not None:
            self._commanded = self._ticks
        self._hand()

    def run(self) -> None:
        super().run()
        self._arm.physics.close()

    def _can_step(self, patience: float) -> bool:
        try:
            return bool(self.exit_status) or self._arm.physics.can_step(patience) or self.ending
        except GazeboError as error:
            self._lose_gazebo(error)
            return True

    def _lose_gazebo(self, error: GazeboError) -> None:
        self.get_logger().error(str(error))
        self.exit_status = 2
        self.ending = True

    def _simulate(self, stamp: int) -> None:
        arm, settings = self._arm, self.settings
        self._take_targets()
        if (posture := self._postures.take()) is not None and len(posture.position) == len(arm.q):
            arm.posture = posture.position
        if self._ticks % 10 == 1 and (state := self._states.take()) is not None:
            self._mode, self._progress = state.mode, state.progress
        if self._ticks % 50 == 5 and (markers := self._scenes.take()) is not None:
            self._take_scene(from_markers(markers))
        if self._stop_button != (arm.mode is RobotMode.USER_STOPPED):
            arm.press_stop_button(self._stop_button)
        arm.held_above_sensor = self._job is not None and isinstance(self._job[0], stroke.Wipe)
        arm.step(self._hand())
        self._contact_force = arm.contact_force.tolist()
        self._gripper.tick(self._ticks, stamp)
        reading = self._sensor.read(arm.estimate if self._estimated else arm.wrist_load, arm.pose)
        if self._pose is not None and arm.publishes("pose"):
            self._pose.publish(self._pose_packer.pack(stamp, arm.reported_pose))
            self._published.add(Feedback.POSE)
        if self._wrench is not None and (arm.publishes("state") or not self._wrench_in_state):
            self._wrench.publish(self._wrench_packer.pack(stamp, reading))
            self._published.add(Feedback.WRENCH)
        if self._ticks % (2 if settings.pose.source == "joints" else 10) == 1 and arm.publishes("joints"):
            message = self._joint_message
            set_stamp(message, stamp)
            message.position, message.velocity = array("d", arm.q.tobytes()), array("d", arm.dq.tobytes())
            self._joints.publish(message)
            self._published.add(Feedback.JOINTS)
        if arm.publishes("state") and self._franka.publish(self._ticks, stamp, arm, reading):
            self._published.add(Feedback.STATE)

    def between(self, count: int) -> None:
        if self._cube_move is not None:
            self._move_cube(*self._cube_move)

    def report(self, figures: dict[str, float]) -> None:
        contested = self.settings.mock.lock_step and self.count_publishers("/clock") > 1
        if contested and not self._clock_contested:
            self.get_logger().warning("/clock has a second publisher. Stop it, or use another ROS_DOMAIN_ID.")
        self._clock_contested = contested

    def _take_targets(self) -> None:
        """A real arm never stalls. After this process has, it makes up a step for each target, and so meets no jump."""
        arm, waiting = self._arm, list(islice(iter(self._targets.take, None), _BACKLOG))
        for number, target in enumerate(waiting, 1):
            arm.target, self._commanded = unpack(target, 7)[1], self._ticks
            if number <= len(waiting) - _JITTER:
                arm.step(self._hand())

    def _take_scene(self, scene: Scene) -> None:
        try:
            real = self._differences.applied_to(scene).scene
            if real != self._arm.world.scene:
                self._arm.move_to(replace(self._arm.world, scene=real))
        except GdmpError as error:
            self.get_logger().error(f"{error} The mock keeps its old world.")

    def _put_cube(self, pose: Array | None) -> None:
        """From a service's thread. The loop does it, between two ticks."""
        moved: Future[None] = Future()
        self._cube_move = pose, moved
        moved.result()

    def _move_cube(self, pose: Array | None, done: "Future[None]") -> None:
        self._cube_move = None
        try:
            self._arm.put_cube(pose)
        except GdmpError as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    def at_rest(self) -> bool:
        """The arm stays for as long as the generator brakes it."""
        return self._job is None and (self._ticks - self._commanded > 50 or self._overtime * DT > LONGEST_STOP)

    def wind_down(self) -> None:
        self._overtime += 1

    def _hand(self) -> Any:
        """The load of the simulated operator, and of a recorded push."""
        load = self._operators_load()
        push = None if self._push is None else self._push.load(self._arm.pose)
        return load if push is None else load + push

    def _operators_load(self) -> Any:
        if self._job is None:
            load = self._pull.load(self._arm.pose, self._arm.twist, self._progress)
            return NO_WRENCH if load is None else load
        task, done, last_tick = self._job
        rail_gone = isinstance(task, operator.Steer | operator.Lap) and self._mode == "idle"
        given_up = self.ending or self._ticks > last_tick or rail_gone
        load = None if given_up else task.load(self._arm.pose, self._arm.twist, self._progress)
        if load is None:
            self._job = None
            done.set_result(not given_up)
        return NO_WRENCH if load is None else load

    def _set_floating(self, request: Any, _: Any) -> str:
        self._arm.set_floating(request.data)
        return "The arm floats." if request.data else "The arm holds its pose."

    def _operate(self, request: Any, response: Any) -> str:
        name, arm, pose = request.task or "demonstrate", self._arm, list(request.pose)
        if name in ("press_stop", "release_stop"):
            self._stop_button = name == "press_stop"
        elif name in ("put_cube", "remove_cube"):
            self._put_cube(cube.cube_pose(arm, pose, cube.PICK) if name == "put_cube" else None)
        elif name == "pull":
            self._begin_pull(pose, request.duration or 1.0)
        elif name == "drag":
            check_pose("pose", pose)
            self._handle_arm(name, operator.straight_drag(arm.pose, [*pose, *arm.pose[len(pose) :]]), np.inf)
        elif name == "wipe":
            wipe = stroke.Wipe(arm, pose, list(request.force) or stroke.FORCES, request.duration or stroke.DURATION)
            self._handle_arm(name, wipe, np.inf)
            wipe.require_touched()
        elif name == "hang_gripper":
            self._gripper.hand.hung = True
        elif name in cube.TASKS:
            if name == "reach_cube" and arm.cube is None:
                self._put_cube(cube.cube_pose(arm, (), cube.PICK))
            self._handle_arm(name, cube.task(name, arm, pose), np.inf)
        elif name != "look":
            self._handle_arm(name, *self._task(name, list(request.force), request.duration or 1.0))
        response.cube = arm.cube or []
        response.contact_force = self._contact_force
        objects = arm.objects
        response.object_names = list(objects)
        response.object_poses = [value for pose in objects.values() for value in pose]
        return f"The simulated operator is done: {name}."

    def _begin_pull(self, pose: list[float], duration: float) -> None:
        check_pose("pose", pose)
        require_range("The duration", duration, 0.001, 600, "s")
        mock = self.settings.mock
        self._pull = operator.Pull(pose[:3], duration, operator.Hand(mock.hand_stiffness, mock.hand_damping))

    def _handle_arm(self, name: str, task: operator.Task, patience: float) -> None:
        arm = self._arm
        if self._job is not None:
            raise GdmpError("The simulated operator is busy. Wait for its answer.")
        # To demonstrate, the operator holds the arm's guiding button, unless the teacher has freed the arm.
        button = name in ("demonstrate", "drag", "wipe", *cube.TASKS) and not arm.floating
        if button and self._mode != "idle":
            raise GdmpError(f"The generator is {self._mode}. Call stop before a demonstration.")
        if button:
            arm.set_floating(True)
        done: Future[bool] = Future()
        self._job = task, done, self._ticks + 1000 * patience
        finished = done.result()
        if button:
            arm.set_floating(False)
        if self.exit_status:
            raise GdmpError(f"The simulated operator gave up: {name}. Gazebo has ended; see the nodes' output.")
        if not finished:
            raise GdmpError(f"The simulated operator gave up: {name}. Check that guidance is still on.")

    def _take_path(self) -> bool:
        self._path = self._paths.take() or self._path
        return self._path is not None

    def _task(self, name: str, force: list[float], duration: float) -> tuple[operator.Task, float]:
        require_range("The duration", duration, 0.001, 600, "s")
        mock = self.settings.mock
        if name == "demonstrate":
            return operator.demonstration(self._arm.pose), np.inf
        if name == "hold":
            grip = operator.CAREFUL_GRIP if self._arm.floating and self._arm.reflexes else operator.FIRM_GRIP
            return operator.hold(self._arm.pose, duration, grip), np.inf
        if name == "push":
            if len(force) != 3 or not np.linalg.norm(force) <= 200:
                raise GdmpError(f"The force is {force}; give three numbers, up to 200 N.")
            return operator.Push(force, duration), np.inf
        if name not in ("forward", "back"):
            raise GdmpError(
                f"Unknown task {name!r}; use demonstrate, forward, back, push, pull, drag, wipe, hold, press_stop, "
                f"release_stop, put_cube, remove_cube, look, hang_gripper, {', '.join(cube.TASKS)}."
            )
        holds_within(lambda: self._take_path() or self._mode == "idle", _PATH_PATIENCE)
        if self._path is None or self._mode == "idle":
            raise GdmpError("There is no rail to push along. Call guide first.")
        parts = [(p.pose.position, p.pose.orientation) for p in self._path.poses]
        poses = np.array([[p.x, p.y, p.z, q.x, q.y, q.z, q.w] for p, q in parts])
        hand = operator.Hand(mock.hand_stiffness, mock.hand_damping)
        task = operator.along_rail(poses, self._arm.pose, 1 if name == "forward" else -1, hand, mock.reaction_time)
        return task, operator.patience(Path(poses))


def main() -> int:
    return run_node(MockNode)


if __name__ == "__main__":
    sys.exit(main())
