"""Hold still at a gripper event, while the player works the gripper."""

from dataclasses import dataclass

from gdmp_ros.control.poses import displaced
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError

_LET_GO = (
    0.0002  # an arm that has risen this far at a release no longer holds the object. It is ten times the noise [m]
)


@dataclass(frozen=True)
class Wait(Segment):
    """It lasts until the player calls `go_on`. It may end the queue until then.

    Attributes:
        releases: Whether the gripper lets an object go.
        for_gripper: Whether the gripper acts at all. Otherwise the arm only rests between two paths.
    """

    releases: bool = False
    for_gripper: bool = True

    def begin(self, run: Run) -> Motion:
        run.watchdog.contact = None  # the fingers are about to touch, and that is not the touch that ends a run
        motion = Releasing(run) if self.releases and run.sensed.carrying.mass else Waiting(run)
        motion.mode = Mode.GRIPPING if self.for_gripper else Mode.PLAYING
        return motion


class Waiting(Motion):
    mode = Mode.GRIPPING
    between_paths = True

    @property
    def at_event(self) -> bool:
        return True

    def go_on(self) -> None:
        if not self.run.has_next:
            raise GdmpError("Nothing follows the gripper's event yet. Send the rest of the run first.")
        self.done = True


class Releasing(Waiting):
    """The target that has held an object up would lift the empty hand by as much, so it comes down with the release.

    Nothing tells when the fingers let go, except that the arm begins to rise.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        sensed = run.sensed
        assert sensed.arm.pose is not None
        self._empty_target = displaced(sensed.last.pose, [-value for value in sensed.carrying.offset])
        self._lowest = sensed.arm.pose[2]
        self._gripper_has_acted = False
        sensed.carrying.supported = True

    @property
    def at_event(self) -> bool:
        return not self._gripper_has_acted

    def go_on(self) -> None:
        super().go_on()
        self._gripper_has_acted = True
        self.done = not self.run.sensed.carrying.mass

    def step(self, sensed: Sensed) -> Command:
        carrying = sensed.carrying
        assert sensed.arm.pose is not None
        self._lowest = min(self._lowest, sensed.arm.pose[2])
        if self._gripper_has_acted or sensed.arm.pose[2] > self._lowest + _LET_GO:
            # The sag that was learnt stays until the arm moves. Some of it may be that of a tool that nobody declared.
            carrying.wanted = 0.0
        carrying.step(sensed.last.intended)
        self.done = self._gripper_has_acted and not carrying.mass
        return Command(carrying.raised(self._empty_target), sensed.last.intended)
