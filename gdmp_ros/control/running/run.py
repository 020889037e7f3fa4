"""One run: a queue of segments, worked through in order."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gdmp_ros.control.poses import Vector, distance
from gdmp_ros.control.running.cursor import Cursor
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.running.sensed import Sensed
from gdmp_ros.control.running.touches import Touches
from gdmp_ros.control.stopping.watchdog import Watchdog
from gdmp_ros.errors import GdmpError

_SAME_POSE = 1e-6  # two paths that are this near join without a step [m, with ρ for turns]


class Outcome(NamedTuple):
    """How a run ended."""

    success: bool
    message: str
    played: bool = False  # every path ran undisturbed, even if the arm then stayed short of the goal
    touched: bool = False  # it ended at the touch that it was waiting for


class _Offer(NamedTuple):
    """A tail that begins with a changed copy of the active segment. It counts once the cursor has taken that copy."""

    segments: Sequence[Segment]
    revised_before: int


class Run:
    """Everything that lasts from one start to its outcome. The next start makes a new one, so nothing is reset.

    Attributes:
        program: What the run was started with.
        sensed: What the generator knows.
        segments: The whole queue, with the segments that are over.
        index: The number of the active segment. It is -1 during the lead-in, which every run begins with.
        motion: The active motion. After a stop, it stays the one that was stopped.
        cursor: The place on the present path. It is None only before the generator's first run.
        watchdog: It collects the reasons for which the run has to stop.
        under_way: Whether the arm has reached the path that was asked for, and so has left the approach behind.
        paused: Whether a user has paused the run.
        blocked: Whether the player has halted the run, to find a way round an obstacle. Users cannot resume that.
        notice: What users should know of the run just now.
        touches: What it has found where it pressed or inserted.
        outcome: How the run ended, or None until it has.
    """

    def __init__(self, program: Program, sensed: Sensed) -> None:
        self.program = program
        self.sensed = sensed
        self.segments = list(program.segments)
        self.index = -1
        self.motion = Motion(self)
        self.cursor: Cursor | None = None
        self.watchdog = Watchdog(sensed.arm, sensed.wrench, sensed.controller, program.margin)
        self.under_way = False
        self.paused = False
        self.blocked = False
        self.notice = ""
        self.touches = Touches()
        self.outcome: Outcome | None = None
        self._cursor_index = -1  # of the segment whose table the cursor reads
        self._offer: _Offer | None = None

    @property
    def has_next(self) -> bool:
        """Whether a segment follows the active one."""
        return self.index + 1 < len(self.segments)

    @property
    def posture(self) -> Vector:
        """The joints that go with the last target. They are empty if they are not known."""
        return self.sensed.last.posture or (self.cursor.posture if self.cursor else ())

    @property
    def progress(self) -> float:
        """The share of the approach that lies behind, and from then on that of the run's paths."""
        if self.cursor is None:
            return 0.0
        return self.cursor.run_progress if self.under_way else self.cursor.progress

    def open_path(self, speed: float | None = None, sag: float = 0.0) -> Cursor:
        """Put the cursor on the active segment's table, or else on the next table. If it is there already, it stays.

        Args:
            speed: The share of the rated speed to begin with. By default it is the one in force.
            sag: As in `Segment.open`.
        """
        ahead = range(max(self.index, 0), len(self.segments))
        index = next((index for index in ahead if self.segments[index].table is not None), None)
        if index is None:
            raise GdmpError("The program is empty.")
        if self.cursor is None or index != self._cursor_index:
            if speed is None:
                speed = 0.0 if self.blocked else self.sensed.speed
            self.cursor = self.segments[index].open(self.sensed, speed, sag)
            self._cursor_index = index
            self.touches.leave()
        return self.cursor

    def begin_next(self) -> None:
        """The active motion is done: begin that of the next segment."""
        self._settle_offer()
        self.index += 1
        self.motion = self.segments[self.index].begin(self)

    def replace_tail(self, first: int, segments: Sequence[Segment]) -> None:
        """Put `segments` in place of those from the number `first` on.

        If `first` is the active segment, the new one must be a changed copy of it. The arm may already be past the
        place where the two part, and then nothing changes. The cursor's `revised` counts the copies that it has taken.

        Raises:
            GdmpError: It is too late for that change, or the new path would not join the old one.
        """
        if self.cursor is None or self.cursor.revision is not None or not segments:
            raise GdmpError("The generator cannot take a change now. Try again.")
        self._settle_offer()
        if first == self.index and self.motion.revisable:
            _require_joined(segments)
            self.motion.revise(segments[0])
            self._offer = _Offer(segments, self.cursor.revised)
        elif max(self.index, self._cursor_index) < first <= len(self.segments):
            _require_joined([*self.segments[self._cursor_index : first], *segments])
            self.segments[first:] = segments
        else:
            raise GdmpError(f"The generator is {self.motion.stage.value}, and has nothing to change.")

    def _settle_offer(self) -> None:
        if self._offer is not None and self.cursor is not None and self.cursor.revised > self._offer.revised_before:
            self.segments[self.index :] = self._offer.segments
        self._offer = None


def _require_joined(segments: Sequence[Segment]) -> None:
    paths = [segment.ends for segment in segments if segment.ends is not None]
    for (_, end), (start, _) in pairwise(paths):
        if distance(end, start) > _SAME_POSE:
            raise GdmpError("The new plan does not begin where the one before it ends. Try again.")
