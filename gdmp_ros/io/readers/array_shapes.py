"""From an array of any shape to a row for each sample."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.sources import require_size
from gdmp_ros.io.transforms import holds_transforms

WIDTHS = (2, 3, 4, 7, 8, 14, 16, 17)  # of the tables that can hold a path


def is_matrices(array: Array) -> bool:
    return array.ndim == 3 and (4, 4) in (array.shape[1:], array.shape[:2])


def is_stack(array: Array) -> bool:
    return array.ndim == 3 and not is_matrices(array)


def by_rows(array: Array) -> Array:
    """With a row for each sample. A channel changes little from one sample to the next, and two channels differ."""
    rows, columns = array.shape
    if columns == 4 and rows > 4 and not rows % 4 and holds_transforms(array.reshape(-1, 16)):
        return array.reshape(-1, 16)  # transforms, one below the other
    if rows >= columns or columns in WIDTHS or rows < 2:
        return array
    along, down = (np.nan_to_num(np.abs(np.diff(array[:, :1000], axis=axis))).mean() for axis in (1, 0))
    return array.T if along < down / 2 or (rows in WIDTHS and along <= 2 * down) else array


def samples_of(source: str, name: str, array: Array, index: tuple[int, int] | None) -> Array:
    if is_matrices(array):
        array = (array if array.shape[1:] == (4, 4) else np.moveaxis(array, 2, 0)).reshape(-1, 16)
    elif array.ndim == 3:
        axis, position = index or (0, 0)
        if (index is None and len(array) > 1) or position >= array.shape[axis]:
            raise RecordingError(
                f"{source}: {name} {array.shape} is a stack of demonstrations; choose one with --array 0 to "
                f"--array {len(array) - 1}, or --array '{name}[:,:,0]' if they lie along the last axis."
            )
        array = array[position] if axis == 0 else array[:, :, position]
    elif array.ndim > 3:
        raise RecordingError(f"{source}: {name} has shape {array.shape}; save it with a row for each sample.")
    array = array[:, None] if array.ndim == 1 else by_rows(array)
    require_size(source, rows=len(array), values=array.size)
    return np.asarray(array, dtype=float)
