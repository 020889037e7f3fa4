"""The teacher: records, fits, and owns the skill directory. It alone switches controllers, so it also recovers."""

import json
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger

from gdmp_ros.errors import GdmpError, RecordingError, SkillError, reworded
from gdmp_ros.fitting.editing.edit import edit
from gdmp_ros.fitting.fit import fit
from gdmp_ros.formats.store import RawRecording, SkillStore
from gdmp_ros.geometry.path import RHO
from gdmp_ros.io.recordings import READING_OPTIONS, read_recording
from gdmp_ros.msg import GripperState
from gdmp_ros.nodes.common.base import GdmpNode, run_node
from gdmp_ros.nodes.common.clocks.robot_clock import RobotClock
from gdmp_ros.nodes.common.feedback import JointSource, PoseSource
from gdmp_ros.nodes.common.link import TEACHER_SERVICE, RosLink
from gdmp_ros.nodes.common.manager import RosManager
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.teacher.keeper import Keeper
from gdmp_ros.nodes.teacher.wrist import Wrist, has_sensor
from gdmp_ros.srv import DeleteSkill, Edit, Fit, GetSkill, Internal, ListSkills, StartRecording, StopRecording
from gdmp_ros.stack.switching import STILL_LIMP, Switcher, recover_by_hand

_QUEUE = 2000  # poses that DDS holds while the teacher is busy
_BATCH = 200  # are written between two looks at the requests, so that a slow disk cannot hold up stop_recording
_WRITE_PERIOD = 0.02  # the fingers are read once for each batch of poses, and this is their drivers' rate [s]
_SILENCE = 0.5  # several messages of the slowest gripper [s]
_MAX_SAMPLES = 3_600_000  # an hour at 1 kHz
_WATCH_PERIOD = 0.25  # quicker than anyone moves the arm and activates a controller [s]
_FITTING = ("tolerance", "angle_tolerance", "delta", "basis", "basis_count", "max_step", "frame", "raw")
# Just after a start, DDS may not have found the pose's publisher: a missed announcement is repeated after 3 s.
# A recording that did not wait for that would lack its beginning.
_DISCOVERY = 3.5  # [s]


def _with_field_names(message: str) -> str:
    """The remedies name the flags of gdmp fit; here those are fields."""
    message = message.replace("--delta auto", "auto_delta")
    for name in (*READING_OPTIONS, *_FITTING):
        message = message.replace(f"--{name.replace('_', '-')}", f"the field {name}")
    return message


def _fault_of(error: Exception) -> str:
    """Why a recording ended early, as a sentence for the user."""
    if isinstance(error, OSError):
        return f"Writing failed ({error.strerror}). Free some space, or check the disk."
    return str(error) if isinstance(error, GdmpError) else f"It failed with {type(error).__name__}: {error}."


class _Latest:
    """The `values` of a stream that is slower than the pose. They are empty once it has fallen silent."""

    def __init__(self, clock: RobotClock) -> None:
        self._clock = clock
        self.values: Sequence[float] = ()
        self._came = 0.0

    def update(self, values: Sequence[float] | None) -> None:
        if values is not None:
            self.values, self._came = values, self._clock.now()
        elif self._clock.now() - self._came > _SILENCE:
            self.values = ()


