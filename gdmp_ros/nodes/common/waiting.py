"""Waiting on the wall clock for something that another process brings about."""

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionClient

from gdmp_ros.errors import GdmpError


def holds_within(condition: Callable[[], Any], seconds: float, glance: float = 0.02) -> bool:
    """Whether the condition comes true in that time. It is looked at every `glance` seconds."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(glance)
    return True


def call(client: Any, request: Any, patience: float, remedy: str) -> Any:
    """Call a service from a thread that is not the executor's."""
    if not client.wait_for_service(min(patience, 3.0)):
        raise GdmpError(f"The service {client.srv_name} is not there. {remedy}")
    return await_answer(client, client.call_async(request), patience, remedy)


def await_answer(client: Any, future: Any, patience: float, remedy: str) -> Any:
    deadline, done = time.monotonic() + patience, threading.Event()
    future.add_done_callback(lambda _: done.set())
    while not future.done():
        if time.monotonic() > deadline:
            client.remove_pending_request(future)
            raise GdmpError(f"The service {client.srv_name} gave no answer in {patience:g} s. {remedy}")
        done.wait(0.01)
    return future.result()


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
