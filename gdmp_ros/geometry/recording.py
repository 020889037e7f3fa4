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
    """A demonstration as it was measured. Get one from `read_recording`, or make one from your own arrays.

    Each array has a row for each of the n samples. Only `position` is required. Give the fields from `gripper` on by
    keyword; they may hold NaN where nothing was measured. The arrays are not checked until `fit` uses them.

    The fields `source`, `rows` and `wrench_doubts` are internal. They let a message point at the place of a fault.

    Attributes:
        position: The positions of the tool point in `frame`, with the shape (n, 3) [m].
        xyzw: The tool's orientations in `frame`, as quaternions (n, 4) with w last. It is None if none were recorded.
        time: The time of each sample, with the shape (n,) [s]. It is None if the times are unknown.
        frame: The name of the frame that the poses are in. It is empty if the source names none.
        warnings: Sentences that say what was dropped or assumed while the file was read.
        gripper: The gripper's opening, with the shape (n,) [m].
        grip_force: The force with which the hand holds an object, with the shape (n,) [N]. It is 0 for an empty hand.
        joints: The arm's joint angles, with the shape (n, 7) [rad].
        wrench: The load on the tool in base axes, as forces (n, 3) [N], or as forces and torques (n, 6) [N, Nm]. It may
            still hold the sensor's bias.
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
