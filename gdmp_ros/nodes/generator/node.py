"""The generator: the 1 kHz loop around the state machine, and the only publisher of the target."""

import json
import sys
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from gdmp_ros.analysis.stability import margin_warning
from gdmp_ros.control.core import GeneratorCore, Sources
from gdmp_ros.control.link import Order
from gdmp_ros.control.settings import CATCH_UP_TICKS, DT, ControllerSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.wire import decode
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import run_node
from gdmp_ros.nodes.common.clocks.lock_step import Feedback, Follower
from gdmp_ros.nodes.common.clocks.pacers import PERIOD, Pacer
from gdmp_ros.nodes.common.clocks.robot_clock import STANDSTILL, Stopwatch
from gdmp_ros.nodes.common.feedback import JointSource, ModeSource, PoseSource, WrenchSource
from gdmp_ros.nodes.common.link import SERVICE
from gdmp_ros.nodes.common.loop import LoopNode
from gdmp_ros.nodes.generator.missed_poses import MissedPoses
from gdmp_ros.nodes.generator.outputs import Outputs
from gdmp_ros.srv import Internal, SetAssist, SetSpeed
from gdmp_ros.stack.modes import ModeWatch

_UPLOAD_PATIENCE = 200  # after this many passes with no further part, an upload has been given up
_TARE_PATIENCE = 1000  # two periods of the arm's ringing [ticks]
_MODE_TICKS = 20  # the robot's mode is read this often, which is sooner than the Panda drivers' next message
_STATE_REPEAT = 0.25  # while simulated time pauses, so that clients do not take the generator for dead [s]
_SAME_CLOCK = 250_000_000  # no sample of use is older [ns]


