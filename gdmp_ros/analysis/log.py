"""What happened in a run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Log:
    """A row for each sample: time, s, ṡ and F_τ; the intended, published and measured poses; the load on the tool."""

    t: Array
    s: Array
    s_dot: Array
    tangential_force: Array
    intended: Array
    target: Array
    measured: Array
    load: Array

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]] | Array) -> "Log":
        """From rows that hold the fields side by side."""
        table = np.reshape(rows, (-1, 31))
        return cls(*table[:, :4].T, *np.split(table[:, 4:], [7, 14, 21], axis=1))

    @property
    def tracking_error(self) -> Array:
        """From the intended to the measured position, lag included."""
        return np.linalg.norm(self.intended[:, :3] - self.measured[:, :3], axis=1)
