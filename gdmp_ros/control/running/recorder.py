"""Collect what happens in one run, until the player's next poll fetches it."""

from array import array
from typing import NamedTuple

from gdmp_ros.control.link import Order
from gdmp_ros.control.machine import Machine
from gdmp_ros.control.measured import is_pose
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.log_rows import log_row
from gdmp_ros.control.running.trace import Tracer
from gdmp_ros.control.states import Mode


class Samples(NamedTuple):
    """What one poll brings. A part that the run's `Order` did not ask for is empty."""

    trace: bytes = b""  # for `Trace.of`
    log_rows: bytes = b""

    def packed(self) -> bytes:
        return len(self.trace).to_bytes(8, "little") + self.trace + self.log_rows

    @classmethod
    def of(cls, packed: bytes) -> "Samples":
        end = 8 + int.from_bytes(packed[:8], "little")
        return cls(packed[8:end], packed[end:])


class Recorder:
    """Keeps what the run's `Order` asks for. Times are the samples' own stamps [s]."""

    def __init__(self, machine: Machine, order: Order) -> None:
        run = machine.run
        assert run.cursor is not None
        self.joint_count = len(run.cursor.joints)
        self._machine = machine
        self._run = run
        self._order = order
        self._tracer = Tracer(self.joint_count) if order.traced else None
        self._log_rows = array("d")
        self._posture = run.posture  # the last one that was published

    def add_pose(self, time: float, pose: Vector) -> None:
        """A run is judged by its poses on the path, so those of the approach are left out.

        Where the tool touches something, that moves the path. The pose is moved back by as much.
        """
        if self._tracer and self._run.under_way and self._run.outcome is None and is_pose(pose):
            if shift := self._run.touches.shift:
                pose = (pose[0] - shift[0], pose[1] - shift[1], pose[2] - shift[2], *pose[3:])
            self._tracer.add_pose(time, pose)

    def add_joints(self, time: float, joints: Vector, speeds: Vector) -> None:
        if self._tracer and self._run.outcome is None:
            wrench = self._run.sensed.wrench
            self._tracer.add_joints(time, joints, speeds, () if wrench.stale else wrench.load[:3])

    def add_tick(self, time: float, target: Vector, posture: Vector) -> None:
        """Take what a tick has published. The `posture` is empty if it has sent none."""
        if self._tracer and self._order.with_targets:
            self._posture = posture or self._posture
            self._tracer.add_target(time, target, self._posture)
        if self._order.log:
            machine = self._machine
            # Until the tare is over, the wrench holds the sensor's bias, which a report would show as a hand.
            on_path = self._run.under_way and machine.running and machine.stage is not Mode.TARING
            self._log_rows.extend(log_row(time, self._run, machine.s_dot, on_path, self.joint_count))

    def take(self) -> bytes:
        """The packed `Samples` since the last call."""
        samples = Samples(self._tracer.take() if self._tracer else b"", self._log_rows.tobytes())
        del self._log_rows[:]
        return samples.packed()
