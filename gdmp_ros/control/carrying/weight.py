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
# A mass is reported as other than stated if it is off by both of these. Less costs under a millimetre at 2000 N/m.
_MUCH_MASS = 0.2  # [kg]
_MUCH_SHARE = 0.25


class Carrying:
    """What the hand holds in one run. Whichever motion moves the target calls `step` each tick.

    Attributes:
        load: What the present path was planned for, or None if the hand is empty.
        mass: The mass that the target holds up just now [kg].
        wanted: The mass that it is on its way to holding up [kg].
        weighed: The mass that the object in the hand was found to have, or None [kg].
        supported: Whether something else may bear any part of the weight, as a table does at a grasp or a release.
        offset: From the target of an empty hand to the one that holds `mass` up.
        mismatch: What users should know of the last object whose mass was not as stated.
    """

    def __init__(self, wrench: WrenchInput, controller: ControllerSettings) -> None:
        self.load: Load | None = None
        self.mass = 0.0
        self.wanted = 0.0
        self.weighed: float | None = None
        self.supported = False
        self.offset: Vector = NO_OFFSET
        self.mismatch = ""
        self._wrench = wrench
        self._begun = False
        self._masses: list[float] = []  # of the objects that were weighed with no mass stated
        shapes = controller.stiffness and controller.max_offset
        self.compliance = 1 / controller.stiffness if shapes else 0.0  # [m/N]
        self._turn_compliance = 1 / (controller.rotational_stiffness or math.inf) if shapes else 0.0  # [rad/Nm]
        wrench.weight = NO_WEIGHT

    @property
    def report(self) -> str:
        """What the weighings of this run have shown."""
        if not self._masses:
            return self.mismatch
        lightest, heaviest = f"{min(self._masses):.2f}", f"{max(self._masses):.2f}"
        span = lightest if lightest == heaviest else f"{lightest} to {heaviest}"
        found = f"The object{'s' * (len(self._masses) > 1)} weighed {span} kg."
        return f"{found} {self.mismatch}".strip()

    @property
    def unweighed(self) -> bool:
        """Whether the present path is to weigh the object, and has not done so yet."""
        return self.load is not None and self.load.weighing is not None and self.weighed is None

    def take(self, load: Load | None, pose: Vector) -> None:
        """A path with that load is about to begin at `pose`.

        An object that the run begins with is held up from the first target on. One that has just been grasped still
        stands on something, and its weight is taken up as the path begins.
        """
        self.load = load
        if load is None:
            self.mass = 0.0
            self.weighed = None
        self.wanted = 0.0 if load is None else load.mass if self.weighed is None else self.weighed
        if not self._begun:
            self.mass = self.wanted
        self._begun = True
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
        elif difference > max(_MUCH_MASS, _MUCH_SHARE * load.mass, doubt):
            self.mismatch = f"An object weighs {mass:.2f} kg, but held.mass is {load.mass:g} kg. Check the object."

    def step(self, pose: Vector, rate: float = QUICKLY) -> None:
        """Advance one tick, with the tool at `pose`. The mass that is held up changes by at most `rate` [kg/s]."""
        if self.load is not None:
            self.mass = clip(self.wanted, self.mass - rate * DT, self.mass + rate * DT)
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
