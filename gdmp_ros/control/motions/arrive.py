"""Wait at the start of a path until the measured arm is there."""

from dataclasses import dataclass

from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode

_ARRIVED = 2  # this many goal tolerances are near enough: the arm need only be seen to follow


@dataclass(frozen=True)
class Arrive(Segment):
    """The end of an approach. While the player is still timing the path, it ends the queue, and waits for that too."""

    def begin(self, run: Run) -> Motion:
        return Arriving(run)


class Arriving(Motion):
    mode = Mode.APPROACHING
    between_paths = True

    def step(self, sensed: Sensed) -> Command:
        run = self.run
        if run.paused or not run.has_next:
            self.ticks = 0
        elif sensed.arm.new and sensed.within_tolerance(sensed.error / _ARRIVED, sensed.angle_error / _ARRIVED):
            run.open_path()
            run.under_way = True
            self.done = True
        elif self.ticks * DT > sensed.settings.play.wait_time:
            run.watchdog.abort_short_of("start", sensed.error, sensed.angle_error)
        return sensed.last
