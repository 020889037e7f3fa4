"""The generator's four states, and the modes that users see of them."""

from enum import Enum, auto


class State(Enum):
    """What the machine is doing. A pause is no state: it sets the speed to zero, and stops the time-outs."""

    IDLE = auto()  # it publishes nothing
    RUNNING = auto()  # it works through the segments of a run
    BRAKING = auto()  # the active motion, or else the last guard, brings the target to rest on the path
    GIVING_WAY = auto()  # it brings the target back to the arm, unless the arm comes to the target


class Mode(Enum):
    """What the `state` topic shows. While the machine is running, the active motion names the mode."""

    IDLE = "idle"
    APPROACHING = "approaching"
    PLAYING = "playing"
    PAUSED = "paused"
    SETTLING = "settling"
    GRIPPING = "gripping"
    TARING = "taring"
    GUIDING = "guiding"
    STOPPING = "stopping"