class Generator(LoopNode):
    def __init__(self) -> None:
        super().__init__("generator", live=True)
        settings = self.settings
        self._poses, self._wrenches = PoseSource(self, settings), WrenchSource(self, settings)
        pose_source = self._poses.topic + (" (by /clock)" if self.robot_clock.simulated else "")
        self._core = GeneratorCore(settings, Sources(pose_source, self._wrenches.topic, settings.base_frame))
        self.machine = self._core.machine
        self._missed_poses = MissedPoses(self, settings)
        self._last_sampled = 0  # the stamp of the newest pose [ns]
        self._pass = Stopwatch()
        self._since_state = Stopwatch()
        self._player_tick = 0  # at which the player of the present run was last heard
        self._joint_source = JointSource(self, settings)
        self._mode_source, self._modes = ModeSource(self, settings), ModeWatch(self.get_namespace())
        if self._mode_source.problem:
            self.get_logger().warning(self._mode_source.problem)
        self._outputs = Outputs(self, settings)
        self._buffer = np.empty(0, np.uint8)
        self._stamp = self._ticks = self._passes = self._last_upload = self._filled = 0

        self._verbs: dict[str, Callable[..., str]] = {
            "poll": self._poll,
            "upload": self._upload,
            "start": self._start,
            "replace_tail": self._replace_tail,
            "go_on": self._go_on,
            "stop": self._halt,
            "block": self._block,
            "lease": self._lease,
            "lock_out": self._lock_out,
            "note_gains": self._note_gains,
            "target_the_arm": self._target_the_arm,
        }
        self.urgent = self.serve(
            Internal, SERVICE, lambda ask, answer: self._verbs[ask.verb](ask, answer, **json.loads(ask.arguments))
        )
        self.serve(Trigger, "stop", self._stop)
        self.serve(Trigger, "pause", lambda *_: self._pause(True))
        self.serve(Trigger, "resume", lambda *_: self._pause(False))
        self.serve(Trigger, "tare", self._tare)
        self.serve(SetSpeed, "set_speed", self._set_speed)
        self.serve(SetAssist, "set_assist", self._set_assist)
        self.configured()

    def make_pacer(self) -> Pacer:
        if not self.settings.mock.lock_step:
            return super().make_pacer()
        self.ignore_clock()
        follower = Follower(self, lambda: self._outputs.target_stamp, self._player_is_late)
        pose_stream = Feedback.of_source(self.settings.pose.source, Feedback.POSE)
        self._poses.slot = follower.awaited(pose_stream, self._poses.slot)
        self._joint_source.slot = follower.awaited(Feedback.JOINTS, self._joint_source.slot)
        if self._wrenches.slot is not None:
            wrench_stream = Feedback.of_source(self.settings.wrench.source, Feedback.WRENCH)
            self._wrenches.slot = follower.awaited(wrench_stream, self._wrenches.slot)
        if self._mode_source.slot is not None:
            self._mode_source.slot = follower.awaited(Feedback.STATE, self._mode_source.slot)
        return follower

    def tick(self, stamp: int) -> None:
        """The slower streams each have their own tick of ten or twenty, so that no tick does them all."""
        machine = self.machine
        if machine.run.under_way and not machine.idle and stamp - self._stamp > CATCH_UP_TICKS * PERIOD:
            self._missed_poses.note_stall(self._last_sampled)
        self._stamp, self._ticks = stamp, self._ticks + 1
        if self._missed_poses.waiting:
            for sampled, pose, frame in self._missed_poses.take():
                self._core.trace_missed(pose, frame, sampled / 1e9)
        if self._ticks % 2 and (seen := self._poses.take()) is not None:
            self._last_sampled, pose, frame = seen
            self._core.update_pose(pose, frame, self._time_of(self._last_sampled))
        if (reading := self._wrenches.take()) is not None:
            machine.sensed.update_wrench(reading)
        if (target := self._core.step(stamp / 1e9)) is not None:
            self._outputs.target(stamp, target.pose)
            self._outputs.posture(stamp, self._core.posture)
        self._core.mind_player(DT, self.settings.player_timeout)
        if self._ticks % 10 == 7:
            self._publish_state()
        # A playback measures the joints, and a stop or a wrap angle needs them. Otherwise half as often will do.
        if self._ticks % 10 == 3 and (self._ticks % 20 == 3 or self._needs_joints()):
            self._read_joints()
        if self._ticks % _MODE_TICKS == 9:
            machine.sensed.robot_fault = self._modes.step(self._mode_source.take(), _MODE_TICKS * DT)
            self._core.robot_mode = self._modes.mode
            self._core.robot_errors = self._modes.errors

    def between(self, count: int) -> None:
        self._passes = count
        self.hurry = self.hurry and count - self._last_upload < _UPLOAD_PATIENCE
        elapsed = self._pass.restart() if self.robot_clock.simulated else DT
        self._core.mind_lease(elapsed)
        if self._clock_stands_still():  # a pause must not hide a dead player for ever
            self._core.mind_player(elapsed, self.settings.player_timeout)
        if self._since_state.elapsed() > _STATE_REPEAT:
            self._publish_state()

    def report(self, figures: dict[str, float]) -> None:
        error = self.machine.sensed.robot_fault or self._core.pose_fault()
        self._outputs.diagnostics(self._stamp, figures, self.machine, self.real_time_warnings, error)

    def at_rest(self) -> bool:
        return self.machine.idle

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

    def _publish_state(self) -> None:
        self._outputs.state(self._stamp, self.machine)
        self._since_state.restart()

    def _clock_stands_still(self) -> bool:
        return self.since_tick.elapsed() > STANDSTILL

    def _player_is_late(self) -> bool:
        """Whether a run's player has used up half of its time-out, so that lock step should wait for it."""
        return self.machine.running and (self._ticks - self._player_tick) * DT > self.settings.player_timeout / 2

    def _needs_joints(self) -> bool:
        return bool(self.machine.sensed.controller.wrap_angle) or self.machine.mode not in (Mode.IDLE, Mode.GUIDING)

    def _read_joints(self) -> None:
        if (seen := self._joint_source.take()) is not None:
            sampled, joints, speeds = seen
            self._core.update_joints(joints, speeds, self._time_of(sampled))

    def _time_of(self, sampled: int) -> float:
        """A sample's stamp [s]; the present time if it has none, or one by another clock."""
        return (sampled if abs(sampled - self._stamp) < _SAME_CLOCK else self._stamp) / 1e9

    def _stop(self, request: Any, response: Any) -> str:
        """Brake or give way, and answer at rest."""
        machine = self.machine

        def rested() -> bool:
            response.success = machine.mode is not Mode.STOPPING
            braking = "The arm is still braking. If /clock stands still, resume the simulation or the bag."
            response.message = machine.notice if response.success else braking
            return response.success or self._clock_stands_still()

        if machine.mode is not Mode.IDLE:
            self.poller.reply_when(rested)
        self._halt(request, response, "Stopped on request.")
        return "Nothing is moving."

    def _pause(self, paused: bool) -> str:
        self.machine.pause(paused)
        return "Braking on the path." if paused else "Resuming."

    def _tare(self, request: Any, response: Any) -> str:
        """An arm whose run has just ended is given a moment to come to rest."""
        machine = self.machine
        arm = machine.sensed.arm
        last_tick = self._ticks + _TARE_PATIENCE

        def answered() -> bool:
            if machine.idle and not arm.rested and self._ticks < last_tick and not self._clock_stands_still():
                return False
            response.success = False
            self.answer(self._tare_now, request, response)
            return True

        if not machine.idle or arm.rested:
            return self._tare_now()
        self.poller.reply_when(answered)
        return ""

    def _tare_now(self, *_: Any) -> str:
        if fault := self._core.wrench_fault():
            raise GdmpError(fault)
        return self.machine.tare()

    def _set_speed(self, request: Any, _: Any) -> str:
        self.machine.set_speed(request.speed or self.settings.speed)
        return f"The speed is {self.machine.sensed.speed:g} of the rated one."

    def _set_assist(self, request: Any, _: Any) -> str:
        self.machine.set_assist(request.assist)
        return f"The assistance is {request.assist:g} N, until this guidance ends."

    def _poll(self, _: Any, response: Any, run: str) -> str:
        status, ticks = self._core.poll(run)
        if run and run == status.run.name:
            self._player_tick = self._ticks
        response.result = status.to_json()
        response.data = array("B", ticks)
        return ""

    def _upload(self, request: Any, _: Any, offset: int, total: int) -> str:
        if offset == 0:
            self._buffer, self._filled = np.empty(total, np.uint8), 0
        if offset != self._filled or total != len(self._buffer):
            raise GdmpError("Two plans were sent at once. Run one player in this namespace.")
        self._filled += len(request.data)
        self._buffer[offset : self._filled] = np.frombuffer(request.data, np.uint8)
        self.hurry, self._last_upload = True, self._passes
        self._core.hear_player()
        self._player_tick = self._ticks
        return ""

    def _uploaded(self) -> Any:
        buffer, self._buffer, self.hurry = self._buffer, np.empty(0, np.uint8), False
        if not len(buffer) or self._filled != len(buffer):
            raise GdmpError("The plan did not arrive whole. Try again.")
        return decode(buffer)

    def _start(self, _: Any, response: Any, order: dict[str, Any]) -> str:
        program = self._uploaded()
        if self.ending:
            raise GdmpError("The generator is shutting down.")
        self._require_sole_publisher()
        order["controller"] = ControllerSettings(**order["controller"])
        setup = self._core.start(program, Order(**order))
        self._player_tick = self._ticks
        if not self._core.sends_posture:
            self.get_logger().warning(
                "No joint states arrive, so no posture is sent, and the joint limits may not hold. "
                "Check topics.joint_states."
            )
        response.result = json.dumps(setup)
        phase_law = setup.get("guide")
        return self._check_margin(phase_law["mass"], phase_law["damping"]) if phase_law else ""

    def _require_sole_publisher(self) -> None:
        if self.count_publishers(topic := self._outputs.target_topic) > 1:
            raise GdmpError(f"{topic} has a second publisher. Stop it: only one source may command the arm.")

    def _replace_tail(self, *_: Any, first: int) -> str:
        self.machine.replace_tail(first, self._uploaded())
        return ""

    def _go_on(self, *_: Any) -> str:
        self.machine.go_on()
        return ""

    def _halt(self, _request: Any, _response: Any, reason: str) -> str:
        self._core.stop(reason)
        return ""

    def _block(self, *_: Any, blocked: bool) -> str:
        self.machine.run.blocked = blocked
        return ""

    def _lease(self, *_: Any, seconds: float) -> str:
        self._core.lease(seconds)
        return ""

    def _lock_out(self, *_: Any, reason: str) -> str:
        self._core.lock_out(reason)
        return ""

    def _note_gains(self, *_: Any, digest: str) -> str:
        self._core.configured_gains = digest
        return ""

    def _target_the_arm(self, _: Any, response: Any) -> str:
        self._require_sole_publisher()
        if (pose := self._core.target_the_arm()) is not None:
            self._outputs.target(self._stamp, pose)
            self._outputs.posture(self._stamp, self.machine.run.posture)
        response.result = json.dumps(pose is not None)
        return ""


def main() -> int:
    return run_node(Generator)


if __name__ == "__main__":
    sys.exit(main())
