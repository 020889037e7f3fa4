"""What the readers share: the kind of a file, the limits on size, and the table that each one yields."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, RecordingError

MAX_BYTES = 500_000_000  # of a text or array file, after decompression
MAX_ROWS = 5_000_000  # over 80 minutes at 1 kHz
MAX_VALUES = 60_000_000

BAG_KINDS = ("bag", "mcap", "db3")
_SIGNATURES = {
    b"#ROSBAG": "bag",
    b"\x89MCAP": "mcap",
    b"SQLite format 3": "db3",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"MATLAB 5.0 MAT": "mat",
    b"MATLAB 7.3 MAT": "h5",
    b"\x89HDF": "h5",
    b"PAR1\x15": "parquet",  # with the first byte of a page's header, as a table's first name may begin with PAR1
}


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers, not yet interpreted.

    `names` is empty where the source has none. `rows` counts from 1: lines of a text file, samples
    of an array or messages of a topic. `unreadable` has, by column, the row and text of the first
    cell that is a malformed number; that is a fault only if the column is used. `joint_names` are
    those that the file lists apart from its columns. `array_name` is that of the array which holds the path.
    """

    source: str
    values: Array
    rows: Array
    names: tuple[str, ...] = ()
    frame: str = ""
    warnings: tuple[str, ...] = ()
    unreadable: dict[int, tuple[int, str]] = field(default_factory=dict)
    joint_names: tuple[str, ...] = ()
    array_name: str = ""

    def take(self, columns: Iterable[int]) -> Array:
        columns = list(columns)
        for column in columns:
            if column in self.unreadable:
                row, text = self.unreadable[column]
                raise RecordingError(
                    f"{self.source}: {text[:40]!r} in row {row}, column {column + 1} is not a number; "
                    "write numbers like -1234.5, with one kind of decimal mark throughout."
                )
        if columns == list(range(columns[0], columns[-1] + 1)):
            return self.values[:, columns[0] : columns[-1] + 1]  # a view, which spares a long recording the copy
        return self.values[:, columns]


def kind_of(path: Path) -> str:
    """One of `BAG_KINDS`, npy, npz, mat, h5, parquet or text. The content counts for more than the extension."""
    if not path.exists():
        raise RecordingError(f"{path} does not exist; check the name and the directory.")
    if (path / "meta/info.json").is_file():
        files = listing(map(str, sorted(path.glob("data/*/*.parquet"))), 3)
        raise RecordingError(f"{path} is a LeRobot dataset; give one of the Parquet files in its folder data: {files}.")
    if path.is_dir() or path.name == "metadata.yaml":
        return "db3"
    if not path.is_file():
        raise RecordingError(f"{path} is not a regular file; save the data to a file and give that.")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise RecordingError(f"{path} is empty; record or export it again.")
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    suffix = path.suffix.lower()[1:].replace("hdf5", "h5")
    return suffix if suffix in _SIGNATURES.values() else "text"


def require_size(source: object, *, size: int = 0, rows: int = 0, values: int = 0) -> None:
    for amount, limit, unit in ((size, MAX_BYTES, "bytes"), (rows, MAX_ROWS, "rows"), (values, MAX_VALUES, "values")):
        if amount > limit:
            raise RecordingError(
                f"{source} is too large: it holds {amount:,} {unit} and the limit is {limit:,}. "
                "Save the demonstration alone, or at a lower rate."
            )


@contextmanager
def decoding(path: Path, kind: str, remedy: str = "Copy or export it again.") -> Iterator[None]:
    """Turn a decoder's failure into a refusal. On damaged input the libraries raise errors of any type."""
    try:
        yield
    except (GdmpError, MemoryError):
        raise
    except PermissionError:
        raise RecordingError(f"{path} may not be read; check its permissions.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise RecordingError(f"{path} cannot be read as {kind} ({cause}). {remedy}") from error


def listing(items: Iterable[str], most: int = 20) -> str:
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
