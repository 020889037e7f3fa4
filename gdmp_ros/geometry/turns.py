"""Where a path doubles back: real reversals, and hooks too small for a person to notice."""

from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path

AIM = 0.010  # how far ahead a guiding person aims, at the least [m]
_STEP = 0.00025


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
    poses, last, index = path.pose(s), len(s) - 1, np.arange(len(s))

    def direction(i: Array | int, j: Array | int) -> Array:
        return rotations.unit(displacement(poses[np.clip(i, 0, last)], poses[np.clip(j, 0, last)], path.rho))

    aim = round(AIM / s[1])
    arriving, leaving = direction(index - 1, index), direction(index, index + 1)
    ahead = np.sum(leaving * direction(index, index + aim), axis=1)
    behind = np.sum(arriving * direction(index - aim, index), axis=1)
    # A hook at an end also traps a hand that aims further.
    ahead[:aim] = np.minimum(ahead, np.sum(leaving * direction(index, index + 2 * aim), axis=1))[:aim]
    behind[-aim:] = np.minimum(behind, np.sum(arriving * direction(index - 2 * aim, index), axis=1))[-aim:]
    ahead[-1] = behind[0] = 1
    trapped = np.flatnonzero(np.minimum(ahead, behind) < 0.3)
    bend = np.sum(direction(index - 2, index) * direction(index, index + 2), axis=1)
    bend[[0, -1]] = 1
    turns = []
    for run in np.split(trapped, np.flatnonzero(np.diff(trapped) > aim) + 1) if len(trapped) else []:
        first, final = int(run[0]), int(run[-1])
        low, high = max(first - aim // 2, 0), min(final + aim // 2, last)
        apex = low + int(np.argmin(bend[low : high + 1]))
        cosine = float(direction(low - aim // 2, max(low, 1)) @ direction(min(high, last - 1), high + aim // 2))
        at_end = min(s[apex], path.length - s[apex], s[final], path.length - s[first]) < AIM
        local = float(direction(apex - aim // 2, apex) @ direction(apex, apex + aim // 2))
        hook = (at_end or cosine > 0.3) and s[final] - s[first] < 3 * AIM < path.length
        turns.append(Turn(s[first], s[apex], s[final], bool(hook), float(np.arccos(np.clip(local, -1, 1)))))
    return turns
