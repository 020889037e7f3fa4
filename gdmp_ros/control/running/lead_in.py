"""The start of every run: a few millimetres from the target that the arm holds to the first one of the program."""

from collections.abc import Sequence

import numpy as np

from gdmp_ros.control.poses import NO_OFFSET, Vector, displaced, distance, offset_between, separation
from gdmp_ros.control.running.cursor import Cursor
from gdmp_ros.control.running.motion import Motion
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode
from gdmp_ros.control.stopping import give_way
from gdmp_ros.control.stopping.sag import MOST_SAG
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.path import ease, ease_time

_MAX_DRIFT = 0.01  # how far the arm may have moved since a program was planned [m, with ρ for turns]


class Easing:
    """Takes the target smoothly from a pose to that of a cursor which stands still."""

    def __init__(self, origin: Vector, cursor: Cursor, bounds: Sequence[float]) -> None:
        """`bounds` limit the velocity, acceleration and jerk, in the metric of s."""
        ticks = 5 + int(ease_time(distance(origin, cursor.target), bounds) / DT)
        shares = ease(np.linspace(0, 1, ticks))
        self._cursor = cursor
        self._offsets = (shares[:, None] * np.array(offset_between(cursor.target, origin))).tolist()  # last tick first
        self.first_intended = displaced(cursor.intended, self._offsets[-1])

    @property
    def done(self) -> bool:
        return not self._offsets

    def step(self, posture: Vector = ()) -> Command:
        """The next command, with the given posture. Once it is `done`, the poses are the cursor's own."""
        offset = self._offsets.pop() if self._offsets else NO_OFFSET
        return Command(displaced(self._cursor.target, offset), displaced(self._cursor.intended, offset), posture)


class LeadIn(Motion):
    """Eases the target and the posture onto the first path. It has no segment, as no program may go without it."""

    mode = Mode.APPROACHING
    needs_braking = True
    between_paths = True

    def __init__(self, run: Run, easing: Easing) -> None:
        super().__init__(run)
        self._easing = easing
        self._cursor = run.open_path()

    def step(self, sensed: Sensed) -> Command:
        posture = sensed.last.posture
        if posture:
            posture = give_way.towards(posture, self._cursor.joints)
        command = self._easing.step(posture)
        if self._easing.done and not give_way.posture_gap(posture, self._cursor.joints):
            command.posture = ()
            self.done = True
        return command

    def brake(self, sensed: Sensed) -> Command:
        """The rest of the easing is the gentlest way to rest."""
        command = self._easing.step(sensed.last.posture)
        self.done = self._easing.done
        return command


def lead_into(program: Program, sensed: Sensed, measured: Vector, shaping: Vector, speed: float) -> tuple[Run, Command]:
    """Make a run that begins without a step of the target.

    Friction, a load or a filter keeps the arm a little off its target, so starting from the arm would be a step.
    The run therefore starts from the last target if the arm still holds that, and otherwise from the measured pose.

    Args:
        program: What to run.
        sensed: What the generator knows. Only its `carrying` is changed.
        measured: The arm's pose.
        shaping: The offset from the last target to where that target holds the arm.
        speed: The share of the rated speed to begin with.

    Returns:
        The run, and the command that it goes on from.

    Raises:
        GdmpError: The arm is no longer where the program was planned from.
    """
    last = sensed.last.pose or measured
    held_at = displaced(last, shaping)
    holds = distance(held_at, measured) <= _MAX_DRIFT and sensed.within_tolerance(*separation(held_at, measured))
    sag = give_way.unloaded(measured, last, sensed.sag.depth)[2] - measured[2] if holds else 0.0
    # An object that was grasped while the generator was idle has pulled the arm straight down from its target.
    hangs = distance((*last[:2], measured[2], *last[3:]), measured) <= _MAX_DRIFT / 2
    if hangs and last[2] - measured[2] <= MOST_SAG:
        sensed.carrying.begin_below_target(last[2] - measured[2])
    run = Run(program, sensed)
    cursor = run.open_path(speed, sag)

    if program.sends_posture and not program.continues and sensed.controller.nullspace_stiffness:
        gap = give_way.posture_gap(cursor.joints, sensed.arm.joints)
        if gap > give_way.POSTURE_ON_THE_ARM:  # sending that posture would swing the elbow
            raise GdmpError(f"A joint moved {gap:.2f} rad during planning. Let the arm rest, and try again.")
    moved = distance(held_at if program.continues else measured, cursor.intended)
    if moved > _MAX_DRIFT:
        raise GdmpError(f"The arm moved {moved * 1e3:.0f} mm during planning. Let it rest, and try again.")

    carries = sensed.carrying.mass and distance(last, cursor.target) < distance(measured, cursor.target)
    origin = last if holds or carries or program.continues else measured
    easing = Easing(origin, cursor, program.lead_in)
    run.motion = LeadIn(run, easing)
    return run, Command(origin, easing.first_intended, sensed.last.posture if program.continues else ())
