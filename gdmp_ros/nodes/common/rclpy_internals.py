"""Every use of rclpy's private members. When a release of rclpy changes one of them, this is the file to mend."""

import threading
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionClient
from rclpy.impl.implementation_singleton import rclpy_implementation

RCLError: type[Exception] = rclpy_implementation.RCLError  # some releases export it nowhere else


def message_taker(subscription: Any) -> Callable[[Any, bool], Any]:
    """The function that takes a subscription's next message without an executor.

    It is given the message type, and whether to leave the message serialised.
    It returns the message with its info, or None.
    """
    return subscription.handle.take_message


def take_request(service: Any) -> tuple[Any, Any]:
    """A service's next request and its header, without an executor. Both are None if there is no request."""
    return service.handle.service_take_request(service.srv_type.Request) or (None, None)


class MessageWaiter:
    """Sleeps until a subscription has a message, without an executor."""

    def __init__(self, node: Any) -> None:
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)

    def wait(self, subscription: Any, nanoseconds: int) -> None:
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(subscription.handle)
        self._wait_set.wait(nanoseconds)


class ThreadSafeActionClient(ActionClient):
    """For calls from a thread that is not the executor's.

    Some releases of rclpy send a request and only then note it, and drop an answer that comes in between.
    """

    def __init__(self, node: Any, kind: Any, name: str) -> None:
        self._sending = threading.Lock()
        super().__init__(node, kind, name)

    def take_data(self) -> Any:
        with self._sending:
            return super().take_data()

    def send_goal_async(self, *arguments: Any, **options: Any) -> Any:
        with self._sending:
            return super().send_goal_async(*arguments, **options)

    def _get_result_async(self, goal_handle: Any) -> Any:
        with self._sending:
            return super()._get_result_async(goal_handle)

    def _cancel_goal_async(self, goal_handle: Any) -> Any:
        with self._sending:
            return super()._cancel_goal_async(goal_handle)
