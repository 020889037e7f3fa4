"""Let a moved goal through to the run that is under way, and to no other."""

import threading
from concurrent.futures import Future

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.path import PoseLike, check_pose
from gdmp_ros.supervision.requests import LiveRequests


class GoalGate:
    """Is open from the start of a run to its end. Any thread may call it.

    It is shut while a run is planned, because a goal that comes then was sent for the run before.
    """

    def __init__(self, requests: LiveRequests) -> None:
        self._requests = requests
        self._lock = threading.Lock()
        self._is_open = False

    def open(self) -> None:
        with self._lock:
            self._is_open = True

    def shut(self) -> None:
        """Refuse the goals that are waiting, and all that follow."""
        with self._lock:
            self._is_open = False
            self._requests.refuse_goals()

    def move_goal(self, goal: PoseLike | None) -> "Future[str]":
        """Returns the future of the run's answer. Raises GdmpError if no run is under way."""
        if goal is not None:
            check_pose("goal", goal)
        with self._lock:
            if not self._is_open:
                raise GdmpError("Nothing is moving. Give the goal to play or guide instead.")
            return self._requests.move_goal(goal)
