"""Draw a logged run on one page, for a reader who has not seen the manual."""

import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from gdmp_ros.analysis.plots import new_figure
from gdmp_ros.analysis.reports.figures import tracking_error
from gdmp_ros.arrays import Array
from gdmp_ros.formats.log_reader import LoggedRun

_MOST_TABLE_ROWS = 12  # more laps than this share rows, so that the type stays readable
_MOST_POINTS = 6000  # in a curve; a printed page shows no more
_VIEWS = {  # by the axis that the view looks along: its title, and the two axes that it shows
    2: ("seen from above", (1, "to the robot's left"), (0, "away from the robot")),
    1: ("seen from the side", (0, "away from the robot"), (2, "height")),
    0: ("seen from the front", (1, "to the robot's left"), (2, "height")),
}


class _Column(NamedTuple):
    key: str
    heading: str
    text: Callable[[float], str]
    meaning: str = ""
    guided_only: bool = False


_COLUMNS = (
    _Column("time", "Time\n[s]", lambda value: f"{value:.2f}"),
    _Column("mean_speed", "Average\nspeed\n[cm/s]", lambda value: f"{value * 100:.1f}"),
    _Column("mean_force", "Average\nforce\n[N]", lambda value: f"{value:.1f}", "10 N is about the weight of 1 kg."),
    _Column(
        "work",
        "Work by\nthe person\n[J]",
        lambda value: f"{value:.2f}",
        "Work is force times distance: 1 J lifts 1 kg by 10 cm. The person's is negative if they held the arm back.",
        guided_only=True,
    ),
    _Column(
        "assist_work",
        "Work by\nthe robot\n[J]",
        lambda value: f"{value:.2f}",
        "The robot's work is positive when it helped, and negative when it resisted.",
        guided_only=True,
    ),
    _Column(
        "cos_theta_rms",
        "Effort along\nthe path\n[%]",
        lambda value: f"{value * 100:.0f}",
        "Effort along the path is the share of the push that points along it. At 100 % none is spent sideways.",
        guided_only=True,
    ),
    _Column(
        "s_dot_rmsd",
        "Unevenness\nof speed\n[cm/s]",
        lambda value: f"{value * 100:.1f}",
        "Unevenness is how much the speed wavers about its running average. Lower is smoother.",
    ),
    _Column("max_tracking_error", "Largest\nrobot error\n[mm]", lambda value: f"{value * 1e3:.1f}"),
)


