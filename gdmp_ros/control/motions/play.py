"""Play a skill's path, or the leg of it between two gripper events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gdmp_ros.control.playing.following import Following
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Sensed
from gdmp_ros.control.states import Mode
from gdmp_ros.control.stopping.contact import Contact
from gdmp_ros.control.tables import Track
from gdmp_ros.errors import GdmpError


@dataclass(frozen=True, eq=False)
class Play(Segment):
    """A track from rest to rest.

    Attributes:
        track: The verified motion.
        share: The run's progress at the track's two ends.
        before_event: Whether the gripper acts at the track's end.
        until_contact: The force of a touch that ends the run as a success, or 0 [N]. It counts until the arm has
            settled after the track.
    """

    track: Track
    share: Sequence[float] = (0.0, 1.0)
    before_event: bool = False
    until_contact: float = 0.0

    @property
    def table(self) -> Track:
        return self.track

    @property
    def ends(self) -> tuple[Vector, Vector] | None:
        return self.track.poses[0].tolist(), self.track.poses[-1].tolist()

    def open(self, sensed: Sensed, speed: float, sag: float) -> Playback:
        max_offset = sensed.controller.max_offset
        return Playback(self.track, speed, max_offset, 0.0, self.share, self.before_event, sensed.carrying)

    def begin(self, run: Run) -> Motion:
        run.watchdog.contact = Contact(self.until_contact, run.sensed.wrench) if self.until_contact else None
        return Playing(run)


class Playing(Following):
    mode = Mode.PLAYING
    revisable = True

    def revise(self, segment: Segment) -> None:
        """The new track must equal the running one up to its `shared_rows`."""
        old = self.playback.governor.track
        new = segment.table
        if not (
            isinstance(new, Track)
            and new.rows.shape == old.rows.shape
            and np.abs(old.poses[new.shared_rows] - new.poses[new.shared_rows]).max() <= 1e-9
        ):
            raise GdmpError("The change does not branch from the running motion. Try again.")
        self.playback.revise(new)
