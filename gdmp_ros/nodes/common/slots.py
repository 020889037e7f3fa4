"""Subscriptions that are read on demand. At 1 kHz an executor costs three times as much as the loop's own work."""

from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from gdmp_ros.nodes.common.rclpy_internals import message_taker

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def qos(reliable: bool, depth: int = 1) -> Any:
    return QoSProfile(
        depth=depth, reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    )


class _Unscheduled(CallbackGroup):
    """Executors never wait on what is in this group."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Slot:
    """With a queue depth of one, `take` gives the newest message, and only once."""

    def __init__(self, subscription: Any) -> None:
        # An executor that waits on one of its event handlers is woken for as long as a message lies unread.
        for entity in (subscription, *subscription.event_handlers):
            entity.callback_group = _Unscheduled()
        self.subscription = subscription
        self._take = message_taker(subscription)
        self._kind, self._raw = subscription.msg_type, subscription.raw

    @classmethod
    def on(cls, node: Any, kind: Any, topic: str, profile: Any, raw: bool = False) -> "Slot":
        return cls(
            node.create_subscription(kind, topic, lambda _: None, profile, callback_group=_Unscheduled(), raw=raw)
        )

    def take(self) -> Any:
        taken = self._take(self._kind, self._raw)
        return None if taken is None else taken[0]

    def clear(self) -> None:
        """Drop all that has come, without the cost of decoding it."""
        while self._take(self._kind, True) is not None:
            pass
