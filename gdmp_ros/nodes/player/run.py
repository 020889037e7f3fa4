"""One program in the generator: keep it alive, and carry changes of goal and obstacles into it."""

import json
import queue
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field

import numpy as np

from gdmp_ros.control.program import Program
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.geometry.adapt import PoseLike
from gdmp_ros.geometry.obstacles import Sphere, check_clear
from gdmp_ros.geometry.path import Path
from gdmp_ros.nodes.common.link import GeneratorLink, Status
from gdmp_ros.planning.mission import GuideMission, PlayMission
from gdmp_ros.timing.problem import Course

POLL_PERIOD = 0.03
_SLOWING_TIME = 0.4  # allowed for sending a revision and slowing to its pace [s]
_COST = 0.06  # and for working it out, per second of the plan


@dataclass
class Wishes:
    """What users have asked of the running motion. `obstacles` is an error while the last message was unusable."""

    obstacles: Sequence[Sphere] | GdmpError = ()
    goals: "queue.SimpleQueue[tuple[PoseLike | None, Future[str]]]" = field(default_factory=queue.SimpleQueue)

    def spheres(self) -> Sequence[Sphere]:
        obstacles = self.obstacles
        if isinstance(obstacles, GdmpError):
            raise obstacles
        return obstacles


class Run:
    """Starts the mission's program. A thread of its own polls, so that replanning cannot starve the heartbeat.

    `final_move` is the path to a goal that came too late to bend the playback to. `speed`
    is the one that the run last had.
    """

    def __init__(
        self,
        link: GeneratorLink,
        mission: PlayMission | GuideMission,
        wishes: Wishes,
        before: Status,
        speed: float,
        log: RunLog | None = None,
    ) -> None:
        self._link, self._mission, self._log, self._id = link, mission, log, uuid.uuid4().hex
        self._goal: PoseLike | None = None
        self._cleared = mission.obstacles
        self._polls, self.speed, self._wishes = 0, speed, wishes
        self._lost: GdmpError | None = None
        self.final_move: Path | None = None
        link.upload(mission.program)
        started = link.ask(
            "start",
            run=self._id,
            stops=before.stops,
            speed=speed,
            log=log is not None,
            controller=asdict(mission.cell.controller),
        )
        self.warning: str = started.message
        if log is not None:
            log.begin(mission.program, json.loads(started.result))
        self._poll()
        self._poller = threading.Thread(target=self._keep_polling, daemon=True)
        self._poller.start()

    def _poll(self) -> None:
        status, ticks = self._link.poll(self._id)
        if status.run != self._id:
            raise GdmpError("The generator was restarted during the motion. Try again.")
        if self._log is not None:
            self._log.add(ticks)
        self.status, self._polls = status, self._polls + 1
        if status.success is None:
            self.speed = status.speed

    def _keep_polling(self) -> None:
        try:
            while self.status.success is None:
                time.sleep(POLL_PERIOD)
                self._poll()
        except GdmpError as error:
            self._lost = error

    def _wait(self, until: Callable[[Status], bool]) -> None:
        """Wait for a status that was asked for after this call, and of which `until` holds."""
        fresh = self._polls + 2
        while self._poller.is_alive() and (self._polls < fresh or not until(self.status)):
            time.sleep(POLL_PERIOD / 2)

    def follow(self, watch: Callable[[Status, Path], None]) -> Status:
        """Serve the wishes until the run has ended; `watch` sees each status and the path as it then is."""
        wishes = self._wishes
        try:
            while self._poller.is_alive():
                watch(self.status, self._mission.course.path)
                self._mind_obstacles()
                if not wishes.goals.empty() and self.status.mode not in ("approaching", "taring"):
                    goal, answer = wishes.goals.get()
                    try:
                        if answer.set_running_or_notify_cancel():
                            answer.set_result(self._move_goal(goal, wishes.spheres()))
                    except Exception as error:  # the one who asked gets it; the motion goes on as it was
                        answer.set_exception(error)
                self._poller.join(POLL_PERIOD)
        except Exception as error:
            self._link.send("stop", reason=str(error))
            self._poller.join()
            if not isinstance(error, GdmpError):
                raise
        if self._lost is not None:
            raise self._lost
        return self.status

    def _hand_over(self, course: Course, program: Program) -> bool:
        revised = self.status.revised
        self._link.upload(program)
        self._link.ask("revise")
        if self._log is not None:  # only now, as the log numbers the rails that were accepted
            self._log.add_rail(program)
        mission, seen = self._mission, self._wishes.obstacles

        def over(status: Status) -> bool:
            """A fade between rails can take seconds, in which the obstacles may change."""
            nonlocal seen
            if isinstance(mission, GuideMission) and seen != self._wishes.obstacles:
                seen = self._wishes.obstacles
                try:
                    mission.check_fade(program, self._wishes.spheres(), status.s)
                except GdmpError as error:
                    self._link.send("stop", reason=str(error))
            return not status.revising

        self._wait(over)
        if taken := self.status.revised > revised:
            mission.adopt(course, program)
        return taken

    def _revise(self, goal: PoseLike | None, spheres: Sequence[Sphere]) -> bool:
        mission = self._mission
        if isinstance(mission, GuideMission):
            return self._hand_over(*mission.revised(goal, spheres, self.status.s))
        for patience in (1, 2):
            status = self.status
            row = status.row + 1000 * status.pace * patience * (_SLOWING_TIME + _COST * mission.trajectory.duration)
            revision = mission.revised(goal, spheres, row) if status.mode in ("playing", "paused") else None
            if revision is None:
                return False
            if self._hand_over(*revision):
                return True
        return False

    def _move_goal(self, goal: PoseLike | None, spheres: Sequence[Sphere]) -> str:
        mission = self._mission
        if self.status.mode == "paused" and (isinstance(mission, GuideMission) or not self.status.under_way):
            raise GdmpError("The goal cannot move while this is paused. Call resume first.")
        if self.status.under_way and self.status.mode != "stopping" and self._revise(goal, spheres):
            self._goal, self.final_move = goal, None
            return "The path now ends at the new goal."
        if isinstance(mission, GuideMission) or self.status.success is not None or self.status.mode == "stopping":
            raise GdmpError("The motion ended before the goal could be moved.")
        self.final_move = mission.final_move(goal, spheres)
        return "Too little of the path is left to bend; the arm goes straight on from its end to the new goal."

    def _mind_obstacles(self) -> None:
        spheres, status, mission = self._wishes.spheres(), self.status, self._mission
        if spheres == self._cleared:
            return
        if not status.under_way:
            if mission.program.approach is not None:
                rows = mission.program.approach.rows[int(status.row) :]
                check_clear(rows[:, :3], np.zeros(len(rows)), spheres)
            return
        if status.mode == "taring":
            return
        self._cleared = spheres
        try:
            mission.check_ahead(spheres, status.row)
        except InfeasibleError:
            self._link.ask("hold", held=True)
            self._wait(lambda status: abs(status.s_dot) < 1e-3 and (status.pace == 0 or status.progress >= 1))
            if not self._revise(self._goal, spheres):
                raise
            self._link.ask("hold", held=False)
