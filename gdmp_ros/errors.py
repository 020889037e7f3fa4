"""The errors that users can cause. Each message names the cause and the remedy."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

Candidate = TypeVar("Candidate")
Result = TypeVar("Result")
PLACE = re.compile(r"\bs = (-?\d+\.\d{3,4}) m\b")  # how every message gives a place on a path


class GdmpError(Exception):
    """The base of all errors of gdmp_ros. By itself it means bad input, a refused request or a missing part.

    Attributes:
        step: In a sequence, the index of the step that was refused, or from which to resume. Otherwise it is None.
    """

    step: int | None = None


class RecordingError(GdmpError):
    """A recording cannot be read, or holds no usable demonstration."""


class SkillError(GdmpError):
    """A skill is missing, damaged or too new, or its name is already taken."""


class InfeasibleError(GdmpError):
    """A motion would break a limit, leave the arm's reach or collide, so it is not run.

    Attributes:
        limit: What stands in the way, such as "joint 2 velocity", "joint 4 reach", "collision" or "obstacle".
        s: The arc length at which that happens [m]. On a part, it counts along the whole path.
    """

    def __init__(self, message: str, limit: str, s: float) -> None:
        super().__init__(message)
        self.limit = limit
        self.s = s


class MotionError(GdmpError):
    """A motion began and then failed, or was stopped. Only the client raises this error.

    Attributes:
        s: The arc length at which the arm came to rest [m]. To resume, give it as the beginning of `part`, or as the
            end of `part` in a reversed run. It is NaN in an error from `grasp` or `release`.
    """

    def __init__(self, message: str, s: float = math.nan) -> None:
        super().__init__(message)
        self.s = s


class GripperError(MotionError):
    """The gripper lost its object, or failed. It may still hold something."""


class GraspError(GripperError):
    """A grasp closed on nothing, or on something of another width. The hand holds nothing."""


_KINDS = {
    kind.__name__: kind for kind in (GraspError, GripperError, MotionError, InfeasibleError, SkillError, RecordingError)
}


def kind_of(error: GdmpError) -> str:
    """The name of its public class, under which it travels from a node to a client."""
    return next((name for name, kind in _KINDS.items() if isinstance(error, kind)), GdmpError.__name__)


def rebuilt(kind: str, message: str, limit: str = "", s: float = 0.0) -> GdmpError:
    if kind == InfeasibleError.__name__:
        return InfeasibleError(message, limit, s)
    error: type[GdmpError] = _KINDS.get(kind, GdmpError)
    return error(message, s) if issubclass(error, MotionError) else error(message)


def reworded(error: GdmpError, message: str) -> GdmpError:
    return rebuilt(kind_of(error), message, getattr(error, "limit", ""), getattr(error, "s", 0.0))


@contextmanager
def recounted(whole_s: Callable[[float], float]) -> Iterator[None]:
    """For planning on a piece of a path: a refusal then counts s along the whole path, as users do.

    That goes for its attribute `s`, and for each place that its message gives as "s = … m".
    """
    try:
        yield
    except InfeasibleError as error:
        if whole_s(error.s) == error.s:
            raise
        message = PLACE.sub(lambda place: f"s = {whole_s(float(place[1])):.3f} m", str(error))
        raise InfeasibleError(message, error.limit, whole_s(error.s)) from error


def in_part(first_s: float) -> AbstractContextManager[None]:
    """The same for a part that begins at `first_s`."""
    return recounted(lambda s: first_s + s)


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
