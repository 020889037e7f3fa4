"""How closely the mock arm follows the paper's path."""

from dataclasses import replace

from benchmarks.common import recording, table
from gdmp_ros import fit
from gdmp_ros.analysis.metrics import path_error
from gdmp_ros.control.settings import ControlSettings
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.rig import SHAPED, Rig
from gdmp_ros.sim.settings import MockSettings

_CASES = {
    "Shaped": (SHAPED, 1.0),
    "Not shaped": (ControlSettings(), 1.0),
    "Shaped, the mock 15 % lighter": (SHAPED, 0.85),
    "Shaped, the mock 15 % heavier": (SHAPED, 1.15),
}


def measure() -> str:
    skill, rows = fit(recording("paper")), []
    for name, (settings, mass_scale) in _CASES.items():
        rows.append([name])
        for speed in (0.5, 1.0):
            rig = Rig(replace(settings, speed=speed), MockSettings(mass_scale=mass_scale))
            path = rig.play(skill, Request()).problem.path
            rows[-1].append(f"{path_error(path, rig.finish().measured).max() * 1e3:.1f}")
    return table(["Largest distance from the path [mm]", "Half speed", "Full speed"], rows)
