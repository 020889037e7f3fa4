"""Waiting on the wall clock for something that another process brings about."""

import time
from collections.abc import Callable
from typing import Any


def holds_within(condition: Callable[[], Any], seconds: float, glance: float = 0.02) -> bool:
    """Whether the condition comes true in that time. It is looked at every `glance` seconds."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(glance)
    return True
