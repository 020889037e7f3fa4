"""The generator without ROS: the guarded state machine, and the generator's side of `GeneratorLink`."""

import math
from typing import Any, NamedTuple

from gdmp_ros.control.guarded import GuardedMachine
from gdmp_ros.control.link import Order
from gdmp_ros.control.machine import Machine
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.running.recorder import Recorder
from gdmp_ros.control.running.sensed import Command
from gdmp_ros.control.settings import DT, POSTURE_TICKS, ControlSettings
from gdmp_ros.control.status import ArmStatus, Faults, PathStatus, RunStatus, Status
from gdmp_ros.errors import GdmpError

_LEAST_STALL = 0.005  # a shorter gap between two ticks may be a clock that was set [s]


class Sources(NamedTuple):
    """Where the feedback should come from, for the messages, and the frame that the pose must be in."""

    pose: str
    wrench: str
    frame: str


class GeneratorCore:
    """Its owner feeds it, calls `step` each tick, and publishes the result. Times are the samples' stamps [s].

    Attributes:
        machine: The state machine.
        posture: The joints to publish after this tick. It is empty if none are due.
        sends_posture: Whether the latest run publishes postures at all.
        robot_mode: The Franka's own mode, which the owner sets.
        robot_errors: Likewise its errors.
        configured_gains: Is only kept here, for the player and the teacher to share.
    """

    def __init__(self, settings: ControlSettings, sources: Sources) -> None:
        self.machine = Machine(settings)
        self.posture: Vector = ()
        self.sends_posture = True
        self.robot_mode: int | None = None
        self.robot_errors: tuple[str, ...] = ()
        self.configured_gains = ""
        self._guarded = GuardedMachine(self.machine)
        self._sources = sources
        self._frame = sources.frame  # of the last pose
        self._time = math.inf  # of the last tick
        self._published = 0
        self._stops = 0
        self._lock_out = ""
        self._lease = math.inf  # what is left of it [s]
        self._run_name = ""
        self._recorder: Recorder | None = None
        self._longest_stall = 0.0  # of the latest run [s]
        self._player_silence = 0.0  # [s]

    def update_pose(self, pose: Vector, frame: str, time: float) -> None:
        self._frame = frame
        if frame == self._sources.frame:
            self.machine.sensed.arm.update_pose(pose)
            if self._recorder:
                self._recorder.add_pose(time, pose)

    def trace_missed(self, pose: Vector, frame: str, time: float) -> None:
        """Take a pose that is older than the newest. The run is judged by it, but it is too old to act on."""
        if self._recorder and frame == self._sources.frame:
            self._recorder.add_pose(time, pose)

    def update_joints(self, joints: Vector, speeds: Vector, time: float) -> None:
        """`speeds` are empty if the robot gave none."""
        self.machine.sensed.arm.update_joints(joints)
        if self._recorder:
            self._recorder.add_joints(time, joints, speeds)

    def step(self, time: float) -> Command | None:
        """Advance one tick, and return the command if there is one. A gap in `time` tells of a stall."""
        stall = time - self._time - DT
        self._time = time
        if stall > _LEAST_STALL and not self.machine.idle:
            self._longest_stall = max(self._longest_stall, stall)
        else:
            stall = 0.0
        posture_is_due = (self._published + 1) % POSTURE_TICKS == 0
        command, self.posture = self._guarded.step(stall, self.sends_posture, posture_is_due)
        if command is not None:
            self._published += 1
            if self._recorder:
                self._recorder.add_tick(time, command.pose, self.posture)
        return command

    def mind_player(self, elapsed: float, timeout: float) -> None:
        """Stop a run that has not been polled for `timeout`. The owner counts, so that its own freeze is not blamed."""
        self._player_silence += elapsed
        if self._player_silence > timeout:
            self.machine.stop("The player went silent. Restart it.")
            self._recorder = None

    def hear_player(self) -> None:
        self._player_silence = 0.0

    def lease(self, seconds: float) -> None:
        """A dead man's switch for the browser page's process: call again within that time, or with 0 to end it."""
        self._lease = seconds or math.inf

    def mind_lease(self, elapsed: float) -> None:
        """A lease that runs out counts as one stop, so it also ends a motion that is still being planned."""
        self._lease -= elapsed
        if self._lease < 0:
            self._lease = math.inf
            self.stop("gdmp view began this motion, and went silent. Restart it.")

    def pose_fault(self) -> str:
        source, _, frame = self._sources
        sensed = self.machine.sensed
        if self._frame != frame:
            return (
                f"The pose on {source} is in the frame {self._frame}, but base_frame is {frame}. "
                "Publish it in the base frame, or set base_frame."
            )
        if sensed.arm.age > sensed.settings.pose.timeout:
            return f"No valid pose is arriving on {source}. Start the robot, or check the preset with gdmp doctor."
        return ""

    def wrench_fault(self) -> str:
        if not self.machine.sensed.wrench.stale:
            return ""
        return f"No valid wrench is arriving on {self._sources.wrench}. Start the sensor, or check the preset."

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        recorded = b""
        if run and run == self._run_name:
            self.hear_player()
            recorded = self._recorder.take() if self._recorder else b""
        return self._status(), recorded

    def start(self, program: Program, order: Order) -> dict[str, Any]:
        """Returns the settings that a log needs."""
        if order.stops != self._stops:
            raise GdmpError("The request was stopped before the motion began.")
        if self._lock_out:
            raise GdmpError(self._lock_out)
        machine = self.machine
        machine.start(program, order.speed, order.controller)
        self.sends_posture = program.sends_posture and machine.sensed.arm.joints is not None
        self._run_name = order.run
        self._recorder = Recorder(machine, order)
        self._longest_stall = self._longest_stall if program.continues else 0.0
        self.hear_player()
        setups = [segment.setup(machine.sensed.settings) for segment in program.segments]
        return {"joints": self._recorder.joint_count} | {name: setup[name] for setup in setups for name in setup}

    def stop(self, reason: str) -> None:
        self._stops += 1
        self.machine.stop(reason)

    def lock_out(self, reason: str) -> None:
        if reason and not self.machine.idle:
            raise GdmpError(f"The generator is {self.machine.mode.value}. Call stop before teaching or recovering.")
        self._lock_out = reason

    def target_the_arm(self) -> Vector | None:
        """Around a switch of controllers: one may go to its last target, so make that the measured pose."""
        if self._frame != self._sources.frame:
            raise GdmpError(self.pose_fault())
        pose = self._guarded.target_the_arm()
        self._published += pose is not None
        return pose

    def _status(self) -> Status:
        machine = self.machine
        sensed = machine.sensed
        arm = sensed.arm
        return Status(
            stage=machine.stage.value,
            paused=machine.running and machine.run.paused,
            message=machine.notice,
            run=self._run_status(),
            path=self._path_status(),
            arm=ArmStatus(arm.pose or (), arm.joints or (), sensed.wrench.load[:3], sensed.last.intended, sensed.error),
            faults=Faults(self.pose_fault(), self.wrench_fault(), sensed.robot_fault, self._lock_out),
            robot_mode=self.robot_mode,
            speed=sensed.speed,
            max_force=sensed.settings.play.max_force,
            stops=self._stops,
            published=self._published,
            robot_errors=self.robot_errors,
            configured_gains=self.configured_gains,
        )

    def _run_status(self) -> RunStatus:
        run = self.machine.run
        running = self.machine.running
        return RunStatus(
            name=self._run_name,
            segment=run.index,
            under_way=run.under_way,
            outcome=run.outcome,
            stall=self._longest_stall,
            between_paths=running and run.motion.between_paths,
            revisable=running and run.motion.revisable,
            at_event=running and run.motion.at_event,
            gate=(run.motion.gate or ()) if running else (),
            weighed=self.machine.sensed.carrying.weighed,
            assumed=self.machine.sensed.carrying.found_on_rail,
            weighings=self.machine.sensed.carrying.report,
            pressed=run.touches.force,
            hole=run.touches.hole,
            bottomless=run.touches.bottomless,
        )

    def _path_status(self) -> PathStatus:
        machine = self.machine
        if (cursor := machine.cursor) is None:
            return PathStatus()
        row, pace = cursor.row_and_pace
        revising = cursor.revision is not None
        return PathStatus(machine.s, machine.s_dot, machine.run.progress, row, pace, revising, cursor.revised)
