"""A calibration, the set-up that it was made for, and whether it applies to the present one."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.dynamics import ArmModel

# The controller's gains that are identified. Its translational damping is taken as stated: targets and joints show only
# the ratios of gains, masses and friction, so one of them has to set the scale.
GAINS = ("stiffness", "rotational_stiffness", "rotational_damping", "nullspace_stiffness", "nullspace_damping")
_STATED = (*GAINS, "damping", "filter", "coriolis")

Setup = dict[str, str | list[float]]


@dataclass(frozen=True, eq=False)
class Calibration:
    """`gains` are the controller's real ones. `residual` is the torque that the model left unexplained [Nm, RMS]."""

    model: ArmModel
    gains: dict[str, float]
    made_for: Setup
    residual: float = 0.0

    def applied_to(self, workcell: Workcell) -> Workcell:
        return replace(workcell, controller=workcell.controller.explicit().changed(self.gains), calibrated=self.model)


class Store(Protocol):
    def load(self) -> Calibration | None:
        """None if there is none yet. Raises GdmpError if it cannot be read."""

    def save(self, calibration: Calibration) -> None: ...


def setup_of(workcell: Workcell) -> Setup:
    """The robot, its tool and the controller's gains as they are stated."""
    robot, controller = workcell.robot, workcell.controller.explicit()
    last_link = robot.model.inertias[len(robot.home)]
    return {
        "robot": robot.name,
        "tool_point": robot.model.frames[robot.tool].placement.translation.tolist(),
        "tool_mass": [float(last_link.mass), *last_link.lever.tolist()],
        **{f"controller.{name}": [float(getattr(controller, name))] for name in _STATED},
    }


def mismatch(calibration: Calibration, workcell: Workcell) -> str:
    """Why it does not apply to a workcell that has none yet; or nothing."""

    def same(then: object, now: str | list[float]) -> bool:
        if isinstance(now, str) or not isinstance(then, list):
            return then == now
        numbers = all(isinstance(value, int | float) for value in then)
        return numbers and len(then) == len(now) and np.allclose(then, now, rtol=0.01, atol=1e-4)

    other = [name for name, value in setup_of(workcell).items() if not same(calibration.made_for.get(name), value)]
    if len(calibration.model.link_scale) != len(workcell.robot.home):
        other = ["robot"]
    return f"The calibration was made for another {', '.join(other)}." if other else ""


def assumed(workcell: Workcell) -> Calibration:
    """What applies to it without a calibration."""
    controller = workcell.controller.explicit()
    return Calibration(workcell.model, {name: getattr(controller, name) for name in GAINS}, setup_of(workcell))
