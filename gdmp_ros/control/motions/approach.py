"""Move from where the arm is to the start of the path that was asked for."""

from dataclasses import dataclass

from gdmp_ros.control.playing.following import Following
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Sensed
from gdmp_ros.control.states import Mode
from gdmp_ros.control.tables import Track


@dataclass(frozen=True, eq=False)
class Approach(Segment):
    """A track that begins at the measured pose. Its s runs from 0."""

    track: Track

    @property
    def table(self) -> Track:
        return self.track

    @property
    def ends(self) -> tuple[Vector, Vector]:
        return self.track.poses[0].tolist(), self.track.poses[-1].tolist()

    def open(self, sensed: Sensed, speed: float, sag: float) -> Playback:
        """Under a load, the first target is higher than the measured pose by the `sag` that the track leaves out."""
        max_offset = sensed.controller.max_offset
        playback = Playback(self.track, speed, max_offset, carrying=sensed.carrying)
        lift = sag - playback.carried
        return Playback(self.track, speed, max_offset, lift, carrying=sensed.carrying) if lift > 0 else playback

    def begin(self, run: Run) -> Motion:
        return Approaching(run)


class Approaching(Following):
    mode = Mode.APPROACHING
    between_paths = True
