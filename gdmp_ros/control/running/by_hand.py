"""What the motions share during which a hand may be on the arm."""

from gdmp_ros.control.running.motion import Motion
from gdmp_ros.control.running.sensed import Sensed


class ByHand(Motion):
    """A force is no fault here, since the motion has its own answer to the wrench. Only the arm's lag is watched."""

    def watch(self, sensed: Sensed) -> None:
        if sensed.arm.new:
            settings = sensed.settings
            self.run.watchdog.check_lag(settings, settings.guide.max_force, sensed.last.intended, sensed.lag)
