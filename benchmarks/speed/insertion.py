"""The paper's insertion with contact, by fit tolerance: the crisp preset, calibrated, with the masses 15 % off."""

from dataclasses import replace

from benchmarks.common import table
from benchmarks.insertion import PEG_TIP, played, teach, trials
from benchmarks.rigs import calibration_of, settings_of
from gdmp_ros import fit

_TOLERANCES = (0.002, 0.001, 0.0005)  # [m]
_GUIDED_SPEED = 0.1  # of the rated one. Above about 0.1 m/s, a peg that meets the chamfer trips the reflex


def measure() -> str:
    settings = settings_of("crisp", speed=_GUIDED_SPEED, tool_point=PEG_TIP, mock__mass_scale=1.15)
    taught, rows = replace(teach(settings=settings), calibration=calibration_of(settings)), []
    for tolerance in _TOLERANCES:
        lesson = replace(taught, skill=fit(taught.recording, tolerance=tolerance))
        results = [run.complete for run in trials(lesson, None)], played(lesson)
        rows.append([f"{tolerance * 1e3:g}", *(f"{sum(marks)} of {len(marks)}" for marks in results)])
    return table(["Fit tolerance [mm]", "Guided in", "Played in"], rows)
