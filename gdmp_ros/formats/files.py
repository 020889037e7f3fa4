"""Writing a file so that it is either whole or as it was."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gdmp_ros.errors import GdmpError

FileName = str | os.PathLike[str]


@contextmanager
def atomic(file: FileName, *, overwrite: bool = True, mode: str = "w") -> Iterator[IO[Any]]:
    """A stream whose content takes the name `file` only once it is complete and on disk.

    Without `overwrite`, an existing file raises FileExistsError, even one that appears meanwhile.
    """
    path = Path(file)
    encoding = None if "b" in mode else "utf-8"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            with path.open(mode, encoding=encoding) as stream:
                yield stream
            return
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(file, error) from error
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open(mode, encoding=encoding) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _publish(draft, path, overwrite)
    except FileExistsError:
        raise
    except OSError as error:
        raise _unwritable(file, error) from error
    finally:
        draft.unlink(missing_ok=True)


def _publish(draft: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(draft, path)
        except OSError:  # also where the file system has no hard links
            if path.exists():
                raise FileExistsError(path) from None
        else:
            return
    draft.replace(path)


def _unwritable(file: FileName, error: OSError) -> GdmpError:
    return GdmpError(f"Cannot write {file} ({error.strerror}). Check the path, its permissions and the free space.")
