"""The skill directory: NAME.json for each skill, and recordings/NAME.csv for what was taught."""

import re
import time
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from math import isfinite, nan
from pathlib import Path

from gdmp_ros.errors import GdmpError, RecordingError, SkillError
from gdmp_ros.formats.skill_file import parse_skill, read_skill_bytes, save_skill, skill_text
from gdmp_ros.geometry.skill import Skill

_NAME = re.compile(r"\w[\w .+-]{0,59}")
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
_COLUMNS = "t,x,y,z,qx,qy,qz,qw,q1,q2,q3,q4,q5,q6,q7,gripper,grip_force"
# Their names say what the wrench is, so that no reader has to assume its axes or its sign.
_WRENCH_COLUMNS = "".join(f",base_load_{part}" for part in ("fx", "fy", "fz", "tx", "ty", "tz"))


def _is_name(name: str) -> bool:
    """Many scripts write vowels and accents as marks after a letter, and some join letters with invisible ones."""
    marks = {ord(sign): "_" for sign in name if unicodedata.category(sign).startswith("M") or sign in _JOINERS}
    return bool(_NAME.fullmatch(name[:1] + name[1:].translate(marks)))


def checked_name(name: str, kind: str) -> str:
    """A name that stays inside its directory."""
    if not _is_name(name):
        raise GdmpError(
            f"{name!r} is not a {kind} name. Give up to 60 letters, digits, spaces and _ . + -, "
            "beginning with a letter or a digit."
        )
    return name


@lru_cache(maxsize=4)
def _current_text(stored: bytes, source: str) -> str:
    """A stored skill, checked and in the newest format. That is a tenth of the wait before a motion, so it is kept."""
    return skill_text(parse_skill(stored, source))


class RawRecording:
    """A recording that goes to disk line by line, so that it outlives a crash or a full disk."""

    def __init__(self, file: Path) -> None:
        self.file, self.samples, self.duration = file, 0, 0.0
        self._stream = file.open("xb", buffering=0)
        self._size = 0  # of the lines that were written whole [bytes]
        self._first = 0

    def add(
        self,
        nanoseconds: int,
        pose: Sequence[float],
        frame: str,
        joints: Sequence[float] = (),
        grip: Sequence[float] = (),
        wrench: Sequence[float] | None = None,
    ) -> None:
        """`grip` is the opening and the force. What is not known, and another arm's joints, leave their cells empty.

        `wrench` is the load on the tool, in base axes. Without a sensor it is None throughout, which gives format 2.

        Raises OSError if the line cannot be written. The file then ends with the sample before.
        """
        header = ""
        if not self.samples:
            self._first = nanoseconds
            version, columns = (2, _COLUMNS) if wrench is None else (3, _COLUMNS + _WRENCH_COLUMNS)
            header = f"# format: gdmp_ros recording {version}\n# frame: {' '.join(frame.split())}\n{columns}\n"
        t = (nanoseconds - self._first) / 1e9
        beside = [*(joints if len(joints) == 7 else [nan] * 7), *(grip or [nan] * 2)]
        beside += [] if wrench is None else wrench or [nan] * 6
        cells = [f"{t:.9f}", *map(repr, pose), *(f"{value:.5f}" if isfinite(value) else "" for value in beside)]
        self._append((header + ",".join(cells) + "\n").encode())
        self.samples, self.duration = self.samples + 1, max(self.duration, t)

    def _append(self, lines: bytes) -> None:
        """Write all of it or nothing, because a number that was cut short would be read as another."""
        try:
            written = 0
            while written < len(lines):
                written += self._stream.write(lines[written:])
        except OSError:
            with suppress(OSError):
                self._stream.truncate(self._size)
                self._stream.seek(self._size)
            raise
        self._size += len(lines)

    def close(self) -> None:
        """Finish the file, or remove it if nothing came."""
        self._stream.close()
        if not self.samples:
            self.file.unlink(missing_ok=True)


class SkillStore:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._recordings = directory / "recordings"
        try:
            self._recordings.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GdmpError(f"Cannot use {directory} for skills ({error.strerror}). Set skill_directory.") from error

    def names(self) -> list[str]:
        return sorted(file.stem for file in self.directory.glob("*.json") if _is_name(file.stem))

    def file(self, name: str) -> Path:
        return self.directory / f"{checked_name(name, 'skill')}.json"

    def _existing(self, name: str) -> Path:
        if not self.file(name).is_file():
            known = ", ".join(self.names()[:30]) or "none"
            raise SkillError(f"There is no skill {name!r} (stored: {known}). Fit it first.")
        return self.file(name)

    def skill(self, name: str) -> Skill:
        file = self._existing(name)
        return parse_skill(read_skill_bytes(file), str(file))

    def text(self, name: str) -> str:
        file = self._existing(name)
        return _current_text(read_skill_bytes(file), str(file))

    def check_free(self, name: str) -> None:
        if self.file(name).exists():
            raise SkillError(f"The skill {name!r} exists. Choose another name, or set overwrite: true.")

    def save(self, name: str, skill: Skill, overwrite: bool) -> None:
        save_skill(skill, self.file(name), overwrite=overwrite)

    def delete(self, name: str) -> None:
        self._existing(name).unlink()

    def new_recording(self, name: str) -> RawRecording:
        stem = checked_name(name, "recording") if name else time.strftime("%Y%m%d-%H%M%S")
        for suffix in [""] if name else ["", *(f"-{number}" for number in range(2, 100))]:
            try:
                return RawRecording(self._recordings / f"{stem}{suffix}.csv")
            except FileExistsError:
                continue
            except OSError as error:
                raise RecordingError(
                    f"Cannot write in {self._recordings} ({error.strerror}). "
                    "Check the folder, its permissions and the free space."
                ) from error
        raise RecordingError(f"The recording {stem!r} exists. Choose another name, or none.")

    def recording(self, name: str) -> Path:
        """The file of a stored recording's name; anything else is taken for a path."""
        stored = self._recordings / f"{name}.csv"
        return stored if _is_name(name) and stored.is_file() else Path(name).expanduser()

    def latest_recording(self) -> Path:
        files = list(self._recordings.glob("*.csv"))
        if not files:
            raise RecordingError("Nothing has been recorded. Call start_recording first, or name a file in recordings.")
        return max(files, key=lambda file: file.stat().st_mtime_ns)
