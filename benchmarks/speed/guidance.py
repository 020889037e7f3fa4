"""How light guidance is on a Franka's own wrench estimate, and whether a released arm stays: the crisp preset."""

from itertools import product

import numpy as np

from benchmarks.common import recording, table
from benchmarks.rigs import calibration_of, preset_rig, settings_of
from benchmarks.speed.tracking import RECORDINGS
from gdmp_ros import Path, Skill, fit
from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.poses import Vector
from gdmp_ros.geometry import rotations
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.rig import Rig

FORCE = 4.0  # [N]
_PLACES = (0.15, 0.4, 0.65)  # shares of the path at which a push begins
_PUSH, _COAST, _WATCH = 1.5, 1.0, 5.0  # [s]


class SteadyPush:
    """`FORCE` along the path's chord over the next 10 mm, without a torque."""

    def __init__(self, path: Path) -> None:
        s = np.linspace(0, path.length, 2001)
        self._ways = rotations.unit(path.pose(s + 0.01)[:, :3] - path.pose(np.minimum(s, path.length - 0.01))[:, :3])

    def load(self, pose: Vector, twist: Array, progress: float) -> Array:
        return np.append(FORCE * self._ways[round(progress * (len(self._ways) - 1))], [0, 0, 0])


def _guided_at(settings: Settings, calibration: Calibration | None, skill: Skill, share: float) -> Rig:
    problem = preset_rig(settings).plan_guide(skill, Request()).problem
    assert problem.joints is not None
    rig = preset_rig(settings, problem.joints(problem.path.parameter(np.array(share * problem.path.length))))
    rig.memory.calibration = calibration
    rig.guide(skill, Request(nearest=True))
    return rig


def _pushed(rig: Rig, path: Path) -> tuple[float, float]:
    """The mean speed of the push's last second, and how far the arm creeps once it has coasted to rest."""
    speed = rig.run(_PUSH, SteadyPush(path)).s_dot[-1000:].mean()
    rig.run(_COAST)
    positions = rig.run(_WATCH).measured[:, :3]
    return float(speed), float(np.linalg.norm(positions - positions[0], axis=1).max())


def measure() -> str:
    skills, rows = [fit(recording(name)) for name in RECORDINGS], []
    for friction, calibrated in product(("sticking", "fading"), (True, False)):
        settings = settings_of("crisp", speed=1.0, mock__mass_scale=1.15, mock__friction=friction)
        calibration = calibration_of(settings) if calibrated else None
        runs = [[_pushed(_guided_at(settings, calibration, s, at), s.path) for at in _PLACES] for s in skills]
        speeds, creeps = np.moveaxis(runs, 2, 0) * 1e3
        each = [" / ".join(f"{speed:.0f}" for speed in row) for row in speeds]
        rows.append(
            [f"{friction.capitalize()}, {'' if calibrated else 'not '}calibrated", *each, f"{creeps.max():.2f}"]
        )
    law = (FORCE - settings.wrench.dead_band) / settings.guide.damping
    header = ["Friction", *(f"`{name}` [mm/s]" for name in RECORDINGS), "Creep in 5 s [mm]"]
    return f"{table(header, rows)}\n\nOn a straight rail the law gives {law * 1e3:.0f} mm/s for {FORCE:g} N."
