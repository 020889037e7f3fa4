"""The generator's step and the mock arm in one loop, faster than real time."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.control.machine import Machine, Mode, Target
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT, ControlSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.mission import Cell, GuideMission, PlayMission, Request, Situation, asked_path
from gdmp_ros.robot.model import load_robot
from gdmp_ros.sim.operator import Task
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.stacks import GAINS, Stack, described
from gdmp_ros.stack.manager import Teaching
from gdmp_ros.stack.modes import ModeWatch
from gdmp_ros.stack.readiness import FIRST_STATE, ready_to_move, revive_state_broadcaster
from gdmp_ros.stack.switching import Switcher

SHAPED = ControlSettings(controller=GAINS)
_PLAIN_MOCK, _NO_MANAGER = MockSettings(), Teaching()
_JOINT_TICKS = 10  # the generator reads the joints this often


class Rig:
    """`machine` is the generator's state machine, `arm` the mock, and `cell` what the player would know.

    With a `stack`, feedback comes as that sends it. If `teaching` names a manager, the rig asks the mock before each
    motion as the player does, and `switcher` is the teacher's. Streams that are named in `silent` do not get through.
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
        self.cell = Cell(model, model.rated, settings.controller)
        self.machine = Machine(settings)
        self.arm = MockPanda(load_robot(robot), stack, mock.mass_scale, q, mock.state_rate)
        self.switcher = Switcher(self.arm, self, teaching, stack.driver, settings.controller)
        self.silent: set[str] = set()
        self.warnings: list[str] = []
        self._teaching, self._reserved, self._modes, self._ticks = teaching, "", ModeWatch("/gdmp"), 0
        convention = stack.wrench(settings.wrench, wrench_topic)
        self._sensor = MockSensor(convention, mock, seed)
        self._pose_stream = {"topic": "pose", "joints": "joints", "franka_state": "state"}[settings.pose.source]
        self._wrench_in_state = convention is not settings.wrench or settings.wrench.source == "franka_state"
        self.machine.see(self.arm.pose)

    def situation(self, obstacles: Sequence[Sphere] = ()) -> Situation:
        return Situation(np.array(self.arm.pose), self.arm.q.copy(), self.machine.speed, obstacles)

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
        if (target := machine.step()) is not None:
            self._publish(target.pose)
        return target

    def run(self, seconds: float, task: Task | None = None, until: Callable[[], bool] | None = None) -> Log:
        """Run until the time is up, the operator's `task` is done, or `until` holds."""
        arm, machine, rows = self.arm, self.machine, []
        for tick in range(round(seconds / DT)):
            motion = machine.motion
            load = np.zeros(6) if task is None else task.load(arm.pose, arm.twist, motion.progress if motion else 0.0)
            if load is None or (until is not None and until()):
                break
            target, motion = self.tick(load), machine.motion
            s, v = (motion.s, machine.s_dot) if motion else (0.0, 0.0)
            intended = target.intended if target else arm.target
            rows.append([tick * DT, s, v, getattr(motion, "force", 0.0), *intended, *arm.target, *arm.pose, *load])
        return Log.of(rows)

    def demonstrate(self, task: Task) -> Recording:
        """Record while the operator drags the arm in gravity compensation."""
        self.arm.set_floating(True)
        log = self.run(600, task)
        self.arm.set_floating(False)
        return Recording(log.measured[:, :3], log.measured[:, 3:], log.t, source="the simulated demonstration")

    def plan_play(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> PlayMission:
        now = self._prepare(obstacles)
        return PlayMission(self.cell, asked_path(skill, request, now.pose), skill.timing, request, now)

    def plan_guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuideMission:
        now = self._prepare(obstacles)
        return GuideMission(self.cell, asked_path(skill, request, now.pose), request, now)

    def start(self, mission: PlayMission | GuideMission) -> None:
        self.machine.start(mission.program, controller=mission.cell.controller)

    def play(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> PlayMission:
        """Plan, and run the approach. `finish` runs the rest."""
        mission = self.plan_play(skill, request, obstacles)
        self.start(mission)
        self._reach(Mode.PLAYING)
        return mission

    def guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuideMission:
        """Plan, approach and tare: the arm can then be pushed."""
        mission = self.plan_guide(skill, request, obstacles)
        self.start(mission)
        self._reach(Mode.GUIDING)
        return mission

    def finish(self, task: Task | None = None) -> Log:
        """Run until the generator is idle."""
        return self.run(3600, task, lambda: self.machine.mode is Mode.IDLE)

    # The generator, as the switcher sees it: the methods of gdmp_ros.stack.switching.Generator.

    def reserve(self, reason: str) -> None:
        if reason:
            self.machine.require_idle()
        self._reserved = reason

    def anchor(self) -> bool:
        if (pose := self.machine.anchor()) is not None:
            self._publish(pose)
        return pose is not None

    def robot_mode(self) -> int | None:
        return self._modes.mode

    def robot_fault(self) -> str:
        return self.machine.robot_fault

    def wait(self, seconds: float) -> None:
        self.run(seconds)

    def _publish(self, pose: Vector) -> None:
        self.arm.target = pose
        if posture := self.machine.posture:
            self.arm.posture = posture

    def _prepare(self, obstacles: Sequence[Sphere]) -> Situation:
        if refusal := self._reserved or self.machine.robot_fault:
            raise GdmpError(refusal)
        if self._teaching.controller_manager:
            if revive_state_broadcaster(self.arm):
                self.run(FIRST_STATE)
            controller, self.warnings = ready_to_move(self.arm, self._teaching, self.machine.settings.controller)
            self.cell = replace(self.cell, controller=controller)
        return self.situation(obstacles)

    def _reach(self, mode: Mode) -> None:
        self.run(600, until=lambda: self.machine.mode in (mode, Mode.IDLE))
        if self.machine.mode is not mode:
            raise GdmpError(self.machine.notice)
