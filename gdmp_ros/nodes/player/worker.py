"""The player's worker, in which the planning for a run in progress is done."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future

from gdmp_ros.supervision.worker import Result

# A thread that wants the interpreter waits this long for one that is computing. A step of the supervisor wants it some
# twenty times, so Python's default of 5 ms would make that step three times as long as its period [s].
_SWITCH_INTERVAL = 0.0005


class ThreadWorker:
    """A gdmp_ros.supervision.worker.Worker. Each job has a thread of its own, so a forgotten one holds up no other."""

    def __init__(self) -> None:
        sys.setswitchinterval(_SWITCH_INTERVAL)

    def submit(self, job: Callable[[], Result], /) -> "Future[Result]":
        outcome: Future[Result] = Future()

        def run() -> None:
            try:
                outcome.set_result(job())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return outcome
