"""What the studies share: their input data, their output folders and their tables."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from gdmp_ros.formats.settings_files import load_limits
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.io.recordings import read_recording
from gdmp_ros.robot.limits import Limits


def data_folder() -> Path:
    """The folder that GDMP_DATA names. Exits with a message if there is none."""
    folder = os.environ.get("GDMP_DATA", "")
    if not folder or not Path(folder, "recordings").is_dir():
        found = f"is {folder!r}, which has no recordings/" if folder else "is not set"
        raise SystemExit(f"GDMP_DATA {found}. Set it to the folder that holds recordings/ and limits/.")
    return Path(folder)


def recording(name: str) -> Recording:
    return read_recording(data_folder() / "recordings" / "clean" / f"{name}.csv")


def limits(name: str) -> Limits:
    return load_limits(data_folder() / "limits" / f"{name}.yaml")


def output_folder(study: str) -> Path:
    """out/<study> under the working directory, created if it is missing."""
    folder = Path("out", study)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, without a final newline."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)
