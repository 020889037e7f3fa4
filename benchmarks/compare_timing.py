"""Minimum time under Cartesian limits: GDMP against four other DMPs. See docs/comparison-timing.md."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

from matplotlib.figure import Figure

from benchmarks import common
from benchmarks.baselines.timed import Score, TimedTask
from benchmarks.baselines.timed_classical import ClassicalDmp
from benchmarks.baselines.timed_coupled import CoupledDmp
from benchmarks.baselines.timed_reversible import ReversibleDmp
from benchmarks.baselines.timed_weights import optimised_motion
from benchmarks.pictures import publish
from gdmp_ros import fit, plan
from gdmp_ros.analysis import plots
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT

PACE = 0.5  # of the Panda's rated translation
PATH_TOLERANCE = 0.002  # [m]
MAX_USE = 1.01
MAX_DELAY = 1.05  # over the shortest motion that keeps both the path and the limits

BASIS_COUNTS = (60, 80, 100, 140, 200, 300)
SMOOTHINGS = (0.0, 0.02, 0.03, 0.04, 0.05)  # [s]
OPTIMISED_COUNTS = (25, 50, 100)
COUPLED_CURVES = 3  # the classical DMPs that need the least slowing
NOMINAL_SHARES = (0.5, 0.75, 1.0, 1.25)
GAMMAS_NOMINAL = (1, 10, 30, 100, 300)
GAMMAS_ACCELERATION = (0.5, 2, 8, 16, 32, 64, 128, 256, 512, 1024)

CRITERIA = ("path", "limits", "time")
# Where a method meets a criterion by construction: it is tuned or solved to, or is handed GDMP's duration.
_GIVEN = {
    "path": ("GDMP",),
    "limits": ("DMP, slowed", "RDMP", "RDMP, free phase", "DMP*P", "GDMP"),
    "time": ("DMP", "DMP*P"),
}
PAPER_MARKS = {
    "DMP": (True, False, True),
    "TCDMP": (True, True, False),
    "RDMP": (True, True, False),
    "DMP*P": (False, True, True),
    "GDMP": (True, True, True),
}


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    setting: str
    motion: Array
    score: Score

    @property
    def keeps_path(self) -> bool:
        return self.score.path_error <= PATH_TOLERANCE

    @property
    def keeps_limits(self) -> bool:
        return self.score.use <= MAX_USE


def tuned(task: TimedTask, name: str, trials: Iterable[tuple[str, Array]]) -> Entry:
    """The best of the (setting, motion) trials: by the path, then the limits, then the duration."""
    print(f"Tuning {name}", flush=True)

    def rank(entry: Entry) -> tuple[float, ...]:
        return max(entry.score.path_error, PATH_TOLERANCE), max(entry.score.use, MAX_USE), entry.score.duration

    return min((Entry(name, setting, motion, task.score(motion)) for setting, motion in trials), key=rank)


def compare(task: TimedTask) -> list[Entry]:
    """As in the paper, the methods that take a duration are given GDMP's."""
    path = fit(task.recording, tolerance=PATH_TOLERANCE).path
    ours = tuned(task, "GDMP", [("defaults", plan(path, limits=task.limits).pose[:, :3])])
    duration = ours.score.duration
    fits = {f"N = {n}, σ = {sigma * 1e3:.0f} ms": (n, sigma) for n, sigma in product(BASIS_COUNTS, SMOOTHINGS)}
    print("Fitting the baselines", flush=True)
    classical = {setting: ClassicalDmp(task, *values) for setting, values in fits.items()}
    reversible = {setting: ReversibleDmp(task, *values) for setting, values in fits.items()}
    slowed = {setting: dmp.slowed(duration) for setting, dmp in classical.items()}

    def planned(bounded: bool) -> Iterator[tuple[str, Array]]:
        return ((setting, dmp.fastest(bounded_phase=bounded).pose[:, :3]) for setting, dmp in reversible.items())

    return [
        tuned(task, "DMP", ((setting, dmp.run(duration)) for setting, dmp in classical.items())),
        tuned(task, "DMP, slowed", slowed.items()),
        tuned(task, "TCDMP", _coupled_trials(task, slowed, duration)),
        tuned(task, "RDMP", planned(bounded=True)),
        tuned(task, "RDMP, free phase", planned(bounded=False)),
        tuned(task, "DMP*P", ((f"N = {n}", optimised_motion(task, n, duration)) for n in OPTIMISED_COUNTS)),
        ours,
    ]


