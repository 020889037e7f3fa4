"""Go into a hole, and search for it if the peg lands beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul, sub

import numpy as np

from gdmp_ros.control.motions.play import Play
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector, displaced
from gdmp_ros.control.running.motion import Motion
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.states import Mode
from gdmp_ros.control.touching.hole import FORCE, Hole, Stage
from gdmp_ros.control.touching.offsets import FREQUENT, Offset, moved
from gdmp_ros.control.touching.presser import SLIDING_SHARE

_BUMP = 5.0  # a peg that lands on a rim or drops onto a chamfer makes this much more force than a bias could [N]
_RELAXING_TICKS = 80  # after a stop, the forces are off within this many


@dataclass(frozen=True, eq=False, kw_only=True)
class Insert(Play):
    """Its track is the straight line into the hole as it was taught. The tool's depth, and not the time, picks the row.

    Attributes:
        axes: Three unit vectors in base axes: along the insertion, and two across it.
        radius: How far aside the hole may be [m].
        frictions: The joints', along the insertion and across it [N].
    """

    axes: Sequence[Sequence[float]]
    radius: float
    frictions: Sequence[float]

    @property
    def ends(self) -> None:
        """Where it ends is not known before it has."""
        return None

    def open(self, sensed: Sensed, speed: float, sag: float) -> Playback:
        return super().open(sensed, 0.0, sag)

    def begin(self, run: Run) -> Motion:
        return Inserting(run, self)


class Inserting(Motion):
    mode = Mode.PLAYING
    needs_braking = True

    def __init__(self, run: Run, segment: Insert) -> None:
        super().__init__(run)
        playback = run.open_path()
        assert isinstance(playback, Playback)
        self._playback = playback
        self._axes = segment.axes
        positions = segment.track.poses[:, :3]
        self._origin = positions[0].tolist()
        self._depths = np.maximum.accumulate((positions - positions[0]) @ segment.axes[0])
        along, across = segment.frictions
        self._hole = Hole(run.sensed.controller, float(self._depths[-1]), segment.radius, (along, across))
        self._expected_force = SLIDING_SHARE * (FORCE + along) + _BUMP
        self._offset = Offset()
        self._steers = True
        self._ticks_braked = 0
        run.touches.hole = ()

    @property
    def expected_force(self) -> float:
        return self._expected_force

    @property
    def s_dot(self) -> float:
        return self._hole.surface.speed

    def step(self, sensed: Sensed) -> Command:
        run, hole = self.run, self._hole
        self._measure(sensed)
        if run.paused or run.blocked or sensed.recent_pose is None:
            hole.relax()
        else:
            hole.step(self._steers)
        command = self._command(sensed)
        if hole.stage is Stage.OVER and hole.failure:
            run.watchdog.abort("hole", hole.failure)
        elif hole.stage is Stage.OVER and self._offset.steady:
            run.touches.hole = run.touches.shift
            run.touches.bottomless = hole.bottomless
            run.touches.seated = True
            self.done = True
        return command

    def brake(self, sensed: Sensed) -> Command:
        self._measure(sensed)
        self._hole.relax()
        self._ticks_braked += 1
        self.done = self._ticks_braked >= _RELAXING_TICKS and not self._hole.rocking.tilt
        return self._command(sensed)

    def _measure(self, sensed: Sensed) -> None:
        assert sensed.arm.pose is not None
        self._steers = self._steers and sensed.arm.age <= FREQUENT
        offset = list(map(sub, sensed.arm.pose, self._origin))
        depth, real, imaginary = (sum(map(mul, axis, offset)) for axis in self._axes)
        self._hole.measure(depth if sensed.arm.new else None, complex(real, imaginary))

    def _command(self, sensed: Sensed) -> Command:
        """The track's row gives the orientation, the posture and what holds a load up. The rest is the hole's."""
        hole, playback = self._hole, self._playback
        is_in = hole.stage is Stage.OVER and not hole.failure
        row = len(self._depths) if is_in else int(self._depths.searchsorted(hole.surface.intended))
        playback.rest_at(min(max(row, 1), len(self._depths) - 3))
        sensed.carrying.step(playback.intended)
        shift = self._from_the_track(hole.surface.intended, hole.intended.real, hole.intended.imag)
        push = self._from_the_track(*self._offset.smoothed((hole.surface.push, hole.aside.real, hole.aside.imag)))
        tilt = hole.rocking.tilt
        turn = [tilt.real * first + tilt.imag * second for first, second in zip(*self._axes[1:], strict=True)]
        target = displaced(playback.target, (0.0, 0.0, 0.0, *turn)) if tilt else playback.target
        return moved(Command(target, playback.intended), push, shift, self.run.touches)

    def _from_the_track(self, depth: float, first: float, second: float) -> Vector:
        """From the present row to the place that lies so far along each of the three axes [m]."""
        places = zip(self._origin, *self._axes, self._playback.intended, strict=False)
        return [origin + depth * a + first * b + second * c - row for origin, a, b, c, row in places]
