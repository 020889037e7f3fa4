"""Check a live system before anything moves. The doctor only listens and asks."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from rcl_interfaces.srv import GetParameters
from rclpy.qos import ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from gdmp_ros.analysis.stability import margin_warning
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.calibration_file import CalibrationFile
from gdmp_ros.msg import GripperState
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.common.clocks.robot_clock import RobotClock
from gdmp_ros.nodes.common.feedback import JointSource, ModeSource, PoseSource, WrenchSource
from gdmp_ros.nodes.common.loop import may_lock_memory, may_prioritise
from gdmp_ros.nodes.common.manager import RosManager
from gdmp_ros.nodes.common.messages import from_markers
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import LATCHED, Slot, qos
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.tools.client import SECOND_CHANCE, Client
from gdmp_ros.nodes.tools.robot_setup import RobotSetup, differences
from gdmp_ros.planning.approach import gentle
from gdmp_ros.planning.workcell import Disagreement, Workcell
from gdmp_ros.stack import franka_hand, readiness
from gdmp_ros.stack.gripper_settings import GripperSettings
from gdmp_ros.stack.modes import ModeWatch
from gdmp_ros.supervision.preflight import calibration_in_force

OK, WARNING, FAULT = "ok", "warning", "FAULT"
_DISCOVERY, _LISTENING = 2.0, 1.0  # [s]
_LONGEST_LISTENING = 5.0  # on the wall clock; at a tenth of real time it still hears 15 of the slowest messages [s]
_STATES = 10  # of the robot are kept, which is enough to see whether its clock stands still
_SLOW = 100  # feedback below this rate adds a delay that a hand can feel [Hz]


@dataclass(frozen=True)
class Finding:
    """The result of one check of a running system. The client's `doctor` returns a list of them.

    Attributes:
        level: "ok", "warning" or "FAULT".
        text: A sentence that says what was found.
        remedy: What to do about it. It is empty if there is nothing to do.
    """

    level: str
    text: str
    remedy: str = ""


def _check(passed: bool, good: str, level: str, bad: str, remedy: str) -> Finding:
    return Finding(OK, good) if passed else Finding(level, bad, remedy)


def findings(client: Client, settings: Settings | None) -> list[Finding]:
    """By default for the running generator's parameters. What it subscribed to for that, it lets go of."""
    node = client.node
    client.service(GetParameters, "generator/get_parameters")  # made now, so that DDS has connected it in time
    subscriptions = set(node.subscriptions)
    try:
        return list(_examine(client, settings or client.running_settings() or Settings()))
    finally:
        for subscription in set(node.subscriptions) - subscriptions:
            node.destroy_subscription(subscription)


class _Heard(NamedTuple):
    messages: list[Any]
    rate: float  # [Hz]


def _listen(takers: Sequence[Callable[[], Any]], clock: RobotClock) -> list[_Heard]:
    """Each rate counts from one moment at which that queue was empty to the next, as emptying the others takes time.

    The rates are per second of the robot's time, and zero if none has passed.
    """
    emptied = []
    for take in takers:
        list(iter(take, None))
        emptied.append(clock.now())
        list(iter(take, None))  # what came if this process stalled before it read the clock
    holds_within(lambda: clock.now() - emptied[-1] >= _LISTENING, _LONGEST_LISTENING)
    heard = []
    for take, since in zip(takers, emptied, strict=True):
        messages = list(iter(take, None))
        elapsed = clock.now() - since
        heard.append(_Heard(messages, len(messages) / elapsed if elapsed else 0.0))
    return heard


