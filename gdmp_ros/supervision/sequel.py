"""Plan what follows the present path while the arm is still on it."""

from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial

from gdmp_ros.control.status import PathStatus, Status
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.planning.plan import Plan
from gdmp_ros.supervision.requests import LiveRequests
from gdmp_ros.supervision.worker import Worker


class Sequel:
    """Call `begin` in each step of a run, and `take` while the arm waits at the end of a plan that has a sequel."""

    def __init__(self, requests: LiveRequests, worker: Worker) -> None:
        self._requests = requests
        self._worker = worker
        self._planning: Future[Plan] | None = None
        self._obstacles: Sequence[Sphere] = ()  # those that it is being planned round
        self._planned_again = False

    def begin(self, plan: Plan, status: Status) -> None:
        """Hand the plan's sequel to the worker, if it has one and that has not been done."""
        if self._planning is None and plan.has_sequel and (status.run.at_event or not plan.inserts):
            self._obstacles = self._requests.spheres()
            self._planning = self._worker.submit(partial(plan.sequel, status.speed, self._obstacles, status.run.hole))

    def take(self, plan: Plan, status: Status) -> Plan | None:
        """The sequel, or None while it is being planned. Raises GdmpError if it cannot be.

        One that the obstacles have outdated is planned once more. Obstacles that keep moving would put it off for ever,
        so after that they are left to the detours of the running path.
        """
        if self._planning is None or not self._planning.done():
            return None
        sequel = self._planning.result()
        self._planning = None
        if not self._planned_again and self._is_outdated(sequel):
            self._planned_again = True
            self.begin(plan, status)
            return None
        self._planned_again = False
        return sequel

    def _is_outdated(self, sequel: Plan) -> bool:
        if (obstacles := self._requests.spheres()) == self._obstacles:
            return False
        try:
            sequel.check_ahead(obstacles, PathStatus())
        except InfeasibleError:
            return True
        return sequel.shortfall is not None
