"""After a gripper event, take the trim out of the target before the next track begins."""

from dataclasses import dataclass

from gdmp_ros.control.running.lead_in import Easing
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed


@dataclass(frozen=True)
class LeaveEvent(Segment):
    """Eases the target to the first one of the next path. The intended pose stays at the event."""

    def begin(self, run: Run) -> Motion:
        return LeavingEvent(run)


class LeavingEvent(Motion):
    between_paths = True

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.mode = run.motion.stage  # that of the wait before it, which may have been for no gripper
        self._easing = Easing(run.sensed.last.pose, run.open_path(), run.program.lead_in)

    def step(self, sensed: Sensed) -> Command:
        if not self._easing.done:
            return Command(self._easing.step().pose, sensed.last.intended)
        self.done = not self.run.paused
        return sensed.last