def _examine(client: Client, settings: Settings) -> Iterator[Finding]:
    node, depth = client.node, 4000
    sources = PoseSource(node, settings, depth), WrenchSource(node, settings, depth), JointSource(node, settings, depth)
    modes, scenes = ModeSource(node, settings, _STATES), Slot.on(node, MarkerArray, "scene", LATCHED)
    grips = Slot.on(node, GripperState, "gripper_state", qos(False))
    topics = [source.slot.subscription.topic_name for source in sources if source.slot is not None]
    clocks = Slot.on(node, Clock, "/clock", qos(False))
    time.sleep(_DISCOVERY)
    holds_within(lambda: not _missing_nodes(node) and all(map(node.count_publishers, topics)), SECOND_CHANCE)
    time.sleep(0.2)  # for the first messages of a publisher that has only just been found
    clock = RobotClock(clocks if settings.mock.lock_step or client.uses_sim_time() else None)
    began = clock.now()
    heard = _listen([sources[0].take, sources[1].take, sources[2].slot.take], clock)
    poses, wrenches, joint_states = (stream.messages for stream in heard)

    missing = ", ".join(_missing_nodes(node))
    absent = f"These nodes are not running in {node.get_namespace()}: {missing}."
    yield _check(not missing, "The nodes run.", WARNING, absent, "Start them, or check --namespace and ROS_DOMAIN_ID.")
    if clock.simulated:
        running = "The nodes go by /clock, and so do the rates below."
        still = "The nodes go by /clock, which stands still."
        yield _check(clock.now() > began, running, FAULT, still, "Start or resume the simulation or the bag.")
    yield _stream(node, sources[0].slot, "pose", heard[0].rate, FAULT, settings.pose.timeout)
    if sources[1].slot is not None:
        yield _stream(node, sources[1].slot, "wrench", heard[1].rate, FAULT, settings.wrench.timeout)
    yield _stream(node, sources[2].slot, "joint state", heard[2].rate, WARNING, math.inf)
    if poses:
        _, pose, frame = poses[-1]
        other = f"The pose is in the frame {frame}, but base_frame is {settings.base_frame}."
        yield _check(
            frame == settings.base_frame, f"The pose is in the frame {frame}.", FAULT, other, "Set base_frame."
        )
        if joint_states:
            yield _model(settings, sources[2], joint_states, pose)
        if wrenches:
            yield _bias(settings, wrenches, pose)
    yield from _target(node, settings)
    yield from _robot_state(modes, node.get_namespace(), settings)
    yield from _stack(node, settings)
    yield from _scene(scenes, settings)
    yield _gripper(grips, settings.gripper)
    guide = settings.guide
    warning = margin_warning(
        guide.mass, guide.damping, settings.controller.delay, guide.hand_stiffness, guide.hand_damping
    )
    yield _check(not warning, "Guidance has enough phase margin.", WARNING, warning, "See gdmp tune.")
    remedy = "Give your user {} in /etc/security/limits.conf, and log in again."
    allowed, denied = may_prioritise(settings.realtime.priority), "Real-time priority is not permitted here."
    yield _check(allowed, "Real-time priority is permitted.", WARNING, denied, remedy.format("rtprio 99"))
    denied = "Locking memory is not permitted here."
    yield _check(may_lock_memory(), "Locking memory is permitted.", WARNING, denied, remedy.format("memlock unlimited"))


def _missing_nodes(node: Any) -> list[str]:
    running = {name for name, space in node.get_node_names_and_namespaces() if space == node.get_namespace()}
    return [name for name in executables.NODES if name not in running]


def _reliable(endpoint: Any) -> bool:
    return endpoint.qos_profile.reliability == ReliabilityPolicy.RELIABLE


def _stream(node: Any, slot: Slot, what: str, rate: float, level: str, timeout: float) -> Finding:
    subscription = slot.subscription
    topic, kind = subscription.topic_name, subscription.msg_type.__name__
    publishers = node.get_publishers_info_by_topic(topic)
    if not publishers:
        alike = [name for name, types in node.get_topic_names_and_types() if types[0].endswith(f"/{kind}")]
        alike = [name for name in alike if node.count_publishers(name) and "target" not in name]
        hint = f" These carry {kind}: {', '.join(alike)}." if alike else ""
        return Finding(level, f"Nothing publishes the {what} on {topic}.", f"Start the robot, or set its topic.{hint}")
    if not any(publisher.topic_type.endswith(f"/{kind}") for publisher in publishers):
        return Finding(level, f"{topic} carries {publishers[0].topic_type}, not {kind}.", "Choose another preset.")
    if _reliable(subscription) and not any(map(_reliable, publishers)):
        return Finding(level, f"QoS mismatch: {topic} is best effort.", "Set qos.reliable_feedback to false.")
    if not rate:
        return Finding(level, f"{topic} has a publisher, but no usable {what} comes.", "Activate its broadcaster.")
    text = f"The {what} comes on {topic} at {rate:.0f} Hz."
    if rate * timeout < 2:
        return Finding(FAULT, f"{text} That is too slow for its time-out of {timeout:g} s.", "Raise the rate.")
    # The broadcaster of FrankaState dies at higher rates, and the presets allow for its delay.
    enough = rate >= _SLOW or timeout == math.inf or kind == "FrankaState"
    return _check(enough, text, WARNING, text, "Raise the rate: guidance feels the delay.")


