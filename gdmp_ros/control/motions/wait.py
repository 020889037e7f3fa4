"""Hold still at a gripper event, while the player works the gripper."""

from dataclasses import dataclass

from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError


@dataclass(frozen=True)
class Wait(Segment):
    """It lasts until the player calls `go_on`. It may end the queue until then."""

    def begin(self, run: Run) -> Motion:
        run.watchdog.contact = None  # the fingers are about to touch, and that is not the touch that ends a run
        return Waiting(run)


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
