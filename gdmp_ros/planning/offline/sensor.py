"""The axes that a recorded wrench is in, from the name of its frame."""

from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.model import Robot


class Readings(NamedTuple):
    """Wrenches (n, 6) about the tool point, in the `axes` "base" or "tool", and what was assumed about their frame."""

    wrench: Array
    axes: str
    warnings: list[str]


def readings_in(frame: str, wrench: Array, robot: Robot, poses_frame: str) -> Readings:
    """Take wrenches (n, 6) from the frame of that name to the base's axes, or to the tool's if it moves with the tool.

    "base" and "tool" stand for those axes on any arm that has no link of that name. `poses_frame` is the skill's.

    Raises:
        GdmpError: The frame is on a link between the base and the tool.
    """
    link = robot.link(frame)
    if frame in ("", poses_frame) or (link is None and frame == "base"):
        return Readings(wrench, "base", [])
    if link is None and frame == "tool":
        return Readings(wrench, "tool", [])
    if link is None:
        warning = (
            f"The wrench is in the frame {frame!r}, which the {robot.name} does not have, so it is taken in base axes. "
            "If its axes are the tool's, give --wrench-frame tool."
        )
        return Readings(wrench, "base", [warning])
    if 0 < link.joint < len(robot.home):
        raise GdmpError(
            f"The wrench is in the frame {frame!r}, which is fixed neither to the base nor to the tool. Record it in "
            "one of those, or name its true frame with --wrench-frame."
        )
    placement = np.linalg.inv(robot.tool_placement) @ link.placement if link.joint else link.placement
    with np.errstate(invalid="ignore"):  # rows that are not finite are dropped later
        force = wrench[:, :3] @ placement[:3, :3].T
        torque = wrench[:, 3:] @ placement[:3, :3].T
        if link.joint:  # a sensor measures about its own origin. A recording with no torques says nothing of those
            torque += np.cross(placement[:3, 3], force) * bool(np.nan_to_num(torque).any())
    return Readings(np.hstack([force, torque]), "tool" if link.joint else "base", [])