def _model(settings: Settings, source: JointSource, messages: list[Any], pose: Any) -> Finding:
    joints = next((q for q in map(source.joints, reversed(messages)) if q is not None), None)
    if joints is None:
        names = ", ".join(messages[-1].name)
        return Finding(WARNING, f"The joint states ({names}) lack a finite value for a joint.", "Set joint_names.")
    apart = Disagreement.of(settings.load_robot(), joints, pose)
    text = f"The joints and the pose differ by {apart.distance * 1e3:.1f} mm and {apart.angle:.3f} rad."
    return _check(apart.tolerable, text, FAULT, text, "Check robot and tool_point.")


def _bias(settings: Settings, readings: list[Any], pose: Any) -> Finding:
    if not any(map(any, readings)):
        return Finding(WARNING, "The wrench is exactly zero: no measurement.", "Move the arm out of a singularity.")
    sensor, forces = WrenchInput(settings.wrench), []
    for reading in readings:
        sensor.measure(reading, pose)
        for _ in range(max(1000 // len(readings), 1)):
            sensor.step(at_rest=False)
        forces.append(sensor.load[:3])
    if sensor.dropped:
        return Finding(FAULT, f"{sensor.dropped} wrench readings are not finite.", "Check the sensor.")
    bias = float(np.linalg.norm(np.median(forces, axis=0)))
    text, limit = f"The wrench's bias is {bias:.1f} N.", settings.wrench.tare_limit
    remedy = f"A tare takes up to {limit:g} N. Let go of the arm, and check the tool's weight and the wrench's frame."
    return _check(bias <= limit, text, FAULT, text, remedy)


def _target(node: Any, settings: Settings) -> Iterator[Finding]:
    topic = node.resolve_topic_name(settings.topics.target_pose)
    names = [f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in node.get_publishers_info_by_topic(topic)]
    if (ours := f"{node.get_namespace().rstrip('/')}/generator") in names:
        names.remove(ours)
    second = f"{topic} has a second publisher: {', '.join(names)}."
    yield _check(not names, f"No one else publishes {topic}.", FAULT, second, "Stop it; crisp ignores both.")
    subscribers = [s for s in node.get_subscriptions_info_by_topic(topic) if not s.node_name.startswith("rviz")]
    if not settings.qos.reliable_target and any(map(_reliable, subscribers)):
        yield Finding(FAULT, f"QoS mismatch: {topic} has a reliable subscriber.", "Set qos.reliable_target to true.")
    remedy = "Load the impedance controller, or set topics.target_pose."
    yield _check(
        bool(subscribers), f"{topic} has a subscriber.", FAULT, f"No controller subscribes to {topic}.", remedy
    )


def _robot_state(source: ModeSource, namespace: str, settings: Settings) -> Iterator[Finding]:
    if source.slot is None:
        text = source.problem or "Nothing checks the robot's mode, as the preset names no driver."
        yield Finding(WARNING, text, "After a reflex, the target gives way once the arm stays behind.")
        return
    if not (states := list(iter(source.slot.take, None))):
        silent = f"The robot's mode does not come on {source.slot.subscription.topic_name}."
        yield Finding(FAULT, silent, "Activate its broadcaster, or call recover.")
        return
    watch = ModeWatch(namespace)
    fault = [watch.step(source.report_in(state), 0.0) for state in states][-1]
    yield Finding(FAULT, fault) if fault else Finding(OK, "The robot is in its moving mode.")
    if (stated := settings.end_effector()) is not None and (told := RobotSetup.of(source.decoded(states[-1]))):
        found = [Finding(WARNING, *difference) for difference in differences(told, RobotSetup(*stated))]
        agreed = f"Desk and the nodes agree on the tool's frame, and on the {told.mass:.2f} kg on it."
        yield from found or [Finding(OK, agreed)]


def _scene(slot: Slot, settings: Settings) -> Iterator[Finding]:
    """The player's, which may have been replaced since the launch. Without a player, that of the parameters."""
    try:
        scene = settings.load_scene() if (markers := slot.take()) is None else from_markers(markers)
    except GdmpError as error:
        yield Finding(FAULT, str(error))
        return
    unset = "No scene is set, so nothing keeps the arm off the table."
    remedy = "Write a scene file, and give it as scene:=FILE or --scene FILE. See docs/scene.md."
    yield _check(not scene.empty, f"The scene has {scene.summary()}.", WARNING, unset, remedy)
    if lacking := settings.load_robot().body.shapes.lacking:
        yield Finding(WARNING, f"{lacking}.", "Only the tool point is checked for collisions until the URDF has it.")


def _gripper(slot: Slot, settings: GripperSettings) -> Finding:
    if settings.interface == "none":
        return Finding(OK, "No gripper is set, so a skill with gripper events is refused.")
    if (state := slot.take()) is None:
        remedy = f"Check that the player and the gripper run, and that {settings.joint_states} has {settings.joint}."
        return Finding(WARNING, "The gripper's opening does not reach the player.", remedy)
    if settings.is_franka_hand and not state.width:
        return Finding(WARNING, "The gripper's opening is exactly 0.", franka_hand.homing_advice(settings))
    return Finding(OK, f"The gripper is open by {state.width * 1e3:.0f} mm.")


def _calibration(settings: Settings, controller: ControllerSettings) -> Finding:
    store = CalibrationFile(settings.calibration_file())
    # Whether a calibration applies does not depend on the limits.
    workcell = Workcell(settings.load_robot(), gentle(settings.approach_speed), controller)
    calibration, warnings = calibration_in_force(store, workcell)
    if warnings:
        return Finding(WARNING, warnings[0])
    if calibration is None:
        return Finding(OK, "The arm is not calibrated. Call calibrate to make it follow its paths more closely.")
    return Finding(OK, f"The calibration in {store.file} applies; it fitted within {calibration.residual:.3f} Nm.")


def _stack(node: Any, settings: Settings) -> Iterator[Finding]:
    """What the player asks before a motion, and the teacher before a recording. A subscriber may well be inactive."""
    teaching = settings.teaching
    try:
        manager = RosManager(node, settings)
    except GdmpError as error:
        yield Finding(FAULT if teaching.controller_manager else WARNING, str(error), readiness.UNCHECKED)
        yield _calibration(settings, settings.controller)
        return
    if not manager.is_there(SECOND_CHANCE):
        absent = f"There is no controller manager at {teaching.controller_manager}."
        yield Finding(FAULT, absent, "Start the robot's stack, or set teaching.controller_manager.")
        return
    try:
        controller, warnings = readiness.ready_to_move(manager, manager.controllers(), teaching, settings.controller)
    except GdmpError as error:
        yield Finding(FAULT, str(error))
    else:
        yield Finding(
            OK,
            f"{teaching.motion_controller} is active, at {controller.stiffness:g} N/m, "
            f"{controller.rotational_stiffness:g} Nm/rad and {controller.torque_rate:g} Nm/s.",
        )
        yield from (Finding(WARNING, warning) for warning in warnings)
        yield _calibration(settings, controller)
    if teaching.gravity_controller:
        try:
            readiness.check_gravity_controller(manager, manager.controllers(), teaching)
        except GdmpError as error:
            yield Finding(FAULT, str(error))
        else:
            yield Finding(OK, f"{teaching.gravity_controller} is ready for teaching.")
