"""The generator's step and the mock arm in one loop, faster than real time."""

from collections.abc import Callable, Sequence

import numpy as np

from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.control.machine import Machine, Mode
from gdmp_ros.control.settings import DT, ControlSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.mission import Cell, GuideMission, PlayMission, Request, Situation, asked_path
from gdmp_ros.robot.model import load_robot
from gdmp_ros.sim.operator import Task
from gdmp_ros.sim.panda import GAINS, MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.settings import MockSettings

SHAPED = ControlSettings(controller=GAINS)
_PLAIN_MOCK = MockSettings()


class Rig:
    """`machine` is the generator's state machine, `arm` the mock, and `cell` what the player would know."""

    def __init__(
        self,
        settings: ControlSettings = SHAPED,
        mock: MockSettings = _PLAIN_MOCK,
        q: Array | None = None,
        seed: int = 0,
    ) -> None:
        robot = load_robot()
        assert robot.rated is not None
        self.cell = Cell(robot, robot.rated, settings.controller)
        self.machine = Machine(settings)
        self.arm = MockPanda(load_robot(), settings.controller, mock.mass_scale, q)
        self._sensor = MockSensor(settings.wrench, mock, seed)
        self.machine.see(self.arm.pose)

    def situation(self, obstacles: Sequence[Sphere] = ()) -> Situation:
        return Situation(np.array(self.arm.pose), self.arm.q.copy(), self.machine.speed, obstacles)

    def run(self, seconds: float, task: Task | None = None, until: Callable[[], bool] | None = None) -> Log:
        """Run until the time is up, the operator's `task` is done, or `until` holds."""
        arm, machine, rows = self.arm, self.machine, []
        for tick in range(round(seconds / DT)):
            motion = machine.motion
            load = np.zeros(6) if task is None else task.load(arm.pose, arm.twist, motion.progress if motion else 0.0)
            if load is None or (until is not None and until()):
                break
            arm.step(load)
            machine.see(arm.pose)
            machine.feel(self._sensor.read(load, arm.pose))
            target, motion = machine.step(), machine.motion
            if target is not None and motion is not None:
                arm.target, arm.posture = target.pose, motion.joints or arm.posture
            s, v = (motion.s, motion.v) if motion else (0.0, 0.0)
            intended = target.intended if target else arm.target
            rows.append([tick * DT, s, v, getattr(motion, "force", 0.0), *intended, *arm.target, *arm.pose, *load])
        return Log.of(rows)

    def demonstrate(self, task: Task) -> Recording:
        """Record while the operator drags the arm in gravity compensation."""
        self.arm.set_floating(True)
        log = self.run(600, task)
        self.arm.set_floating(False)
        return Recording(log.measured[:, :3], log.measured[:, 3:], log.t, source="the simulated demonstration")

    def play(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> PlayMission:
        """Plan, and run the approach. `finish` runs the rest."""
        now = self.situation(obstacles)
        mission = PlayMission(self.cell, asked_path(skill, request, now.pose), skill.timing, request, now)
        self.machine.start(mission.program)
        self._reach(Mode.PLAYING)
        return mission

    def guide(self, skill: Skill, request: Request, obstacles: Sequence[Sphere] = ()) -> GuideMission:
        """Plan, approach and tare: the arm can then be pushed."""
        now = self.situation(obstacles)
        mission = GuideMission(self.cell, asked_path(skill, request, now.pose), request, now)
        self.machine.start(mission.program)
        self._reach(Mode.GUIDING)
        return mission

    def finish(self, task: Task | None = None) -> Log:
        """Run until the generator is idle."""
        return self.run(3600, task, lambda: self.machine.mode is Mode.IDLE)

    def _reach(self, mode: Mode) -> None:
        self.run(600, until=lambda: self.machine.mode in (mode, Mode.IDLE))
        if self.machine.mode is not mode:
            raise GdmpError(self.machine.notice)
