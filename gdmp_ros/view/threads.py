"""One thread draws and sets the controls. Whatever waits runs beside it, and posts its result there."""

import queue
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from gdmp_ros.errors import GdmpError

Task = Callable[[], Any]
FRAME = 0.05  # smooth enough to follow an arm, and light on a robot's computer [s]


def message_of(error: Exception) -> str:
    """For the page. What is no refusal is a defect, whose traceback goes to the terminal."""
    if isinstance(error, GdmpError):
        return str(error)
    traceback.print_exception(error)
    return f"Failed with {type(error).__name__}: {error}"


def start(work: Task) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


class Loop:
    """`complain` gets the message of a task that failed."""

    def __init__(self, complain: Callable[[str], None]) -> None:
        self._tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
        self.complain, self.ending = complain, False

    def post(self, task: Task) -> None:
        self._tasks.put(task)

    def handler(self, react: Callable[[Any], Any]) -> Callable[[Any], Awaitable[None]]:
        """A callback for viser, which passes a click or a drag on to this thread."""

        async def posting(event: Any) -> None:
            self.post(partial(react, event))

        return posting

    def on_value(self, control: Any, react: Callable[[Any], Any]) -> None:
        """`react` gets the value that a person gave, even if a frame has set another since."""

        @control.on_update
        async def _(event: Any) -> None:
            if event.client_id is not None:  # viser also calls it when we set a value
                self.post(partial(react, control.value))

    def run(self, draw_frame: Task) -> None:
        """Until `ending` is set. A frame that fails ends the page, which must not go on showing an old one."""
        while not self.ending:
            due = time.monotonic() + FRAME
            draw_frame()
            with suppress(queue.Empty):
                while (left := due - time.monotonic()) > 0:
                    self._attempt(self._tasks.get(timeout=left))

    def _attempt(self, task: Task) -> None:
        try:
            task()
        except Exception as error:
            self.complain(message_of(error))


class Newest:
    """A thread that works on the task that it was given last. Those that were overtaken while it was busy are lost."""

    def __init__(self, complain: Callable[[str], None]) -> None:
        self._task: Task | None = None
        self._given, self._complain, self._working = threading.Condition(), complain, False
        start(self._work)

    @property
    def busy(self) -> bool:
        with self._given:
            return self._working or self._task is not None

    def give(self, task: Task) -> None:
        with self._given:
            self._task = task
            self._given.notify()

    def _work(self) -> None:
        while True:
            with self._given:
                self._working = False
                task = self._given.wait_for(lambda: self._task)
                self._task, self._working = None, True
            assert task is not None
            try:
                task()
            except Exception as error:
                self._complain(message_of(error))
