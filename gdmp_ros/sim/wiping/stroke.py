"""What the simulated operator does to teach a wipe."""

from collections.abc import Iterator, Sequence

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, offset_between
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import as_pose, check_pose, ease
from gdmp_ros.sim.arm import Arm
from gdmp_ros.sim.gripping.cube import DAMPING, STIFFNESS, Reach

STROKE = (0.0, 0.25)  # along the base's x and y [m]
FORCES = (3.0, 12.0)  # [N]
DURATION = 3.0  # of the stroke [s]
_MOST_FORCE = 50.0  # about what a person keeps up with one hand [N]
_DESCENT_SPEED = 0.015  # the tool then lands with about the default's first force [m/s]
_DEEPEST = 0.05  # the operator feels for the surface over this distance [m]
_TOUCH = 1.0  # the least force that they notice [N]
_CORRECTION = 8.0  # they mend the force at this rate; at half of it, the joints' friction leaves 1 N RMS [1/s]
_PAUSE = 0.6  # over which they build the force up before the stroke, and take it off afterwards [s]
_LIFT, _LIFT_TIME = 0.04, 1.0  # [m], [s]


class Wipe:
    """Take the free arm to `start`, feel down to a surface, stroke along it while pressing down, and lift off.

    The operator holds the arm at the flange, above the wrist's sensor. Set `Arm.held_above_sensor` meanwhile.

    Args:
        arm: The operator feels its contact force.
        start: x y z or a whole pose, up to 50 mm above the surface. Empty: where the tool is.
        forces: The downward force at equal steps of the stroke [N].
        duration: Of the stroke [s].
        stroke: Its way along the base's x and y [m].
    """

    def __init__(
        self,
        arm: Arm,
        start: Vector = (),
        forces: Sequence[float] = FORCES,
        duration: float = DURATION,
        stroke: Sequence[float] = STROKE,
    ) -> None:
        for force in forces if len(forces) else [0.0]:
            require_range("Each force of a wipe", force, _TOUCH, _MOST_FORCE, "N")
        require_range("The duration of a wipe", duration, 0.5, 600, "s")
        if len(start):
            check_pose("pose", start)
        self._arm = arm
        self._forces = forces
        self._duration = duration
        self._stroke = np.array([*stroke, 0.0])
        self._aim = as_pose(start, rotations.HAND_DOWN) if len(start) else np.array(arm.pose)
        self._reach = Reach(arm.pose, self._aim.tolist()) if len(start) else None
        self._touched = False
        self._loads = self._perform()

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        if self._reach is not None and (load := self._reach.load(pose, twist, progress)) is not None:
            return load
        return next(self._loads, None)

    def require_touched(self) -> None:
        """Raise a GdmpError if the operator has found nothing to wipe."""
        if not self._touched:
            raise GdmpError(f"The simulated operator found no surface within {_DEEPEST:g} m below the start. Lower it.")

    def _perform(self) -> Iterator[Array]:
        for _ in range(round(_DEEPEST / _DESCENT_SPEED / DT)):
            if self._arm.contact_force[2] > _TOUCH:
                self._touched = True
                yield from self._press()
                break
            yield self._moved(np.array([0.0, 0.0, -_DESCENT_SPEED * DT]))
        self._aim[2] = self._arm.pose[2]
        for share in np.diff(ease(np.arange(0, _LIFT_TIME + _PAUSE, DT) / _LIFT_TIME)):
            yield self._moved(np.array([0.0, 0.0, _LIFT * share]))

    def _press(self) -> Iterator[Array]:
        times = np.arange(-_PAUSE, self._duration + _PAUSE, DT)
        shares = ease(times / self._duration)
        forces = np.interp(shares, np.linspace(0, 1, len(self._forces)), self._forces)
        forces *= np.minimum((self._duration + _PAUSE - times) / _PAUSE, 1.0)
        more = 0.0  # which makes up for the joints' friction [N]
        for share, force in zip(np.diff(shares, prepend=0.0), forces, strict=True):
            self._aim[2] = self._arm.pose[2]
            more = np.clip(more + _CORRECTION * DT * (force - self._arm.contact_force[2]), -force, force)
            yield self._moved(share * self._stroke) - [0, 0, force + more, 0, 0, 0]

    def _moved(self, step: Array) -> Array:
        """Move the aim on by one tick's `step`, and return the hand's wrench."""
        self._aim[:3] += step
        error = offset_between(self._arm.pose, self._aim.tolist())
        return STIFFNESS * error + DAMPING * (np.pad(step / DT, (0, 3)) - self._arm.twist)
