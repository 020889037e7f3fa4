"""The two halves of a kind of motion: the segment that describes it, and the motion that carries it out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gdmp_ros.control.guiding.gates import Gate
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.cursor import Cursor
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import ControlSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.tables import Rail, Track
from gdmp_ros.errors import GdmpError

if TYPE_CHECKING:
    from gdmp_ros.control.running.run import Run

_NO_WRENCH = "No wrench is arriving, so no force can stop this motion. Check the sensor with gdmp doctor."


class Segment(ABC):
    """One stage of a run, as data. A subclass is a frozen dataclass that `control.motions.SEGMENTS` lists."""

    @abstractmethod
    def begin(self, run: "Run") -> "Motion":
        """Make the motion, at the moment when the segment before this one has ended."""

    @property
    def table(self) -> Track | Rail | None:
        """The verified path that the segment moves along, or None if it stays where the segment before it ended."""
        return None

    @property
    def ends(self) -> tuple[Vector, Vector] | None:
        """The first and the last intended pose, if the segment has a path that is run from end to end."""
        return None

    def open(self, sensed: Sensed, speed: float, sag: float) -> Cursor:
        """Make a cursor at the start of the `table`. A segment without one is never asked.

        Args:
            sensed: What the generator knows.
            speed: The share of the rated speed to begin with.
            sag: How far a load holds the arm below its target, if this is the first path of a run [m].
        """
        raise NotImplementedError(f"{type(self).__name__} has no path.")

    def setup(self, settings: ControlSettings) -> dict[str, Any]:
        """The settings that a log needs, beside the tables and the ticks, to reproduce this segment."""
        return {}


class Motion:
    """One kind of movement, for the length of one segment. As it stands, this class holds the last target for ever.

    Attributes:
        mode: What users see while the motion is active.
        needs_braking: Whether `brake` has to bring the target to rest. Otherwise a stop gives way at once.
        between_paths: Whether the arm is on its way to a path. Moved goals and detours then wait for that path.
        revisable: Whether `revise` takes a changed copy of the segment.
        run: The run that the motion belongs to.
        ticks: The steps so far, the present one included. A motion resets it to put off its own time-out.
        done: The motion sets this when it has ended, or when it has braked to rest.
        report: What the last motion of a run says of how that ended.
    """

    mode = Mode.IDLE
    needs_braking = False
    between_paths = False
    revisable = False

    def __init__(self, run: "Run") -> None:
        self.run = run
        self.ticks = 0
        self.done = False
        self.report = ""

    def step(self, sensed: Sensed) -> Command:
        """Advance one tick. To fail the run, give its watchdog a reason."""
        return sensed.last

    def brake(self, sensed: Sensed) -> Command:
        """Advance one tick towards rest on the path, and set `done` there. After a stop, this replaces `step`."""
        self.done = True
        return sensed.last

    def watch(self, sensed: Sensed) -> None:
        """Hold the measured force and lag against what this motion expects. It goes on through a stop.

        Nothing should touch the arm, beyond the `expected_force`.
        """
        run = self.run
        settings = sensed.settings
        share = settings.wrench.friction
        friction = share * run.cursor.expected_friction if share and run.cursor else 0.0
        inertia = run.cursor.expected_inertia if sensed.carrying.mass and run.cursor else 0.0
        run.watchdog.check_wrench(settings.play.max_force, friction + inertia + self.expected_force)
        run.watchdog.check_contact(friction if share else None, settings.play.max_force)
        unwatched = sensed.wrench.stale and settings.wrench.source != "none"
        run.notice = _NO_WRENCH if unwatched else sensed.carrying.mismatch
        if sensed.arm.new:
            run.watchdog.check_lag(settings, settings.play.max_force, sensed.last.intended, sensed.lag)

    def watch_path(self, sensed: Sensed, measured: Vector) -> None:
        """Hold a new measured pose against the path. It ends with a stop."""

    def allow_for_stall(self, sensed: Sensed) -> Command:
        """The generator was held up for so long that the arm has stopped. Returns the command to go on from."""
        return sensed.last

    def revise(self, segment: Segment) -> None:
        """Offer the cursor a changed copy of this motion's table. It is called only if the motion is `revisable`."""
        raise NotImplementedError(f"{type(self).__name__} cannot be revised.")

    def go_on(self) -> None:
        """The player has worked the gripper. It is called only while the motion is `at_event`."""
        raise NotImplementedError(f"{type(self).__name__} waits for no gripper.")

    def set_assist(self, assist: float) -> None:
        """Change the steady force that helps or resists a hand [N]."""
        raise GdmpError(f"The generator is {self.stage.value}, and only a guidance can be assisted.")

    @property
    def stage(self) -> Mode:
        """The mode just now. Only a motion that has more than one overrides this."""
        return self.mode

    @property
    def s_dot(self) -> float:
        """The speed along the path [m/s]."""
        return 0.0

    @property
    def expected_force(self) -> float:
        """The force with which the motion means to touch something just now [N]."""
        return 0.0

    @property
    def at_event(self) -> bool:
        """Whether the arm rests at a gripper event, and waits for `go_on`."""
        return False

    @property
    def gate(self) -> Gate | None:
        """The event and the way through it, where the plan alone cannot tell at which event the arm waits."""
        return None

    @property
    def follows_drift(self) -> bool:
        """Whether a small load may now be taken for a drift of the sensor's bias."""
        return False

    def take_log_row(self) -> Sequence[float]:
        """What a log needs to reproduce the last tick. It is empty if there was no new tick, or no need."""
        return ()
