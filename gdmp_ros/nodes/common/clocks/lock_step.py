"""Lock step: the simulation and the generator take turns, so that no stall of either changes what the arm does.

    Leader, in the mock:         step, publish the feedback, an announcement on `_step`, and /clock
    Follower, in the generator:  wait for that feedback, tick, publish the target, and a receipt on `_stepped`

DDS keeps no order between topics. An announcement therefore names the feedback that belongs to its step, and a receipt
names the target, and each side waits for what was named. The generator answers every step, also while it is idle, so
the mock never has to guess whether a run has begun or ended.

Neither side blocks for more than a few milliseconds at a time, so both loops go on serving requests.
"""

import struct
import time
from collections.abc import Callable, Collection
from enum import IntEnum
from typing import Any

from rosgraph_msgs.msg import Clock
from std_msgs.msg import Int64MultiArray

from gdmp_ros.nodes.common.clocks.pacers import PERIOD, Pacer
from gdmp_ros.nodes.common.clocks.robot_clock import Stopwatch
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.common.rclpy_internals import MessageWaiter
from gdmp_ros.nodes.common.slots import Slot, qos

ANNOUNCEMENTS = "_step"  # the step's stamp, and the `Feedback` that was published in it, with a bit for each
RECEIPTS = "_stepped"  # the step's stamp, and that of a target published since the last receipt, or 0

# The mock waits this long for the generator, and then goes on alone. The player gives it up as soon [s].
_GENERATOR_PATIENCE = 3.0
# The generator waits this long for a late player, and this long for feedback. Together they stay within the above [s].
_PLAYER_PATIENCE = 2.0
_FEEDBACK_PATIENCE = 0.5
# An unanswered announcement is repeated after this long. A reliable topic would take up to 3 s to mend a loss [s].
_REPEAT = 0.02
# A step that was late by up to this much is made up for, or every late wake-up would slow the simulation [ns].
_MAX_BACKLOG = 3 * PERIOD
# A wait sleeps this long between two passes of the loop. That outlasts the other side's turn on a slow computer, and
# costs little in a pause [ns].
_SLEEP = 5 * PERIOD

# Both are sent as bytes, as typed messages would cost as much as the generator's step.
_CLOCK = struct.Struct("<4siI")
_PAIR = struct.Struct("<4s8xI4xqq")  # an Int64MultiArray with no layout: the count of its numbers, and two numbers
_LITTLE_ENDIAN = b"\0\1\0\0"


class Feedback(IntEnum):
    """The streams that the mock publishes and the generator reads."""

    POSE = 1
    WRENCH = 2
    JOINTS = 4
    STATE = 8

    @classmethod
    def of_source(cls, source: str, own_topic: "Feedback") -> "Feedback":
        """The stream that a value of `pose.source` or `wrench.source` stands for."""
        return {"topic": own_topic, "joints": cls.JOINTS, "franka_state": cls.STATE}[source]


class AwaitedSlot(Slot):
    """A slot that can tell whether an announced message has come, and keeps the newest one for `take`.

    Once a message has been given up, the slot is not waited for until an announced one has come again. A topic that
    is not connected thus costs one wait, and not one in every step.
    """

    def __init__(self, slot: Slot) -> None:
        super().__init__(slot.subscription)
        self._newest: Any = None
        self._stamp = 0  # of the newest message that has come
        self._due = 0  # the stamp of the newest message that was announced
        self._given_up = False

    def expect(self, stamp: int) -> None:
        """Note that a message with this stamp has been sent."""
        if self._given_up:
            self._collect()
            self._given_up = self._stamp not in (self._due, stamp)
        self._due = stamp

    def is_behind(self) -> bool:
        """Whether the announced message is still to be waited for."""
        if self._stamp < self._due:
            self._collect()
        return self._stamp < self._due and not self._given_up

    def give_up(self) -> None:
        self._given_up = self._given_up or self.is_behind()

    def take(self) -> Any:
        if self._newest is None:
            self._collect()
        newest = self._newest
        self._newest = None
        return newest

    def _collect(self) -> None:
        for message in iter(super().take, None):
            self._newest = message
            self._stamp = stamp_of(message)


class _Turns(Pacer):
    """What both sides share: a topic to speak on, one to listen to, and a way to sleep until a message comes."""

    def __init__(self, node: Any, speaks: str, hears: str) -> None:
        super().__init__()
        self._publisher = node.create_publisher(Int64MultiArray, speaks, qos(False))
        self._inbox = Slot.on(node, Int64MultiArray, hears, qos(False), raw=True)
        self._waiter = MessageWaiter(node)
        self._message = b""
        self._waiting = Stopwatch()

    def _say(self, stamp: int, detail: int) -> None:
        self._message = _PAIR.pack(_LITTLE_ENDIAN, 2, stamp, detail)
        self._publisher.publish(self._message)

    def _hear(self) -> tuple[int, int] | None:
        """The stamp and the detail that the other side has said, if it has said anything new."""
        message = self._inbox.take()
        return None if message is None else _PAIR.unpack_from(message)[2:]

    def _say_again(self) -> None:
        self._publisher.publish(self._message)

    def _block_on(self, slot: Slot) -> None:
        """Sleep until the slot has a message, or until the loop's next pass is due."""
        self._waiter.wait(slot.subscription, _SLEEP)


