"""The generator, the player's supervisor and the mock arm in one loop, faster than real time."""

from array import array
from collections.abc import Callable, Sequence

import numpy as np

from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.control.core import GeneratorCore, Sources
from gdmp_ros.control.machine import Target
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT, ControlSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError
from gdmp_ros.frames import BASE_FRAME
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.guide_plan import GuidePlan
from gdmp_ros.planning.play_plan import PlayPlan
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.model import load_robot
from gdmp_ros.sim.link import DirectLink
from gdmp_ros.sim.operator import Task
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.stacks import GAINS, Stack, described
from gdmp_ros.stack.manager import Teaching
from gdmp_ros.stack.modes import ModeWatch
from gdmp_ros.stack.switching import Switcher
from gdmp_ros.supervision.preflight import Clearance, Preflight
from gdmp_ros.supervision.requests import LiveRequests
from gdmp_ros.supervision.supervisor import PERIOD, Supervisor, TickLog

SHAPED = ControlSettings(controller=GAINS)
_PLAIN_MOCK, _NO_MANAGER = MockSettings(), Teaching()
_NO_LOAD = np.zeros(6)
_JOINT_TICKS = 10  # the generator reads the joints this often
_SUPERVISOR_TICKS = round(PERIOD / DT)


class Rig:
    """`machine` is the generator's state machine, `arm` the mock, and `workcell` what the player would know.

    `requests`, `preflight` and `supervisor` are the player's, and `switcher` is the teacher's. With a `stack`, feedback
    comes as that sends it; if `teaching` names a manager, the mock is asked before each motion. The streams "pose",
    "joints", "wrench" and "mode" do not get through while they are named in `silent`.
    """

    def __init__(
        self,
        settings: ControlSettings = SHAPED,
        mock: MockSettings = _PLAIN_MOCK,
        q: Array | None = None,
        seed: int = 0,
        stack: Stack | None = None,
        teaching: Teaching = _NO_MANAGER,
        robot: str = "panda",
        wrench_topic: str = "",
    ) -> None:
        model, stack = load_robot(robot), stack or described(settings.controller)
        assert model.rated is not None
        self.workcell = Workcell(model, model.rated, settings.controller)
        self._core = GeneratorCore(settings, Sources("the mock's pose", "the mock's wrench", BASE_FRAME))
        self.machine, self.link = self._core.machine, DirectLink(self._core, self.run, self._publish)
        self.arm = MockPanda(load_robot(robot), stack, mock.mass_scale, q, mock.state_rate)
        self.switcher = Switcher(self.arm, self.link, teaching, stack.driver, settings.controller)
        self.requests, manager = LiveRequests(), self.arm if teaching.controller_manager else None
        self.preflight = Preflight(self.link, self.requests, manager, teaching, settings.controller)
        self.supervisor: Supervisor | None = None
        self.silent: set[str] = set()
        self.warnings: list[str] = []
        self._modes, self._ticks, self._stops, self._supervising = ModeWatch("/gdmp"), 0, 0, False
        convention = stack.wrench(settings.wrench, wrench_topic)
        self._sensor = MockSensor(convention, mock, seed)
        self._pose_stream = {"topic": "pose", "joints": "joints", "franka_state": "state"}[settings.pose.source]
        self._wrench_in_state = convention is not settings.wrench or settings.wrench.source == "franka_state"
        self.machine.see(self.arm.pose)
        self.machine.arm.see_joints(self.arm.q.tolist())

    def start_state(self, obstacles: Sequence[Sphere] = ()) -> StartState:
        return StartState(np.array(self.arm.pose), self.arm.q.copy(), self.machine.speed, obstacles)

    def tick(self, load: Array) -> Target | None:
        """One millisecond under `load`: the arm moves, its feedback comes, and the target goes out."""
        arm, machine = self.arm, self.machine
        self._ticks += 1
        arm.step(load)
        state = arm.publishes("state")
        if "pose" not in self.silent and arm.publishes(self._pose_stream):
            machine.see(arm.pose)
        if self._ticks % _JOINT_TICKS == 0 and "joints" not in self.silent and arm.publishes("joints"):
            machine.arm.see_joints(arm.q.tolist())
        reading = self._sensor.read(load, arm.pose)
        read = "wrench" not in self.silent and machine.settings.wrench.source != "none"
        if read and (state or not self._wrench_in_state):
            machine.feel(reading)
        if arm.stack.driver != "none":
            machine.robot_fault = self._modes.step(arm.mode if state and "mode" not in self.silent else None, DT)
            self._core.robot_mode = self._modes.mode
        if (target := self._core.step(self._ticks * DT)) is not None:
            self._publish(target.pose)
        if self._ticks % _SUPERVISOR_TICKS == 0 or machine.outcome is not None:
            self._supervise()
        return target

    def run(self, seconds: float, task: Task | None = None, until: Callable[[], bool] | None = None) -> Log:
        """Run until the time is up, the operator's `task` is done, or `until` holds."""
        arm, machine, rows = self.arm, self.machine, array("d")
        for tick in range(round(seconds / DT)):
            motion = machine.motion
            load = _NO_LOAD if task is None else task.load(arm.pose, arm.twist, motion.progress if motion else 0.0)
            if load is None or (until is not None and until()):
                break
            target, motion = self.tick(load), machine.motion
            s, v = (motion.s, machine.s_dot) if motion else (0.0, 0.0)
            intended = target.intended if target else arm.target
            force = getattr(motion, "force", 0.0)
            rows.fromlist([tick * DT, s, v, force, *intended, *arm.target, *arm.pose, *load.tolist()])
        return Log.of(np.array(rows))

    def demonstrate(self, task: Task) -> Recording:
        """Record while the operator drags the arm in gravity compensation."""
        self.arm.set_floating(True)
        log = self.run(600, task)
        self.arm.set_floating(False)
        return Recording(log.measured[:, :3], log.measured[:, 3:], log.t, source="the simulated demonstration")

    def plan_play(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> PlayPlan:
        return self._check(obstacles, guided=False).plan_play(skill, request)

    def plan_guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuidePlan:
        return self._check(obstacles, guided=True).plan_guide(skill, request)

    def start(self, plan: PlayPlan | GuidePlan, log: TickLog | None = None) -> None:
        self.supervisor = Supervisor(self.link, plan, self.requests, self._stops, log=log)

    def play(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> PlayPlan:
        """Plan, and run the approach. `finish` runs the rest."""
        plan = self.plan_play(skill, request, obstacles)
        self.start(plan)
        self._reach(Mode.PLAYING)
        return plan

    def guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuidePlan:
        """Plan, approach and tare: the arm can then be pushed."""
        plan = self.plan_guide(skill, request, obstacles)
        self.start(plan)
        self._reach(Mode.GUIDING)
        return plan

    def finish(self, task: Task | None = None) -> Log:
        """Run until the generator is idle."""
        return self.run(3600, task, lambda: self.machine.mode is Mode.IDLE)

    def _supervise(self) -> None:
        if self.supervisor is None or self.supervisor.done or self._supervising:  # a late revision runs ticks itself
            return
        self._supervising = True
        try:
            self.supervisor.step()
        finally:
            self._supervising = False
        if self.supervisor.done:
            self.requests.refuse_goals()

    def _publish(self, pose: Vector) -> None:
        self.arm.target = pose
        if posture := self.machine.posture:
            self.arm.posture = posture

    def _check(self, obstacles: Sequence[Sphere], guided: bool) -> Clearance:
        status, _ = self.link.poll()
        self._stops, self.requests.obstacles = status.stops, obstacles
        clearance = self.preflight.check(self.workcell, status, guided=guided)
        self.workcell, self.warnings = clearance.workcell, clearance.warnings
        return clearance

    def _reach(self, mode: Mode) -> None:
        self.run(600, until=lambda: self.machine.mode in (mode, Mode.IDLE))
        if self.machine.mode is not mode:
            raise GdmpError(self.machine.notice)
