"""The paper's guiding experiments, with the simulated operator on the mock: `make experiments`."""

from itertools import product
from pathlib import Path as FilePath

import numpy as np

from benchmarks import common
from benchmarks.guiding import Ruler
from benchmarks.insertion import teach, trials
from benchmarks.pictures import publish
from gdmp_ros.analysis import plots
from gdmp_ros.analysis.log import Log
from gdmp_ros.analysis.metrics import cos_theta_rms, s_dot_rmsd
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings, GuideSettings
from gdmp_ros.fitting.fit import fit
from gdmp_ros.geometry.path import Path, ease
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Drag, Hand, Steer
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.stacks import GAINS

MASSES, DAMPINGS = (0.2, 0.5, 1.0, 2.0, 4.0), (1.7, 7.0, 17.0, 34.0)
# The lagging mock gets no target shaping and a slow sensor.
MOCKS = {"shaped": (GAINS, MockSettings()), "lagging": (ControllerSettings(delay=0.08), MockSettings(delay=0.03))}
_PATIENCE = 10.0  # for each way along the arc [s]
_STOP_AT, _STOP_MOVE, _STOP_RUN = 0.2, 0.8, 4.0  # where the operator stops [m], how long that takes, and the run [s]
_AT_REST = 0.005  # [m/s]


def on_arc(mock: str, mass: float, damping: float, detect: bool = False) -> tuple[Rig, Path]:
    """The mock, ready to be guided along a level quarter circle with a forearm's radius."""
    controller, sensor = MOCKS[mock]
    guide = GuideSettings(mass=mass, damping=damping, detect_oscillation=detect)
    rig = Rig(ControlSettings(guide=guide, controller=controller), sensor)
    angle = np.linspace(0, np.pi / 2, 400)
    arc = rig.arm.pose[:3] + 0.3 * np.column_stack([1 - np.cos(angle), np.sin(angle), 0 * angle])
    return rig, rig.guide(fit(Recording(arc)), Request()).problem.path


def there_and_back(mock: str, mass: float, damping: float) -> tuple[float, float, float]:
    """cos(θ)_RMS, ṡ_RMSD [mm/s] and the mean ‖F_h‖ [N]."""
    rig, path = on_arc(mock, mass, damping)
    logs = [rig.run(_PATIENCE, Steer(path, way, Hand())) for way in (1, -1)]
    whole, tangential = np.hstack([Ruler(path).forces(log) for log in logs])
    ripple = s_dot_rmsd(np.concatenate([log.s_dot for log in logs]))
    return cos_theta_rms(whole, tangential) or 0.0, ripple * 1e3, float(whole.mean())


def sweep(folder: FilePath) -> str:
    names = "cos(θ)_RMS", "ṡ_RMSD [mm/s]", "mean ‖F_h‖ [N]"
    figure, rows = plots.new_figure(12, 6, "Guided along an arc and back by the simulated operator"), []
    for row, mock in enumerate(MOCKS):
        print(f"Sweeping m and b on the {mock} mock", flush=True)
        cases = list(product(DAMPINGS, MASSES))
        results = np.array([there_and_back(mock, m, b) for b, m in cases])
        rows += [[mock, m, b, *(f"{x:.3f}" for x in result)] for (b, m), result in zip(cases, results, strict=True)]
        for column, (name, digits) in enumerate(zip(names, (3, 0, 1), strict=True)):
            values = results[:, column].reshape(len(DAMPINGS), len(MASSES))
            axes = figure.add_subplot(len(MOCKS), len(names), len(names) * row + column + 1)
            axes.imshow(values, origin="lower", aspect="auto", cmap="YlOrRd", alpha=0.6)
            for (y, x), value in np.ndenumerate(values):
                axes.text(x, y, f"{value:.{digits}f}", ha="center", va="center")
            axes.set_xticks(range(len(MASSES)), [f"{m:g}" for m in MASSES])
            axes.set_yticks(range(len(DAMPINGS)), [f"{b:g}" for b in DAMPINGS])
            axes.set(title=f"{name}, {mock}", xlabel="m [kg]", ylabel="b [N s/m]")
    publish(figure, folder / "sweep.png")
    return common.table(["Mock", "m", "b", *names], rows)


def stop_at_point(mock: str, mass: float, damping: float, detect: bool) -> tuple[Log, Array]:
    """The hand's aim moves along the arc and stays. Returns the run, and the power P_τ = F_τ·ṡ."""
    rig, path = on_arc(mock, mass, damping, detect)
    aims = path.pose(_STOP_AT * ease(np.arange(0, _STOP_RUN, DT) / _STOP_MOVE))
    log = rig.run(_STOP_RUN, Drag(aims, Hand()))
    return log, Ruler(path).forces(log)[1] * log.s_dot


def stopping(folder: FilePath) -> str:
    print("Stopping at a point", flush=True)
    figure, rows = plots.new_figure(11, 5, "Stopping at a point, with the simulated operator"), []
    for column, mock in enumerate(MOCKS):
        phase, flow = (figure.add_subplot(2, len(MOCKS), len(MOCKS) * row + column + 1) for row in (0, 1))
        for mass, damping, detect in ((0.2, 7, False), (0.2, 7, True), (2, 17, False)):
            log, power = stop_at_point(mock, mass, damping, detect)
            label = f"m = {mass:g}, b = {damping:g}" + (", detector on" if detect else "")
            phase.plot(log.t, log.s, label=label, linestyle="--" if detect else "-")
            flow.plot(log.t, power, linestyle="--" if detect else "-")
            moving = np.abs(log.s_dot) > _AT_REST
            turns = log.t[moving][1:][np.diff(np.sign(log.s_dot[moving])) != 0]
            rest = f"{len(turns)}, the last at {turns[-1]:.2f} s" if len(turns) else "0"
            figures = max(log.s.max() - _STOP_AT, 0) * 1e3, np.abs(power).max(), np.abs(power).sum() * DT
            rows.append([mock, label, rest, *(f"{value:.1f}" for value in figures)])
        plots.finish(phase, f"The {mock} mock", "", "s [m]")
        plots.finish(flow, "", "t [s]", "P_τ [W]")
    publish(figure, folder / "stopping.png")
    return common.table(["Mock", "Setting", "Reversals", "Overshoot [mm]", "Peak |P_τ| [W]", "∫|P_τ| [J]"], rows)


def insertion() -> str:
    print("Teaching the insertion, and guiding it to four holes", flush=True)
    lesson = teach()
    runs, count, rows = trials(lesson, None), len(lesson.holes), []
    for hole in range(count):
        own = runs[hole::count]
        offset = ", ".join(f"{value * 1e3:.0f}" for value in (lesson.holes[hole] - lesson.holes[0])[:2])
        figures = (
            max(r.miss for r in own) * 1e3,
            np.mean([r.error for r in own]) * 1e3,
            np.mean([r.wasted for r in own]),
        )
        rows.append([offset, *(f"{value:.2f}" for value in figures)])
    return common.table(["Hole from the taught one [mm]", "Largest miss [mm]", "‖e‖ [mm]", "‖F_h‖ − |F_τ| [N]"], rows)


def main() -> None:
    folder = common.output_folder("experiments")
    text = "\n\n".join([sweep(folder), stopping(folder), insertion()]) + "\n"
    (folder / "results.md").write_text(text, encoding="utf-8")
    print(f"\n{text}\nWrote results.md, sweep.png and stopping.png to {folder}.")


if __name__ == "__main__":
    main()
