"""Hold a force on a surface while a track or a rail moves along it."""

import math
from operator import mul, sub

import numpy as np

from gdmp_ros.control.poses import Vector, clip
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.touching.offsets import Offset, Steering, moved
from gdmp_ros.control.touching.surface import FOLLOWING_SPEED, MOST_BEYOND, STANDOFF, TOUCH_SPEED, Surface

LEAST_TOUCH = 4.0  # beyond the joints' friction. With less, joints that stick could be taken for a surface [N]
SLIDING_SHARE = 1.2  # a surface's friction makes the whole force up to this many times the one that presses
# The integrator's gain falls with the surface's `give`, and stays at about half of that at which the tool would ring.
# These four are for a rigid surface, and for 100, 20 and 5 kN/m. On a rigid one, a lower gain can leave the tool
# chattering for a second after it has begun to slide [m], [1/s].
_GIVES, _GAINS = (0.00001, 0.00004, 0.00015, 0.0005), (28.0, 22.0, 14.0, 2.0)
_MOST_FEEDBACK = 5.0  # more than this is no error of the model's friction [N]
_PATIENCE_TICKS = 400  # a tool that has left its surface runs out of travel within these, and is told so
_FREEING = 0.06  # as the tool begins to slide, the joints let go of that friction with this time constant [s]
_MOST_ABOVE = 0.002  # a tool that is this far back beyond the planned path could not be lifted off to it [m]
_BASELINE_TICKS = 150  # at the start of coming in, in which the tool moves 2 mm, the sensor shows only its bias


class Presser:
    """Call `step` each tick with the command of the path, and give out what it returns.

    Attributes:
        surface: Where the target and the tool are along the force.
        force: The one that is asked for just now, or 0 [N].
    """

    def __init__(self, run: Run, friction: float, by_hand: bool = False) -> None:
        """`friction` is the joints' along the force [N].

        A tool that is moved `by_hand` is not steered. Nor does a force sensor correct its force, since that may feel
        the hand too.
        """
        sensed = run.sensed
        self.surface = Surface(sensed.controller)
        self.force = 0.0
        self._run = run
        self._friction = friction
        self._feedback = not by_hand and not sensed.settings.wrench.friction
        self._steering = None if by_hand else Steering()
        self._offset = Offset()
        self._direction: Vector = (0.0, 0.0, 0.0)
        self._last_intended: Vector = sensed.last.intended
        self._ticks_at_most = 0  # for which the correction has been at its bound
        self._gain = 0.0  # [1/s]
        self._correction = 0.0  # [N]
        self._stuck = 0.0  # the friction of coming in, which the joints keep until the tool slides [N]
        self._baseline = 0.0  # the mean reading along the force, before the first touch [N]
        self._baseline_ticks = 0

    @property
    def off(self) -> bool:
        """Whether the target and the tool are back on the path."""
        return self._offset.gone and self.surface.left

    @property
    def coming_in(self) -> bool:
        return bool(self.force) and not self.surface.touching

    @property
    def normal(self) -> Vector:
        """The direction of the force, or nothing while the target is on the path."""
        return () if self.off else self._direction

    def step(self, sensed: Sensed, command: Command, force: Vector | None, more: float = 0.0) -> Command:
        """Advance one tick. `force` is the one to press with, in base axes, or None to stay off the surface [N].

        On the surface the spring gives `more` than that, which the joints' friction is expected to take [N].
        """
        surface = self.surface
        measured = sensed.arm.pose
        assert measured is not None
        self.force = 0.0 if force is None else math.hypot(*force)
        if force is not None:
            self._direction = [value / self.force for value in force]
        depth = sum(map(mul, self._direction, map(sub, measured, self._last_intended)))
        surface.measure(depth if sensed.arm.new else None)
        self._last_intended = command.intended

        if force is None:
            surface.lift()
        elif surface.touching:
            self._hold(sensed, more * surface.firmness)
        else:
            self._come_in(sensed)
        self._check_travel()
        push = [surface.push * value for value in self._direction]
        if self._steering is not None:
            self._steering.step(sensed, surface.touching)
            along = sum(map(mul, self._direction, self._steering.offset))
            push = [a + b - along * c for a, b, c in zip(push, self._steering.offset, self._direction, strict=True)]
        shift = [surface.intended * value for value in self._direction]
        return moved(command, self._offset.smoothed(push), shift, self._run.touches)

    def make_sure(self) -> None:
        """Find the surface anew, unless the force shows that it is there. The joints' friction can bear a light one."""
        if self.force < LEAST_TOUCH and not self._feedback:
            self.surface.touching = False

    def _reading(self, sensed: Sensed) -> float | None:
        """The force with which the tool presses, by a real sensor and with its bias; None without one [N]."""
        if not self._feedback or sensed.wrench.stale:
            return None
        return -sum(map(mul, self._direction, sensed.wrench.net))

    def _come_in(self, sensed: Sensed) -> None:
        if self._baseline_ticks < _BASELINE_TICKS and (reading := self._reading(sensed)) is not None:
            self._baseline_ticks += 1
            self._baseline += (reading - self._baseline) / self._baseline_ticks
        self._correction = 0.0
        self._stuck = self._friction
        self.surface.press(max(self.force, LEAST_TOUCH) + self._friction, TOUCH_SPEED)
        self._gain = float(np.interp(self.surface.give, _GIVES, _GAINS))

    def _hold(self, sensed: Sensed, more: float) -> None:
        self._stuck -= DT / _FREEING * self._stuck
        more += self._stuck
        held = self.surface.spring_force - more
        if (reading := self._reading(sensed)) is not None:
            held = reading - self._baseline
            self._correction += self._gain * DT * (self.force - held)
            self._correction = clip(self._correction, -_MOST_FEEDBACK, _MOST_FEEDBACK)
            self._check_sensor(held)
        self.surface.press(self.force + more + self._correction, FOLLOWING_SPEED)
        self._run.touches.count(self.force, held)

    def _check_sensor(self, held: float) -> None:
        self._ticks_at_most = self._ticks_at_most + 1 if abs(self._correction) >= _MOST_FEEDBACK else 0
        if self._ticks_at_most > _PATIENCE_TICKS:
            reason = (
                f"The force sensor shows {held:.1f} N where the controller presses with "
                f"{self.surface.spring_force:.1f} N. Check the sensor, and the tool's mass."
            )
            self._run.watchdog.abort("wrench", reason)

    def _check_travel(self) -> None:
        surface = self.surface
        watchdog = self._run.watchdog
        if surface.out_of_travel:
            beyond = max(surface.depth - STANDOFF, 0.0)
            finding = "The surface ended, or fell away" if surface.touching else "No surface was found"
            reason = (
                f"{finding}: the tool went {beyond * 1e3:.0f} mm beyond the path, and the target may go only "
                f"{MOST_BEYOND * 1e3:.0f} mm. Check where the surface is, and move the skill to it."
            )
            watchdog.abort("surface", reason)
        elif self.force and surface.depth < -_MOST_ABOVE:
            reason = (
                f"The tool is over {STANDOFF * 1e3:.0f} mm short of where the surface was taught. "
                "Unless something lifted it, move the skill to the surface."
            )
            watchdog.abort("surface", reason, give_way=True)
