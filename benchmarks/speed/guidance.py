"""How light guidance is on a Franka's own wrench estimate, and whether a released arm stays: the crisp preset."""

import numpy as np

from benchmarks.common import RECORDINGS, label, recording, table
from benchmarks.rigs import calibration_of, preset_rig, settings_of
from gdmp_ros import Path, Skill, fit
from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.poses import Vector
from gdmp_ros.geometry import rotations
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.rig import Rig

_PLACES = (0.15, 0.4, 0.65)  # shares of the path at which a push begins
_PUSH, _COAST, _WATCH = 1.5, 1.0, 5.0  # [s]


class SteadyPush:
    """Along the path's chord over the next 10 mm, without a torque."""

    def __init__(self, path: Path, force: float) -> None:
        s = np.linspace(0, path.length, 2001)
        chords = path.pose(s + 0.01) - path.pose(np.minimum(s, path.length - 0.01))
        self._loads = np.pad(force * rotations.unit(chords[:, :3]), ((0, 0), (0, 3)))

    def load(self, pose: Vector, twist: Array, progress: float) -> Array:
        return self._loads[round(progress * (len(self._loads) - 1))]


def _guided_at(settings: Settings, calibration: Calibration | None, skill: Skill, share: float) -> Rig:
    problem = preset_rig(settings).plan_guide(skill, Request()).problem
    assert problem.joints is not None
    rig = preset_rig(settings, problem.joints(problem.path.parameter(np.array(share * problem.path.length))))
    rig.memory.calibration = calibration
    rig.guide(skill, Request(nearest=True))
    return rig


def _pushed(rig: Rig, push: SteadyPush) -> tuple[float, float]:
    """The mean speed of the push's last second, and how far the arm creeps once it has coasted to rest."""
    speed = rig.run(_PUSH, push).s_dot[-1000:].mean()
    rig.run(_COAST)
    positions = rig.run(_WATCH).measured[:, :3]
    return float(speed), float(np.linalg.norm(positions - positions[0], axis=1).max())


def _row(settings: Settings, calibration: Calibration | None, force: float, skills: list[Skill]) -> list[str]:
    runs = [
        [_pushed(_guided_at(settings, calibration, skill, at), SteadyPush(skill.path, force)) for at in _PLACES]
        for skill in skills
    ]
    speeds, creeps = np.moveaxis(np.array(runs), 2, 0) * 1e3
    return [f"{force:g}", *(" / ".join(f"{speed:.0f}" for speed in row) for row in speeds), f"{creeps.max():.2f}"]


def measure() -> str:
    skills = [fit(recording(name)) for name in RECORDINGS]
    frictionless = settings_of("crisp", speed=1.0, mock__joints="ideal", wrench__friction=0.0)
    rows = [["None: the law itself", *_row(frictionless, calibration_of(frictionless), 4.0, skills)]]
    for friction in ("sticking", "fading"):
        settings = settings_of("crisp", speed=1.0, mock__mass_scale=1.15, mock__friction=friction)
        calibration = calibration_of(settings)
        rows += [[friction.capitalize(), *_row(settings, calibration, force, skills)] for force in (4.0, 5.0)]
        rows.append([f"{friction.capitalize()}, not calibrated", *_row(settings, None, 4.0, skills)])
    return table(["Friction", "Push [N]", *(f"{label(name)} [mm/s]" for name in RECORDINGS), "Creep in 5 s [mm]"], rows)
