"""The generator, the player's supervisor and the mock arm in one loop, faster than real time."""

from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.calibration.identify import Verdict
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.core import GeneratorCore, Sources
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.sensed import Command
from gdmp_ros.control.settings import DT, POSE_QUEUE, ControlSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError
from gdmp_ros.frames import BASE_FRAME
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.steps import Move, Step
from gdmp_ros.planning.guiding.plan import GuidePlan
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.playing.plan import PlayPlan
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.model import Robot, load_robot
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.gripping.hand import DirectDriver, MockHand
from gdmp_ros.sim.link import DirectLink, Loop, SimulatedWorker
from gdmp_ros.sim.operator import Task
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.settings import PLAIN_MOCK, MockSettings
from gdmp_ros.sim.stacks import GAINS, Stack, described
from gdmp_ros.sim.world import EMPTY_WORLD, World
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.stack.gripper_settings import GripperSettings
from gdmp_ros.stack.manager import Teaching
from gdmp_ros.stack.modes import ModeWatch
from gdmp_ros.stack.switching import Switcher
from gdmp_ros.supervision.execution import TickLog
from gdmp_ros.supervision.preflight import Preflight
from gdmp_ros.supervision.requests import LiveRequests
from gdmp_ros.supervision.session import Session, Sessions
from gdmp_ros.supervision.supervisor import PERIOD, Supervisor
from gdmp_ros.supervision.verdict import RunVerdict

SHAPED = ControlSettings(controller=GAINS)
_NO_MANAGER = Teaching()
_NO_GRIPPER = GripperSettings()
_JOINT_TICKS = 10  # the generator reads the joints this often
_SUPERVISOR_TICKS = round(PERIOD / DT)


@dataclass
class Memory:
    """The rig's store of a calibration."""

    calibration: Calibration | None = None

    def load(self) -> Calibration | None:
        return self.calibration

    def save(self, calibration: Calibration) -> None:
        self.calibration = calibration


