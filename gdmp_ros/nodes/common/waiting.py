"""Waiting on the wall clock for something that another process brings about."""

import threading
import time
from collections.abc import Callable
from typing import Any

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
