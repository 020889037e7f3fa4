"""The public `report`."""

import json
from pathlib import Path
from typing import Any

from gdmp_ros.analysis.reports.figures import figures_of
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName, atomic
from gdmp_ros.formats.log_reader import read_run

_ENDINGS = (".json", ".png", ".pdf", ".svg", ".jpg", ".jpeg")


def report(log: FileName, file: FileName | None = None) -> dict[str, Any]:
    """Compute the figures of a logged run, as a whole and for each lap.

    Args:
        log: The directory that the `log` argument of `play`, `run`, `guide` or `calibrate` has made.
        file: Where to write the report, if anywhere. A name that ends in .json gets the figures, and one that ends in
            .png, .pdf or .svg gets a page.

    Returns:
        The figures by name, in SI units, such as "time", "distance" and "max_force". The entry "laps" has the same
        figures for each lap. A figure is None if the log cannot give it.

    Raises:
        RecordingError: The log is missing, damaged or too new, or its run never reached its path.
        GdmpError: The name of `file` has another ending, or the file cannot be written.
    """
    ending = "" if file is None else Path(file).suffix.lower()
    if file is not None and ending not in _ENDINGS:
        raise GdmpError(f"Cannot write a report into {file}; end its name in .png, .pdf, .svg or .json.")
    run = read_run(Path(log))
    figures = figures_of(run)
    if file is not None and ending == ".json":
        with atomic(file) as stream:
            json.dump(figures, stream, indent=1, allow_nan=False)
    elif file is not None:
        from gdmp_ros.analysis.plots import save_figure  # the figures alone should not pay for Matplotlib
        from gdmp_ros.analysis.reports.page import report_page

        save_figure(report_page(run, figures, Path(log).name), file, dpi=130)
    return figures
