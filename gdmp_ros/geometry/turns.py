"""Where a path doubles back: real reversals, and hooks too small for a person to notice."""

from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array, chunks
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path

AIM = 0.010  # how far ahead a guiding person aims, at the least [m]
_STEP = 0.00025
_HEADWAY = 0.3  # the cosine below which a push towards the aim hardly moves the phase


@dataclass(frozen=True)
class Turn:
    """A stretch from `begin` to `end` on which a hand that aims `AIM` ahead makes no headway.

    `apex` is its tightest point. A `hook` leads on in the direction that it came from, or lies
    at an end of the path; any other turn is a corner or reversal that was meant.
    """

    begin: float
    apex: float
    end: float
    hook: bool
    angle: float


def displacement(a: Array, b: Array, rho: float) -> Array:
    """From pose `a` to pose `b`, as six numbers whose norm is in the metric of s."""
    return np.concatenate([b[..., :3] - a[..., :3], rho * rotations.between(a[..., 3:], b[..., 3:])], axis=-1)


def find_turns(path: Path) -> list[Turn]:
    s = np.linspace(0, path.length, max(int(path.length / _STEP), 8) + 1)
    last, aim = len(s) - 1, round(AIM / s[1])
    trapped = np.concatenate([_trapped(path, s, part, aim) for part in chunks(len(s))])

    def direction(i: Array | int, j: Array | int) -> Array:
        return _direction(path.pose(s[np.clip(i, 0, last)]), path.pose(s[np.clip(j, 0, last)]), path.rho)

    turns = []
    for run in np.split(trapped, np.flatnonzero(np.diff(trapped) > aim) + 1) if len(trapped) else []:
        first, final = int(run[0]), int(run[-1])
        low, high = max(first - aim // 2, 0), min(final + aim // 2, last)
        near = np.arange(low, high + 1)
        bend = np.sum(direction(near - 2, near) * direction(near, near + 2), axis=1)
        apex = low + int(np.argmin(np.where((near == 0) | (near == last), 1, bend)))
        cosine = float(direction(low - aim // 2, max(low, 1)) @ direction(min(high, last - 1), high + aim // 2))
        at_end = min(s[apex], path.length - s[apex], s[final], path.length - s[first]) < AIM
        local = float(direction(apex - aim // 2, apex) @ direction(apex, apex + aim // 2))
        hook = (at_end or cosine > 0.3) and s[final] - s[first] < 3 * AIM < path.length
        turns.append(Turn(s[first], s[apex], s[final], bool(hook), float(np.arccos(np.clip(local, -1, 1)))))
    return turns


def _direction(a: Array, b: Array, rho: float) -> Array:
    return rotations.unit(displacement(a, b, rho))


def _trapped(path: Path, s: Array, part: slice, aim: int) -> Array:
    """The rows of `s`, within `part`, at which the path leaves or arrives across the direction to `aim` rows away."""
    rows, last, margin = np.arange(part.start, part.stop), len(s) - 1, 2 * min(aim, len(s))
    poses = path.pose(s[np.arange(part.start - margin, part.stop + margin).clip(0, last)])

    def onward(first: int, count: int, reach: int) -> Array:
        """From `count` rows, beginning with `first`, to those `reach` rows later."""
        at = margin + first - part.start
        return _direction(poses[at : at + count], poses[at + reach : at + reach + count], path.rho)

    count, aim = len(rows), margin // 2
    steps, aims = onward(part.start - 1, count + 1, 1), onward(part.start - aim, count + aim, aim)
    ahead, behind = np.einsum("ij,ij->i", steps[1:], aims[aim:]), np.einsum("ij,ij->i", steps[:-1], aims[:count])
    # A hook at an end also traps a hand that aims further.
    early, late = int(np.sum(rows < aim)), int(np.sum(rows > last - aim))
    further = np.sum(steps[1 : early + 1] * onward(part.start, early, margin), axis=1)
    ahead[:early] = np.minimum(ahead[:early], further)
    further = np.sum(steps[count - late : count] * onward(part.stop - late - margin, late, margin), axis=1)
    behind[count - late :] = np.minimum(behind[count - late :], further)
    ahead[rows == last] = behind[rows == 0] = 1
    return rows[np.minimum(ahead, behind) < _HEADWAY]
