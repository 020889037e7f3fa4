"""Put a peg into a hole that is only roughly where it should be.

    coming in ──> stands short of the hole's depth ──> searching ──> sinks ──> entering ──> checking ──> in
                                                           └──> the spiral has ended ──> backing out

A peg that jams while it is entering is rocked until it sinks again.
Along the insertion the target rides on the tool, as it does on a surface. Across it, places are complex numbers.
"""

import math
from enum import Enum, auto

from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.control.touching.rocking import Rocking
from gdmp_ros.control.touching.spiral import Spiral
from gdmp_ros.control.touching.surface import TOUCH_SPEED, Surface

FORCE = 4.0  # with which the peg is pressed, beyond the joints' friction [N]
HEIGHT_ERROR = 0.003  # the hole may be this much higher or lower than it was taught [m]
_DROP_SPEED = 0.004  # the target follows a peg that drops in the search only this fast, so that it lands softly [m/s]
_SUNK = 0.0004  # a peg that has sunk this far during the search is on the chamfer [m]
_INSIDE = 0.0025  # and one that has sunk this far is past it [m]
_LINED_UP = 0.002  # by this depth, steering has brought a free peg onto the line [m]
_LED_ASIDE = 0.0006  # so one that is then this far off the line is being led by a chamfer [m]
_INSIDE_SPEED = 0.028  # a peg that meets something in the hole at this speed stays below a Panda's reflex [m/s]
_OVERREACH = 0.0015  # the search goes this much beyond the radius, as friction holds the tool back [m]
_PATIENCE = 1.5  # a peg that has been rocked for this long without sinking is stuck [s]
_LAST_ROCKING = 0.6  # a little over one turn [s]
_STEERING = 1.5  # across the insertion, the target is this many times the tool's error beyond where the tool should be
_YIELDING = DT / 0.04  # of a peg that is entering, the place where it should be follows it with this time constant
# The check leads the target once round a circle. A peg that is in a hole cannot follow, and any other does.
_CHECK_FORCE = 3.0  # beyond the joints' friction [N]
_CHECK_TIME = 0.55  # with the way out to the circle [s]
_CHECK_TURNS = 1.2  # so that one whole turn is made at the full radius
_MOST_PLAY = 0.0025  # the peg of a hole with 2 mm of clearance moves by less, and a free one by twice as much [m]
_ASIDE_STEP = 0.15 * DT  # the target's, across the insertion. That is a quarter of the controller's torque rate [m]
_NO_WALLS = (
    "The peg reached its depth, but it is in no hole, since it moves freely sideways. Move the skill to the hole."
)


class Stage(Enum):
    COMING_IN = auto()
    SEARCHING = auto()
    ENTERING = auto()
    CHECKING = auto()
    SEATING = auto()  # the force comes off
    BACKING_OUT = auto()
    OVER = auto()


