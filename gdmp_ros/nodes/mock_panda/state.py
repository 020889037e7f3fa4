"""The driver's state message, as the mock publishes it."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.nodes.common.feedback import franka_state
from gdmp_ros.nodes.common.messages import set_pose, set_stamp
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.mock_panda.stack import installed
from gdmp_ros.sim.panda import MockPanda

_FR3_TICKS = 20  # the real one comes each tick, but Python takes most of a tick to serialise it


class StatePublisher:
    """It publishes nothing without a driver, or if nothing needs the message and its type is not installed.

    Of an FR3's state only what has no topic of its own is filled in.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        if "franka_state" in (settings.pose.source, settings.wrench.source):
            kind = franka_state()
        else:
            name = {"panda": "FrankaState", "franka_ros2": "FrankaRobotState"}.get(settings.robot_driver())
            kind = name and installed("msg", name)
        self._publisher = node.create_publisher(kind, settings.topics.franka_state, 10) if kind else None
        self._errors: tuple[str, ...] = ()
        if kind:
            self._message = kind()
            self._is_panda = kind.__name__ == "FrankaState"
            self._describe_end_effector(settings)

    def publish(self, ticks: int, stamp: int, arm: MockPanda, wrench: list[float]) -> bool:
        """Publish the state of this tick, if one is due. Returns whether it did."""
        if self._publisher is None or (not self._is_panda and ticks % _FR3_TICKS):
            return False
        message, report = self._message, arm.report()
        if self._is_panda:
            message.o_t_ee = arm.homogeneous().T.ravel()
            message.k_f_ext_hat_k = np.array(wrench)
            message.q = arm.q
        message.robot_mode = int(report.mode)
        message.time = report.time
        if report.errors != self._errors:
            self._errors = report.errors
            message.last_motion_errors = type(message.last_motion_errors)(**dict.fromkeys(report.errors, True))
        set_stamp(message, stamp)
        self._publisher.publish(message)
        return True

    def _describe_end_effector(self, settings: Settings) -> None:
        """The mock has been told of just the tool that it has."""
        if (end_effector := settings.end_effector()) is None:
            return
        tool, mass = end_effector
        if self._is_panda:
            self._message.f_t_ee = tool.T.ravel()
            self._message.m_total = mass
        else:
            xyzw = Rotation.from_matrix(tool[:3, :3]).as_quat()
            set_pose(self._message.f_t_ee.pose, [*tool[:3, 3].tolist(), *xyzw.tolist()])
            self._message.inertia_total.inertia.m = mass
