"""The first millimetres of a track that lifts an object: weigh it, and give up on one that is too heavy."""

from gdmp_ros.control.carrying.scale import Scale
from gdmp_ros.control.poses import clip, offset_between
from gdmp_ros.control.running.sensed import Sensed
from gdmp_ros.control.stopping.sag import MOST_SAG
from gdmp_ros.control.tables import Load, Weighing

# The fingers' pads give a little under a pull. A tool counts as risen from the first of these at the most pull, and
# from the second more for each further newton. A kilogram that comes off the table rises twice as far [m, m/N].
_RISEN, _RISEN_PER_NEWTON = 35e-6, 25e-6
_CLEARLY_RISEN = 0.00012  # beyond this the pull is what speeds the arm up, and says nothing of the object [m]
_REMEDY = "Check the object, or raise the robot's collision thresholds and play.reflex_force."


class Lifting:
    """Call `step` each tick before the track advances, until it is `done`."""

    def __init__(self, load: Load, weighing: Weighing, sensed: Sensed) -> None:
        assert sensed.arm.pose is not None
        self.done = False
        self._load = load
        self._weighing = weighing
        self._scale = Scale(load.mass, weighing.inertia, sensed.controller)
        self._first_height = sensed.arm.pose[2]

    def step(self, sensed: Sensed, row: float, rising: float) -> str:
        """Why the run must end, or nothing.

        Args:
            sensed: What the generator knows. Its `carrying` is told of the mass.
            row: The track's present row.
            rising: The intended acceleration upwards [m/s²].
        """
        carrying = sensed.carrying
        measured = sensed.arm.pose
        assert measured is not None
        error = offset_between(measured, sensed.last.intended)
        self._scale.step(error if sensed.arm.new else None, carrying.offset[2], rising)
        carrying.wanted = clip(self._scale.mass, 0.0, self._load.most_mass)

        # The scale lags by 50 ms. While the arm stands, its spring shows at once what the reflex is about to see.
        pull = sensed.controller.stiffness * (sensed.last.pose[2] - measured[2])
        risen = min(_RISEN + _RISEN_PER_NEWTON * (pull - self._weighing.most_pull), _CLEARLY_RISEN)
        lifted = measured[2] - self._first_height > max(risen, _RISEN)
        if not lifted and sensed.arm.new and 0 < self._weighing.most_pull < pull:
            self.done = True
            sensed.sag.depth = 0.0  # the object stays where it stands, and the target stops pulling at it
            finding = f"The object is too heavy, or it is stuck: {pull:.0f} N did not lift it."
            return f"{finding} More would trip the robot's reflex. {_REMEDY}"
        if self._scale.mass > self._load.most_mass:
            self.done = True
            sensed.sag.depth = min(carrying.offset[2], MOST_SAG) if lifted else 0.0
            return f"The object weighs over {self._load.most_mass:.2f} kg, which would trip the reflex. {_REMEDY}"
        if row >= self._weighing.last_row:
            self.done = True
            carrying.found(carrying.wanted, self._weighing.doubt)
        return ""

    def interrupt(self) -> None:
        """The track stands still in this tick."""
        self._scale.interrupt()
