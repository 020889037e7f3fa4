"""Collect what happens in one run, until the player's next poll fetches it."""

from array import array

from gdmp_ros.control.link import Order
from gdmp_ros.control.measured import is_pose
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.trace import Tracer


class Recorder:
    """Keeps what the run's `Order` asks for. Times are the samples' own stamps [s]."""

    def __init__(self, run: Run, order: Order) -> None:
        assert run.cursor is not None
        self._run = run
        self._tracer = Tracer(len(run.cursor.joints)) if order.traced else None
        self._logs = order.log
        self._log_rows = array("d")
        self._posture = run.posture  # the last one that was published

    def add_pose(self, time: float, pose: Vector) -> None:
        """A run is judged by its poses on the path, so those of the approach are left out."""
        if self._tracer and self._run.under_way and self._run.outcome is None and is_pose(pose):
            self._tracer.add_pose(time, pose)

    def add_joints(self, time: float, joints: Vector, speeds: Vector) -> None:
        if self._tracer and self._run.outcome is None:
            wrench = self._run.sensed.wrench
            self._tracer.add_joints(time, joints, speeds, () if wrench.stale else wrench.load[:3])

    def add_tick(self, time: float, target: Vector, posture: Vector) -> None:
        """Take what a tick has published. The `posture` is empty if it has sent none."""
        if not self._logs:
            return
        self._posture = posture or self._posture
        if self._tracer:
            self._tracer.add_target(time, target, self._posture)
        elif row := self._run.motion.take_log_row():
            self._log_rows.extend((time, *row))

    def take(self) -> bytes:
        """All since the last call."""
        if self._tracer:
            return self._tracer.take()
        rows = self._log_rows.tobytes()
        del self._log_rows[:]
        return rows