def _coupled_trials(task: TimedTask, curves: dict[str, Array], duration: float) -> Iterator[tuple[str, Array]]:
    faithful = [setting for setting, curve in curves.items() if task.score(curve).path_error <= PATH_TOLERANCE]
    for setting in sorted(faithful, key=lambda name: len(curves[name]))[:COUPLED_CURVES]:
        dmp = CoupledDmp(task, curves[setting])
        for share, pull, push in product(NOMINAL_SHARES, GAMMAS_NOMINAL, GAMMAS_ACCELERATION):
            nominal = share * duration
            yield f"{setting}, τ_n = {nominal:.2f} s, γ_n = {pull}, γ_a = {push}", dmp.run(nominal, pull, push)


def marks(entries: list[Entry]) -> dict[str, tuple[bool, bool, bool]]:
    """Whether each entry meets each of the CRITERIA."""
    shortest = min((e.score.duration for e in entries if e.keeps_path and e.keeps_limits), default=0.0)
    return {e.name: (e.keeps_path, e.keeps_limits, e.score.duration <= MAX_DELAY * shortest) for e in entries}


def report(entries: list[Entry]) -> str:
    header = ["Method", "Path error [mm]", "Worst use of a limit", "Duration [s]", "Paper's marks", "Tuning"]
    rows, measured = [], marks(entries)
    for entry in entries:
        score, ours, theirs = entry.score, measured[entry.name], PAPER_MARKS.get(entry.name)
        values = f"{score.path_error * 1e3:.2f}", f"{score.use:.3f}", f"{score.duration:.2f}"
        verdict = "not in the paper" if theirs is None else "the same"
        if theirs is not None and ours != theirs:
            verdict = "differ on " + ", ".join(c for c, a, b in zip(CRITERIA, ours, theirs, strict=True) if a != b)
        cells = [f"{'✓' if met else '✗'} {value}" for met, value in zip(ours, values, strict=True)]
        cells = [
            cell + " †" * (entry.name in _GIVEN[criterion]) for cell, criterion in zip(cells, CRITERIA, strict=True)
        ]
        rows.append([entry.name.replace("*", r"\*"), *cells, verdict, entry.setting])
    return common.table(header, rows)


def draw(task: TimedTask, entries: list[Entry]) -> Figure:
    """The paths from above, and for each method its use of the limits over time."""
    figure = plots.new_figure(11, 7.5)
    grid = figure.add_gridspec(len(entries), 2, width_ratios=(2, 3))
    above = figure.add_subplot(grid[:, 0], aspect="equal")
    above.plot(*task.recording.position[:, :2].T, color="0.8", linewidth=6, label="recording")
    for row, entry in enumerate(entries):
        above.plot(*entry.motion[:, :2].T, linewidth=1.2, label=entry.name)
        axes = figure.add_subplot(grid[row, 1], xlim=(0, max(e.score.duration for e in entries)))
        for name, ratio, colour in zip(("speed", "acceleration"), task.use(entry.motion), ("k", "0.65"), strict=True):
            times = [tick * DT for tick in range(len(ratio))]
            axes.plot(times, ratio, color=colour, linewidth=1, label=name, zorder=3 if name == "speed" else 2)
        axes.axhline(1, color="C3", linestyle=":")
        axes.set_ylim(0, 1.2 * entry.score.use)
        label = entry.name.replace(", ", ",\n")
        axes.set_ylabel(label, color=f"C{row}", weight="bold")
        axes.tick_params(labelbottom=entry is entries[-1])
        if row == 0:
            plots.finish(axes, "Value over limit", "", label, columns=2)
            axes.grid(False)
    axes.set_xlabel("t [s]")
    figure.align_ylabels()
    plots.finish(above, "Paths, from above", "x [m]", "y [m]")
    return figure


def main() -> None:
    limits = common.LIMITS["panda_rated"].slowed(PACE)
    velocity, acceleration = (float(limits.bound("translation", name)[0]) for name in ("velocity", "acceleration"))
    task = TimedTask(common.published("paper"), velocity, acceleration)
    entries = compare(task)
    folder, text = common.output_folder("compare-timing"), report(entries)
    (folder / "table.md").write_text(text + "\n", encoding="utf-8")
    publish(draw(task, entries), folder / "comparison-timing.png")
    print(f"\nLimits: {velocity:g} m/s and {acceleration:g} m/s²\n\n{text}")


if __name__ == "__main__":
    main()
