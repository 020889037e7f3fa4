"""The Python client: the nodes' interface as blocking, typed calls. docs/client.md lists what is public."""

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
    """Get one from `connect`. Each call returns when its work is done. `stop`, `pause`, `resume`, `set_speed` and
    `set_goal` may come from another thread meanwhile.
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
        """End a guidance that was begun here, if it is still running, and disconnect."""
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
        """Free the arm, if the preset can, and record it. After Ctrl-C the arm is held again."""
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
        """Hold the arm again. Returns the file, on the teacher's computer."""
        return Path(self._ask(StopRecording, "stop_recording").recording)

    @contextmanager
    def recording(self, name: str = "") -> Iterator[None]:
        """Record during a `with` block. However that ends, the recording is kept and the arm is held again.

        An error in the block is raised as it is. If stopping fails too, that is logged and added as a note.
        """
        self.start_recording(name)
        try:
            yield
        except BaseException as error:
            self._stop_recording_after(error)
            raise
        self.stop_recording()

    def fit(self, skill: str, *recordings: str | os.PathLike[str], overwrite: bool = False, **options: Any) -> Skill:
        """Fit the latest recording, or those named, and store the skill. `options` are the fit service's fields."""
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
        """Store a changed copy of a skill as `output`, and return it.

        `keep` is two arc lengths [m], `replace` names a recording, and `append` names a skill.
        Each of `press` is two arc lengths and a force [N], along `press_direction` in the base frame or else the
        tool's z axis. `insert` is an arc length and a radius [m].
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
        return list(self._ask(ListSkills, "list_skills").skills)

    def skill(self, name: str) -> Skill:
        return parse_skill(self._ask(GetSkill, "get_skill", skill=name).json, name)

    def delete_skill(self, name: str) -> None:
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
        """The arguments are the play action's. A run that began and failed raises MotionError, with its `s`."""
        given = {"skill": skill, "speed": speed, "timing": timing, "duration": duration, "until_contact": until_contact}
        given |= {"repeat": repeat, "log": log, "held": held_message(held), "frame": frame}
        request = filled(Play.Goal, **given, **adaptation(start, goal, scaling, via, part, reverse))
        return self._perform("play", request)

    def run(self, steps: Sequence[Step | Move], *, repeat: int = 0, speed: float = 0.0, log: str = "") -> Played:
        """Run skills and free moves as one motion, which stops only for the gripper.

        Args:
            steps: Each is a `Step` with the name of a stored skill, or a `Move`.
            repeat: How often the steps are run, or 0 for once.
            speed: The share of the rated speed, or 0 for the present speed.
            log: The name of a log to write, or nothing.

        Raises:
            InfeasibleError: A step cannot be done, and nothing has moved. Its `step` is that step's index.
            MotionError: The run began and failed. Resume it from its `step`, at the `s` of that step's skill.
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
        """Go to a pose or to `joints`, on a way that is clear of the scene. It is `run` with one `Move`."""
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
        """Returns when the arm can be pushed. Guidance lasts until `stop`, or until this client is closed."""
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
        return str(self._move(Calibrate, "calibrate", skill=skill, speed=speed, log=log).message)

    def stop(self) -> None:
        """Returns at rest. The gripper keeps what it holds."""
        self._ask(Trigger, "stop")
        self._guiding = False

    def pause(self) -> None:
        self._ask(Trigger, "pause")

    def resume(self) -> None:
        self._ask(Trigger, "resume")

    def set_speed(self, speed: float) -> None:
        self._ask(SetSpeed, "set_speed", speed=speed)

    def set_assist(self, assist: float) -> None:
        """Change the assistance of the guidance in progress [N]."""
        self._ask(SetAssist, "set_assist", assist=assist)

    def set_goal(self, goal: PoseLike, *, frame: str = "") -> str:
        return str(self._ask(SetGoal, "set_goal", goal=goal, frame=frame).message)

    def tare(self) -> None:
        self._ask(Trigger, "tare")

    def recover(self) -> str:
        return str(self._ask(Trigger, "recover").message)

    # The gripper. Both return the measured opening.

    def grasp(self, width: float = 0.0, *, force: float = _DEFAULT_FORCE) -> float:
        """Close on an object, whose `width` is checked if it is given. A miss raises GraspError."""
        if not force > 0:
            raise GdmpError(f"The force of a grasp is {force}; give one above 0 N.")
        return float(self._ask(Gripper, "gripper", width=width, force=force).width)

    def release(self, width: float = 0.0) -> float:
        """Open to `width`, or fully."""
        return float(self._ask(Gripper, "gripper", width=width).width)

    # The scene and the state.

    def scene(self) -> Scene:
        if not holds_within(self._take_scene, _PATIENCE):
            raise GdmpError("The player has published no scene. Check that it and the teacher run.")
        return from_markers(self._scene)

    def set_scene(self, file: str | os.PathLike[str] | None) -> None:
        """Replace the scene by that in a file, which the player must be able to read; or by none."""
        holds_within(self._take_scene, _PATIENCE)  # or the old scene could come later, and be taken for the new one
        self.link.set_parameter("player", "scene_file", "" if file is None else str(Path(file).expanduser().absolute()))
        self._scene = None

    def set_obstacles(self, spheres: Sequence[Sphere], *, frame: str = "") -> None:
        """Replace the spheres that the whole arm keeps clear of."""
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
        """As of after this call began."""
        self._open()
        self._states.take(), self._hands.take()
        if (state := _next(self._states, _PATIENCE)) is None:
            raise GdmpError("The generator publishes no state. Check that it runs.")
        has_gripper = self.link.node.count_publishers(self._hands.subscription.topic_name)
        return ArmState.of(state, _next(self._hands, _GRIPPER_PATIENCE if has_gripper else 0.0))

    def doctor(self) -> list["Finding"]:
        """What `gdmp doctor` prints: each finding's `level`, `text` and `remedy`. It takes a few seconds."""
        from gdmp_ros.nodes.tools import doctor

        return doctor.findings(self._open(), None)

    def operator(
        self, task: str = "", *, pose: PoseLike = (), force: Sequence[float] = (), duration: float = 0.0
    ) -> list[float]:
        """On the mock: a task for the simulated operator. Returns the cube's pose, or nothing if there is none."""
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
