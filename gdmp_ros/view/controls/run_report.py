"""A run's figures, as small tables."""

from typing import TYPE_CHECKING, Any

from gdmp_ros.view.controls import text
from gdmp_ros.view.wording import in_page_words

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Played

_MOST_LAPS = 20  # that get a row each; gdmp report has them all
# A figure's key in `report`, its name, the factor from SI, and its format.
_FIGURES = (
    ("completed_laps", "Whole laps", 1, "{:.0f}"),
    ("time", "Time in motion", 1, "{:.2f} s"),
    ("distance", "Distance", 1, "{:.3f} m"),
    ("mean_speed", "Mean speed", 1, "{:.3f} m/s"),
    ("mean_force", "Mean force", 1, "{:.1f} N"),
    ("max_force", "Largest force", 1, "{:.1f} N"),
    ("max_tracking_error", "Largest tracking error", 1e3, "{:.1f} mm"),
    ("work", "Work of the hand", 1, "{:.2f} J"),
    ("assist_work", "Work of the assistance", 1, "{:.2f} J"),
)


def of_result(name: str, played: "Played") -> str:
    rows = [
        ("Planned time", f"{played.duration:.2f} s"),
        ("Error at the end", f"{played.final_error * 1e3:.1f} mm"),
        ("Furthest from the path", f"{played.max_path_error * 1e3:.1f} mm"),
        ("Fastest joint", f"{played.max_joint_speed:.0%} of its limit"),
    ]
    if played.force:
        rows.append(("Pressed with", f"{played.force:.1f} N"))
    title = text.paragraph(f"{name} has finished", text.GOOD, bold=True)
    return text.block("result", [title, text.table(rows), text.paragraph(in_page_words(played.message), text.FAINT)])


def of_figures(figures: dict[str, Any]) -> str:
    """Those that `report` gives. One that the log cannot give is left out."""
    known = [(key, name, factor, form) for key, name, factor, form in _FIGURES if figures[key] is not None]
    parts = [text.table((name, form.format(figures[key] * factor)) for key, name, factor, form in known)]
    laps = figures["laps"]
    if len(laps) > 1:
        parts.append(text.table(map(_lap_row, laps[:_MOST_LAPS]), ("Lap", "Time", "Mean speed", "Mean force")))
    if len(laps) > _MOST_LAPS:
        parts.append(text.paragraph(f"gdmp report has the other {len(laps) - _MOST_LAPS} laps.", text.FAINT))
    return text.block("report", parts)


def _lap_row(lap: dict[str, Any]) -> tuple[str, ...]:
    number = f"{lap['lap']}" if lap["complete"] else f"{lap['lap']}, in part"
    force = "unknown" if lap["mean_force"] is None else f"{lap['mean_force']:.1f} N"
    return number, f"{lap['time']:.2f} s", f"{lap['mean_speed']:.3f} m/s", force
