"""How a real arm differs from the description of its links: in its inertias, rotors, friction, payload and delays.

Its joints need   τ = M(q)·q̈ + C(q, q̇)·q̇ + rotors·q̈ + friction(q̇) − Jᵀ·(the payload's weight),
as the robot carries its own weight. τ is linear in the inertias, the rotors, the friction and the payload.
"""

from dataclasses import dataclass, replace

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.robot import franka
from gdmp_ros.robot.model import Robot

DOWN = np.array([0.0, 0.0, -9.81])  # gravity [m/s²]
# A joint's dry friction is a sum of steps tanh(q̇ / width). The first is as sharp as friction that sticks. The others
# span the sigmoids that Gaz et al. (2019) fitted to a Panda, which fade towards rest [rad/s].
_STEP_WIDTHS = 0.01, 0.11, 0.21, 0.39
FRICTION_SHAPES = len(_STEP_WIDTHS) + 1  # the last is for friction that differs between the two directions


@dataclass(frozen=True, eq=False)
class ArmModel:
    """What is known of one real arm. The payload is the one that the robot was not told of.

    A run shows only certain sums of the links' and the rotors' figures. The model therefore gives the right torques,
    but one of its links need not have the real one's mass, and a rotor's inertia may be negative.
    """

    link_scale: Array  # a factor on each link's described mass and inertia
    rotor_inertia: Array  # [kg m²]
    dry_friction: Array  # a row for each of `friction_shapes` [Nm]
    viscous_friction: Array  # [Nm s/rad]
    payload: Array  # its mass, and that times its centre in the tool's frame [kg, kg m]
    target_delay: float  # until a target takes effect, less the age of the controller's own measurement [s]
    torque_delay: float  # from that measurement until the joints deliver the torque [s]
    link_changes: Array  # a row for each link, which is added to Pinocchio's ten parameters of it [kg, kg m, kg m²]
    # Beyond what `controller.coriolis` states, the controller cancels these shares of the Coriolis torques: of those of
    # the described arm, and of those of the real one. Its own description may be nearer to either.
    coriolis_shares: Array

    def applied_to(self, robot: Robot) -> Robot:
        """`robot` with these masses and rotors."""
        real = robot.with_model(robot.model.copy())
        real.rotor_inertia = self.rotor_inertia
        links = inertial_basis(robot) @ self.inertial_figures
        for joint, parameters in enumerate(links.reshape(-1, 10), 1):
            if parameters[0] > 0:
                real.model.inertias[joint] = pin.Inertia.FromDynamicParameters(parameters)
        return real

    def holding(self, robot: Robot, held: Held) -> "ArmModel":
        """With an object in the hand.

        It is no part of the `payload`, since the generator holds its weight up only from a grasp to its release.
        """
        arms = robot, robot.carrying(held)
        empty, laden = (arm.model.inertias[len(robot.home)].toDynamicParameters() for arm in arms)
        changes = np.array(self.link_changes, dtype=float)
        changes[-1] += laden - empty
        return replace(self, link_changes=changes)

    @property
    def inertial_figures(self) -> Array:
        """In the order of the columns of `inertial_basis`."""
        return np.concatenate([self.link_scale, self.payload, self.link_changes.ravel()])

    @property
    def coulomb_friction(self) -> Array:
        """Each joint's dry friction at speed, as the mean of both directions."""
        return self.dry_friction[: len(_STEP_WIDTHS)].sum(axis=0)

    def dry_torque(self, dq: Array) -> Array:
        return np.sum(
            [size * shape for size, shape in zip(self.dry_friction, friction_shapes(dq), strict=True)], axis=0
        )


def friction_shapes(dq: Array) -> list[Array]:
    steps = [np.tanh(dq / width) for width in _STEP_WIDTHS]
    return [*steps, steps[2] ** 2]


def published_model(robot: Robot) -> ArmModel:
    """What is assumed without a calibration: a Panda's published figures on a Franka, and nothing on another arm."""
    ones, dry = np.ones(len(robot.home)), np.zeros((FRICTION_SHAPES, len(robot.home)))
    rotors = viscous = 0 * ones
    if robot.name in franka.RANGES:
        dry[0], rotors, viscous = franka.COULOMB_FRICTION, franka.ROTOR_INERTIA * ones, franka.VISCOUS_FRICTION * ones
    delays = franka.TARGET_DELAY, franka.TORQUE_DELAY
    return ArmModel(ones, rotors, dry, viscous, np.zeros(4), *delays, np.zeros((len(ones), 10)), np.zeros(2))


def payload_weight(payload: Array, rotation: Array) -> Array:
    """Its wrench about the tool point in base axes, for each of the tool's rotation matrices."""
    torque = np.cross(rotation @ payload[1:], DOWN)
    return np.concatenate([np.broadcast_to(payload[0] * DOWN, torque.shape), torque], axis=-1)


def inertial_basis(robot: Robot) -> Array:
    """The matrix from a model's `inertial_figures` to Pinocchio's ten parameters of each link."""
    count, tool = len(robot.home), robot.model.frames[robot.tool].placement
    basis = np.zeros((count, 10, count + 4))
    for link in range(count):
        basis[link, :, link] = robot.model.inertias[link + 1].toDynamicParameters()

    def unit_mass(place: Array) -> Array:
        return pin.Inertia(1.0, tool.act(place), np.zeros((3, 3))).toDynamicParameters()

    # The parameters are quadratic in the place, so a central difference is exactly their slope.
    slopes = [(unit_mass(axis) - unit_mass(-axis)) / 2 for axis in np.eye(3)]
    basis[-1, :, count:] = np.column_stack([unit_mass(np.zeros(3)), *slopes])
    return np.hstack([basis.reshape(10 * count, -1), np.eye(10 * count)])


def coriolis_torques(robot: Robot, joints: Array, speeds: Array) -> Array:
    """C(q, q̇)·q̇ for each row."""
    rest = np.zeros_like(joints)
    return robot.torques(joints, speeds, rest) - robot.torques(joints, rest, rest)
