"""What a grasp picks up."""

from collections.abc import Sequence
from dataclasses import dataclass

from gdmp_ros.errors import GdmpError, require_range

# More than any arm that we plan for can carry or reach. A value in grams or millimetres is always beyond these.
_MOST_MASS = 50.0  # [kg]
_LONGEST_EDGE = 2.0  # [m]


@dataclass(frozen=True)
class Held:
    """An object in the hand. From its grasp to its release it counts as a part of the arm.

    Attributes:
        mass: Its mass, up to 50 [kg]. With None or 0, the nodes weigh the object as the arm lifts it, and an offline
            plan counts no mass.
        size: The lengths of the edges of a box round it, along the tool's x, y and z axes [m]. Without a size, the
            object is not checked for collisions.
        center: The centre of that box and of the mass, as x y z in the tool's frame [m]. By default it is the tool
            point.

    Raises:
        GdmpError: A field has the wrong number of values, or a value is out of its range. No length may exceed 2 m.
    """

    mass: float | None = None
    size: Sequence[float] | None = None
    center: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if self.mass is not None:
            object.__setattr__(self, "mass", _numbers("mass", [self.mass], 1, "a number of kilograms")[0])
            require_range("The held object's mass", self.mass, 0, _MOST_MASS, "kg")
        if self.size is not None:
            object.__setattr__(self, "size", _numbers("size", self.size, 3, "the lengths of three edges in metres"))
            for edge in self.size:
                require_range("An edge of the held object", edge, 1e-4, _LONGEST_EDGE, "m")
        object.__setattr__(self, "center", _numbers("center", self.center, 3, "x y z in the tool's frame, in metres"))
        for coordinate in self.center:
            require_range("A coordinate of the held object's center", coordinate, -_LONGEST_EDGE, _LONGEST_EDGE, "m")

    def described_as(self, stated: "Held | None") -> "Held":
        """What is known of this object, with what a later request has `stated` of it in place of the same figures."""
        if stated is None:
            return self
        box = self if stated.size is None and not any(stated.center) else stated
        return Held(self.mass if stated.mass is None else stated.mass, box.size, box.center)


def _numbers(name: str, values: Sequence[float], count: int, wanted: str) -> tuple[float, ...]:
    try:
        if len(values) == count and not any(isinstance(value, str | bool) for value in values):
            return tuple(float(value) for value in values)
    except (TypeError, ValueError, OverflowError):
        pass
    raise GdmpError(f"The held object's {name} is {values[0] if count == 1 else values!r}; give {wanted}.")
