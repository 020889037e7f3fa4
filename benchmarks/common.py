"""What the studies share: their input data, their output folders and their tables."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.simulated import simulated
from gdmp_ros import Limits, Recording, read_recording
from gdmp_ros.robot.franka import RATED

DEFAULT_DATA = Path("out/data")
_STAND_INS = {"paper": "simulated_loops", "pouring": "simulated_pour", "guided_pick_place": "simulated_pick_place"}
RECORDINGS = tuple(_STAND_INS)

_JOINTS = RATED["panda"].as_dict()["joints"]
_JOINT_RATES = {name: _JOINTS[name] for name in ("velocity", "acceleration")}
LIMITS = {
    "panda_rated": RATED["panda"],
    "rated_joints": Limits({"joints": {**_JOINT_RATES, "jerk": _JOINTS["jerk"]}}),
    "tight_jerk": Limits({"joints": {**_JOINT_RATES, "jerk": [bound / 25 for bound in _JOINTS["jerk"]]}}),
    # The paper's scenarios (a) and (b), with the values that its authors published.
    "paper_phase": Limits({"phase": {"velocity": 0.5, "acceleration": 10.0, "jerk": 100.0}}),
    "paper_joint": Limits({"phase": {"jerk": 100.0}, "joints": _JOINT_RATES}),
}


def _file(name: str) -> Path:
    folder = os.environ.get("GDMP_DATA", "")
    if folder and not Path(folder, "recordings").is_dir():
        raise SystemExit(f"GDMP_DATA is {folder!r}, which has no recordings/. Unset it, or see docs/benchmarks.md.")
    return Path(folder or DEFAULT_DATA, "recordings", "clean", f"{name}.csv")


def published(name: str) -> Recording:
    """Exits with a message if the data folder lacks it."""
    if not (file := _file(name)).exists():
        raise SystemExit(f"This study needs {file}. Make it with make data FROM=folder; see docs/benchmarks.md.")
    return read_recording(file)


def recording(name: str) -> Recording:
    """The published one of that name, or else a simulated one. A table names it by `label`."""
    return published(name) if _file(name).exists() else simulated(_STAND_INS[name])


def label(name: str) -> str:
    return f"`{name}`" if _file(name).exists() else f"`{_STAND_INS[name]}` (no `{name}` at hand)"


def output_folder(study: str) -> Path:
    """out/<study> under the working directory, created if it is missing."""
    folder = Path("out", study)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, without a final newline."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)
