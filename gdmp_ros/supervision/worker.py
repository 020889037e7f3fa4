"""Planning runs in a worker, so that the supervisor keeps watching the arm meanwhile."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

Result = TypeVar("Result")


class Worker(Protocol):
    """The player's is a thread for each job. The simulated rig's takes a given simulated time."""

    def submit(self, job: Callable[[], Result], /) -> "Future[Result]":
        """Begin a job, and return at once. A job changes nothing, so one that is no longer wanted is just forgotten."""
