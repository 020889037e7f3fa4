"""Hold up the weight of an object in the hand.

The robot cannot be told of a load during a motion, so the controller's spring has to carry it. The target therefore
stands m·g/K above the intended pose, and the wrench is judged by what it shows beyond m·g.
"""

import math

from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.poses import NO_OFFSET, Vector, clip, displaced, rotate
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.control.tables import Load
from gdmp_ros.control.wrench import GRAVITY, NO_WEIGHT, Weight, WrenchInput

# The target takes a weight up, or lets it go, this fast. At a Panda's reach that is a third of its torque rate [kg/s].
QUICKLY = 40.0
_STEP_CHANGE = 0.01  # from one tick to the next. At 2000 N/m that changes the target's speed by 0.05 m/s [kg]
# A mass is reported as other than stated if it is off by both of these. Less costs under a millimetre at 2000 N/m.
_MUCH_MASS = 0.2  # [kg]
_MUCH_SHARE = 0.25
_STICKING = 0.3  # the joints' friction can keep a resting arm as far from its target as this mass would [kg]
_NOT_WEIGHED = "An object was not weighed, as its lift was interrupted."


class Carrying:
    """What the hand holds in one run. Whichever motion moves the target calls `step` each tick.

    Attributes:
        load: What the present path was planned for, or None if the hand is empty.
        mass: The mass that the target holds up just now [kg].
        wanted: The mass that it is on its way to holding up [kg].
        weighed: The mass that the object in the hand was found to have, or None [kg].
        found_on_rail: The same, if a guidance has found it lighter than stated. A hand may have helped [kg].
        assumed: The mass that counts in place of the planned one until the object has been weighed, or None [kg].
        supported: Whether something else may bear any part of the weight, as a table does at a grasp or a release.
        offset: From the target of an empty hand to the one that holds `mass` up.
        mismatch: What users should know of the last object whose mass was not as stated.
        stalls: How often the generator has been held up in this run. Each time spoils a weighing that is under way.
    """

    def __init__(self, wrench: WrenchInput, controller: ControllerSettings) -> None:
        self.load: Load | None = None
        self.mass = 0.0
        self.wanted = 0.0
        self.weighed: float | None = None
        self.found_on_rail: float | None = None
        self.assumed: float | None = None
        self.supported = False
        self.offset: Vector = NO_OFFSET
        self.mismatch = ""
        self.stalls = 0
        self._wrench = wrench
        self._begun = False
        self._last_step = 0.0  # of `mass` [kg]
        self._raised_before = 0.0  # how far the target stood above the arm when the run began [m]
        self._gave_up = False  # on a weighing in this run
        self._masses: list[float] = []  # of the objects that were weighed with no mass stated
        shapes = controller.stiffness and controller.max_offset
        self.compliance = 1 / controller.stiffness if shapes else 0.0  # [m/N]
        self._turn_compliance = 1 / (controller.rotational_stiffness or math.inf) if shapes else 0.0  # [rad/Nm]
        wrench.weight = NO_WEIGHT

    @property
    def report(self) -> str:
        """What the weighings of this run have shown."""
        remarks = " ".join(filter(None, [self.mismatch, _NOT_WEIGHED * self._gave_up]))
        if not self._masses:
            return remarks
        lightest, heaviest = f"{min(self._masses):.2f}", f"{max(self._masses):.2f}"
        span = lightest if lightest == heaviest else f"{lightest} to {heaviest}"
        several = len(self._masses) > 1
        found = f"The objects weighed {span} kg each." if several else f"The object weighed {span} kg."
        return f"{found} {remarks}".strip()

    @property
    def unweighed(self) -> bool:
        """Whether the present path is to weigh the object, and has not done so yet."""
        return self.load is not None and self.load.weighing is not None and self.weighed is None

    @property
    def known(self) -> float | None:
        """The mass that counts in place of the planned one, if any does [kg]."""
        return self.assumed if self.weighed is None else self.weighed

    def begin_below_target(self, height: float) -> None:
        """The run is about to begin with the arm this far below the last target [m]."""
        self._raised_before = height

    def keep_holding(self, holding: float, pose: Vector) -> None:
        """Go on holding up what the last target held up, if that is clearly more than the run was planned for.

        The object may be in the air, and would sink if the run took that offset away.

        Args:
            holding: How far the first track raises its target for the arm's own calibrated load [m].
            pose: Where that track begins.
        """
        raised = self._raised_before - holding
        self._raised_before = 0.0
        if self.load is not None and self.compliance:
            borne = min(raised / (self.compliance * GRAVITY), self.load.most_mass)
            if borne > self.load.mass + _STICKING:
                self.assumed = borne
                self.mass = borne
                self.take(self.load, pose)

    def take(self, load: Load | None, pose: Vector) -> None:
        """A path with that load is about to begin at `pose`.

        An object that the run begins with is held up from the first target on. One that has just been grasped still
        stands on something, and its weight is taken up as the path begins.
        """
        self.load = load
        if load is None:
            self.mass = 0.0
            self.weighed = None
            self.found_on_rail = None
            self.assumed = None
        self.wanted = 0.0 if load is None else load.mass if self.known is None else self.known
        if not self._begun:
            self.mass = self.wanted
        self._begun = True
        self._last_step = 0.0
        self.supported = False
        self._hold(pose)

    def found(self, mass: float, doubt: float = 0.0) -> None:
        """The weighing is over. A result within its `doubt` of the planned mass leaves that in force [kg]."""
        load = self.load
        assert load is not None
        difference = abs(mass - load.mass)
        self.weighed = mass if difference > doubt else load.mass
        self.wanted = self.weighed
        if not load.stated:
            self._masses.append(mass)
        else:
            self._compare(mass, load, doubt)

    def found_lighter(self, mass: float) -> None:
        """A guidance has seen the arm rise under the stated weight, and `mass` is what would have been enough [kg]."""
        assert self.load is not None
        self.found_on_rail = mass
        self.assumed = mass
        self.wanted = mass
        self._compare(mass, self.load, 0.0)

    def give_up_weighing(self) -> None:
        """The track has ended too soon. The estimate so far counts only if it is clearly not the planned mass."""
        assert self.load is not None
        self._gave_up = True
        self.assumed = self.wanted if abs(self.wanted - self.load.mass) > _STICKING else self.load.mass
        self.wanted = self.assumed

    def step(self, pose: Vector, rate: float = QUICKLY) -> None:
        """Advance one tick, with the tool at `pose`. The mass that is held up changes by at most `rate` [kg/s]."""
        if self.load is not None:
            left = self.wanted - self.mass
            # The step shrinks in time to end at the wanted mass.
            most = min(rate * DT, math.sqrt(_STEP_CHANGE * (_STEP_CHANGE / 4 + 2 * abs(left))) - _STEP_CHANGE / 2)
            step = left if abs(left) <= _STEP_CHANGE else math.copysign(most, left)
            self._last_step = clip(step, self._last_step - _STEP_CHANGE, self._last_step + _STEP_CHANGE)
            self.mass = self.wanted if self._last_step == left else max(self.mass + self._last_step, 0.0)
            self._hold(pose)

    def raised(self, target: Vector) -> Vector:
        """An empty hand's target, with the `offset`."""
        return displaced(target, self.offset) if self.mass else target

    def widened(self, place: Place) -> Place:
        """A cursor's place, with the `offset` for the last guard to allow."""
        if not self.mass:
            return place
        _, _, height, roll, pitch, _ = self.offset
        extra = place.extra[0] + height, place.extra[1] + math.hypot(roll, pitch)
        return Place(place.path, place.row, place.next_rail, extra, height)

    def _compare(self, mass: float, load: Load, doubt: float) -> None:
        if abs(mass - load.mass) > max(_MUCH_MASS, _MUCH_SHARE * load.mass, doubt):
            self.mismatch = f"An object weighs {mass:.2f} kg, but held.mass is {load.mass:g} kg. Check the object."

    def _hold(self, pose: Vector) -> None:
        load = self.load
        if load is None:
            self.offset = NO_OFFSET
            self._wrench.weight = NO_WEIGHT
            return
        weight = GRAVITY * self.mass
        x, y, _ = rotate(pose[3:7], load.center)
        turn = self._turn_compliance * weight
        self.offset = (0.0, 0.0, self.compliance * weight, turn * y, -turn * x, 0.0)
        # Without shaping the target holds nothing up, and the arm takes the weight only as it rises.
        borne = self.compliance and not self.supported and not self.unweighed and self.mass == self.wanted
        most = load.most_mass if self.unweighed else max(self.mass, self.wanted)
        self._wrench.weight = Weight(weight if borne else 0.0, GRAVITY * most, x, y)
