"""What users ask of a motion that is already running."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import NamedTuple

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import PoseLike, check_pose


class GoalRequest(NamedTuple):
    goal: PoseLike | None
    answer: "Future[str]"


class LiveRequests:
    """Any thread may add to them. `obstacles` is an error while the last message about them was unusable."""

    def __init__(self) -> None:
        self.obstacles: Sequence[Sphere] | GdmpError = ()
        self._goals: deque[GoalRequest] = deque()

    def spheres(self) -> Sequence[Sphere]:
        obstacles = self.obstacles
        if isinstance(obstacles, GdmpError):
            raise obstacles
        return obstacles

    def move_goal(self, goal: PoseLike | None) -> "Future[str]":
        """The answer comes when the change has taken hold. Until the supervisor has begun, it can be cancelled."""
        if goal is not None:
            check_pose("goal", goal)
        request = GoalRequest(goal, Future())
        self._goals.append(request)
        return request.answer

    def next_goal(self) -> GoalRequest | None:
        while self._goals:
            if (request := self._goals.popleft()).answer.set_running_or_notify_cancel():
                return request
        return None

    def refuse_goals(self) -> None:
        while (request := self.next_goal()) is not None:
            request.answer.set_exception(GdmpError("The motion ended before its goal was moved."))