def report_page(run: LoggedRun, figures: dict[str, Any], name: str) -> Figure:
    """An upright A4 page. `figures` are those of `figures_of`, and `name` is the log's."""
    page = new_figure(8.27, 11.69)
    title = f"{'Guided exercise' if run.guided else 'Playback'}: {name}"
    page.text(0.5, 0.96, title, parse_math=False, ha="center", va="center", size=14)
    page.set_layout_engine("constrained", rect=(0.04, 0.02, 0.92, 0.92))  # a printer needs margins
    rows = _table_rows(figures)
    grid = page.add_gridspec(
        6, 2, height_ratios=[0.75, 1.5, 1.5, 1.5, 0.6 + 0.2 * len(rows), 1.0], width_ratios=[1, 1.25]
    )
    _write(page.add_subplot(grid[0, :]), textwrap.fill(_summary(run, figures), 92), 10.5)
    _draw_path(page.add_subplot(grid[1:3, 0]), run)

    shown = slice(None, None, len(run.t) // _MOST_POINTS + 1)
    speed = page.add_subplot(grid[1, 1])
    speed.plot(run.t[shown], 100 * np.abs(run.state["s_dot"][shown]), color="C0", linewidth=1)
    _finish_curve(speed, "Speed along the path", "cm/s", figures)
    error = page.add_subplot(grid[2, 1], sharex=speed)
    _draw_if_known(error, run.t[shown], 1e3 * tracking_error(run)[shown], "C2")
    _finish_curve(error, "Robot error: how far the robot's hand was\nfrom where it should be", "mm", figures)
    force = page.add_subplot(grid[3, :])
    _draw_forces(force, run, shown)
    _finish_curve(force, "Force of the person" if run.guided else "Force on the robot's hand", "N", figures)

    columns = [column for column in _COLUMNS if run.guided or not column.guided_only]
    _draw_table(page.add_subplot(grid[4, :]), rows, columns)
    meanings = [column.meaning for column in columns if column.meaning]
    if run.lap_length:
        meanings.append("A grey vertical line in a curve marks the start of a lap.")
    _write(page.add_subplot(grid[5, :]), "\n".join(meanings), 8.5)
    return page


def _summary(run: LoggedRun, figures: dict[str, Any]) -> str:
    mover = "The person moved the robot's hand" if run.guided else "The robot moved its hand"
    sentences = [f"{mover} {figures['distance']:.2f} m in {figures['time']:.1f} s."]
    if run.lap_length:
        count = figures["completed_laps"]
        sentences.append(f"That made {count} full lap{'s' * (count != 1)} of {run.lap_length * 100:.0f} cm.")
    if run.guided:
        assist = run.state["assist"]
        if assist.max() > 0:
            sentences.append(f"The robot helped with up to {assist.max():.1f} N.")
        if assist.min() < 0:
            sentences.append(f"The robot resisted with up to {-assist.min():.1f} N.")
        if not assist.any():
            sentences.append("The robot gave no help and no extra resistance.")
        sentences.append(f"The person did {figures['work']:.1f} J of work.")
        if figures["assist_work"] > 0 and figures["work"] >= 0:
            share = figures["work"] / (figures["work"] + figures["assist_work"])
            sentences.append(f"That is {share:.0%} of all the work, and the robot did the rest.")
    return " ".join(sentences)


def _write(axes: Any, text: str, size: float) -> None:
    axes.axis("off")
    axes.text(0, 1, text, fontsize=size, va="top", linespacing=1.5, parse_math=False, in_layout=False)


def _draw_path(axes: Any, run: LoggedRun) -> None:
    """In the view that shows the most of it."""
    shown = slice(None, None, len(run.t) // (10 * _MOST_POINTS) + 1)
    extent = np.ptp(run.intended[:, :3], axis=0)
    title, (across, across_name), (up, up_name) = _VIEWS[min(_VIEWS, key=lambda axis: round(extent[axis], 3))]
    intended = 100 * run.intended[shown][:, [across, up]]
    axes.plot(*intended.T, color="0.75", linewidth=4, label="the path")
    if np.isfinite(run.measured).any():
        axes.plot(
            *(100 * run.measured[shown][:, [across, up]]).T, color="C0", linewidth=0.8, label="where the hand went"
        )
    axes.plot(*intended[0], "o", color="k", label="start")
    axes.set(xlabel=f"{across_name} [cm]", ylabel=f"{up_name} [cm]")
    axes.set_title(f"The path, {title}", fontsize=10)
    axes.set_aspect("equal", "datalim")
    axes.xaxis.set_inverted(title == "seen from above")  # the robot's left is then the reader's left
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="upper left")


def _draw_if_known(axes: Any, t: Array, values: Array, color: str, label: str = "") -> None:
    if np.isfinite(values).any():
        axes.plot(t, values, color=color, linewidth=1, label=label)
    else:
        axes.text(0.5, 0.5, "This log does not hold it.", ha="center", va="center", transform=axes.transAxes)


def _draw_forces(axes: Any, run: LoggedRun, shown: slice) -> None:
    t = run.t[shown]
    _draw_if_known(axes, t, np.linalg.norm(run.wrench[shown, :3], axis=1), "C1", "measured, in all directions")
    if run.guided:
        way = np.sign(run.state["s"][-1] - run.state["s"][0]) if run.lap_length else 1.0
        axes.plot(
            t, (way or 1.0) * run.state["tangential_force"][shown], color="C0", linewidth=1, label="along the path"
        )
        if run.state["assist"].any():
            axes.plot(t, run.state["assist"][shown], "--", color="k", linewidth=1, label="the robot's help")
        axes.margins(y=0.35)
        axes.legend(fontsize=8, ncols=3, loc="upper right")


def _finish_curve(axes: Any, title: str, unit: str, figures: dict[str, Any]) -> None:
    axes.set(xlabel="time [s]", ylabel=unit)
    axes.set_title(title, fontsize=10)
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    axes.grid(alpha=0.3, axis="y")
    if figures["lap_length"] and len(figures["laps"]) <= 4 * _MOST_TABLE_ROWS:
        for lap in figures["laps"]:
            axes.axvline(lap["start"], color="0.8", linewidth=0.7, zorder=0)


def _table_rows(figures: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each lap by its name, and then the whole run. Many laps go in groups, each with the mean of its laps."""
    if not figures["lap_length"]:
        return [("Whole run", figures)]
    complete = [lap for lap in figures["laps"] if lap["complete"]]
    size = max(-(-len(complete) // _MOST_TABLE_ROWS), 1)
    rows = []
    for first in range(0, len(complete), size):
        group = complete[first : first + size]
        name = f"Lap {first + 1}" if len(group) == 1 else f"Each of laps {first + 1} to {first + len(group)}"
        known = {column.key: [lap[column.key] for lap in group if lap[column.key] is not None] for column in _COLUMNS}
        rows.append((name, {key: np.mean(values) if values else None for key, values in known.items()}))
    rows += [(f"Lap {lap['lap']}, unfinished", lap) for lap in figures["laps"] if not lap["complete"]]
    return [*rows, ("Whole run", figures)]


def _draw_table(axes: Any, rows: list[tuple[str, dict[str, Any]]], columns: list[_Column]) -> None:
    cells = [
        [name, *("–" if values[column.key] is None else column.text(values[column.key]) for column in columns)]
        for name, values in rows
    ]
    axes.axis("off")
    widths = [1.7, *[1.0] * len(columns)]
    headings = ["", *(column.heading for column in columns)]
    table = axes.table(cells, colLabels=headings, colWidths=widths, cellLoc="center", bbox=(0, 0, 1, 1))
    table.auto_set_font_size(False)
    table.set_fontsize(7.5)
    for (row, _), cell in table.get_celld().items():
        cell.set(edgecolor="0.8", height=2.6 if row == 0 else 1.0, facecolor="0.93" if row in (0, len(rows)) else "w")
