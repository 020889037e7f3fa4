"""The Python client: the nodes' interface as blocking, typed calls. docs/api/client.md is its reference."""

import atexit
import json
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rclpy.duration import Duration
from rclpy.logging import get_logger
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from gdmp_ros.action import Play, Run
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError, MotionError
from gdmp_ros.formats.skill_file import parse_skill
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import PoseLike
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.steps import Move, Step
from gdmp_ros.geometry.via import ViaLike
from gdmp_ros.msg import GripperState, Obstacles, State
from gdmp_ros.msg import Sphere as SphereMessage
from gdmp_ros.nodes.common.link import SERVICE
from gdmp_ros.nodes.common.messages import from_markers
from gdmp_ros.nodes.common.slots import LATCHED, Slot, qos
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.tools.answers import ArmState, Played
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.nodes.tools.requests import accepted, adaptation, filled, held_message, step_messages
from gdmp_ros.srv import (
    Calibrate,
    DeleteSkill,
    Edit,
    Fit,
    GetSkill,
    Gripper,
    Guide,
    Internal,
    ListSkills,
    MockOperator,
    SetAssist,
    SetGoal,
    SetSpeed,
    StartRecording,
    StopRecording,
)

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.doctor import Finding

_PATIENCE = 5.0  # for what should be there at once: DDS repeats a missed announcement after 3 s [s]
_STOP_PATIENCE = 15.0  # longer than any stop takes [s]
_REPEAT = 0.5  # a question to a restarted node is lost until DDS has connected it, so it is repeated this often [s]
_PLAYER_PATIENCE = 10.0  # the player gives up on a lost generator after two time-outs of 3 s [s]
_RESTARTED = "The generator was restarted during the motion. Try again."
_GLANCE = 0.005  # [s]
_GRIPPER_PATIENCE = 2.0  # three messages of the slowest driver, in a simulation at a tenth of real time [s]
_DEFAULT_FORCE = 40.0  # [N]


