"""The true inertias of a simulated arm. The planner never sees them: it has only the robot's description."""

from typing import Any

import numpy as np
import pinocchio as pin

from gdmp_ros.robot import franka
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.settings import MockSettings

_CENTRE_ERROR = 0.05  # how far a link's centre of mass is off at a mock.inertia_error of 1 [m]

# Links 1 to 7 of the Panda as franka_description 566ba44 has them, in the order of `franka.BODIES`. They share little
# with the identified figures that the planner uses: link 2 has four times the mass here, and link 7 half of it.
# Link 4's tensor is published with moments that no body can have. `_possible` mends that.
_OTHER_BODIES = [
    (2.7907, (0.00033, -0.02204, -0.04762), (0.015648, 0.014399, 0.005004), (0.000005, -0.000037, -0.002485)),
    (2.5420, (0.00038, -0.09211, 0.01908), (0.016624, 0.004625, 0.015451), (0.000031, 0.000008, 0.003559)),
    (2.2513, (0.05152, 0.01696, -0.02971), (0.006317, 0.008663, 0.006578), (0.000973, 0.002925, 0.000935)),
    (2.2037, (-0.05113, 0.05825, 0.01698), (0.007846, 0.006495, 0.010031), (-0.003396, 0.001587, -0.001815)),
    (2.2855, (-0.00005, 0.03730, -0.09280), (0.022970, 0.020951, 0.004306), (-0.000009, -0.000021, 0.003823)),
    (1.353, (0.06572, -0.00371, 0.00153), (0.000880, 0.002778, 0.002867), (-0.000215, -0.000119, 0.000013)),
    (0.35973, (0.00089, -0.00044, 0.05491), (0.000195, 0.000192, 0.000179), (0.000002, 0.000001, -0.000001)),
]


def described_links(robot: Robot) -> list[Any]:
    """Pinocchio's inertia of each link. The last one includes the hand and the stated payload."""
    return [robot.model.inertias[joint].copy() for joint in range(1, len(robot.home) + 1)]


def other_franka_links() -> list[Any]:
    """A Franka's seven links by another source than the planner's, without the hand."""
    return [_possible(franka.inertia_of(body)) for body in _OTHER_BODIES]


def perturbed(links: list[Any], mock: MockSettings, seed: int) -> list[Any]:
    """The links with the errors that `mock.mass_scale` and `mock.inertia_error` ask for."""
    random = np.random.default_rng(seed)
    changed = []
    for link in links:
        scale = mock.mass_scale * (1 + mock.inertia_error * random.uniform(-1, 1))
        direction = random.normal(size=3)
        shift = mock.inertia_error * _CENTRE_ERROR * direction / np.linalg.norm(direction)
        changed.append(pin.Inertia(scale * link.mass, link.lever + shift, scale * link.inertia))
    return changed


def _possible(link: Any) -> Any:
    """With all principal moments raised alike, until the two smaller ones add up to more than the largest."""
    least, middle, largest = np.linalg.eigvalsh(link.inertia)
    lacking = max(1.01 * largest - least - middle, 0.0)
    return pin.Inertia(link.mass, link.lever, link.inertia + lacking * np.eye(3))
