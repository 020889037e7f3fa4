"""The generator without ROS: the state machine, and the generator's side of `GeneratorLink`."""

from array import array
from dataclasses import asdict
from typing import Any, NamedTuple

from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.link import Order, Status
from gdmp_ros.control.machine import Machine, Target
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import ControlSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError


class Sources(NamedTuple):
    """Where the feedback should come from, for the messages, and the frame that the pose must be in."""

    pose: str
    wrench: str
    frame: str


class GeneratorCore:
    """Its owner feeds it, calls `step` each tick, and publishes the target. `robot_mode` is the owner's to set."""

    def __init__(self, settings: ControlSettings, sources: Sources) -> None:
        self.machine, self._sources = Machine(settings), sources
        self.robot_mode: int | None = None
        self._frame, self._run, self._reserved = sources.frame, "", ""
        self._stops = self._published = 0
        self._player_silence = 0.0
        self._trace: array[float] | None = None

    def see(self, pose: Vector, frame: str) -> None:
        self._frame = frame
        if frame == self._sources.frame:
            self.machine.see(pose)

    def step(self, time: float) -> Target | None:
        target = self.machine.step()
        if target is not None:
            self._published += 1
            if self._trace is not None:
                self._add_to_trace(self._trace, time)
        return target

    def mind_player(self, elapsed: float, timeout: float) -> None:
        """Stop a run that has not been polled for `timeout`. The owner counts, so that its own freeze is not blamed."""
        self._player_silence += elapsed
        if self._player_silence > timeout:
            self.machine.stop("The player went silent. Restart it.")
            self._trace = None

    def hear_player(self) -> None:
        self._player_silence = 0.0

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
            if self._trace:
                ticks, self._trace = self._trace.tobytes(), array("d")
        governor = motion.governor if isinstance(motion, Playback) else None
        status = Status(
            mode=machine.mode.value,
            message=machine.notice,
            run=self._run,
            stops=self._stops,
            success=machine.outcome.success if machine.outcome else None,
            under_way=machine.under_way,
            speed=machine.speed,
            s=motion.s if motion else 0.0,
            s_dot=machine.s_dot,
            progress=motion.progress if motion else 0.0,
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
        )
        return status, ticks

    def start(self, program: Program, order: Order) -> dict[str, Any]:
        """Returns the settings that a log needs."""
        if order.stops != self._stops:
            raise GdmpError("Stopped before the motion began.")
        if self._reserved:
            raise GdmpError(self._reserved)
        self.machine.start(program, order.speed, order.controller)
        self._run, self._trace = order.run, array("d") if order.log else None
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
        pose = self.machine.anchor()
        self._published += pose is not None
        return pose

    def _add_to_trace(self, trace: "array[float]", time: float) -> None:
        """In the order of `GUIDED_TICK`."""
        given, motion = self.machine.guided, self.machine.motion
        if given is not None and isinstance(motion, Guidance):
            trace.extend((time, *given.load, given.speed, motion.mass, motion.damping, motion.revisions, motion.s))
            trace.extend((given.behind, *motion.intended))