class Connection:
    """A client of the running nodes. Get one from `connect`.

    Each call returns when its work is done. Another thread may meanwhile call `stop`, `pause`, `resume`, `set_speed`,
    `set_assist` or `set_goal`.

    Besides the errors that it lists, each call but `close` raises `GdmpError` if an argument is of the wrong type, if
    the node that it needs is gone, or if the client is closed.
    """

    def __init__(self, namespace: str, name: str = "client", timeout: float | None = None) -> None:
        """With a `timeout` it waits for the nodes. `link` is for our own tools, and is not public."""
        self.link = link = Client(namespace, name)
        self._states = Slot.on(link.node, State, "state", qos(False))
        self._hands = Slot.on(link.node, GripperState, "gripper_state", qos(False))
        self._scenes = Slot.on(link.node, MarkerArray, "scene", LATCHED)
        self._obstacles = link.node.create_publisher(Obstacles, "obstacles", 1)
        self._scene: Any = None
        self._guiding = False  # a guidance was begun here, though it may have ended since
        self._guided_run: str | None = None  # the generator's name for that guidance, if it told
        self._closed = False
        link.service(Internal, SERVICE)  # made now, as the generator answers it without waiting for DDS to connect
        link.service(Trigger, "stop")  # made now, so that DDS has connected it by the time that it is needed
        atexit.register(self.close)
        try:
            if timeout is not None:
                self._await_nodes(timeout)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect. The end of the `with` block, or of the program, does the same.

        If a guidance that this client began is still running, it is stopped first. Any other motion goes on.
        """
        if self._closed:
            return
        atexit.unregister(self.close)
        try:
            with suppress(GdmpError):  # with no generator there is no guidance either
                self._stop_own_guidance()
        finally:
            self._closed = True
            self.link.close()

    # Teaching.

    def start_recording(self, name: str = "") -> None:
        """Start recording the arm. If the preset has a gravity compensation controller, the arm is freed first.

        If the call fails after it has freed the arm, or you press Ctrl-C during it, the arm is made stiff again.

        Args:
            name: The name of the recording. If it is empty, the date and the time are used.

        Raises:
            RecordingError: A recording is running, the name is taken, or the file cannot be made.
            GdmpError: The name is invalid, or the arm cannot be freed, for example during a motion.
        """
        client, future = self._send(StartRecording, "start_recording", {"name": name})
        try:
            self._answer(client, future)
        except KeyboardInterrupt as interrupt:
            with suppress(GdmpError):  # a start that was refused has freed nothing
                self._stop_own_guidance()
                self._answer(client, future)
                self._stop_recording_after(interrupt)
            raise

    def stop_recording(self) -> Path:
        """Stop recording, and make the arm stiff again. The arm is made stiff even if the recording has failed.

        Returns:
            The recording's file, on the computer that runs the teacher node.

        Raises:
            RecordingError: No recording is running, or it is empty or ended early. The message names the file with any
                samples that were saved.
            GdmpError: The arm could not be made stiff. **It may still be in gravity compensation**, so hold it.
        """
        return Path(self._ask(StopRecording, "stop_recording").recording)

    @contextmanager
    def recording(self, name: str = "") -> Iterator[None]:
        """Record during a `with` block. However the block ends, `stop_recording` is called.

        An error in the block is raised as it is. If stopping fails too, that failure is logged, and is added to the
        error's `__notes__`.

        Args:
            name: The name of the recording. If it is empty, the date and the time are used.

        Yields:
            Nothing. To fit the recording, call `fit` after the block.

        Raises:
            GdmpError: `start_recording` or `stop_recording` failed.
        """
        self.start_recording(name)
        try:
            yield
        except BaseException as error:
            self._stop_recording_after(error)
            raise
        self.stop_recording()

    def fit(self, skill: str, *recordings: str | os.PathLike[str], overwrite: bool = False, **options: Any) -> Skill:
        """Fit recordings of one task, and store the result as a skill. It gets the robot's tool point.

        Args:
            skill: The name to store the skill under.
            *recordings: The names of recordings, or files that the teacher node can read. By default the latest
                recording is fitted.
            overwrite: Whether to replace a stored skill of that name.
            **options: Options of the library's `fit`, with the same units, where 0 means the default. They are
                `tolerance`, `angle_tolerance`, `delta`, `rho`, `basis`, `basis_count`, `max_step`, `frame`, `raw`,
                `loop` and `forces`. Give `auto_delta=True` for a delta of "auto", and `position_only=True` for a rho of
                0. The options `rate`, `units`, `quaternion`, `topic`, `array`, `columns` and `angles` are those of
                `read_recording`.

        Returns:
            The stored skill. Its `report.warnings` says what to check.

        Raises:
            RecordingError: A recording is missing or still running, or holds no usable motion.
            SkillError: The name is taken, and `overwrite` is not set.
            GdmpError: The name is invalid, or an option is unknown or out of its range.
        """
        files = [_for_the_teacher(recording) for recording in recordings]
        self._ask(Fit, "fit", skill=skill, recordings=files, overwrite=overwrite, **options)
        return self.skill(skill)

    def edit(
        self,
        skill: str,
        output: str,
        *,
        keep: Sequence[float] = (),
        replace: str | os.PathLike[str] = "",
        append: str = "",
        press: Sequence[Sequence[float]] = (),
        press_direction: Sequence[float] = (),
        insert: Sequence[float] = (),
        overwrite: bool = False,
    ) -> Skill:
        """Store a changed copy of a skill.

        The edits are made in the order of the arguments, as in the library's `edit`.

        Args:
            skill: The name of the stored skill to start from. That skill stays as it is.
            output: The name to store the copy under. It must differ from `skill` and from `append`.
            keep: Two arc lengths [m]. Only the stretch between them is kept.
            replace: The name or the file of a recording. It replaces the stretch between the two places that are
                nearest to its ends.
            append: The name of a stored skill to join on.
            press: Stretches on which the tool presses on a surface. Each is two arc lengths [m] and a force [N]. A
                force of 0 takes the pressing off that stretch.
            press_direction: The direction in which the tool pushes on those stretches, as x y z in the base frame. By
                default it is the tool's z axis.
            insert: The arc length at which an insertion begins, and how far aside the hole may be [m].
            overwrite: Whether to replace a stored skill with the name `output`.

        Returns:
            The new skill. Its `report.warnings` says what to check.

        Raises:
            SkillError: A skill is not stored, or the name `output` is taken.
            RecordingError: The recording in `replace` cannot be read or fitted, or a recording is still running.
            GdmpError: No edit is given, or the result would make no sense, such as two grasps with no release.
        """
        try:
            flat = [number for begin, end, newtons in press for number in (begin, end, newtons)]
        except (TypeError, ValueError):
            raise GdmpError(f"press is {press!r}; give a list of stretches, as in [(0.1, 0.3, 8)].") from None
        edits = {"keep": keep, "replace": _for_the_teacher(replace), "append": append}
        edits |= {"press": flat, "press_direction": press_direction, "insert": insert}
        self._ask(Edit, "edit", skill=skill, output=output, overwrite=overwrite, **edits)
        return self.skill(output)

    def skills(self) -> list[str]:
        """List the stored skills.

        Returns:
            Their names, sorted.
        """
        return list(self._ask(ListSkills, "list_skills").skills)

    def skill(self, name: str) -> Skill:
        """Fetch a stored skill, for example to read the arc lengths of its `events`.

        Args:
            name: The skill's name.

        Returns:
            The skill.

        Raises:
            SkillError: No skill of that name is stored, or its file is damaged or too new.
        """
        return parse_skill(self._ask(GetSkill, "get_skill", skill=name).json, name)

    def delete_skill(self, name: str) -> None:
        """Delete a stored skill. Its recordings stay.

        Args:
            name: The skill's name.

        Raises:
            SkillError: No skill of that name is stored.
        """
        self._ask(DeleteSkill, "delete_skill", skill=name)

    # Moving.

    def play(
        self,
        skill: str,
        *,
        start: PoseLike = (),
        goal: PoseLike = (),
        scaling: str = "blend",
        via: Sequence[ViaLike] = (),
        part: Sequence[float] = (),
        reverse: bool = False,
        speed: float = 0.0,
        timing: str = "optimal",
        duration: float = 0.0,
        until_contact: float = 0.0,
        repeat: int = 0,
        log: str = "",
        held: Held | None = None,
        frame: str = "",
    ) -> Played:
        """Move the arm to the start of a skill, and play the skill. The call returns when the arm has arrived.

        Args:
            skill: The name of a stored skill.
            start: The new first pose of the path, as x y z [m] or x y z qx qy qz qw. If it is empty, the taught one
                stays.
            goal: The new last pose, in the same form.
            scaling: How the rest of the path follows the start and the goal. It is "blend", "similarity", "axis" or
                "rigid", as in `adapt`.
            via: Via-points. Each is `(s, pose)`, which moves the place at the taught arc length s [m] to that pose.
                With `(s, pose, frame)`, the pose is in a tf frame of its own.
            part: Two arc lengths of the adapted path [m]. Only the stretch between them is used. Give the lower one
                first, also with `reverse`.
            reverse: Whether to run from the goal to the start.
            speed: The share of the rated speed for this motion, from 0.01 to 1. With 0, the present speed applies.
            timing: "optimal" for the shortest time, or "original" for the timing of the demonstration.
            duration: The time to stretch that timing to [s]. With 0 it is not stretched.
            until_contact: A change of force at which the motion ends as a success [N]. It must be below the parameter
                `play.max_force`. With 0, no touch is awaited.
            repeat: How many laps of a loop to run, with no stop between them. 0 means one.
            log: The name of a log to write in the player's `log_directory`. If it is empty, nothing is logged.
            held: The object that the skill grasps. A skill that records no gripper holds it throughout.
            frame: The tf frame that `start`, `goal` and `via` are in. If it is empty, they are in the base frame.
                Another frame is refused unless you give one of those poses.

        Returns:
            The measured result. With `until_contact`, check its `touched`, since a run that touches nothing succeeds
            too.

        Raises:
            SkillError: No skill of that name is stored, or its file is damaged or too new.
            InfeasibleError: The motion is out of reach, would collide, or would break a limit.
            GraspError: A grasp missed, and the hand is empty.
            GripperError: The object was lost, or the gripper failed. The hand may still hold something.
            MotionError: The run began and failed, also through someone's `stop` or a restart of the generator. The
                error's `s` says where `part` can resume it.
            GdmpError: The request was refused for another reason. For example, the robot is not ready, another motion
                is running, the hand holds the wrong thing, or tf2 does not know the frame.
        """
        given = {"skill": skill, "speed": speed, "timing": timing, "duration": duration, "until_contact": until_contact}
        given |= {"repeat": repeat, "log": log, "held": held_message(held), "frame": frame}
        request = filled(Play.Goal, **given, **adaptation(start, goal, scaling, via, part, reverse))
        return self._perform("play", request)

    def run(self, steps: Sequence[Step | Move], *, repeat: int = 0, speed: float = 0.0, log: str = "") -> Played:
        """Run skills and free moves as one motion, which stops only for the gripper.

        The first move runs at the set speed too, and not at the gentle `approach_speed` with which `play` begins.

        Args:
            steps: The steps in order. Each is a `Step` with the name of a stored skill, or a `Move`.
            repeat: How often the whole list is run. 0 means once.
            speed: The share of the rated speed for this motion, from 0.01 to 1. With 0, the present speed applies.
            log: The name of a log to write in the player's `log_directory`. If it is empty, nothing is logged.

        Returns:
            The measured result of the whole sequence.

        Raises:
            SkillError: A step names a skill that is not stored.
            InfeasibleError: A step cannot be done, and the sequence has not begun. The error's `step` is its index.
            GraspError: A grasp missed, and the hand is empty.
            GripperError: The object was lost, or the gripper failed. The hand may still hold something.
            MotionError: The run began and failed, or a later step turned out to be impossible. Resume it from the
                error's `step`, at the `s` of that step's skill.
            GdmpError: The steps do not fit together, no joint states arrive, or the request was refused as in `play`.
        """
        return self._perform("run", filled(Run.Goal, steps=step_messages(steps), repeat=repeat, speed=speed, log=log))

    def move(
        self,
        pose: PoseLike | None = None,
        *,
        joints: Sequence[float] | None = None,
        speed: float = 0.0,
        frame: str = "",
    ) -> Played:
        """Move to a pose or to joint angles, on a way that is clear of the scene. It is `run` with one `Move`.

        Args:
            pose: Where the tool is to go. It is x y z [m], which keeps the tool's orientation, or x y z qx qy qz qw.
            joints: The joint angles to go to, in place of a pose [rad]. The controller must follow `target_joint`.
            speed: The share of the rated speed for this motion, from 0.01 to 1. With 0, the present speed applies.
            frame: The tf frame that `pose` is in. If it is empty, the pose is in the base frame.

        Returns:
            The measured result.

        Raises:
            InfeasibleError: The goal is out of reach, or no way to it is clear.
            MotionError: The move began and failed.
            GdmpError: Both or neither of `pose` and `joints` are given, or the request was refused as in `run`.
        """
        return self.run([Move(pose, joints=joints, frame=frame)], speed=speed)

    def guide(
        self,
        skill: str,
        *,
        start: PoseLike = (),
        goal: PoseLike = (),
        scaling: str = "blend",
        via: Sequence[ViaLike] = (),
        part: Sequence[float] = (),
        reverse: bool = False,
        nearest: bool = False,
        mass: float = 0.0,
        damping: float = 0.0,
        log: str = "",
        repeat: int = 0,
        assist: float = 0.0,
        held: Held | None = None,
        frame: str = "",
    ) -> str:
        """Move the arm to a skill's path, and turn the path into a rail along which a person can push the tool.

        The call returns when the arm can be pushed. Keep your hands off until then, because the wrench is tared on
        arrival. The guidance lasts until `stop`, or until this client is closed.

        Args:
            skill: The name of a stored skill.
            start: The new first pose of the path, as x y z [m] or x y z qx qy qz qw. If it is empty, the taught one
                stays.
            goal: The new last pose, in the same form.
            scaling: How the rest of the path follows the start and the goal. It is "blend", "similarity", "axis" or
                "rigid", as in `adapt`.
            via: Via-points. Each is `(s, pose)`, which moves the place at the taught arc length s [m] to that pose.
                With `(s, pose, frame)`, the pose is in a tf frame of its own.
            part: Two arc lengths of the adapted path [m]. Only the stretch between them is used. Give the lower one
                first, also with `reverse`.
            reverse: Whether to begin at the goal.
            nearest: Whether to begin at the place of the path that is nearest to the tool.
            mass: The virtual mass that the hand feels along the rail [kg]. With 0, the parameter `guide.mass` applies.
            damping: The virtual damping along the rail [N s/m]. With 0, the parameter `guide.damping` applies.
            log: The name of a log to write in the player's `log_directory`. If it is empty, nothing is logged.
            repeat: After how many laps the rail of a loop ends. With 0 it never ends.
            assist: A steady force along the rail, from -8 to 8 [N]. A positive one **moves the arm by itself** towards
                the goal, or with `reverse` towards the start. A negative one resists any motion.
            held: The object that the skill grasps. A skill that records no gripper holds it throughout.
            frame: The tf frame that `start`, `goal` and `via` are in. If it is empty, they are in the base frame.
                Another frame is refused unless you give one of those poses.

        Returns:
            A message that says where the guidance begins, followed by any warnings.

        Raises:
            SkillError: No skill of that name is stored, or its file is damaged or too new.
            InfeasibleError: The path or the way to it is out of reach, or would collide.
            GdmpError: No wrench arrives, the approach or the tare failed, or the request was refused as in `play`.
        """
        given = {"skill": skill, "nearest": nearest, "mass": mass, "damping": damping, "log": log}
        given |= {"repeat": repeat, "assist": assist, "held": held_message(held), "frame": frame}
        answer = self._move(Guide, "guide", **given, **adaptation(start, goal, scaling, via, part, reverse))
        self._guided_run = None
        self._guiding = True
        with self._stopping_on_interrupt(lambda: True):
            status = self._generator_status()
        self._guided_run = None if status is None else status.run.name
        return str(answer.message)

    def calibrate(self, skill: str = "", *, speed: float = 0.0, log: str = "") -> str:
        """Move the arm to identify its model and its controller's gains.

        If the result is better than the calibration in force, it is stored and used from then on.

        Args:
            skill: The name of a skill to play, which refines the calibration. It must have no gripper event and no
                contact. If it is empty, the arm makes a gentle motion of about 15 s within 0.15 m of its present pose.
            speed: The share of the rated speed for that skill, from 0.01 to 1. With 0, the present speed applies.
            log: The name of a log to write in the player's `log_directory`. If it is empty, nothing is logged.

        Returns:
            A message that says what was identified, and whether the result was stored.

        Raises:
            SkillError: No skill of that name is stored.
            InfeasibleError: The skill would collide or is out of reach, or an obstacle is in the way.
            GdmpError: The controller's gains or the joint states are missing, the arm has no room to move, the motion
                did not finish, or the result cannot be trusted. The calibration in force then stays.
        """
        return str(self._move(Calibrate, "calibrate", skill=skill, speed=speed, log=log).message)

    def stop(self) -> None:
        """Stop any motion, whoever began it, and return when the arm is at rest. The gripper keeps what it holds.

        A `play`, `run` or `move` whose motion has begun then raises `MotionError`. Stopping an idle arm does nothing.

        Raises:
            GdmpError: The arm did not come to rest in time, as when a simulation's clock stands still.
        """
        self._ask(Trigger, "stop")
        self._guiding = False

    def pause(self) -> None:
        """Brake on the path, and hold there until `resume`. The call returns as the braking begins.

        Raises:
            GdmpError: No motion is running.
        """
        self._ask(Trigger, "pause")

    def resume(self) -> None:
        """Go on with a motion after `pause`.

        Raises:
            GdmpError: No motion is running.
        """
        self._ask(Trigger, "resume")

    def set_speed(self, speed: float) -> None:
        """Set the speed of the present motion and of later ones. In guidance it scales the velocity limits.

        Args:
            speed: The share of the rated speed, from 0.01 to 1. With 0, the parameter `speed` applies again.

        Raises:
            GdmpError: The speed is out of its range.
        """
        self._ask(SetSpeed, "set_speed", speed=speed)

    def set_assist(self, assist: float) -> None:
        """Change the assistance of the guidance in progress. The change ends with that guidance.

        Args:
            assist: A steady force along the rail, from -8 to 8 [N], as in `guide`. With 0 there is none.

        Raises:
            GdmpError: No guidance is running, or the force is out of its range.
        """
        self._ask(SetAssist, "set_assist", assist=assist)

    def set_goal(self, goal: PoseLike, *, frame: str = "") -> str:
        """Move the goal of the playback or guidance in progress. The call returns when the change has taken hold.

        In a playback it moves the end that the arm is heading for, also with `reverse`.

        Args:
            goal: The new goal, as x y z [m] or x y z qx qy qz qw. If it is empty, the run's first goal applies again.
            frame: The tf frame that the goal is in. If it is empty, the goal is in the base frame. The frame is looked
                up once, and the call does not wait for a transform.

        Returns:
            A message that says how the arm gets to the new goal.

        Raises:
            InfeasibleError: The way to the new goal is out of reach, or would collide.
            GdmpError: No run has begun, tf2 does not know the frame, or this goal cannot move. A sequence and the laps
                of a playback have no goal to move. A playback's goal can move only after its last gripper event or
                contact on the way.
        """
        return str(self._ask(SetGoal, "set_goal", goal=goal, frame=frame).message)

    def tare(self) -> None:
        """Take the mean wrench of the last 0.2 s as the sensor's zero. Let go of the arm first.

        Raises:
            GdmpError: The arm is not at rest, no wrench arrives, or the force exceeds the parameter
                `wrench.tare_limit`. A tare is also refused during a run with `until_contact`, and while a positive
                assistance acts.
        """
        self._ask(Trigger, "tare")

    def recover(self) -> str:
        """Clear the robot's error after a reflex or the stop button, and make the controller hold the present pose.

        Clear the way, release the stop button and let go of the arm first.

        Returns:
            A message that says what was done, and what the robot's last error was.

        Raises:
            GdmpError: A motion is running, a button is still pressed, or the driver could not clear the error. With a
                preset that names no controller manager, the message says how to recover by hand.
        """
        return str(self._ask(Trigger, "recover").message)

    # The gripper.

    def grasp(self, width: float = 0.0, *, force: float = _DEFAULT_FORCE) -> float:
        """Close the gripper on an object. This also works while the arm is being taught.

        Args:
            width: The object's width [m], which is checked to within the parameter `gripper.tolerance`. With 0, any
                width is accepted.
            force: The force to grasp with [N].

        Returns:
            The measured opening [m].

        Raises:
            GraspError: The fingers closed on nothing, or on an object of another width.
            GripperError: The gripper failed, or did not answer.
            GdmpError: There is no gripper, a run is using it, or a value is out of its range. A grasp is also refused
                if the hand already holds an object of another width.
        """
        if not force > 0:
            raise GdmpError(f"The force of a grasp is {force}; give one above 0 N.")
        return float(self._ask(Gripper, "gripper", width=width, force=force).width)

    def release(self, width: float = 0.0) -> float:
        """Open the gripper. This also works while the arm is being taught.

        Args:
            width: The opening to go to [m]. With 0, the gripper opens fully.

        Returns:
            The measured opening [m].

        Raises:
            GripperError: The fingers did not reach that opening, or the gripper did not answer.
            GdmpError: There is no gripper, a run is using it, or the width is beyond its range.
        """
        return float(self._ask(Gripper, "gripper", width=width).width)

    # The scene and the state.

    def scene(self) -> Scene:
        """Fetch the scene that motions are checked against.

        Returns:
            The scene, in the base frame. It has no solids if no scene is set.

        Raises:
            GdmpError: The player has published no scene within 5 s.
        """
        if not holds_within(self._take_scene, _PATIENCE):
            raise GdmpError("The player has published no scene. Check that it and the teacher run.")
        return from_markers(self._scene)

    def set_scene(self, file: str | os.PathLike[str] | None) -> None:
        """Replace the scene that motions are checked against.

        Args:
            file: A scene file that the player node can read, as for `load_scene`. None removes the scene.

        Raises:
            GdmpError: The file cannot be read or is invalid, or a motion is running. The old scene then stays.
        """
        holds_within(self._take_scene, _PATIENCE)  # or the old scene could come later, and be taken for the new one
        self.link.set_parameter("player", "scene_file", "" if file is None else str(Path(file).expanduser().absolute()))
        self._scene = None

    def set_obstacles(self, spheres: Sequence[Sphere], *, frame: str = "") -> None:
        """Replace the obstacles, which the whole arm goes round. They also apply to a motion that is under way.

        The call does not wait for the player's verdict. If the player cannot use the obstacles, for example because tf2
        does not know the frame, it stops and refuses all motion until you set usable ones.

        Args:
            spheres: All present obstacles. An empty list removes them.
            frame: The tf frame that their centres are in. If it is empty, they are in the base frame. The frame is
                looked up once, so the obstacles do not follow it afterwards.

        Raises:
            GdmpError: The player does not subscribe to the obstacles.
        """
        message = Obstacles(spheres=[SphereMessage(radius=float(sphere.radius)) for sphere in spheres])
        message.header = filled(type(message.header), frame_id=frame)
        for entry, sphere in zip(message.spheres, spheres, strict=True):
            entry.center.x, entry.center.y, entry.center.z = map(float, sphere.center)
        self._open()
        if not holds_within(self._obstacles.get_subscription_count, _PATIENCE):
            raise GdmpError("Nobody listens for obstacles. Check that the player runs.")
        self._obstacles.publish(message)
        self._obstacles.wait_for_all_acked(Duration(seconds=_PATIENCE))

    def state(self) -> ArmState:
        """Read what the arm and the gripper are doing.

        Returns:
            The state, from messages that arrived after this call began.

        Raises:
            GdmpError: The generator has published no state within 5 s.
        """
        self._open()
        self._states.take(), self._hands.take()
        if (state := _next(self._states, _PATIENCE)) is None:
            raise GdmpError("The generator publishes no state. Check that it runs.")
        has_gripper = self.link.node.count_publishers(self._hands.subscription.topic_name)
        return ArmState.of(state, _next(self._hands, _GRIPPER_PATIENCE if has_gripper else 0.0))

    def doctor(self) -> list["Finding"]:
        """Check the running system, as `gdmp doctor` does. It takes a few seconds, and nothing moves.

        Returns:
            A `Finding` for each check. A fault of the system is returned as a finding, and is not raised.
        """
        from gdmp_ros.nodes.tools import doctor

        return doctor.findings(self._open(), None)

    def operator(
        self, task: str = "", *, pose: PoseLike = (), force: Sequence[float] = (), duration: float = 0.0
    ) -> list[float]:
        """Give a task to the simulated operator of the mock. The call returns when the task is done.

        These are the tasks:

        - "demonstrate" drags the free arm through a built-in motion, and "drag" moves it straight to `pose`.
        - "wipe" takes the free arm to `pose`, feels for a surface below it, and strokes 0.25 m along y.
        - "forward" and "back" push the tool along the rail of a guidance, or once round a loop.
        - "push" applies `force` to the tool, and "hold" holds the tool still.
        - "pull" draws the tool towards `pose` with up to 15 N. This task alone returns at once.
        - "put_cube" puts the cube at `pose`, "remove_cube" takes it away, and "look" only reports where it is.
        - "reach_cube", "carry_cube" and "withdraw" move the free arm to the cube, on to `pose`, and away again.
        - "press_stop" and "release_stop" work the stop button.
        - "hang_gripper" makes the gripper stop answering, until the mock is restarted.

        Args:
            task: The name of the task. If it is empty, the task is "demonstrate".
            pose: The task's pose in the base frame, as x y z [m] or x y z qx qy qz qw. If it is empty, the cube's tasks
                use a place on the table, and a wipe begins where the tool is.
            force: For "push", the force as x y z in base axes [N]. For "wipe", the downward forces at equal steps of
                the stroke [N], which by default run from 3 to 12 N.
            duration: How long a push, a pull, a hold or the stroke of a wipe lasts [s]. With 0 it is 1 s, or 3 s for a
                wipe.

        Returns:
            The tool's pose for grasping the cube, as x y z qx qy qz qw in the base frame [m]. The list is empty if
            there is no cube.

        Raises:
            GdmpError: No mock is running, the task is unknown, or the operator is busy or could not do the task.
        """
        given = {"task": task, "pose": pose, "force": force, "duration": duration}
        return list(self._ask(MockOperator, "mock_panda/operator", **given).cube)

    def _perform(self, name: str, request: Any) -> Played:
        """Send a goal to the action of that name, and wait for its result."""
        action = self._open().action(name)
        heard_at = math.inf  # the time of the last feedback of a motion that has begun
        heard_s = 0.0
        results: list[Any] = []

        def hear(message: Any) -> None:
            nonlocal heard_at, heard_s
            heard_at = math.inf if message.feedback.mode == "planning" else time.monotonic()
            heard_s = message.feedback.s

        def lost() -> bool:
            silent = time.monotonic() - heard_at > _PATIENCE / 2
            return not action.server_is_ready() or (silent and self.state().mode == "idle")

        def ended() -> bool:
            if not results and sent.done():
                results.append(sent.result().get_result_async())
            return bool(results) and results[0].done()

        sent = action.send_goal_async(request, hear)
        with self._stopping_on_interrupt(lambda: ended() or lost()):
            holds_within(lambda: ended() or lost(), math.inf, _GLANCE)
        result = results[0].result().result if ended() else None
        # The player falls silent while it waits for a generator that has died, and then has only a time-out to tell.
        unexplained = result is None or result.failure.kind == GdmpError.__name__
        if unexplained and heard_at < math.inf and self._generator_is_new():
            holds_within(ended, _PLAYER_PATIENCE, _GLANCE)  # until then it would refuse the next motion
            raise MotionError(_RESTARTED, results[0].result().result.s if ended() else heard_s)
        if result is None:
            state = self.state()
            raise MotionError(f"The player is gone. {state.message}", state.s)
        return Played.of(accepted(result))

    def _await_nodes(self, timeout: float) -> None:
        services = {"generator": (Trigger, "stop"), "teacher": (Fit, "fit"), "player": (Guide, "guide")}

        def missing() -> list[str]:
            return [node for node, service in services.items() if not self.link.service(*service).service_is_ready()]

        if not holds_within(lambda: not missing(), timeout):
            raise GdmpError(
                f"No {' or '.join(missing())} answers in {self.link.node.get_namespace()}. "
                "Start the nodes, or check the namespace and ROS_DOMAIN_ID."
            )

    def _open(self) -> Client:
        if self._closed:
            raise GdmpError("This client is closed. Call connect again.")
        return self.link

    def _generator_status(self) -> Status | None:
        """The generator's own account of its latest run, or None if it does not answer."""
        client = self._open().service(Internal, SERVICE)
        request = Internal.Request(verb="poll", arguments=json.dumps({"run": ""}))
        asked: list[Any] = []

        def answered() -> bool:
            asked.append(client.call_async(request))
            return holds_within(lambda: any(future.done() for future in asked), _REPEAT, _GLANCE)

        if not holds_within(answered, _PATIENCE):
            return None
        return Status.from_json(next(future for future in asked if future.done()).result().result)

    def _generator_is_new(self) -> bool:
        """Whether the generator that answers has never had a run."""
        status = self._generator_status()
        return status is not None and not status.run.name

    def _stop_own_guidance(self) -> None:
        """Stop the arm, unless the guidance that was begun here is known to be over: the motion is then another's."""
        if not self._guiding:
            return
        status = self._generator_status()
        if status is None or (status.mode != "idle" and self._guided_run in (None, status.run.name)):
            self.stop()
        self._guiding = False

    def _stop_recording_after(self, error: BaseException) -> None:
        """Stop the recording without hiding `error`. A caller may swallow that, so a failure is logged as well."""
        try:
            self.stop_recording()
        except GdmpError as failure:
            note = f"stop_recording failed too: {failure}"
            get_logger("gdmp_ros").warning(note)
            vars(error).setdefault("__notes__", []).append(note)  # add_note needs Python 3.11

    def _take_scene(self) -> bool:
        self._open()
        self._scene = self._scenes.take() or self._scene
        return self._scene is not None

    def _ask(self, kind: Any, service: str, **fields: Any) -> Any:
        try:
            return self._answer(*self._send(kind, service, fields))
        except KeyboardInterrupt:
            if service != "stop":
                self._stop_own_guidance()
            raise

    def _move(self, kind: Any, service: str, **fields: Any) -> Any:
        client, future = self._send(kind, service, fields)
        with self._stopping_on_interrupt(lambda: future.done() or not client.service_is_ready()):
            return self._answer(client, future)

    def _send(self, kind: Any, service: str, fields: dict[str, Any]) -> tuple[Any, Any]:
        request, client = filled(kind.Request, **fields), self._open().service(kind, service)
        if not client.wait_for_service(_PATIENCE):
            raise GdmpError(f"The service {client.srv_name} is not there. Check that the nodes run.")
        return client, client.call_async(request)

    @staticmethod
    def _answer(client: Any, future: Any) -> Any:
        """A fit or a motion may take minutes, so it waits for as long as DDS knows of the service."""
        holds_within(lambda: future.done() or not client.service_is_ready(), math.inf, _GLANCE)
        if not future.done():
            raise GdmpError(f"The service {client.srv_name} is gone. Check that the nodes run.")
        return accepted(future.result())

    @contextmanager
    def _stopping_on_interrupt(self, ended: Callable[[], bool]) -> Iterator[None]:
        """A stop that overtakes its request prevents nothing, so it is repeated until that has been answered."""
        try:
            yield
        except GdmpError:
            raise
        except BaseException:
            deadline = time.monotonic() + _STOP_PATIENCE
            with suppress(GdmpError):
                while True:
                    done = ended()
                    self.stop()
                    if done or time.monotonic() > deadline:
                        break
            raise


def _for_the_teacher(recording: str | os.PathLike[str]) -> str:
    """A name is the teacher's. A file that is here is not necessarily in its working directory."""
    file = Path(recording)
    return str(file.absolute()) if file.suffix and file.exists() else str(recording)


def _next(slot: Slot, patience: float) -> Any:
    taken: list[Any] = []

    def came() -> bool:
        taken.extend(iter(slot.take, None))
        return bool(taken)

    holds_within(came, patience, _GLANCE)
    return taken[-1] if taken else None
