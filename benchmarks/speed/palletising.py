"""Six parts from a tray into a box by one sequence, and parts of several masses."""

from itertools import product

from benchmarks import palletising as cell
from benchmarks.common import table
from benchmarks.rigs import engines
from gdmp_ros import Held, plan_sequence
from gdmp_ros.geometry.marks import HAND_SPEED

_MASSES = (0.1, 0.25, 0.5, 0.75, 1.0)  # [kg]
_PLACES = (0, 2, 3)  # of the tray and the grid, at which each mass is tried: a middle one, the furthest and the nearest
_BAR = (0.2, cell.EDGE, cell.EDGE)


def measure() -> str:
    return "\n\n".join([_six_parts(), _masses(), _bar()])


def _six_parts() -> str:
    steps = cell.steps(6, Held(size=cell.CUBE))
    planned = plan_sequence(steps, joints=cell.cell([]).arm.q, scene=cell.SCENE)
    assert planned.gripper is not None
    rated = planned.duration - abs(planned.gripper[1:] - planned.gripper[:-1]).sum() / HAND_SPEED
    rows = []
    for engine in engines():
        rig = cell.cell(cell.parts(), engine)
        run = cell.run(rig, steps, timed=True)
        seconds = run.seconds - run.gripper
        times = [f"{value:.2f}" for value in (seconds, seconds / rated, run.first_planning, run.waiting, run.gripper)]
        errors = [f"{cell.misplacement(rig) * 1e3:.2f}", _force([run]) if engine == "mujoco" else ""]
        rows.append([engine, "yes" if run.success else run.message, *times, *errors])
        rig.arm.physics.close()
    header = [
        "Engine",
        "Success",
        "Without the gripper [s]",
        "Over the rated limits' time",
        "Planning before it moves [s]",
    ]
    header += ["Waiting for plans [s]", "Gripper [s]", "Worst part off [mm]", "Set down with [N]"]
    return table(header, rows)


def _masses() -> str:
    rows = []
    for mass, stated in product(_MASSES, (True, False)):
        runs, misses = [], []
        for number in _PLACES:
            rig = cell.cell(cell.parts(number + 1, mass)[number:])
            runs.append(cell.run(rig, cell.steps(number + 1, Held(mass if stated else None, cell.CUBE))[2 * number :]))
            misses.append(cell.misplacement(rig))
        worst = [f"{max(run.carrying for run in runs) * 1e3:.2f}", _force(runs)]
        succeeded = f"{sum(run.success for run in runs)} of {len(runs)}"
        rows.append([mass, "yes" if stated else "no", succeeded, *worst, f"{max(misses) * 1e3:.2f}"])
    return table(["Mass [kg]", "Stated", "Success", "Off the path [mm]", "Set down with [N]", "Part off [mm]"], rows)


def _force(runs: list[cell.Outcome]) -> str:
    """Over 5 ms, and in brackets for a single step of the simulator."""
    return f"{max(run.setting_down for run in runs):.1f} ({max(run.setting_down_peak for run in runs):.1f})"


def _bar() -> str:
    rig = cell.cell([])
    run = cell.run(rig, cell.steps(3, Held(size=_BAR))[4:])
    return f"A bar of 20 cm, after {rig.link.poll()[0].published} targets: {run.message}"
