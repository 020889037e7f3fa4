"""The paper's peg is put into a hole that is not where it was taught. The simulator says whether it went in."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks import holes, rigs, wiping
from gdmp_ros import Skill, edit
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.sim.rig import Rig
from gdmp_ros.stack.modes import RobotMode

GOAL = np.array([0.5, 0.0, 0.15])  # of the peg's tip, as it was taught [m]
HEIGHT = 0.002  # the hole is up to this much higher or lower [m]
_ABOVE = 0.006  # the insertion begins this far above the taught rim [m]
_WAY_THERE = 0.04  # and the skill this much higher still [m]
_IN = 0.002  # a peg that is this near to its full depth, or deeper, is in [m]


class Tried(NamedTuple):
    """One run.

    Attributes:
        run: What the simulator showed.
        is_in: Whether the peg ended in the hole.
        reflex: Whether the robot's reflex tripped.
        seconds: From the beginning of the insertion to its end, with the search and the check.
        peak: The largest force on the peg along the insertion, as the mean over 5 ms [N].
        offset_error: How far the result's offset is from the hole's true one, seen from above [m].
    """

    run: wiping.Wiped
    is_in: bool
    reflex: bool
    seconds: float
    peak: float
    offset_error: float


@cache
def skill(radius: float = 0.003) -> Skill:
    """Straight down into the hole."""
    down = wiping.fitted(GOAL + [(0, 0, holes.DEPTH + _ABOVE + _WAY_THERE), (0, 0, 0)])
    return edit(down, insert=(_WAY_THERE, radius))


def misplacement(seed: int, radius: float) -> Array:
    """Any place in a disc of that radius is equally likely, and so is any height."""
    share, turn, height = np.random.default_rng([5, seed]).random(3)
    aside = radius * np.sqrt(share) * np.exp(2j * np.pi * turn)
    return np.array([aside.real, aside.imag, HEIGHT * (2 * height - 1)])


def cell(offset: Array, clearance: float = holes.CLEARANCE, seed: int = 0, **changes: Any) -> Rig:
    """The calibrated `crisp` mock, with its reflex on, and the hole that far from its taught place."""
    rig = rigs.preset_rig(
        wiping.settings_of(**changes), world=holes.world_with_hole(GOAL + offset, clearance), seed=seed
    )
    rig.memory.calibration = wiping.calibration()
    return rig


def attempt(rig: Rig, offset: Array, played: Skill, each_tick: Callable[[], object] = lambda: None) -> Tried:
    inserting: list[bool] = []

    def watch() -> None:
        inserting.append(not rig.machine.idle and rig.machine.run.motion.expected_force > 0)
        each_tick()

    run = wiping.play(rig, played, watch)
    gap = run.positions[-1] - GOAL - offset
    is_in = bool(np.hypot(*gap[:2]) < holes.PEG[0] / 4 and gap[2] < _IN)
    found = rig.machine.run.touches.hole
    error = float(np.hypot(*(found - offset)[:2])) if len(found) else np.nan
    peak = float(uniform_filter1d(run.forces, 5).max())
    return Tried(run, is_in, rig.arm.mode is RobotMode.REFLEX, sum(inserting) * DT, peak, error)


def trial(seed: int, radius: float = 0.003, clearance: float = holes.CLEARANCE) -> Tried:
    offset = misplacement(seed, radius)
    return attempt(cell(offset, clearance, seed), offset, skill(radius))
