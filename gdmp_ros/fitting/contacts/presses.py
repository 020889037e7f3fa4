"""Turn the normal force of a demonstration into presses on its fitted path, which obey the rules."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.contacts.rules import ALONG, APART, FORCES, in_tool_axes, rows_between, with_contacts
from gdmp_ros.fitting.contacts.sliding import SHORTEST, runs
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.geometry.tasks.contacts import Contact, Press

_STEP = 0.001  # [m]
_KEPT_APART = APART + 2 * _STEP  # with room for the rounding of both ends to a step [m]
_LIFTED = 0.003  # in a gap between two contacts, a tool that rises by more has left the surface on purpose [m]
_EDGE = 2  # steps at each end of a contact, whose force is partly that of the free tool beside them


class Change(NamedTuple):
    """What the rules made of a demonstrated contact, and at which arc length."""

    text: str
    s: float


def with_presses(path: Path, parameters: Array, normal: Array) -> tuple[Path, list[Change]]:
    """The path with a press wherever a surface pushed on the tool, and what had to be left out.

    Args:
        path: With its gripper events.
        parameters: Of the path, at each row of the recording.
        normal: The surface's force on the tool at each row, in base axes [N].
    """
    s = np.linspace(0, path.length, round(path.length / _STEP) + 2)
    u = path.parameter(s)
    pushes = -at_rows(normal, np.interp(u, parameters, np.arange(len(normal))))
    across = np.abs(np.sum(rotations.unit(pushes) * path.tangent(s)[:, :3], axis=1)) < ALONG
    measured = (norms(pushes) > FORCES[0] / 2) & across
    pressing, changes = _without_short_gaps(measured, s, path.pose_at(u)[:, :3], pushes)
    for event in path.events:
        near = np.abs(s - event.s) < _KEPT_APART
        if (pressing & near).any():
            changes.append(Change(f"The contact within {APART:g} m of a gripper event is left out", event.s))
        pressing &= ~near

    inner = binary_erosion(measured, np.ones(2 * _EDGE + 1), border_value=1)
    presses: list[Contact] = []
    for run in runs(pressing):
        if np.ptp(s[run]) < SHORTEST / 2 or not inner[run].any():
            changes.append(Change("A contact that is too short is left out", s[run.start]))
            continue
        rows = rows_between(path, u[run][0], u[run][-1])
        known = np.flatnonzero(inner[run]) + run.start
        forces = np.column_stack([np.interp(rows, u[known], axis) for axis in pushes[known].T])
        if norms(forces).max() > FORCES[1]:
            changes.append(
                Change(
                    f"A force over {FORCES[1]:g} N is cut to that", float(path.arc_length(rows[norms(forces).argmax()]))
                )
            )
        forces = rotations.unit(forces) * norms(forces).clip(*FORCES)[:, None]
        presses.append(Press(float(rows[0]), float(rows[-1]), in_tool_axes(path, rows, forces), follows_tool=False))
    return with_contacts(path, presses), changes


def _without_short_gaps(pressing: Array, s: Array, position: Array, pushes: Array) -> tuple[Array, list[Change]]:
    """A gap that is too short to leave the surface in is closed. If the tool was lifted there, it is widened."""
    mended = pressing.copy()
    changes = []
    widened = np.zeros_like(pressing)
    for gap in runs(~pressing):
        before, after = gap.start - 1, gap.stop
        if before < 0 or after == len(s) or s[after] - s[before] >= _KEPT_APART:
            continue
        normals = -rotations.unit(pushes[[before, after]])
        heights = np.minimum(
            *((position[gap] - position[end]) @ n for end, n in zip((before, after), normals, strict=True))
        )
        if heights.max() < _LIFTED and normals[0] @ normals[1] > ALONG:
            mended[gap] = True
            continue
        middle = (s[before] + s[after]) / 2
        widened |= np.abs(s - middle) < _KEPT_APART / 2
        text = f"Two contacts are shortened to leave {APART:g} m between them, as the tool is lifted only briefly"
        changes.append(Change(text, middle))
    return mended & ~widened, changes
