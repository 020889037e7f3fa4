"""Tare the force sensor before a guidance."""

from dataclasses import dataclass

from gdmp_ros.control.playing.trim import Trim
from gdmp_ros.control.running.by_hand import ByHand
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode
from gdmp_ros.control.wrench import TARE_TICKS
from gdmp_ros.errors import GdmpError


@dataclass(frozen=True)
class Tare(Segment):
    """Holds still until the arm has rung out, and takes the wrench for the sensor's bias."""

    def begin(self, run: Run) -> Motion:
        return Taring(run)


class Taring(ByHand):
    mode = Mode.TARING
    between_paths = True

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        sensed = run.sensed
        self._trim = Trim(sensed.last.pose, sensed.controller, sensed.settings.play, kept=False)

    def step(self, sensed: Sensed) -> Command:
        last = sensed.last
        watchdog = self.run.watchdog
        # Friction that holds the arm off its target is in a Franka's estimate, and would be taken for a bias.
        if sensed.settings.wrench.friction and not self._trim.done:
            self.ticks = TARE_TICKS // 2
            return Command(self._trim.step(last.intended, sensed.recent_pose, sensed.wrench.force), last.intended)
        if not sensed.arm.rested:
            if self.ticks * DT > sensed.settings.play.wait_time and not self.run.paused:
                reason = "The arm kept moving, so the sensor could not be tared. Let go of it, and try again."
                watchdog.abort("wrench", reason)
        elif self.ticks > 2 * TARE_TICKS:  # the arm rings out first
            try:
                sensed.wrench.tare()
                self.done = True
            except GdmpError as error:
                watchdog.abort("wrench", str(error))
        return last
