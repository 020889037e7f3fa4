"""The generator: the 1 kHz loop around the state machine, and the only publisher of the target."""

import json
import sys
from array import array
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from gdmp_ros.analysis.stability import margin_warning
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.machine import LONGEST_STOP, Machine, Mode
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.program import Program, decode
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import run_node
from gdmp_ros.nodes.common.feedback import JointSource, ModeSource, PoseSource, WrenchSource
from gdmp_ros.nodes.common.link import SERVICE, Status
from gdmp_ros.nodes.common.loop import LoopNode
from gdmp_ros.nodes.generator.outputs import Outputs
from gdmp_ros.srv import Internal, SetSpeed
from gdmp_ros.stack.modes import ModeWatch

_STOP_PATIENCE = round((LONGEST_STOP + 1) / DT)  # [passes of the loop]
_MODE_TICKS = 20  # a Franka's state is a large message, and is read only this often for its mode


class Generator(LoopNode):
    def __init__(self) -> None:
        super().__init__("generator", live=True)
        settings = self.settings
        self.machine = Machine(settings)
        self._poses, self._wrenches = PoseSource(self, settings), WrenchSource(self, settings)
        self._joint_source = JointSource(self, settings)
        self._mode_source, self._modes = ModeSource(self, settings), ModeWatch(self.get_namespace())
        if self._mode_source.problem:
            self.get_logger().warning(self._mode_source.problem)
        self._outputs = Outputs(self, settings)
        self._frame, self._run, self._reserved = settings.base_frame, "", ""
        self._buffer = np.empty(0, np.uint8)
        self._trace: array[float] | None = None
        self._stamp = self._ticks = self._passes = self._heard = self._stops = self._filled = 0
        self._posed = False
        self._ticks_seen = self._published = 0

        self._verbs: dict[str, Callable[..., str]] = {
            "poll": self._poll,
            "upload": self._upload,
            "start": self._start,
            "revise": self._revise,
            "stop": self._halt,
            "hold": self._hold,
            "reserve": self._reserve,
            "anchor": self._anchor,
        }
        self.urgent = self.serve(
            Internal, SERVICE, lambda ask, answer: self._verbs[ask.verb](ask, answer, **json.loads(ask.arguments))
        )
        self.serve(Trigger, "stop", self._stop)
        self.serve(Trigger, "pause", lambda *_: self._pause(True))
        self.serve(Trigger, "resume", lambda *_: self._pause(False))
        self.serve(Trigger, "tare", lambda *_: self._tare())
        self.serve(SetSpeed, "set_speed", self._set_speed)
        self.configured()

    def tick(self, stamp: int) -> None:
        machine = self.machine
        self._stamp, self._ticks = stamp, self._ticks + 1
        if self._ticks % 2 and (seen := self._poses.take()) is not None:
            self._frame = seen[2]
            if self._frame == self.settings.base_frame:
                machine.see(seen[1])
        if (reading := self._wrenches.take()) is not None:
            machine.feel(reading)
        target = machine.step()
        if target is not None and (motion := machine.motion) is not None:
            self._outputs.target(stamp, target.pose)
            self._published += 1
            if self._posed and (self._ticks % 8 == 5 or machine.mode is Mode.IDLE):
                self._outputs.posture(stamp, machine.posture)
            if self._trace is not None and machine.guided is not None and isinstance(motion, Guidance):
                load, speed, behind = machine.guided
                self._trace.extend((stamp / 1e9, *load, speed, motion.mass, motion.damping, motion.revisions, motion.s))
                self._trace.extend((behind, *motion.intended))
        if self._ticks % 10 == 7:
            self._outputs.state(stamp, machine)
        # While they matter to the step, the joints are read twice as often.
        if self._ticks % (10 if machine.controller.wrap_angle or machine.mode is Mode.STOPPING else 20) == 3:
            self._read_joints()
        if self._ticks % _MODE_TICKS == 9:
            machine.robot_fault = self._modes.step(self._mode_source.take(), _MODE_TICKS * DT)

    def between(self, count: int) -> None:
        self._passes = count
        silence = count - self._heard
        self.hurry = self.hurry and silence < 200
        # Counted in passes, not by a clock, so that a frozen generator does not blame the player.
        if silence * DT > self.settings.player_timeout * (2.2 if self.sim_clock else 1):
            self.machine.stop("The player went silent. Restart it.")
            self._trace = None
        if count % 500 == 250:
            if self._ticks == self._ticks_seen:  # simulated time stands still
                self._outputs.state(self._stamp, self.machine)
            self._ticks_seen = self._ticks

    def report(self, figures: dict[str, float]) -> None:
        self._outputs.diagnostics(self._stamp, figures, self.machine, self.real_time_warnings)

    def at_rest(self) -> bool:
        return self.machine.mode is Mode.IDLE

    def wind_down(self) -> None:
        self.machine.stop("The generator is shutting down.")

    def configured(self) -> None:
        self.machine.configure(self.settings)
        self._check_margin(self.settings.guide.mass, self.settings.guide.damping)

    def _check_margin(self, mass: float, damping: float) -> str:
        guide = self.settings.guide
        warning = margin_warning(
            mass, damping, self.settings.controller.delay, guide.hand_stiffness, guide.hand_damping
        )
        if warning:
            self.get_logger().warning(warning)
        return warning

    def _read_joints(self) -> None:
        message = self._joint_source.slot.take()
        if message is not None and (joints := self._joint_source.joints(message)) is not None:
            self.machine.arm.see_joints(joints.tolist())

    def _pose_fault(self) -> str:
        settings, topic = self.settings, self._poses.topic
        if self._frame != settings.base_frame:
            return (
                f"The pose on {topic} is in the frame {self._frame}, but base_frame is {settings.base_frame}. "
                "Publish it in the base frame, or set base_frame."
            )
        if self.machine.arm.age > settings.pose.timeout:
            clock = " (nor perhaps /clock)" if self.sim_clock else ""
            return (
                f"No valid pose is arriving on {topic}{clock}. Start the robot, or check the preset with gdmp doctor."
            )
        return ""

    def _wrench_fault(self) -> str:
        if not self.machine.wrench.stale:
            return ""
        return f"No valid wrench is arriving on {self._wrenches.topic}. Start the sensor, or check the preset."

    def _stop(self, request: Any, response: Any) -> str:
        """Brake or give way, and answer at rest."""
        machine, deadline = self.machine, self._passes + _STOP_PATIENCE

        def rested() -> bool:
            response.success = machine.mode is not Mode.STOPPING
            response.message = machine.notice if response.success else "Still braking. Does /clock stand still?"
            return response.success or self._passes > deadline

        if machine.mode is not Mode.IDLE:
            self.desk.reply_when(rested)
        self._halt(request, response, "Stopped on request.")
        return "Nothing is moving."

    def _pause(self, paused: bool) -> str:
        self.machine.pause(paused)
        return "Braking on the path." if paused else "Resuming."

    def _tare(self) -> str:
        if self.machine.mode not in (Mode.IDLE, Mode.GUIDING, Mode.PAUSED):
            raise GdmpError(f"The generator is {self.machine.mode.value}. Tare at rest.")
        if fault := self._wrench_fault():
            raise GdmpError(fault)
        return self.machine.wrench.tare()

    def _set_speed(self, request: Any, _: Any) -> str:
        self.machine.set_speed(request.speed or self.settings.speed)
        return f"The speed is {self.machine.speed:g} of the rated one."

    def _poll(self, _: Any, response: Any, run: str) -> str:
        machine, motion = self.machine, self.machine.motion
        if run and run == self._run:
            self._heard = self._passes
            if self._trace:
                response.data, self._trace = array("B", self._trace.tobytes()), array("d")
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
            pose_fault=self._pose_fault(),
            wrench_fault=self._wrench_fault(),
            robot_mode=self._modes.mode,
            robot_fault=machine.robot_fault,
            reserved=self._reserved,
            published=self._published,
        )
        response.result = json.dumps(vars(status))
        return ""

    def _upload(self, request: Any, _: Any, offset: int, total: int) -> str:
        if offset == 0:
            self._buffer, self._filled = np.empty(total, np.uint8), 0
        if offset != self._filled or total != len(self._buffer):
            raise GdmpError("Two programs were sent at once. Run one player in this namespace.")
        self._filled += len(request.data)
        self._buffer[offset : self._filled] = np.frombuffer(request.data, np.uint8)
        self.hurry, self._heard = True, self._passes
        return ""

    def _uploaded(self) -> Program:
        buffer, self._buffer, self.hurry = self._buffer, np.empty(0, np.uint8), False
        if not len(buffer) or self._filled != len(buffer):
            raise GdmpError("The program did not arrive whole. Try again.")
        return decode(buffer)

    def _start(
        self, _: Any, response: Any, run: str, stops: int, speed: float, log: bool, controller: dict[str, Any]
    ) -> str:
        program = self._uploaded()
        if stops != self._stops or self.ending:
            raise GdmpError("Stopped before the motion began.")
        if self._reserved:
            raise GdmpError(self._reserved)
        self._require_sole_publisher()
        self.machine.start(program, speed, ControllerSettings(**controller))
        self._run, self._heard, self._trace = run, self._passes, array("d") if log else None
        # A posture that was not planned from the measured one would swing the elbow at once.
        self._posed = self.machine.arm.joints is not None
        if not self._posed:
            self.get_logger().warning("No joint states: no posture is sent, and the joint limits may not hold.")
        guide = self.machine.guide_settings(program)
        response.result = json.dumps({"guide": asdict(guide), "delay": self.settings.controller.delay})
        return self._check_margin(guide.mass, guide.damping) if program.rail else ""

    def _require_sole_publisher(self) -> None:
        if self.count_publishers(topic := self._outputs.target_topic) > 1:
            raise GdmpError(f"{topic} has a second publisher. Stop it: only one source may command the arm.")

    def _revise(self, *_: Any) -> str:
        self.machine.revise(self._uploaded())
        return ""

    def _halt(self, _request: Any, _response: Any, reason: str) -> str:
        self._stops += 1
        self.machine.stop(reason)
        return ""

    def _hold(self, *_: Any, held: bool) -> str:
        self.machine.held = held
        return ""

    def _reserve(self, *_: Any, reason: str) -> str:
        """While the teacher switches controllers, or the arm floats, every motion is refused with `reason`."""
        if reason and self.machine.mode is not Mode.IDLE:
            raise GdmpError(f"The generator is {self.machine.mode.value}. Call stop before teaching or recovering.")
        self._reserved = reason
        return ""

    def _anchor(self, _: Any, response: Any) -> str:
        """Around a switch of controllers: a controller may go to its last target, so make that the measured pose."""
        if self._frame != self.settings.base_frame:
            raise GdmpError(self._pose_fault())
        self._require_sole_publisher()
        pose = self.machine.anchor()
        if pose is not None:
            self._outputs.target(self._stamp, pose)
            self._outputs.posture(self._stamp, self.machine.arm.joints or ())
            self._published += 1
        response.result = json.dumps(pose is not None)
        return ""


def main() -> int:
    return run_node(Generator)


if __name__ == "__main__":
    sys.exit(main())
