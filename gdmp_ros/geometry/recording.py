"""A demonstration as it was recorded."""

from dataclasses import dataclass
from typing import NamedTuple

from gdmp_ros.arrays import Array


class WrenchDoubts(NamedTuple):
    """What a file left open about its wrench. It matters only to a fit that takes the forces.

    Attributes:
        fault: Why the wrench that the file has was not read, or nothing.
        axes: Whether it may be in the tool's axes.
        sign: Whether it may be what the tool exerts.
    """

    fault: str = ""
    axes: bool = False
    sign: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """Tool poses over time, in SI units.

    `position` is (n, 3). `xyzw` is (n, 4), or None where no orientation was recorded. `time` is
    (n,), or None where it is unknown. `frame` is empty where the source names none. `source` and
    `rows` (each sample's row in the source) let messages point at the place of a fault, and
    `warnings` says what was dropped or assumed on the way here.

    The rest is optional, and may hold NaN. `gripper` (n,) is the opening, `grip_force` (n,) the force with which
    the hand holds something or else 0, and `joints` (n, 7) are the arm's. `wrench` (n, 6), or (n, 3) without
    the torque, is the load on the tool in base axes. It may still hold the sensor's bias.
    """

    position: Array
    xyzw: Array | None = None
    time: Array | None = None
    frame: str = ""
    source: str = "the recording"
    rows: Array | None = None
    warnings: tuple[str, ...] = ()
    gripper: Array | None = None
    grip_force: Array | None = None
    joints: Array | None = None
    wrench: Array | None = None
    wrench_doubts: WrenchDoubts = WrenchDoubts()
