"""The paper's insertion comparison, measured on the mock: `make compare-insertion`."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks import common
from benchmarks.baselines.guided import ArcLengthDmp, ReversibleDmp, SpeedScaledDmp
from benchmarks.insertion import Insertion, Lesson, Method, Return, Trial, teach, trials
from benchmarks.pictures import publish
from gdmp_ros.analysis import plots

_HALF_WAY = 0.5  # of the path, which is before the pause
# The gain lets a pull of the operator's outweigh the speed-scaled DMP's own drive.
_BACKWARD: dict[str, dict[str, Any]] = {
    "Speed-scaled": {"backward": True, "gain": 0.3},
    "Arc-length": {"backward": True},
}


def _grid(**choices: Sequence[Any]) -> list[dict[str, Any]]:
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


CANDIDATES: dict[str, tuple[Any, list[dict[str, Any]]]] = {
    "Reversible": (ReversibleDmp, _grid(basis_count=(6, 8, 10, 30), gain=(0.1, 0.3), floor=(None, 0.05))),
    "Speed-scaled": (SpeedScaledDmp, _grid(basis_count=(10, 30), gain=(0.1, 0.3, 1.0), lag=(0.1, 0.3, 1.0))),
    "Arc-length": (ArcLengthDmp, _grid(basis_count=(10, 12, 15, 20, 25, 30, 60))),
}


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in settings.items())


def tuned(lesson: Lesson, name: str) -> dict[str, Any]:
    """The candidate that does best on the taught hole.

    First comes keeping to the demonstration as closely as GDMP's fit has to, then completing, then the least ‖e‖.
    """
    kind, candidates = CANDIDATES[name]
    runs = [Trial(lesson, partial(kind, **settings), lesson.holes[0]).insert() for settings in candidates]
    ranks = [(run.off_path > lesson.skill.report.tolerance, not run.complete, run.error) for run in runs]
    for settings, run in zip(candidates, runs, strict=True):
        print(
            f"  {name}, {_listed(settings)}: {run.off_path * 1e3:.1f} mm off the demonstration, "
            f"{run.miss * 1e3:.1f} mm from the hole, ‖e‖ {run.error * 1e3:.2f} mm",
            flush=True,
        )
    return candidates[ranks.index(min(ranks))]


def _count(marks: Sequence[bool]) -> str:
    return f"{sum(marks)}/{len(marks)}"


def _insertion_row(runs: list[Insertion]) -> Iterator[str]:
    yield _count([run.complete for run in runs])
    yield _count([run.passed_pause for run in runs])
    for values in ([run.error * 1e3 for run in runs], [run.wasted for run in runs], [run.force for run in runs]):
        yield f"{np.mean(values):.2f} ± {np.std(values):.2f}"
    yield f"{np.mean([run.log.t[-1] for run in runs]):.1f}" if all(run.complete for run in runs) else "–"
    yield f"{max(run.off_path for run in runs) * 1e3:.1f}"


def _returns(lesson: Lesson, method: Method, share: float) -> str:
    tried = [Trial(lesson, method, hole).turn_back(share) for hole in lesson.holes]
    returns: list[Return] = [back for back in tried if back is not None]
    if not returns:
        return "never got there"
    astray = sum(back.astray for back in returns)
    why = f"{astray} left the path" if astray else f"{max(back.gap for back in returns) * 1e3:.1f} mm short"
    return f"{_count([back is not None and back.complete for back in tried])}, {why}"


def _figure(lesson: Lesson, results: dict[str, list[Insertion]]) -> Any:
    figure = plots.new_figure(13, 3.6, "The tool's way to the four holes, with a simulated operator")
    most = max(np.linalg.norm(run.log.load[:, :3], axis=1).max() for runs in results.values() for run in runs)
    for place, (name, runs) in enumerate(results.items(), 1):
        axes: Any = figure.add_subplot(1, len(results), place, projection="3d")
        for run in runs[: len(lesson.holes)]:
            force = np.linalg.norm(run.log.load[::10, :3], axis=1)
            dots = axes.scatter(
                *run.log.measured[::10, :3].T, c=force, s=1 + force**2 / 2, vmin=0, vmax=most, lw=0, depthshade=False
            )
        axes.plot(*lesson.holes.T, "o", color="C3", fillstyle="none")
        axes.set(title=name, xlabel="x [m]", ylabel="y [m]")
        axes.set_box_aspect((1, 1, 0.7), zoom=0.85)
        axes.locator_params(nbins=3)
    axes.set_zlabel("z [m]")
    figure.colorbar(dots, ax=figure.axes, label="‖F_h‖ [N]", shrink=0.8)
    return figure


def main() -> None:
    lesson, folder = teach(), common.output_folder("compare-insertion")
    print("Tuning the baselines on the taught hole", flush=True)
    settings = {name: tuned(lesson, name) for name in CANDIDATES}
    methods: dict[str, Method] = {name: partial(CANDIDATES[name][0], **settings[name]) for name in CANDIDATES}
    methods["GDMP"] = None

    results = {}
    for name, method in methods.items():
        print(f"Inserting: {name}", flush=True)
        results[name] = trials(lesson, method)
    for name, changes in _BACKWARD.items():
        methods[f"{name}, phase free to run backward"] = partial(CANDIDATES[name][0], **{**settings[name], **changes})
    returns = []
    for name, method in methods.items():
        print(f"Turning back: {name}", flush=True)
        by_construction = " †" * (name in _BACKWARD)  # their phase only advances
        returns.append([name, *(_returns(lesson, method, share) + by_construction for share in (_HALF_WAY, 1.0))])

    header = ["Method", "Inserted", "Passed the pause", "‖e‖ [mm]", "‖F_h‖ − |F_τ| [N]", "‖F_h‖ [N]", "Time [s]"]
    tables = [
        common.table(["Method", "Tuned to"], [[name, _listed(values)] for name, values in settings.items()]),
        common.table([*header, "Off the demonstration [mm]"], [[n, *_insertion_row(r)] for n, r in results.items()]),
        common.table(["Method", "Back from half way", "Back from the hole"], returns),
    ]
    text = "\n\n".join(tables) + "\n"
    (folder / "results.md").write_text(text, encoding="utf-8")
    publish(_figure(lesson, results), folder / "insertion.png")
    print(f"\n{text}\nWrote results.md and insertion.png to {folder}.")


if __name__ == "__main__":
    main()
