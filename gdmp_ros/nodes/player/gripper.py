"""The player's gripper: it reads the fingers, publishes `gripper_state`, and answers the `gripper` service."""

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from sensor_msgs.msg import JointState

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.msg import GripperState
from gdmp_ros.nodes.common.clocks.robot_clock import RobotClock
from gdmp_ros.nodes.common.messages import set_stamp
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.player.gripper_drivers import DRIVERS
from gdmp_ros.stack.franka_hand import force_warnings
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.stack.gripper_settings import GripperSettings

_PERIOD = 0.02  # quicker than any gripper that we know of reports [s]
_DEPTH = 50  # on a topic that it shares with the arm's joints at 1 kHz, the fingers' message must not be pushed out
_DISCOVERY = 3.5  # a missed announcement is repeated after 3 s [s]
_NEEDLESS = "The hand held it already, so nothing was sent, and the force is unchanged."
_HAND_OVER = 0.25  # a run that has just ended may keep its turn this long [s]


class RosGripper(Gripper):
    """It works while the player is `watching` it. Commands come from any thread, each in its `turn`."""

    def __init__(self, node: Any, settings: GripperSettings) -> None:
        driver, self._problem, self._slot = None, "", None
        try:
            driver = None if settings.interface == "none" else DRIVERS[settings.interface](node, settings)
        except GdmpError as error:  # skills without events need no gripper, so the player starts all the same
            self._problem = str(error)
        super().__init__(driver, settings)
        if driver is not None:
            self._slot = Slot.on(node, JointState, settings.joint_states, qos(False, _DEPTH))
            self._states = node.create_publisher(GripperState, "gripper_state", 10)
        self._clock: RobotClock = node.robot_clock
        self._updated = self._clock.now()
        self._turn = threading.Lock()
        self._watch: Future[None] | None = None

    def fault(self) -> str:
        return self._problem or super().fault()

    def await_discovery(self) -> None:
        """Just after a start, DDS may not have found it yet."""
        holds_within(lambda: self._slot is None or not self.fault(), _DISCOVERY)

    @contextmanager
    def turn(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=_HAND_OVER):
            raise GdmpError(
                "The gripper is in use, by a run with gripper events or by another call. Wait, or call stop."
            )
        try:
            yield
        finally:
            self._turn.release()

    def serve(self, request: Any, response: Any) -> str:
        """The handler of the gripper service."""
        grasp = bool(request.force)
        self.await_discovery()
        with self.turn():
            # A stopped run may have left it acting.
            self._clock.holds_within(lambda: not self.busy, self.settings.timeout)
            width = request.width if grasp else request.width or self.settings.max_width
            grip = Grip(width, grasp, request.force)
            notes = [_NEEDLESS] if self.is_needless(grip) else force_warnings([grip], self.settings)
            try:
                self.command(grip).result()
            finally:
                response.width = self.width or 0.0
        return " ".join([f"{'Holding an object of' if grasp else 'Open to'} {response.width * 1e3:.1f} mm.", *notes])

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Read the fingers in a thread. To wake the executor that often would cost several times as much."""
        done = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            self._watch = thread.submit(self._watch_until, done)
            try:
                yield
            finally:
                done.set()

    def raise_if_unwatched(self) -> None:
        """Raise the error that has ended the watch, if one has. No command would ever get its answer."""
        if self._watch is not None and self._watch.done():
            self._watch.result()

    def _watch_until(self, done: threading.Event) -> None:
        # While it is in use, it is read twice as often, so that a lost object is noticed with its first message.
        while self._slot is not None and not done.wait(_PERIOD / 2 if self._turn.locked() else _PERIOD):
            self._update(self._slot)

    def _update(self, fingers: Slot) -> None:
        if (elapsed := self._clock.now() - self._updated) < _PERIOD / 2:
            return
        self._updated += elapsed
        position = math.nan
        for message in iter(fingers.take, None):
            position = dict(zip(message.name, message.position, strict=False)).get(self.settings.joint, position)
        self.step(elapsed, self.settings.width_at(position) if math.isfinite(position) else None)
        if math.isfinite(position) and (width := self.width) is not None:
            grip = self.grip
            state = GripperState(width=width, holding=bool(grip and grip.grasp), force=grip.force if grip else math.nan)
            set_stamp(state, self._clock.stamp if self._clock.simulated else time.time_ns())
            self._states.publish(state)
