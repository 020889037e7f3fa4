"""The page's commands to the arm. A motion lasts only while the page that began it answers."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.threads import message_of, start
from gdmp_ros.view.web.bar import Bar

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection
    from gdmp_ros.nodes.tools.watch import Watch

Command = Callable[[], str]  # it waits for the nodes, and returns what to tell the user
_GLANCE = 0.05  # between two looks at the page during a motion [s]
_LAST_WAIT = 10.0  # for a stop on closing, after which the lease is left to see to it [s]
_AFTER_STOP = 0.5  # a click that arrives this soon after a Stop was made before it, as the two take different ways [s]


class Driver:
    """Any thread may call it, and nothing but `close` waits. `timeout` is the silence that ends a motion [s]."""

    def __init__(self, arm: "Connection", watch: "Watch", bar: Bar, timeout: float) -> None:
        self._arm, self._watch, self._bar, self._timeout = arm, watch, bar, timeout
        self._lock, self._halted = threading.Lock(), threading.Event()
        self._barred_until, self._closed = 0.0, False
        self._pages: list[str] = []  # that began the motion, or resumed it
        self._motion: threading.Thread | None = None
        self.label = ""  # of the button that began the latest motion
        self.starting = False  # a motion has been asked for, and the owner has not yet seen it begin
        self.running: set[str] = set()  # the labels of the commands that have not been answered

    @property
    def moving(self) -> bool:
        """A motion that was begun here is being planned, or is under way."""
        return self._motion is not None and self._motion.is_alive()

    def stop(self) -> None:
        """Any motion, whoever began it."""
        with self._lock:
            self._barred_until = time.monotonic() + _AFTER_STOP
            self._halted.set()
        start(self._send_stop)

    def do(self, label: str, command: Command) -> None:
        """A command that does not move the arm. A second click, while it runs, is ignored."""
        with self._lock:
            if label in self.running:
                return
            self.running.add(label)
        start(lambda: self._run(label, command))

    def move(self, page: str, label: str, command: Command) -> None:
        """A command that moves the arm, or that leaves it moving: the page then answers for that motion."""
        with self._lock:
            if self.moving:
                return
            if time.monotonic() < self._barred_until or self._bar.silence(page) > self._timeout:
                self.refuse("Stop was just pressed, or this page is frozen or not connected.")
                return
            self._halted.clear()
            self.starting = True
            self.label = label
            self._pages = [page]
            self._motion = start(lambda: self._attend(label, command))

    def refuse(self, why: str) -> None:
        """Tell the user that a click has begun no motion."""
        self._bar.say(f"Not begun: {why}", failed=True)

    def resume(self, page: str, label: str, command: Command) -> None:
        """A paused motion, whoever began it. From then on it needs this page too."""
        if self.moving:
            self._pages.append(page)
            self.do(label, command)
        else:
            self.move(page, label, command)

    def involve(self, page: str) -> None:
        """That page has set a motion going that was begun here, which from then on needs that page too."""
        if self.moving:
            self._pages.append(page)

    def close(self) -> None:
        """Bring a motion that was begun here to rest. Somebody else's goes on."""
        with self._lock:
            self._barred_until = float("inf")
            self._halted.set()
        if self._motion is not None:
            self._motion.join(_LAST_WAIT)
        self._closed = True

    def _run(self, label: str, command: Command) -> bool:
        self._bar.say(f"{label}…")
        try:
            self._bar.say(command())
            return True
        except Exception as error:
            self._bar.say(message_of(error), failed=True)
            return False
        finally:
            self.running.discard(label)

    def _send_stop(self) -> None:
        ours = self.moving  # whose command then tells how it ended
        if not ours:
            self._bar.say("Stop…")
        try:
            self._arm.stop()
        except Exception as error:
            if not self._closed:  # or the client was closed under it
                self._bar.say(f"Stop was not confirmed. Use the robot's own button. {message_of(error)}", failed=True)
        else:
            if not ours:
                self._bar.say("Stop was confirmed: the generator moves nothing.")

    def _attend(self, label: str, command: Command) -> None:
        """The lease covers what this thread cannot: that the whole process is killed, or frozen."""
        try:
            self._watch.lease(self._timeout)
            if not self._halted.is_set():
                succeeded: Future[bool] = Future()
                start(lambda: succeeded.set_result(self._run(label, command)))
                self._follow(succeeded)
            self._watch.lease(0.0)
        except GdmpError as error:  # the lease is left to run out
            self._bar.say(str(error), failed=True)
            self._send_stop()

    def _follow(self, succeeded: "Future[bool]") -> None:
        """Until the command has failed, or the motion is over. A stop may overtake its request, so it is repeated."""
        gone = outlasted = False
        stopping: threading.Thread | None = None
        while not succeeded.done() or (succeeded.result() and self._arm.state().mode != "idle"):
            outlasted = succeeded.done()
            gone = gone or max(map(self._bar.silence, self._pages)) > self._timeout
            if (gone or self._halted.is_set()) and not (stopping and stopping.is_alive()):
                stopping = start(self._send_stop)
            self._watch.lease(self._timeout, wait=False)
            time.sleep(_GLANCE)
        if gone:
            cause = "Stopped, as a page that set the arm in motion was closed or did not answer."
            self._bar.say(f"{cause} For a slow browser or tunnel, raise gdmp view's --timeout.", failed=True)
        elif outlasted:
            self._bar.say("")  # the bar tells why it ended