class Hole:
    """Call `measure` and then `step` or `relax` each tick, until the stage is `OVER`.

    Attributes:
        surface: Where the target and the tool are along the insertion.
        aside: The target's place across it [m].
        place: Where the tool is to go across it. In the end that is the hole's middle [m].
        intended: That place, without its jumps [m].
        rocking: The target's tilt, which frees a peg that has jammed.
        bottomless: Whether the peg has gone as deep as it may, and has met no bottom.
        failure: Why the peg is not in, or nothing.
    """

    def __init__(
        self, controller: ControllerSettings, length: float, radius: float, frictions: tuple[float, float]
    ) -> None:
        """`length` is the taught depth [m]. `frictions` are the joints', along the insertion and across it [N]."""
        self._force = FORCE + frictions[0]
        self._length = length
        self._radius = radius
        self._circle = (_CHECK_FORCE + frictions[1]) / controller.stiffness  # also the most that it steers by [m]
        self.surface = Surface(controller, length + HEIGHT_ERROR + self._force / controller.stiffness)
        self.stage = Stage.COMING_IN
        self.aside = 0j
        self.place = 0j
        self.intended = 0j
        self.rocking = Rocking(controller)
        self.bottomless = False
        self.failure = ""
        self._measured = 0j
        self._spiral: Spiral | None = None
        self._rim = math.inf  # the depth at which the peg first stood [m]
        self._stood_at = 0.0  # and that at which it last did [m]
        self._jammed_for = 0.0  # since the peg last sank in the hole. It is 0 until the peg has jammed [s]
        self._checked: list[complex] = []

    def measure(self, depth: float | None, aside: complex) -> None:
        """Take this tick's measured place. `depth` is None if no pose has come [m]."""
        self.surface.measure(depth)
        self._measured = aside
        self.intended = _stepped(self.intended, self.place)

    def relax(self) -> None:
        """Take every force off. The insertion can go on afterwards."""
        self.surface.relax()
        self._aim(self._measured)
        self.rocking.step(False)
        self._checked.clear()

    def step(self, steers: bool) -> None:
        """Advance one tick. It `steers` by the measured place only if poses come often enough for that."""
        self.rocking.step(self.stage is Stage.ENTERING and self._jammed_for > 0)
        if self.stage in (Stage.COMING_IN, Stage.ENTERING):
            self._go_in(steers)
        elif self.stage is Stage.SEARCHING:
            self._search(steers)
        elif self.stage is Stage.CHECKING:
            self._check()
        elif self.stage is Stage.SEATING:
            self.surface.relax()
            self._aim(self.place)
            if self.aside == self.place == self.intended and self.surface.push <= self.surface.depth:
                self.stage = Stage.OVER
        elif self.stage is Stage.BACKING_OUT:
            self._yield()
            self.surface.lift()
            if self.surface.left and not self.rocking.tilt:
                self.stage = Stage.OVER

    def _go_in(self, steers: bool) -> None:
        surface = self.surface
        inside = surface.depth > self._rim + _INSIDE
        far_from_the_bottom = surface.depth < self._length - 2 * HEIGHT_ERROR
        surface.touching = False  # it is on its way, so the target does not lead it
        surface.press(self._force, _INSIDE_SPEED if inside and far_from_the_bottom else TOUCH_SPEED)
        if surface.depth > _LINED_UP and abs(self._measured - self.place) > _LED_ASIDE:
            self.stage = Stage.ENTERING
        if self.stage is Stage.ENTERING:
            self._yield()
        else:
            self._steer(steers)
        deep_enough = surface.depth >= self._length - HEIGHT_ERROR - _SUNK
        # A peg that stands short, or has jammed before, is at the bottom only if rocking takes it no further.
        may_be_jammed = self._jammed_for > 0 or surface.depth < self._length - _SUNK
        at_the_bottom = self._jammed_for > _LAST_ROCKING if may_be_jammed else surface.stands
        self.bottomless = surface.depth >= self._length + HEIGHT_ERROR - _SUNK
        if self.bottomless or (at_the_bottom and deep_enough):
            self.stage = Stage.CHECKING
        elif self._jammed_for or (surface.stands and (inside or deep_enough)):
            self._rock()
        elif surface.stands:
            self._begin_search()

    def _rock(self) -> None:
        self.stage = Stage.ENTERING
        self._jammed_for += DT
        if self.surface.depth > self._stood_at + _SUNK:
            self._stood_at = self.surface.depth
            self._jammed_for = DT
        elif self._jammed_for > _PATIENCE:
            short = (self._length - self.surface.depth) * 1e3
            self._fail(f"The peg stuck {short:.0f} mm short of its depth. Check the hole, and the peg's direction.")

    def _begin_search(self) -> None:
        self._stood_at = self.surface.depth
        self._rim = min(self._rim, self._stood_at)
        self.stage = Stage.SEARCHING
        if self._spiral is None:
            self._spiral = Spiral(0j, self._radius + _OVERREACH)

    def _search(self, steers: bool) -> None:
        spiral, surface = self._spiral, self.surface
        assert spiral is not None
        surface.touching = False
        surface.press(self._force, _DROP_SPEED)
        spiral.step()
        self.place = spiral.place
        self._steer(steers)
        self._stood_at = min(self._stood_at, surface.depth)
        if surface.depth > self._stood_at + _SUNK:
            self.place = self._measured
            self.stage = Stage.ENTERING
        elif spiral.done:
            self._fail(
                f"No hole was found within {self._radius * 1e3:g} mm. Move the skill to it, or widen the search."
            )

    def _check(self) -> None:
        self.surface.relax()
        self._checked.append(self._measured)
        share = len(self._checked) * DT / _CHECK_TIME
        radius = self._circle * min(share / 0.15, 1.0)
        self._aim(self._checked[0] + radius * 1j ** (4 * _CHECK_TURNS * share))
        if abs(self._measured - self._checked[0]) > _MOST_PLAY:
            self._find_no_walls()
        elif share >= 1:
            lowest, highest = (
                complex(end(place.real for place in self._checked), end(place.imag for place in self._checked))
                for end in (min, max)
            )
            self.place = (lowest + highest) / 2
            self.stage = Stage.SEATING
            if max((highest - lowest).real, (highest - lowest).imag) > _MOST_PLAY:
                self._find_no_walls()

    def _find_no_walls(self) -> None:
        """On a shallow insertion, what was taken for the bottom may be the rim."""
        self._checked.clear()
        self._jammed_for = 0.0
        if self.bottomless or self._spiral is not None:
            self._fail(_NO_WALLS)
        else:
            self._begin_search()

    def _fail(self, reason: str) -> None:
        self.failure = reason
        self.stage = Stage.BACKING_OUT

    def _steer(self, steers: bool) -> None:
        error = _STEERING * steers * (self.place - self._measured)
        self._aim(self.place + error / max(abs(error) / self._circle, 1.0))

    def _yield(self) -> None:
        """The walls lead the peg. It is held within the search's reach, in case there are none."""
        place = self.place + _YIELDING * (self._measured - self.place)
        self.place = place / max(abs(place) / (self._radius + 2 * _OVERREACH), 1.0)
        self._aim(self.place)

    def _aim(self, aim: complex) -> None:
        self.aside = _stepped(self.aside, aim)


def _stepped(place: complex, aim: complex) -> complex:
    way = aim - place
    return aim if abs(way) <= _ASIDE_STEP else place + way * _ASIDE_STEP / abs(way)