class Teacher(GdmpNode):
    def __init__(self) -> None:
        super().__init__("teacher")
        self._store = SkillStore(self.settings.skills())
        self._poses = PoseSource(self, self.settings, _QUEUE)
        self._joints, self._grips = (
            JointSource(self, self.settings),
            Slot.on(self, GripperState, "gripper_state", qos(False)),
        )
        self._wrist = Wrist(self, self.settings, _QUEUE) if has_sensor(self.settings) else None
        self._posture = _Latest(self.robot_clock)
        self._grip = _Latest(self.robot_clock)
        self._link = RosLink(self)
        self._keeper = Keeper(self)
        self._recording: RawRecording | None = None
        self._frame = self._fault = ""
        self._nothing_came = False
        self._file_lock, self._switch_lock = threading.Lock(), threading.Lock()
        settings = self.settings
        self._switcher: Switcher | None = None
        if settings.teaching.controller_manager:
            manager, driver = RosManager(self, settings), settings.robot_driver()
            switcher = self._switcher = Switcher(manager, self._link, settings.teaching, driver, settings.controller)
            self.in_thread(lambda: self._drop_stale_targets(switcher, manager))
            self.in_thread(lambda: self._note_gains(switcher, manager))
        self.serve(Trigger, "recover", self._recover, slow=True)
        self.serve(StartRecording, "start_recording", self._start, slow=True)
        self.serve(StopRecording, "stop_recording", self._stop, slow=True)
        self.serve(Fit, "fit", self._fit_in_field_names, slow=True)
        self.serve(Edit, "edit", self._edit, slow=True)
        self.serve(GetSkill, "get_skill", self._get, slow=True)
        self.serve(ListSkills, "list_skills", self._list)
        self.serve(DeleteSkill, "delete_skill", self._delete)
        self.serve(Internal, TEACHER_SERVICE, self._tell)

    def longest_wait(self) -> float:
        return super().longest_wait() if self._recording is None else _WRITE_PERIOD

    def spin(self, timeout: float) -> None:
        super().spin(timeout)
        self._write()
        self._keeper.update()

    def wind_down(self) -> None:
        if (recording := self._close()) is not None and recording.samples:
            self.get_logger().info(f"Kept the recording {recording.file}.")
        if self._switcher is not None and self._switcher.floating:
            self.get_logger().warning("The arm stays in gravity compensation. Call stop_recording after a restart.")

    def _write(self, most: int = _BATCH) -> None:
        """Write up to `most` poses. A failure ends the recording and never the teacher, which has an arm to stiffen."""
        with self._file_lock:
            if self._recording is None or self._fault:
                self._clear_queues()  # with a long queue full, each new message costs Fast DDS twice as much
                return
            try:
                self._write_poses(self._recording, most)
            except Exception as error:
                self._fault = _fault_of(error)
            if self._fault:
                self.get_logger().error(f"The recording has ended early. {self._fault} Call stop_recording.")

    def _clear_queues(self) -> None:
        self._poses.slot.clear()
        if self._wrist is not None:
            self._wrist.clear()

    def _write_poses(self, recording: RawRecording, most: int) -> None:
        self._read_beside_pose()
        for _ in range(most):
            if (sample := self._poses.take()) is None:
                return
            stamp, pose, frame = sample
            self._frame = self._frame or frame
            if frame != self._frame:
                raise RecordingError(f"The pose changed its frame from {self._frame} to {frame}.")
            if recording.samples >= _MAX_SAMPLES:
                raise RecordingError(f"It reached the limit of {_MAX_SAMPLES:,} samples.")
            stamp = stamp or self.get_clock().now().nanoseconds
            wrench = None if self._wrist is None else self._wrist.load_at(stamp, pose)
            recording.add(stamp, pose, frame, self._posture.values, self._grip.values, wrench)

    def _read_beside_pose(self) -> None:
        joints, grip = self._joints.take(), self._grips.take()
        self._posture.update(None if joints is None else joints[1])
        self._grip.update(None if grip is None else (grip.width, grip.force))

    def _close(self) -> RawRecording | None:
        """End the recording, and return it if there was one. A failure becomes its fault, and is not raised."""
        self._write(_QUEUE)
        with self._file_lock:
            recording, self._recording = self._recording, None
        if recording is not None:
            try:
                recording.close()
            except OSError as error:
                self._fault = self._fault or _fault_of(error)
            self._nothing_came = not recording.samples
        return recording

    def _free_arm(self) -> None:
        """Switch to gravity compensation, if that is configured."""
        if self._switcher is not None and self.settings.teaching.gravity_controller:
            self._switcher.start_teaching()

    def _stiffen_arm(self) -> str:
        """Switch back from gravity compensation, if that is configured. Returns a warning, or nothing."""
        if self._switcher is None or not self.settings.teaching.gravity_controller:
            return ""
        try:
            return self._switcher.stop_teaching()
        except Exception as error:
            raise GdmpError(f"{error} {STILL_LIMP}" if self._switcher.floating else str(error)) from error

    def _recover(self, *_: Any) -> str:
        with self._switch_lock:
            if self._switcher is None:
                raise GdmpError(recover_by_hand(self._link))
            return self._switcher.recover()

    def _note_gains(self, switcher: Switcher, manager: RosManager) -> None:
        """As soon as the stack is up, so that a later `ros2 param set` is known for a change."""
        while not self.ending:
            with suppress(GdmpError), self._switch_lock:
                if manager.is_there(patience=0.0) and switcher.note_gains():
                    return
            time.sleep(_WATCH_PERIOD)

    def _drop_stale_targets(self, switcher: Switcher, manager: RosManager) -> None:
        """Whenever the generator has fallen silent: an inactive controller must not keep what it heard last."""
        cleared = 0  # the generator's count of targets when that last succeeded
        reported = 0  # the same count when a failure was last logged
        while not self.ending:
            time.sleep(_WATCH_PERIOD)
            try:
                status, _ = self._link.poll()
            except GdmpError:  # the requests that need a generator report its absence
                continue
            silent = status.mode == "idle" and not status.faults.lock_out
            if status.published == cleared or not silent or not manager.is_there(patience=0.0):
                continue
            try:
                with self._switch_lock:
                    switcher.drop_stale_target()
                cleared = status.published
            except GdmpError as error:
                if reported != status.published:
                    self.get_logger().warning(f"An inactive controller may keep an old target; trying again. {error}")
                reported = status.published

    def _start(self, request: Any, _: Any) -> str:
        holds_within(lambda: self.count_publishers(self._poses.topic), _DISCOVERY)
        with self._switch_lock:
            if self._recording is not None:
                raise RecordingError("A recording is running. Call stop_recording first.")
            recording = self._store.new_recording(request.name)
            try:
                self._free_arm()
            except Exception:
                with suppress(OSError):  # an empty file that stays matters less than why the arm was not freed
                    recording.close()
                raise
            with self._file_lock:
                self._clear_queues()
                self._recording, self._frame, self._fault = recording, "", ""
        silent = "" if self.count_publishers(self._poses.topic) else ", which has no publisher yet"
        return f"Recording {recording.file.stem} from {self._poses.topic}{silent}."

    def _stop(self, _: Any, response: Any) -> str:
        with self._switch_lock:
            recording = self._close()
            saved, outcome = self._outcome(recording, response)
            try:
                # Without a recording too: after a crash of the teacher, this is the way back.
                warning = self._stiffen_arm()
            except GdmpError as error:
                file = f"Its file is {response.recording}." if saved else ""
                summary = outcome if recording is not None else "Nothing was recorded."
                raise GdmpError(" ".join(filter(None, [summary, file, str(error)]))) from error
        message = f"{outcome} {warning}".strip()
        if not saved:
            raise RecordingError(message)
        return message

    def _outcome(self, recording: RawRecording | None, response: Any) -> tuple[bool, str]:
        """Fill in the response. Returns whether the recording is whole, and what to tell the user of it."""
        if recording is None:
            return False, "No recording is running. Call start_recording first."
        if not recording.samples:
            silent = f"The recording is empty: no pose came on {self._poses.topic}. Check the robot."
            return False, f"The recording is empty. {self._fault}" if self._fault else silent
        response.recording = str(recording.file)
        response.samples = recording.samples
        response.duration = recording.duration
        response.rate = (recording.samples - 1) / recording.duration if recording.duration else 0.0
        saved = f"Saved {recording.samples} samples over {response.duration:.2f} s ({response.rate:.0f} Hz)"
        if self._fault:
            return False, f"The recording ended early. {self._fault} {saved} in {recording.file}."
        return True, f"{saved} as {recording.file.stem}."

    def _fit_in_field_names(self, request: Any, response: Any) -> str:
        try:
            return self._fit(request, response)
        except GdmpError as error:
            raise reworded(error, _with_field_names(str(error))) from error

    def _fit(self, request: Any, response: Any) -> str:
        settings, store = self.settings, self._store
        store.file(request.skill)
        if not request.overwrite:
            store.check_free(request.skill)
        if not request.recordings and self._recording is not None:
            raise RecordingError("A recording is running. Call stop_recording first.")
        if not request.recordings and self._nothing_came:
            raise RecordingError("The latest recording is empty. Record again, or name an earlier one in recordings.")
        files = [store.recording(name) for name in request.recordings] or [store.latest_recording()]
        reading, fitting = (
            {n: getattr(request, n) for n in names if getattr(request, n)} for names in (READING_OPTIONS, _FITTING)
        )
        poses = settings.load_robot().poses
        recordings = [read_recording(file, **reading, forward_kinematics=poses) for file in files]
        recordings = [replace(r, frame=r.frame or request.frame or settings.base_frame) for r in recordings]
        if request.auto_delta:
            fitting["delta"] = "auto"
        rho = 0.0 if request.position_only else request.rho or RHO
        skill = fit(
            recordings, rho=rho, loop=request.loop, forces=request.forces, tool_point=settings.tool_point, **fitting
        )
        store.save(request.skill, skill, request.overwrite)
        report = skill.report
        response.length, response.sharp_turns = skill.path.length, list(report.sharp_turns)
        response.warnings = [_with_field_names(warning) for warning in report.warnings]
        for name in ("max_error", "max_angle_error", "pause_time", "spread"):
            setattr(response, name, float(getattr(report, name)))
        return " ".join(
            [f"Stored {request.skill}, from {', '.join(f.name for f in files)}: {skill.summary()}.", *response.warnings]
        )

    def _edit(self, request: Any, response: Any) -> str:
        store = self._store
        output = store.file(request.output)
        if output in [store.file(name) for name in (request.skill, request.append) if name]:
            raise SkillError(f"The output {request.output!r} is also an input, and would be lost. Choose another name.")
        if not request.overwrite:
            store.check_free(request.output)
        skill = store.skill(request.skill)
        recording = None
        if request.replace:
            if self._recording is not None:
                raise RecordingError("A recording is running. Call stop_recording first.")
            poses = self.settings.load_robot().poses
            recording = read_recording(store.recording(request.replace), forward_kinematics=poses)
        other = store.skill(request.append) if request.append else None
        edited = edit(
            skill,
            keep=list(request.keep) or None,
            replace=recording,
            append=other,
            press=[list(request.press[first : first + 3]) for first in range(0, len(request.press), 3)],
            press_direction=list(request.press_direction) or None,
            insert=list(request.insert) or None,
        )
        store.save(request.output, edited, request.overwrite)
        response.length = edited.path.length
        response.warnings = [_with_field_names(warning) for warning in edited.report.warnings]
        made = "; ".join(edited.report.edits[len(skill.report.edits) :])
        return " ".join([f"Stored {request.output}: {made}; {edited.summary()}.", *response.warnings])

    def _get(self, request: Any, response: Any) -> str:
        response.json = self._store.text(request.skill)
        return str(self._store.file(request.skill))

    def _list(self, _: Any, response: Any) -> str:
        response.skills = self._store.names()
        return f"{len(response.skills)} in {self._store.directory}."

    def _tell(self, request: Any, response: Any) -> str:
        """Tell a new player what was kept for it, or the browser page whether a recording is running."""
        response.result = self._keeper.to_json() if request.verb == "kept" else json.dumps(self._recording is not None)
        return ""

    def _delete(self, request: Any, _: Any) -> str:
        self._store.delete(request.skill)
        return f"Deleted {request.skill}."


def main() -> int:
    return run_node(Teacher)


if __name__ == "__main__":
    sys.exit(main())
