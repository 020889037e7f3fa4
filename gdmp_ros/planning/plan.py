"""What the supervisor knows of any plan. Each kind of request has a subclass, and a function that makes it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.ahead import require_free
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.control.motions import Approach, Arrive, LeaveEvent
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.status import PathStatus
from gdmp_ros.control.tables import Rail, Track
from gdmp_ros.errors import GdmpError, recounted
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.planning.contact.way_out import HoleLine
from gdmp_ros.planning.workcell import Workcell

PAUSED = "The goal cannot move while this is paused. Call resume first."
TOO_LATE = "The motion ended before the goal could be moved."


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(ABC):
    """A verified motion. It never changes: a method that plans further returns a new plan, so a worker can run it.

    As it stands, this class describes a motion that has no gripper events and cannot be changed.

    Attributes:
        workcell: What it was planned for.
        check: The collision check that it has passed.
        obstacles: Those that it was first planned round.
        envelope: Its program, without the segments.
        approach: The track from the measured arm to the path, if one is needed.
        swings: Whether that approach is a line in joint space.
        warnings: Where the motion is not as good as was asked for.
        judged: Whether the measured arm is held against the plan, for a verdict.
    """

    workcell: Workcell
    check: CollisionCheck
    obstacles: Sequence[Sphere]
    envelope: Program
    approach: Track | None = None
    swings: bool = False
    warnings: tuple[str, ...] = ()
    judged: ClassVar[bool] = True

    # What the generator is sent.

    @property
    def program(self) -> Program:
        """The queue with which the run begins."""
        return replace(self.envelope, segments=(*self.opening, *self.tail))

    @property
    def opening(self) -> Sequence[Segment]:
        """The segments that bring the arm to the path."""
        return (Arrive(),) if self.approach is None else (Approach(self.approach), Arrive())

    @property
    @abstractmethod
    def tail(self) -> Sequence[Segment]:
        """The segments from the present path on."""

    @property
    def track(self) -> Track | None:
        """The present path as a track, which the measured arm is judged by."""
        return None

    @property
    def rail(self) -> Rail | None:
        """The present path as a rail, which a log stores."""
        return None

    # What users are told.

    @property
    @abstractmethod
    def path(self) -> Path:
        """The whole path."""

    @property
    def duration(self) -> float:
        """The time that the path takes, or 0 if that is not known [s]."""
        return 0.0

    @property
    def lap_length(self) -> float:
        """The length of one lap, or 0 if the path is no loop [m]."""
        return self.path.length if self.path.closed else 0.0

    @property
    def goal(self) -> Array:
        """The pose at which the motion ends."""
        return self.path.pose_at(np.array(1.0))

    def resumed_at(self, s: float | None) -> float:
        """The s for `part` that resumes a run which has stopped at `s`, or before the path if that is None."""
        return self.path.marks.first_s if s is None else s

    def ended_at(self, s: float | None) -> float:
        """The s that users are told of a run which has come to its end at `s`."""
        return self.resumed_at(s) if s is None else s

    def step_at(self, s: float | None) -> int:
        """The index of the step of a sequence that goes with `resumed_at`."""
        return 0

    def failure(self, error: GdmpError, s: float | None) -> GdmpError:
        """The error of a run that has stopped at `s`, as users are to get it."""
        return error

    # Planning that is left for while the arm moves. The sequel takes over at the event at which the `tail` ends.

    @property
    def has_sequel(self) -> bool:
        return False

    @property
    def inserts(self) -> bool:
        """Whether the present path goes into a hole. What follows cannot be planned before that has been found."""
        return False

    @property
    def hole_line(self) -> HoleLine | None:
        """The latest insertion that the run has come to, if any."""
        return None

    def sequel(self, speed: float, obstacles: Sequence[Sphere], hole: Sequence[float] = ()) -> "Plan":
        """The plan from the end of this one on, for that set speed. `hole` is the offset of one that `inserts` [m]."""
        raise NotImplementedError(f"A {type(self).__name__} has no sequel.")

    @property
    def after_rest(self) -> Sequence[Segment]:
        """The segments that take the arm from a gripper event along this plan's present path."""
        return LeaveEvent(), *self.tail

    @property
    def shortfall(self) -> GdmpError | None:
        """Why the plan ends before all that was asked for has been done, if it does."""
        return None

    # Planning that is left for the approach.

    @property
    def unfinished(self) -> bool:
        """Whether the `tail` is still missing."""
        return False

    def finished(self) -> "Plan":
        """The plan with its `tail`."""
        return self

    # The gripper.

    @property
    def grips(self) -> Sequence[Grip]:
        """The states of the hand before, between and after the events, in the path's order."""
        return self.path.marks.grips

    @property
    def first_grips(self) -> Sequence[Grip]:
        """The states of the hand in which the run can begin."""
        return self.grips[:1]

    @property
    def event_count(self) -> int:
        """How often the gripper acts in the whole run."""
        return len(self.path.marks.stops)

    def grip_at(self, gate: Sequence[int]) -> Grip | None:
        """The state into which the event at which the arm waits brings the hand. `gate` is that of the status.

        It is None if the arm waits only for the `sequel`.
        """
        raise NotImplementedError(f"A {type(self).__name__} has no gripper events.")

    def after_event(self) -> tuple["Plan", Sequence[Segment]]:
        """The plan once the gripper has acted, and any segments that the generator needs before it can go on."""
        return self, ()

    # Obstacles and moved goals. `where` is the generator's place on the present table.

    def check_approach(self, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        """Raise InfeasibleError if an obstacle is in the arm's way on what is left of the approach."""
        if self.approach is not None:
            with recounted(lambda _: 0.0):  # the path has not begun
                require_free(self.workcell.plain_check, obstacles, self.approach.joints, self.approach.s, where.row)

    @abstractmethod
    def check_ahead(self, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        """Raise InfeasibleError if an obstacle lies where the arm may still go on the present path."""

    def check_hand_over(self, revised: "Plan", obstacles: Sequence[Sphere], where: PathStatus) -> None:  # noqa: B027
        """Raise InfeasibleError if an obstacle lies between this plan's path and the revised one's."""

    def require_movable_goal(self, paused: bool) -> None:
        """Raise GdmpError unless the goal may be moved just now."""
        raise GdmpError("This motion has no goal to move.")

    def revised(
        self, goal: PoseLike | None, obstacles: Sequence[Sphere], where: PathStatus, attempt: int = 1
    ) -> "Plan | None":
        """The plan with its present path bent to a goal and round the obstacles, or None if it is too late for that.

        Args:
            goal: The new goal, or None for the one that was first asked for.
            obstacles: All that are in force.
            where: The generator's place.
            attempt: It counts from 1. A later attempt leaves more time for the planning.
        """
        return None

    def final_move(self, goal: PoseLike | None, obstacles: Sequence[Sphere]) -> Path | None:
        """For a goal that the path cannot be bent to: the way there from the path's end, or None if it ends there."""
        raise GdmpError(TOO_LATE)

    def continued(self, final_move: Path, speed: float, obstacles: Sequence[Sphere]) -> "Plan":
        """The plan of the run that goes on along a `final_move`."""
        raise NotImplementedError(f"A {type(self).__name__} has no final move.")

    def goal_warnings(self, goal: PoseLike | None) -> list[str]:
        """Where the motion to a moved goal is not as good as was asked for."""
        return []
