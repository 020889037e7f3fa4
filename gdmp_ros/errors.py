"""The errors that users can cause. Each message names the cause and the remedy."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

Candidate = TypeVar("Candidate")
Result = TypeVar("Result")


class GdmpError(Exception):
    """Base of every refusal: bad input, an impossible request or a missing part."""


class RecordingError(GdmpError):
    """A recording cannot be read, or holds no usable demonstration."""


class SkillError(GdmpError):
    """A skill file is missing, damaged, too new, or in the way."""


class InfeasibleError(GdmpError):
    """A motion would break `limit` at arc length `s` [m], so it is not run."""

    def __init__(self, message: str, limit: str, s: float) -> None:
        super().__init__(message)
        self.limit = limit
        self.s = s


def require_range(name: str, value: float, low: float, high: float = math.inf, unit: str = "") -> None:
    """Refuse a value that is not a finite number from `low` to `high`."""
    if not (math.isfinite(value) and low <= value <= high):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise GdmpError(f"{name} is {value:g}; give a value {span} {unit}".rstrip() + ".")


def first_feasible(candidates: Iterable[Candidate], attempt: Callable[[Candidate], Result]) -> Result:
    """The result of the first candidate that is feasible. If none is, it raises why the first is not."""
    refusals = []
    for candidate in candidates:
        try:
            return attempt(candidate)
        except InfeasibleError as error:
            refusals.append(error)
    raise refusals[0]
