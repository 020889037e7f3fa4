"""The generator without ROS: the state machine, and the generator's side of `GeneratorLink`."""

import math
from array import array
from dataclasses import asdict
from typing import Any, NamedTuple

from gdmp_ros.control.guarded import GuardedMachine
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.link import Order, Status
from gdmp_ros.control.machine import Machine, Target
from gdmp_ros.control.measured import is_pose
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import DT, POSTURE_TICKS, ControlSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.trace import Tracer
from gdmp_ros.errors import GdmpError

_LEAST_STALL = 0.005  # a shorter gap between two ticks may be a clock that was set [s]


class Sources(NamedTuple):
    """Where the feedback should come from, for the messages, and the frame that the pose must be in."""

    pose: str
    wrench: str
    frame: str


class GeneratorCore:
    """Its owner feeds it, calls `step` each tick, and publishes the target, and `posture` unless that is empty.

    `robot_mode` is the owner's to set. Times are the samples' stamps [s].
    """

    def __init__(self, settings: ControlSettings, sources: Sources) -> None:
        self.machine, self._sources = Machine(settings), sources
        self._guarded = GuardedMachine(self.machine)
        self._time = math.inf  # of the last tick
        self._longest_stall = 0.0
        self.robot_mode: int | None = None
        self._frame, self._run, self._reserved = sources.frame, "", ""
        self._stops = self._published = 0
        self._player_silence, self._lease = 0.0, math.inf
        self._guided_ticks: array[float] | None = None
        self._tracer: Tracer | None = None
        self.posture: Vector = ()
        self._last_posture: Vector = ()
        self.sends_posture, self._traces_targets = True, False

    def see(self, pose: Vector, frame: str, time: float) -> None:
        self._frame, machine = frame, self.machine
        if frame == self._sources.frame:
            machine.see(pose)
            if self._tracer and machine.under_way and machine.outcome is None and not machine.arm.age:
                self._tracer.add_pose(time, pose)

    def trace_missed(self, pose: Vector, frame: str, time: float) -> None:
        """Take a pose that is older than the newest. The run is judged by it, but it is too old to act on."""
        machine = self.machine
        running = machine.under_way and machine.outcome is None
        if self._tracer and running and frame == self._sources.frame and is_pose(pose):
            self._tracer.add_pose(time, pose)

    def see_joints(self, joints: Vector, speeds: Vector, time: float) -> None:
        """`speeds` are empty if the robot gave none."""
        self.machine.arm.see_joints(joints)
        if self._tracer and self.machine.outcome is None:
            wrench = self.machine.wrench
            self._tracer.add_joints(time, joints, speeds, () if wrench.stale else wrench.load[:3])

    def step(self, time: float) -> Target | None:
        """Advance one tick, and return the target if there is one. A gap in `time` tells of a stall."""
        stall = time - self._time - DT
        self._time = time
        if stall > _LEAST_STALL and self.machine.mode is not Mode.IDLE:
            self._longest_stall = max(self._longest_stall, stall)
        else:
            stall = 0.0
        posture_is_due = (self._published + 1) % POSTURE_TICKS == 0
        target, self.posture = self._guarded.step(stall, self.sends_posture, posture_is_due)
        if target is None:
            return None
        self._published += 1
        self._last_posture = self.posture or self._last_posture
        if self._guided_ticks is not None:
            self._add_guided_tick(self._guided_ticks, time)
        elif self._tracer and self._traces_targets:
            self._tracer.add_target(time, target.pose, self._last_posture)
        return target

    def mind_player(self, elapsed: float, timeout: float) -> None:
        """Stop a run that has not been polled for `timeout`. The owner counts, so that its own freeze is not blamed."""
        self._player_silence += elapsed
        if self._player_silence > timeout:
            self.machine.stop("The player went silent. Restart it.")
            self._guided_ticks = self._tracer = None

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
        if self._frame != frame:
            return (
                f"The pose on {source} is in the frame {self._frame}, but base_frame is {frame}. "
                "Publish it in the base frame, or set base_frame."
            )
        if self.machine.arm.age > self.machine.settings.pose.timeout:
            return f"No valid pose is arriving on {source}. Start the robot, or check the preset with gdmp doctor."
        return ""

    def wrench_fault(self) -> str:
        if not self.machine.wrench.stale:
            return ""
        return f"No valid wrench is arriving on {self._sources.wrench}. Start the sensor, or check the preset."

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        machine, motion, ticks = self.machine, self.machine.motion, b""
        if run and run == self._run:
            self.hear_player()
            if self._guided_ticks:
                ticks, self._guided_ticks = self._guided_ticks.tobytes(), array("d")
            elif self._tracer:
                ticks = self._tracer.take()
        governor = motion.governor if isinstance(motion, Playback) else None
        status = Status(
            mode=machine.mode.value,
            stage=machine.stage.value,
            message=machine.notice,
            run=self._run,
            stops=self._stops,
            success=machine.outcome.success if machine.outcome else None,
            played=machine.outcome is not None and machine.outcome.played,
            touched=machine.outcome is not None and machine.outcome.touched,
            at_event=machine.at_event,
            gate=list(machine.gate or ()),
            under_way=machine.under_way,
            speed=machine.speed,
            max_force=machine.settings.play.max_force,
            s=machine.s,
            s_dot=machine.s_dot,
            progress=machine.progress,
            row=governor.row if governor else 0.0,
            pace=governor.pace if governor else 0.0,
            revising=motion is not None and motion.revision is not None,
            revised=motion.revised if motion else 0,
            error=machine.error,
            angle_error=machine.angle_error,
            intended=list(machine.intended),
            force=list(machine.wrench.load[:3]),
            pose=list(machine.arm.pose or ()),
            joints=list(machine.arm.joints or ()),
            pose_fault=self.pose_fault(),
            wrench_fault=self.wrench_fault(),
            robot_mode=self.robot_mode,
            robot_fault=machine.robot_fault,
            reserved=self._reserved,
            published=self._published,
            stall=self._longest_stall,
        )
        return status, ticks

    def start(self, program: Program, order: Order) -> dict[str, Any]:
        """Returns the settings that a log needs."""
        if order.stops != self._stops:
            raise GdmpError("Stopped before the motion began.")
        if self._reserved:
            raise GdmpError(self._reserved)
        self.machine.start(program, order.speed, order.controller)
        self._run = order.run
        self._longest_stall = self._longest_stall if program.continues else 0.0
        self.sends_posture = program.sends_posture and self.machine.arm.joints is not None
        self._last_posture, self._traces_targets = self.machine.posture, order.log
        played = None if program.rail else program.track or program.approach
        self._tracer = None if played is None else Tracer(played.joints.shape[1])
        self._guided_ticks = array("d") if order.log and program.rail else None
        self.hear_player()
        return {"guide": asdict(self.machine.guide_settings(program)), "delay": self.machine.settings.controller.delay}

    def stop(self, reason: str) -> None:
        self._stops += 1
        self.machine.stop(reason)

    def reserve(self, reason: str) -> None:
        if reason and self.machine.mode is not Mode.IDLE:
            raise GdmpError(f"The generator is {self.machine.mode.value}. Call stop before teaching or recovering.")
        self._reserved = reason

    def anchor(self) -> Vector | None:
        """Around a switch of controllers: one may go to its last target, so make that the measured pose."""
        if self._frame != self._sources.frame:
            raise GdmpError(self.pose_fault())
        pose = self._guarded.anchor()
        self._published += pose is not None
        return pose

    def _add_guided_tick(self, trace: "array[float]", time: float) -> None:
        """In the order of `GUIDED_TICK`."""
        given, motion = self.machine.guided, self.machine.motion
        if given is not None and isinstance(motion, Guidance):
            trace.extend((time, *given.load, given.speed, motion.mass, motion.damping, motion.revisions, motion.s))
            trace.extend((given.behind, *motion.intended))
