"""The phase margin of a hand on the guided phase: L(s) = (B_h·s + K_h)·e^(−t₀·s) / (s·(m·s + b)).

|L| falls from infinity through 1 exactly once, so the loop is stable if and only if its phase margin
is positive, and that margin has a closed form.
"""

import numpy as np

from gdmp_ros.arrays import Array

MIN_MARGIN = 20.0  # [deg]


def gain_crossover(
    mass: Array | float, damping: Array | float, hand_stiffness: float, hand_damping: float
) -> tuple[Array, Array]:
    """The ω at which |L| = 1, and the margin there without delay [rad]."""
    # ω² solves m²·ω⁴ + (b² − B_h²)·ω² = K_h². Each sign of the middle term has its own form that does not cancel.
    excess = damping**2 - hand_damping**2
    total = np.abs(excess) + np.hypot(excess, 2 * mass * hand_stiffness)
    omega = np.sqrt(np.where(excess > 0, 2 * hand_stiffness**2 / total, total / (2 * mass**2)))
    return omega, np.arctan2(hand_damping * omega, hand_stiffness) + np.arctan2(damping, mass * omega)


def phase_margins(
    mass: Array | float, damping: Array | float, delay: float, hand_stiffness: float, hand_damping: float
) -> Array:
    """The margin of each mass and damping in degrees, broadcast. A long delay takes it below −180°."""
    omega, margin = gain_crossover(mass, damping, hand_stiffness, hand_damping)
    return np.degrees(margin - omega * delay)
