"""Move a guided target off the intended pose, so that the real arm keeps to that pose."""

from operator import add

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.rail_reader import RailReader, at_speed
from gdmp_ros.control.poses import NO_OFFSET, Vector, shaped
from gdmp_ros.control.settings import DT, ControllerSettings

_LEAD_SMOOTHING = DT / 0.004  # keeps the phase's jerk out of the target's acceleration
_SIDEWAYS_TICKS = 8  # the offset against friction is looked up this often, since a lookup costs a third of a step
_SIDEWAYS_TIME = 0.04  # and it is followed with this time constant, because it steps where a joint turns round [s]


class RailShaping:
    """Leads the intended pose by the controller's lag, carries the payload, and keeps friction from pulling aside."""

    def __init__(self, reader: RailReader, controller: ControllerSettings) -> None:
        self._reader = reader
        self._move_lead, self._turn_lead = controller.leads()  # [s]
        self._max_offset = controller.max_offset
        self._ticks = 0
        self._cell_rate = 0.0  # the smoothed speed [cells/s]
        self._sideways: Vector = NO_OFFSET
        self._sideways_step: Vector = NO_OFFSET

    def step(self, intended: Vector, slope: Vector, speed: float) -> Vector:
        """This tick's target.

        Args:
            intended: Where the tool should be.
            slope: The rail's move and turn per cell.
            speed: The phase's speed [m/s].
        """
        reader = self._reader
        px, py, pz, rx, ry, rz = slope
        self._cell_rate += _LEAD_SMOOTHING * (speed / reader.width - self._cell_rate)
        move = self._move_lead * self._cell_rate
        turn = self._turn_lead * self._cell_rate
        offset: Vector = move * px, move * py, move * pz, turn * rx, turn * ry, turn * rz
        if reader.holding:
            offset = tuple(map(add, offset, reader.holding))
        if reader.rail.sideways_friction is not None:
            offset = tuple(map(add, offset, self._step_sideways(reader.rail.sideways_friction, speed)))
        self._ticks += 1
        return shaped(intended, offset, self._max_offset)

    def _step_sideways(self, table: Array, speed: float) -> Vector:
        if self._ticks % _SIDEWAYS_TICKS == 0:
            wanted = at_speed(table[self._reader.cell], abs(speed)).tolist()
            way = 1.0 if speed > 0 else -1.0
            share = DT / _SIDEWAYS_TIME
            self._sideways_step = [share * (way * new - old) for new, old in zip(wanted, self._sideways, strict=True)]
        self._sideways = tuple(map(add, self._sideways, self._sideways_step))
        return self._sideways
