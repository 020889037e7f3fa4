"""Come in to a surface, follow a track along it under a force, and leave it."""

from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.motions.play import Play
from gdmp_ros.control.playing.following import Following
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.motion import Motion
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.states import Mode
from gdmp_ros.control.tables import FRICTION_STRIDE
from gdmp_ros.control.touching.presser import SLIDING_SHARE, Presser
from gdmp_ros.control.touching.surface import FOLLOWING_SPEED

_LEAST_HELD = 0.5  # a stretch on which less than this share of the force was held has not been pressed
SINKING_SPEEDS = np.linspace(-FOLLOWING_SPEED, FOLLOWING_SPEED, 21)  # a joint's friction turns round within one step
_FRICTION_SHARE = 0.8  # of the friction on a slope is made up for. More than the real one would set the tool bouncing


@dataclass(frozen=True, eq=False, kw_only=True)
class PressAlong(Play):
    """Its track stands off the surface, and both begins and ends there.

    Attributes:
        forces: For every `FRICTION_STRIDE` rows, the force with which the tool presses, in base axes [N].
        friction: The joints' friction against coming in [N].
        slope_friction: For the same rows as `forces`, and each of the `SINKING_SPEEDS` at which a surface falls away
            under the tool: the joints' friction along the force, beyond what the track's shaping makes up for [N].
    """

    forces: Array
    friction: float
    slope_friction: Array

    def open(self, sensed: Sensed, speed: float, sag: float) -> Playback:
        """The track stands until the tool has found the surface."""
        return super().open(sensed, 0.0, sag)

    def begin(self, run: Run) -> Motion:
        return Pressing(run, self)


class Pressing(Following):
    """A pause, a block or a stall lifts the tool off. It finds the surface again before the track goes on."""

    mode = Mode.PLAYING

    def __init__(self, run: Run, segment: PressAlong) -> None:
        super().__init__(run)
        self._forces = segment.forces
        self._slope_friction = segment.slope_friction
        self._presser = Presser(run, segment.friction)
        self._on_track = run.sensed.last  # the last command, before the presser moved it
        self._was_at_the_end = False
        self._sums_before = run.touches.asked, run.touches.held

    @property
    def expected_force(self) -> float:
        return SLIDING_SHARE * max(self._presser.force, self._presser.surface.spring_force, 0.0)

    def step(self, sensed: Sensed) -> Command:
        run = self.run
        self._on_track = super().step(sensed)
        at_the_end = self.playback.progress >= 1
        halted = (run.paused or run.blocked) and not self.playback.governor.pace  # so that no bit is left out
        if at_the_end and not self._was_at_the_end:
            self._presser.make_sure()
        self._was_at_the_end = at_the_end
        presses = not ((at_the_end and not self._presser.coming_in) or halted or self.restarting)
        force = self._force() if presses else None
        command = self._presser.step(sensed, self._on_track, force, self._friction_on_the_slope())
        self.done = at_the_end and self._presser.off
        if self.done:
            self._require_pressed()
        return command

    def brake(self, sensed: Sensed) -> Command:
        command = self._presser.step(sensed, super().brake(sensed), None)
        self.done = self.done and self._presser.off
        return command

    def watch_path(self, sensed: Sensed, measured: Vector) -> None:
        """The surface holds the tool off its track by right, and what it bears is no load in the hand."""
        shift = self.run.touches.shift or (0.0, 0.0, 0.0)
        self.check_straying(sensed, [value - part for value, part in zip(measured[:3], shift, strict=True)])

    def allow_for_stall(self, sensed: Sensed) -> Command:
        """The surface has kept the arm from the part of the target that presses, so only the rest has led it on."""
        if self.restarting:
            return sensed.last
        restart = self.restart_from(self._on_track.pose)
        return self._presser.step(sensed, restart, None)

    def wanted_speed(self, sensed: Sensed) -> float:
        return sensed.speed if self._presser.surface.touching else 0.0

    def _force(self) -> Vector:
        place = min(self.playback.governor.row / FRICTION_STRIDE, len(self._forces) - 1.001)
        row = int(place)
        first, second = self._forces[row : row + 2].tolist()
        return [a + (place - row) * (b - a) for a, b in zip(first, second, strict=True)]

    def _friction_on_the_slope(self) -> float:
        """A surface that rises or falls turns some joints the other way than was planned, and their friction too."""
        governor = self.playback.governor
        if not (pace := governor.pace / governor.track.shaped_pace):
            return 0.0
        row = self._slope_friction[min(round(governor.row / FRICTION_STRIDE), len(self._slope_friction) - 1)]
        sinking = self._presser.surface.speed / pace
        return _FRICTION_SHARE * min(2 * pace, 1.0) * float(np.interp(sinking, SINKING_SPEEDS, row))

    def _require_pressed(self) -> None:
        touches = self.run.touches
        asked, held = touches.asked - self._sums_before[0], touches.held - self._sums_before[1]
        if held <= _LEAST_HELD * asked:
            reason = f"The tool pressed with {held / (asked or 1):.0%} of the force. Check the surface, and the sensor."
            self.run.watchdog.abort("surface", reason)
