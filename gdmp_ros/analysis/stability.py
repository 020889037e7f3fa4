"""Stability of a hand on the guided phase, and the settings that give a wanted margin.

Masses are in kg, dampings in N s/m, stiffnesses in N/m, delays in s and margins in degrees.
"""

import math

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.ringing.margin import MIN_MARGIN, gain_crossover, phase_margins
from gdmp_ros.control.settings import GuideSettings

HAND_STIFFNESS = GuideSettings.hand_stiffness
HAND_DAMPING = GuideSettings.hand_damping
GOOD_MARGIN = 40.0
GAIN_MARGIN = 1.5
# The paper's ranges, in steps of 0.1.
MASSES = np.arange(2, 41) / 10
DAMPINGS = np.arange(17, 341) / 10
_STROKE = math.pi  # to and fro, a second each way [rad/s]


def loop_gain(
    omega: Array, mass: float, damping: float, delay: float, hand_stiffness: float, hand_damping: float
) -> Array:
    """The complex L(jω) at each angular frequency."""
    s = 1j * omega
    return (hand_damping * s + hand_stiffness) * np.exp(-delay * s) / (s * (mass * s + damping))


def phase_margin(
    mass: float,
    damping: float,
    delay: float,
    hand_stiffness: float = HAND_STIFFNESS,
    hand_damping: float = HAND_DAMPING,
) -> float:
    """The phase margin in degrees; negative if the loop is unstable."""
    return float(phase_margins(mass, damping, delay, hand_stiffness, hand_damping))


def crossover(
    mass: float, damping: float, hand_stiffness: float = HAND_STIFFNESS, hand_damping: float = HAND_DAMPING
) -> float:
    """The angular frequency at which |L| = 1, and at which the loop rings at its critical delay."""
    return float(gain_crossover(mass, damping, hand_stiffness, hand_damping)[0])


def critical_delay(
    mass: float, damping: float, hand_stiffness: float = HAND_STIFFNESS, hand_damping: float = HAND_DAMPING
) -> float:
    """The delay beyond which the loop is unstable."""
    omega, margin = gain_crossover(mass, damping, hand_stiffness, hand_damping)
    return float(margin / omega)


def _suffices(
    margin: float, mass: Array | float, damping: Array, delay: float, hand_stiffness: float, hand_damping: float
) -> Array:
    """Whether each setting has the phase margin, and stays stable under a hand `GAIN_MARGIN` times as firm.

    With little mass and b just over B_h, |L| stays close to 1 far beyond the crossover. The phase margin
    is then ample, and yet a slightly firmer hand makes the loop ring.
    """
    firmer = phase_margins(mass, damping, delay, GAIN_MARGIN * hand_stiffness, GAIN_MARGIN * hand_damping)
    return (phase_margins(mass, damping, delay, hand_stiffness, hand_damping) >= margin) & (firmer > 0)


def lightest(
    margin: float, delay: float, hand_stiffness: float = HAND_STIFFNESS, hand_damping: float = HAND_DAMPING
) -> tuple[float, float] | None:
    """The lightest mass and damping in the paper's ranges with that margin and `GAIN_MARGIN`, if there is one.

    Lightest means the least force for moving to and fro at a second each way: the least |m·jπ + b|.
    """
    masses = MASSES[:, None]
    enough = _suffices(margin, masses, DAMPINGS, delay, hand_stiffness, hand_damping)
    if not enough.any():
        return None
    row, column = divmod(int(np.where(enough, np.hypot(masses * _STROKE, DAMPINGS), np.inf).argmin()), len(DAMPINGS))
    return float(MASSES[row]), float(DAMPINGS[column])


def least_damping(
    margin: float,
    mass: float,
    delay: float,
    hand_stiffness: float = HAND_STIFFNESS,
    hand_damping: float = HAND_DAMPING,
) -> float | None:
    """The least damping, to two digits, from which on that mass has the margin and `GAIN_MARGIN`.

    The margin tends to 90° as the damping grows. The result is None if a million N s/m are too few.
    """
    dampings = (np.arange(10, 100) * 10.0 ** np.arange(6)[:, None]).ravel() / 10
    short = np.flatnonzero(~_suffices(margin, mass, dampings, delay, hand_stiffness, hand_damping))
    first = short[-1] + 1 if len(short) else 0
    return float(dampings[first]) if first < len(dampings) else None


def margin_warning(
    mass: float,
    damping: float,
    delay: float,
    hand_stiffness: float = HAND_STIFFNESS,
    hand_damping: float = HAND_DAMPING,
) -> str:
    """Nothing if the margin is at least `MIN_MARGIN`; otherwise what is wrong, and a damping that would do."""
    margin = phase_margin(mass, damping, delay, hand_stiffness, hand_damping)
    if margin >= MIN_MARGIN:
        return ""
    verdict = "is unstable" if margin <= 0 else f"has a phase margin of only {math.floor(margin)} degrees"
    better = least_damping(GOOD_MARGIN, mass, delay, hand_stiffness, hand_damping)
    remedy = f"A damping of {better:g} N s/m gives at least {GOOD_MARGIN:g} degrees" if better else "Shorten the delay"
    return (
        f"Guiding with a mass of {mass:g} kg and a damping of {damping:g} N s/m {verdict} at a delay of "
        f"{delay * 1e3:.0f} ms, and may oscillate under a hand. {remedy}; see gdmp tune."
    )
