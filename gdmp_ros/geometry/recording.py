"""A demonstration as it was recorded."""

from dataclasses import dataclass

from gdmp_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Recording:
    """Tool poses over time, in SI units.

    `position` is (n, 3). `xyzw` is (n, 4), or None where no orientation was recorded. `time` is
    (n,), or None where it is unknown. `frame` is empty where the source names none. `source` and
    `rows` (each sample's row in the source) let messages point at the place of a fault, and
    `warnings` says what was dropped or assumed on the way here.

    The rest is optional, and may hold NaN. `gripper` (n,) is the opening, `grip_force` (n,) the force with which
    the hand holds something or else 0, and `joints` (n, 7) are the arm's.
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
