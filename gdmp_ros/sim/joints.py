"""The mock's drive trains: what a description of the links leaves out."""

from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array

# The Panda's friction as fitted by Gaz et al. (2019): a sigmoid of this height [Nm], slope [s/rad] and shift [rad/s].
_HEIGHT = np.array([0.54615, 0.87224, 0.64068, 1.2794, 0.83904, 0.30301, 0.56489])
_SLOPE = np.array([5.1181, 9.0657, 10.136, 5.5903, 8.3469, 17.133, 10.336])
_SHIFT = np.array([0.039533, 0.025882, -0.04607, 0.036194, 0.026226, -0.021047, 0.0035526])
_BREAKAWAY_SPEED = 0.02  # the extra friction at breakaway is gone by about this speed; an assumption [rad/s]
_TORQUE_LAG = 0.002  # no source gives it; an assumption [s]


@dataclass(frozen=True, eq=False)
class Joints:
    """A value for each joint. Friction that `sticks` is `breakaway` times as large at rest; other friction fades."""

    coulomb: Array  # [Nm]
    viscous: Array  # [Nm s/rad]
    rotor_inertia: Array  # [kg m²]
    torque_lag: float  # the time constant with which a joint's torque follows its command [s]
    sticks: bool
    breakaway: float = 1.0

    def sticking_friction(self, dq: Array) -> Array:
        """The most that it holds against, at these speeds."""
        return self.coulomb * (1 + (self.breakaway - 1) * np.exp(-np.square(dq / _BREAKAWAY_SPEED)))

    def fading_friction(self, dq: Array) -> Array:
        slope, shift = _SLOPE[-len(dq) :], _SHIFT[-len(dq) :]
        return self.coulomb * (np.tanh(slope * (dq + shift) / 2) - np.tanh(slope * shift / 2))


def joints_of(condition: str, friction: str = "sticking", count: int = len(_HEIGHT)) -> Joints:
    """Ideal, nominal or worn joints. The worn figures are those of the FR3 in MuJoCo Menagerie.

    Another arm gets the Panda's last joints; with over seven, its friction can only stick.
    """

    def each(*values: float) -> Array:
        return np.pad(values, (max(count - len(values), 0), 0), "edge")[-count:]

    sticks = friction == "sticking" or count > len(_HEIGHT)
    if condition == "ideal":
        return Joints(each(0.0), each(0.0), each(0.1), 0.0, sticks=True)
    if condition == "nominal":
        return Joints(each(*_HEIGHT / 2), each(0.1), each(0.1), _TORQUE_LAG, sticks)
    coulomb, rotors = each(1.14, 0.76, 0.44, 0.25), each(0.195, 0.074, 0.074, 0.074)
    return Joints(coulomb, each(0.21), rotors, _TORQUE_LAG, sticks, breakaway=1.3)


# crisp's `use_friction` adds these same figures to its torque.
fitted_friction = joints_of("nominal", "fading").fading_friction