class Rig:
    """`machine` is the generator's state machine, `arm` the mock, and `workcell` what the player would know.

    `requests`, `preflight`, `worker`, `gripper`, and the latest `session` and its `supervisor` are the player's.
    `switcher` is the teacher's, and `hand` is the mock's gripper server.

    With a `stack`, feedback comes as that sends it; if `teaching` names a manager, the mock is
    asked before each motion. The streams "pose", "joints", "wrench", "mode", "opening" and "targets" do not get
    through while they are named in `silent`. Targets, poses and joints arrive `latency` ticks late. `memory` holds the
    calibration.
    """

    def __init__(
        self,
        settings: ControlSettings = SHAPED,
        mock: MockSettings = PLAIN_MOCK,
        q: Array | None = None,
        seed: int = 0,
        stack: Stack | None = None,
        teaching: Teaching = _NO_MANAGER,
        robot: Callable[[], Robot] = load_robot,
        wrench_topic: str = "",
        world: World = EMPTY_WORLD,
        gripper: GripperSettings = _NO_GRIPPER,
    ) -> None:
        model, stack = robot(), stack or described(settings.controller)
        assert model.rated is not None
        self.workcell = Workcell(model, model.rated, settings.controller, scene=world.scene)
        self.workcell = self.workcell.set_by(settings.play)
        self._core = GeneratorCore(settings, Sources("the mock's pose", "the mock's wrench", BASE_FRAME))
        self.machine, self.link = self._core.machine, DirectLink(self._core, self.run, self._publish)
        self.arm = MockPanda(robot(), stack, mock, q, world, seed)
        self.hand = MockHand(self.arm, gripper.is_franka_hand)
        self._has_gripper = gripper.interface != "none" and model.hand is not None
        self.gripper = Gripper(DirectDriver(self.hand, gripper) if self._has_gripper else None, gripper)
        self.gripper.step(0.0, self.arm.opening)
        self.memory, self.latency = Memory(), 0
        self._in_transit: deque[tuple[int, Callable[..., None], tuple[Any, ...]]] = deque()
        self.switcher = Switcher(self.arm, self.link, teaching, stack.driver, settings.controller)
        self.requests, manager = LiveRequests(), self.arm if teaching.controller_manager else None
        self.preflight = Preflight(self.link, self.requests, manager, teaching, settings.controller, self.memory)
        self.worker = SimulatedWorker()
        self._sessions = Sessions(self.link, self.worker, self.requests, self.preflight, self.gripper, self.memory)
        self.session = self._sessions.open()
        self.supervisor: Supervisor | None = None
        self.silent: set[str] = set()
        self._loop = Loop()
        self._missed_poses: deque[tuple[Vector, str, float]] = deque(maxlen=POSE_QUEUE)
        self.warnings: list[str] = []
        self._modes = ModeWatch("/gdmp")
        self._ticks = 0
        convention = stack.wrench(settings.wrench, wrench_topic)
        self._sensor, self._estimated = MockSensor(convention, mock, seed), bool(convention.friction)
        self._pose_stream = {"topic": "pose", "joints": "joints", "franka_state": "state"}[settings.pose.source]
        self._wrench_in_state = convention is not settings.wrench or settings.wrench.source == "franka_state"
        self.machine.sensed.arm.update_pose(self.arm.pose)
        self.machine.sensed.arm.update_joints(self.arm.q.tolist())

    def use_worker(self, worker: SimulatedWorker) -> None:
        """Plan in another worker from the next request on."""
        self.worker = worker
        self._sessions.worker = worker

    def start_state(self, obstacles: Sequence[Sphere] = ()) -> StartState:
        return StartState(np.array(self.arm.pose), self.arm.q.copy(), self.machine.sensed.speed, obstacles)

    def tick(self, load: Array) -> Command | None:
        """One millisecond under `load`: the arm moves, its feedback comes, and the target goes out."""
        arm, machine, core = self.arm, self.machine, self._core
        while self._in_transit and self._in_transit[0][0] <= self._ticks:
            _, deliver, message = self._in_transit.popleft()
            deliver(*message)
        self._ticks += 1
        arm.step(load)
        self.worker.step()
        if self._has_gripper:
            self._step_gripper()
        state, time = arm.publishes("state"), self._ticks * DT
        has_pose = "pose" not in self.silent and arm.publishes(self._pose_stream)
        reading = self._sensor.read(arm.estimate if self._estimated else arm.wrist_load, arm.pose)
        if self._loop.is_stalled(self._ticks):
            if has_pose:
                self._missed_poses.append((arm.reported_pose, BASE_FRAME, time))
            return None
        self._take_missed_poses()
        if has_pose:
            self._send(core.update_pose, arm.reported_pose, BASE_FRAME, time)
        if self._ticks % _JOINT_TICKS == 0 and "joints" not in self.silent and arm.publishes("joints"):
            self._send(core.update_joints, arm.q.tolist(), arm.dq.tolist(), time)
        read = "wrench" not in self.silent and machine.sensed.settings.wrench.source != "none"
        if read and (state or not self._wrench_in_state):
            machine.sensed.update_wrench(reading)
        if arm.stack.driver != "none":
            report = arm.report() if state and "mode" not in self.silent else None
            machine.sensed.robot_fault = self._modes.step(report, DT)
            self._core.robot_mode = self._modes.mode
            self._core.robot_errors = self._modes.errors
        target = None
        for due in self._loop.due(self._ticks):
            if (target := core.step(due * DT)) is not None and "targets" not in self.silent:
                self._send(self._command, target.pose, core.posture)
        if self._ticks % _SUPERVISOR_TICKS == 0 or machine.outcome is not None:
            self._supervise()
        return target

    def stall(self, seconds: float) -> None:
        """Hold the generator up for this long from now on, as a busy computer does. After infinity it is dead.

        The arm goes on meanwhile. The supervisor's next poll waits for the generator, so it stands still too.
        """
        self._loop.stall(self._ticks, seconds)

    @property
    def verdict(self) -> RunVerdict:
        """Of the playback that has just ended, as the player would give it."""
        assert self.supervisor is not None and self.supervisor.done
        return self.supervisor.verdict(self.machine.sensed.settings.play.max_joint_speed)

    def run(self, seconds: float, task: Task | None = None, until: Callable[[], bool] | None = None) -> Log:
        """Run until the time is up, the operator's `task` is done, or `until` holds."""
        arm, machine, rows = self.arm, self.machine, array("d")
        for tick in range(round(seconds / DT)):
            progress = machine.cursor.progress if task is not None and machine.cursor else 0.0
            load = NO_WRENCH if task is None else task.load(arm.pose, arm.twist, progress)
            if load is None or (until is not None and until()):
                break
            target = self.tick(load)
            s, v = machine.s, machine.s_dot
            intended = target.intended if target else arm.target
            force = getattr(machine.cursor, "force", 0.0)
            rows.fromlist([tick * DT, s, v, force, *intended, *arm.target, *arm.pose, *load.tolist()])
        return Log.of(np.array(rows))

    def demonstrate(self, task: Task) -> Recording:
        """Record while the operator drags the arm in gravity compensation."""
        self.arm.set_floating(True)
        log = self.run(600, task)
        self.arm.set_floating(False)
        return Recording(log.measured[:, :3], log.measured[:, 3:], log.t, source="the simulated demonstration")

    def plan_play(
        self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = (), staged: bool = False
    ) -> PlayPlan:
        with self._new_session(obstacles) as session:
            return session.plan_play(self.workcell, skill, request, staged)

    def plan_run(self, steps: Sequence[Step | Move], repeat: int = 0, obstacles: Sequence[Sphere] = ()) -> Plan:
        with self._new_session(obstacles) as session:
            return session.plan_run(self.workcell, steps, repeat)

    def plan_guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuidePlan:
        with self._new_session(obstacles) as session:
            return session.plan_guide(self.workcell, skill, request)

    def plan_calibration(self, skill: Skill | None = None, obstacles: Sequence[Sphere] = ()) -> Plan:
        with self._new_session(obstacles) as session:
            return session.plan_calibration(self.workcell, skill)

    def start(self, plan: Plan, log: TickLog | None = None) -> Supervisor:
        self.supervisor = self.session.start(plan, log)
        return self.supervisor

    def play(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> PlayPlan:
        """Plan, and run the approach. `finish` runs the rest."""
        supervisor = self.start(self.plan_play(skill, request, obstacles, staged=True))
        self._reach(Mode.PLAYING)
        return cast(PlayPlan, supervisor.plan)

    def guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuidePlan:
        """Plan, approach and tare: the arm can then be pushed."""
        plan = self.plan_guide(skill, request, obstacles)
        self.start(plan)
        self._reach(Mode.GUIDING)
        return plan

    def calibrate(self, skill: Skill | None = None, task: Task | None = None) -> Verdict:
        """As the service does. `task` is what the operator does meanwhile."""
        self.start(self.plan_calibration(skill))
        self.finish(task)
        self.finish()
        return self.session.conclude_calibration()

    def finish(self, task: Task | None = None) -> Log:
        """Run until the generator is idle."""
        return self.run(3600, task, lambda: self.machine.idle)

    def grip(self, grip: Grip) -> float:
        """As the gripper service does."""
        outcome = self.gripper.command(grip)
        self.run(600, until=outcome.done)
        return outcome.result(timeout=0)

    def _take_missed_poses(self) -> None:
        """DDS has kept them for the generator, which acts on the newest and traces the rest."""
        while self._missed_poses:
            pose = self._missed_poses.popleft()
            self._send(self._core.trace_missed if self._missed_poses else self._core.update_pose, *pose)

    def _step_gripper(self) -> None:
        self.hand.step()
        if self._ticks % self.hand.report_ticks == 0:
            self.gripper.step(self.hand.report_ticks * DT, None if "opening" in self.silent else self.hand.opening)

    def _supervise(self) -> None:
        if self.supervisor is None or self.supervisor.done:
            return
        self.supervisor.step()
        if self.supervisor.done:
            self.requests.refuse_goals()

    def _send(self, deliver: Callable[..., None], *message: Any) -> None:
        if self.latency:
            self._in_transit.append((self._ticks + self.latency, deliver, message))
        else:
            deliver(*message)

    def _publish(self, pose: Vector) -> None:
        self._command(pose, self.machine.run.posture)

    def _command(self, pose: Vector, posture: Vector) -> None:
        self.arm.target = pose
        if posture:
            self.arm.posture = posture

    @contextmanager
    def _new_session(self, obstacles: Sequence[Sphere]) -> Iterator[Session]:
        """For planning a request. Afterwards the workcell has the controller as the stack has described it."""
        self.requests.obstacles = obstacles
        session = self._sessions.open()
        yield session
        self.session = session
        self.workcell = session.clearance.stated
        self.warnings = session.clearance.warnings

    def _reach(self, mode: Mode) -> None:
        self.run(600, until=lambda: self.machine.mode in (mode, Mode.IDLE))
        if self.machine.mode is not mode:
            raise GdmpError(self.machine.notice)
