"""One thread draws and sets the controls. Whatever waits runs beside it, and posts its result there."""

import threading
import time
import traceback
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from gdmp_ros.errors import GdmpError

Task = Callable[[], Any]
FRAME = 0.05  # smooth enough to follow an arm, and light on a robot's computer [s]
_GLANCE = 0.05  # between two looks at whether the loop is to end, which is too short for a person to notice [s]
_LAST_FRAME = 1.0  # for a frame that is under way at the end; short, as the arm is stopped only afterwards [s]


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
        self.complain = complain
        self.ending = False
        # This is no SimpleQueue, whose get can block for ever in Python 3.11.2 when its time-out is about to run out.
        self._tasks: deque[Task] = deque()
        self._posted = threading.Event()
        # viser's thread alone counts the inputs that are given, and the drawing thread alone the others.
        self._inputs_given = 0
        self.inputs_begun = 0
        self._inputs_applied = 0

    @property
    def input_queued(self) -> bool:
        """A person's input waits for its turn, so that a control may hold a newer value than the one in use."""
        return self.inputs_begun < self._inputs_given

    @property
    def input_unapplied(self) -> bool:
        """A person's input waits for its turn, or is being handled."""
        return self._inputs_applied < self._inputs_given

    def post(self, task: Task) -> None:
        self._tasks.append(task)
        self._posted.set()

    def handler(self, react: Callable[[Any], Any]) -> Callable[[Any], Awaitable[None]]:
        """A callback for viser, which passes a click or a drag on to this thread."""

        async def posting(event: Any) -> None:
            self._post_input(partial(react, event))

        return posting

    def on_value(self, control: Any, react: Callable[[Any], Any]) -> None:
        """`react` gets the value that a person gave, even if a frame has set another since."""

        @control.on_update
        async def _(event: Any) -> None:
            if event.client_id is not None:  # viser also calls it when we set a value
                self._post_input(partial(react, control.value))

    def run(self, draw_frame: Task) -> None:
        """Until `ending` is set. A frame that fails ends the page, which must not go on showing an old one.

        The drawing has a thread of its own, so that this call returns even if a frame hangs.
        """
        outcome: Future[None] = Future()

        def draw() -> None:
            try:
                while not self.ending:
                    due = time.monotonic() + FRAME
                    draw_frame()
                    self._handle_tasks(due)
            except BaseException as error:
                outcome.set_exception(error)

        drawing = start(draw)
        while drawing.is_alive() and not self.ending:
            drawing.join(_GLANCE)
        drawing.join(_LAST_FRAME)
        if outcome.done():
            outcome.result()

    def _post_input(self, task: Task) -> None:
        def apply() -> None:
            self.inputs_begun += 1
            try:
                task()
            finally:
                self._inputs_applied += 1

        self._inputs_given += 1
        self.post(apply)

    def _handle_tasks(self, due: float) -> None:
        """Handle all that have piled up, however late the frame is, and then those that come until `due`."""
        while True:
            self._posted.clear()
            for _ in range(len(self._tasks)):
                self._attempt(self._tasks.popleft())
            left = due - time.monotonic()
            if left <= 0 or not self._posted.wait(left):
                return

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
