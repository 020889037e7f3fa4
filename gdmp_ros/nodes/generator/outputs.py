"""What the generator publishes."""

from array import array
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from gdmp_ros.control.machine import Machine
from gdmp_ros.control.poses import Vector
from gdmp_ros.formats.cdr import JointPacker, Packer
from gdmp_ros.msg import State
from gdmp_ros.nodes.common.messages import set_pose, set_stamp
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import qos


class Outputs:
    def __init__(self, node: Any, settings: Settings) -> None:
        profile = qos(settings.qos.reliable_target, 100)
        self._node = node
        self._target = node.create_publisher(PoseStamped, settings.topics.target_pose, profile)
        self._posture = node.create_publisher(JointState, settings.topics.target_joint, profile)
        self._state = node.create_publisher(State, "state", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._packer = Packer(settings.base_frame, 7)
        self._joint_packer, self._state_message = JointPacker(settings.joint_names), State()
        self._state_message.header.frame_id = settings.base_frame
        self._missed = self._dropped = 0
        self._said, self._warned = "", False
        self.target_topic: str = self._target.topic_name
        self.target_stamp = 0  # of the last target [ns]

    def target(self, stamp: int, pose: Vector) -> None:
        self.target_stamp = stamp
        self._target.publish(self._packer.pack(stamp, pose))

    def posture(self, stamp: int, joints: Sequence[float]) -> None:
        if joints:
            self._posture.publish(self._joint_packer.pack(stamp, joints))

    def state(self, stamp: int, machine: Machine) -> None:
        message = self._state_message
        sensed = machine.sensed
        arm = sensed.arm
        set_stamp(message, stamp)
        message.mode = machine.mode.value
        message.message = machine.notice
        message.speed = sensed.speed
        force, torque = message.wrench.force, message.wrench.torque
        force.x, force.y, force.z, torque.x, torque.y, torque.z = sensed.wrench.load
        message.pose = array("d", arm.pose if arm.pose and arm.age <= sensed.settings.pose.timeout else ())
        message.joints = array("d", arm.joints or ())
        if machine.cursor is not None:
            message.lap, message.s = machine.cursor.lap_and_s
            message.s_dot = machine.s_dot
            message.progress = machine.run.progress
            message.tracking_error = sensed.error
            set_pose(message.intended, sensed.last.intended)
            hand = machine.cursor.hand_figures
            message.tangential_force = hand.force
            message.power = hand.power
            message.work = hand.work
            message.stored_energy = hand.energy
            message.added_damping = hand.added_damping
            message.assist = hand.assist
            message.assist_work = hand.assist_work
        self._state.publish(message)
        if machine.notice != self._said:
            self._said = machine.notice
            if self._said:
                self._node.get_logger().info(self._said)

    def diagnostics(
        self, stamp: int, figures: dict[str, float], machine: Machine, warnings: list[str], error: str
    ) -> None:
        """`error` says why the arm cannot be moved at all, or is empty."""
        faults = []
        dropped = machine.sensed.wrench.dropped
        if dropped > self._dropped:
            faults.append(f"Dropped {dropped - self._dropped} wrench readings that are not finite.")
        for warning in faults + ([] if self._warned else warnings):
            self._node.get_logger().warning(warning)
        if figures["missed_ticks"] > self._missed or figures["late_share"] > 0.02:
            faults.append("The loop is running late. Lighten the load, or allow real-time priority.")
        self._missed = int(figures["missed_ticks"])
        self._dropped = dropped
        self._warned = True
        values = {**figures, "dropped_wrenches": self._dropped}
        level = DiagnosticStatus.WARN if faults else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if error else level,
            name=self._node.get_fully_qualified_name(),
            hardware_id=self._node.settings.robot,
            message=" ".join(filter(None, [f"{machine.mode.value.capitalize()}.", error, *faults, *warnings])),
            values=[KeyValue(key=key, value=f"{value:.6g}") for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message, stamp)
        self._diagnostics.publish(message)