class Leader(_Turns):
    """The simulation's pacer. It publishes /clock, and gives a tick once the generator has answered the last one.

    Simulated time begins at the time of day and is never faster than it, so a restarted mock's clock does not go back.

    Args:
        node: The mock.
        targets: Its subscription to the pose target. From now on it must read the attribute `targets` instead.
        published: A collection in which each tick leaves the feedback that it has published.
        can_step: Whether its physics is ready for a step within that many seconds. A paused Gazebo is not.
    """

    def __init__(
        self,
        node: Any,
        targets: Slot,
        published: Collection[Feedback],
        can_step: Callable[[float], bool] = lambda _: True,
    ) -> None:
        super().__init__(node, ANNOUNCEMENTS, RECEIPTS)
        self.targets = AwaitedSlot(targets)
        self._published = published
        self._can_step = can_step
        self._logger = node.get_logger()
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._stamp = time.time_ns() // PERIOD * PERIOD
        self._deadline = time.monotonic_ns()  # read after the stamp, so that the steps never get ahead of the day
        self._answered = True
        self._generator_lost = False
        self._repeats = 0

    def wait(self) -> int | None:
        if self._deadline > time.monotonic_ns():
            self._sleep_until(self._deadline)
        if (missing := self._missing()) is not None:
            self._block_on(missing)
            if self._missing() is not None and not self._lose_patience():
                return None
        if not self._can_step(_SLEEP / 1e9):
            return None
        self._deadline = max(self._deadline + PERIOD, time.monotonic_ns() - _MAX_BACKLOG)
        self._late.append(0)
        self._stamp += PERIOD
        return self._stamp

    def finish(self, stamp: int) -> None:
        # If DDS sends this announcement to a generator, then it was counted here, and its receipt is waited for.
        self._say(stamp, sum(self._published))
        self._answered = not self._publisher.get_subscription_count()
        self._clock.publish(_CLOCK.pack(_LITTLE_ENDIAN, *divmod(stamp, 10**9)))
        self._repeats = 0
        self._waiting.restart()

    def _missing(self) -> Slot | None:
        """The slot whose message the next step has to wait for."""
        if (receipt := self._hear()) is not None:
            step, target = receipt
            self._answered = self._answered or step == self._stamp
            self._generator_lost = False
            if target:
                self.targets.expect(target)
        if self._generator_lost:
            return None
        if not self._answered:
            return self._inbox
        return self.targets if self.targets.is_behind() else None

    def _lose_patience(self) -> bool:
        """Whether to go on without what is missing. Until then, the announcement is repeated."""
        waited = self._waiting.elapsed()
        if not self._publisher.get_subscription_count():  # the generator has ended
            return True
        if waited <= _GENERATOR_PATIENCE:
            if waited > (self._repeats + 1) * _REPEAT:
                self._repeats += 1
                self._say_again()
            return False
        if self._answered:
            self.targets.give_up()
            self._logger.warning("The generator's target did not come, so the mock goes on without. Check its topic.")
        else:
            self._generator_lost = True
            self._logger.warning("The generator does not answer, so the mock goes on alone until it does.")
        return True


class Follower(_Turns):
    """The generator's pacer. It gives one tick for each announced step, once that step's feedback has come.

    Args:
        node: The generator.
        target_stamp: Gives the stamp of the last target that it has published, in a tick or between two.
        player_is_late: Whether to hold the simulation for the player, which a busy computer may have stalled.
    """

    def __init__(self, node: Any, target_stamp: Callable[[], int], player_is_late: Callable[[], bool]) -> None:
        super().__init__(node, RECEIPTS, ANNOUNCEMENTS)
        self._target_stamp = target_stamp
        self._player_is_late = player_is_late
        self._feedback: list[tuple[Feedback, AwaitedSlot]] = []
        self._announced = 0  # the stamp of the newest step
        self._done = 0  # the stamp of the last tick
        self._reported_target = 0
        self._held = Stopwatch()  # for how long the player has been late

    def awaited(self, stream: Feedback, slot: Slot) -> Slot:
        """Wait for this stream before each tick. Returns the slot that must be read in place of the given one."""
        awaited = AwaitedSlot(slot)
        self._feedback.append((stream, awaited))
        return awaited

    def wait(self) -> int | None:
        self._busy.append(time.monotonic_ns() - self._woke)
        ready = self._await_step()
        self._woke = time.monotonic_ns()
        if not ready:
            return None
        if self._done:
            self.missed += max((self._announced - self._done) // PERIOD - 1, 0)
        self._late.append(0)
        return self._announced

    def finish(self, stamp: int) -> None:
        target = self._target_stamp()
        self._say(stamp, target if target != self._reported_target else 0)
        self._reported_target = target
        self._done = stamp

    def _await_step(self) -> bool:
        """Sleep until something comes, or until the loop's next pass is due. Returns whether a tick is due."""
        if not self._player_is_late():
            self._held.restart()
        elif self._held.elapsed() < _PLAYER_PATIENCE:
            time.sleep(PERIOD / 1e9)
            return False
        if self._announced == self._done:
            self._block_on(self._inbox)
        self._take_announcement()
        if self._announced == self._done:
            return False
        behind = [slot for _, slot in self._feedback if slot.is_behind()]
        if behind and self._waiting.elapsed() < _FEEDBACK_PATIENCE:
            self._block_on(behind[0])
            return False
        for slot in behind:
            slot.give_up()
        return True

    def _take_announcement(self) -> None:
        if (announcement := self._hear()) is None:
            return
        stamp, published = announcement
        if stamp == self._done:  # the receipt was lost, or has crossed this repeat
            self._say_again()
        elif stamp != self._announced:
            self._announced = stamp
            self._waiting.restart()
            for stream, slot in self._feedback:
                if stream & published:
                    slot.expect(stamp)
