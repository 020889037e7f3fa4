"""Compare the end effector and the load that a Franka has been told of, in Desk, with the nodes' own."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array

_MASS_TOLERANCE = 0.1  # its weight, 1 N, is lost in the bias of the robot's estimate [kg]
_POINT_TOLERANCE = 0.002  # well under the thickness of any sensor or adapter plate [m]
_ANGLE_TOLERANCE = 0.02  # turns a push of 10 N aside by 0.2 N [rad]


class RobotSetup(NamedTuple):
    """What a Franka's state says that it carries."""

    tool: Array  # the end effector's frame in the flange's, 4×4
    mass: float  # of the end effector and the load together [kg]

    @classmethod
    def of(cls, state: Any) -> "RobotSetup | None":
        """From a FrankaState of the Panda drivers, or from a FrankaRobotState of franka_ros2. None if it lacks them."""
        if not hasattr(state, "f_t_ee"):
            return None
        if hasattr(state, "m_total"):
            return cls(np.reshape(state.f_t_ee, (4, 4)).T, float(state.m_total))
        p, q = state.f_t_ee.pose.position, state.f_t_ee.pose.orientation
        tool = np.eye(4)
        tool[:3, :3] = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix()
        tool[:3, 3] = p.x, p.y, p.z
        return cls(tool, float(state.inertia_total.inertia.m))


def differences(told: RobotSetup, stated: RobotSetup) -> list[tuple[str, str]]:
    """Each way in which the robot was `told` otherwise than the parameters have `stated`, and its remedy."""
    found = []
    distance = float(np.linalg.norm(told.tool[:3, 3] - stated.tool[:3, 3]))
    cosine = (np.trace(told.tool[:3, :3].T @ stated.tool[:3, :3]) - 1) / 2
    angle = float(np.arccos(np.clip(cosine, -1, 1)))
    if distance > _POINT_TOLERANCE or angle > _ANGLE_TOLERANCE:
        text = f"The robot's end effector frame is {distance * 1e3:.0f} mm and {angle:.2f} rad from the nodes' tool."
        found.append((text, "The robot measures its wrench in that frame. Correct it in Desk, or set tool_point."))
    if abs(told.mass - stated.mass) > _MASS_TOLERANCE:
        text = f"The robot was told that it carries {told.mass:.2f} kg, and the nodes that it is {stated.mass:.2f} kg."
        found.append((text, "Correct the end effector and the load in Desk, or set payload.mass."))
    return found
