"""What a run has found where it was meant to touch something."""

from gdmp_ros.control.poses import Vector


class Touches:
    """The motions that press or insert fill it in.

    Attributes:
        hole: From where the latest insertion was planned to end to where it did, in base axes. It is empty until one
            has ended [m].
        bottomless: Whether that insertion met no bottom.
        shift: How far a contact has moved the tool off the present path, in base axes. It is empty if none has [m].
        reach: How far that contact has moved the target off the path's own [m].
        seated: Whether the tool is in its hole, at the end of the present path.
    """

    def __init__(self) -> None:
        self.hole: Vector = ()
        self.bottomless = False
        self.shift: Vector = ()
        self.reach = 0.0
        self.seated = False
        self.ticks = 0  # in which the tool has pressed
        self.asked = 0.0  # the sum of the forces that were asked for in them [N]
        self.held = 0.0  # and that of the forces that were held [N]

    @property
    def force(self) -> float:
        """The mean that was held, or 0 if the tool has not pressed [N]."""
        return self.held / self.ticks if self.ticks else 0.0

    def leave(self) -> None:
        """The run goes on along another path, which no contact has moved yet."""
        self.shift = ()
        self.reach = 0.0
        self.seated = False

    def count(self, asked: float, held: float) -> None:
        """Take one tick of pressing [N]."""
        self.ticks += 1
        self.asked += asked
        self.held += held
