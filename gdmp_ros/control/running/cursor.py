"""A cursor is a place on a verified path, and the targets that belong to that place."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import ControlSettings
from gdmp_ros.control.tables import Laps, Rail, Track


class HandFigures(NamedTuple):
    """What a hand does to the phase. All are zero where no hand drives the path."""

    force: float = 0.0  # along the path [N]
    power: float = 0.0  # [W]
    work: float = 0.0  # put in so far [J]
    energy: float = 0.0  # stored [J]
    added_damping: float = 0.0  # against an oscillation [N s/m]
    assist: float = 0.0  # the force that helps the hand just now; it resists if it is negative [N]
    assist_work: float = 0.0  # what that force has put in so far [J]


class Cursor(ABC):
    """`Playback` moves along a track, and `Guidance` along a rail.

    A cursor outlives the motion that moves it. While the arm settles or waits, it still says where on the path that is.

    Attributes:
        intended: Where the tool should be.
        target: That pose after shaping.
        s: The arc length on the cursor's own table [m].
        v: The rate of `s` [m/s].
    """

    intended: Vector
    target: Vector
    s: float
    v: float

    @property
    @abstractmethod
    def joints(self) -> Vector:
        """The joints of the intended pose. They are empty if they were not planned."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of the table that lies behind."""

    @property
    @abstractmethod
    def place(self) -> Place:
        """Where on its table the target belongs, for the last guard."""

    @property
    @abstractmethod
    def revision(self) -> Track | Rail | None:
        """The changed copy of the table that is waiting to take over, or None."""

    @property
    @abstractmethod
    def revised(self) -> int:
        """How many revisions have taken over."""

    @property
    def posture(self) -> Vector:
        """The joints to publish, which shaping may have moved off `joints`."""
        return self.joints

    @property
    def laps(self) -> Laps | None:
        """Those of the table, if it is a loop's."""
        return None

    @property
    def total_s(self) -> float:
        """The arc length along the whole path and all its laps, also if the table holds only a part of that [m]."""
        return self.s

    @property
    def lap_and_s(self) -> tuple[int, float]:
        """The number of the lap, which is 0 on an open path, and the arc length within it [m]."""
        return (0, self.total_s) if self.laps is None else self.laps.split(self.total_s)

    @property
    def run_progress(self) -> float:
        """The share of the run that lies behind, also if the run has several tables."""
        return self.progress

    @property
    def row_and_pace(self) -> tuple[float, float]:
        """The row of a table that is read by time, and the rows that it advances each tick."""
        return 0.0, 0.0

    @property
    def expected_friction(self) -> float:
        """The force that a Franka's estimate may show just now for the joints' friction [N]."""
        return 0.0

    @property
    def expected_inertia(self) -> float:
        """The force that it takes just now to speed an object in the hand up, or to slow it down [N]."""
        return 0.0

    @property
    def hand_figures(self) -> HandFigures:
        return HandFigures()

    def sag(self, learnt: float) -> float:
        """How far a load keeps the arm below its target, given the depth that was `learnt` in motion [m]."""
        return learnt

    def move_s_to(self, measured: Vector) -> None:  # noqa: B027
        """Set `s` to where the arm has come to rest, after the target has given way to it."""

    def configure(self, old: ControlSettings, new: ControlSettings) -> None:  # noqa: B027
        """Take over the live settings that have changed."""
