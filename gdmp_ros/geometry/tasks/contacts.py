"""The stretches of a path on which the tool is meant to touch something. They are placed by the path's parameter u."""

from dataclasses import dataclass, replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.sampling import at_rows

TOOL_AXIS = (0.0, 0.0, 1.0)
_SAME = 1e-9  # two parameters that differ only by rounding
_MOST_NEW_ROWS = 2000  # that a join adds, since the two rows of a sliver would ask for any number


@dataclass(frozen=True, eq=False)
class Press:
    """From the parameter `first` to `last`, the tool presses on a surface.

    Attributes:
        forces: Two or more rows at equal steps of the stretch. Each is the force with which the tool presses, in the
            tool's own axes, so that it turns with a skill that is moved [N].
        follows_tool: Whether its direction is the tool's own axis. Otherwise it was given or measured in the base
            frame, and stays so when a skill without orientation is given one.
    """

    first: float
    last: float
    forces: Array
    follows_tool: bool = True

    def force_at(self, u: Array) -> Array:
        """In the tool's axes, at each parameter. Beyond the stretch it is the force at the nearer end [N]."""
        share = np.clip((u - self.first) / (self.last - self.first), 0, 1)
        return at_rows(self.forces, share * (len(self.forces) - 1))

    def mirrored(self) -> "Press":
        return replace(self, first=1 - self.last, last=1 - self.first, forces=self.forces[::-1])

    def between(self, first: float, last: float) -> "Press | None":
        """What is left of it on the stretch of the path between two parameters, by that stretch's own parameter."""
        begin, end = max(self.first, first), min(self.last, last)
        if end - begin <= _SAME:
            return None
        count = max(round((end - begin) / (self.last - self.first) * len(self.forces)), 2)
        forces = self.force_at(np.linspace(begin, end, count))
        return replace(self, first=(begin - first) / (last - first), last=(end - first) / (last - first), forces=forces)

    def turned(self, old_xyzw: Array, new_xyzw: Array) -> "Press":
        """For a path whose one orientation is replaced by another."""
        if self.follows_tool:
            return self
        return replace(
            self, forces=rotations.rotate(rotations.conjugate(new_xyzw), rotations.rotate(old_xyzw, self.forces))
        )


@dataclass(frozen=True, eq=False)
class Insertion:
    """From the parameter `first` to `last`, the tool goes into a hole that may be up to `radius` aside [m].

    `last` is a gripper event, or the path's end. An insertion is `broken` on a path that runs it backwards, or that
    holds only a part of it. It cannot be carried out there.
    """

    first: float
    last: float
    radius: float
    broken: bool = False

    def mirrored(self) -> "Insertion":
        return replace(self, first=1 - self.last, last=1 - self.first, broken=True)

    def between(self, first: float, last: float) -> "Insertion | None":
        """As `Press.between`. A part may begin within an insertion, but has to hold its end."""
        begin, end = max(self.first, first), min(self.last, last)
        if end - begin <= _SAME:
            return None
        span = last - first
        broken = self.broken or end < self.last - _SAME
        return replace(self, first=(begin - first) / span, last=(end - first) / span, broken=broken)

    def turned(self, old_xyzw: Array, new_xyzw: Array) -> "Insertion":
        return self


Contact = Press | Insertion


def in_laps(contacts: tuple[Contact, ...], laps: int) -> tuple[Contact, ...]:
    """Those of a closed path, on the open path that runs through it so many times. Presses that meet become one."""
    lapped: list[Contact] = []
    for lap in range(laps):
        for contact in contacts:
            moved = replace(contact, first=(lap + contact.first) / laps, last=(lap + contact.last) / laps)
            if (
                lapped
                and isinstance(lapped[-1], Press)
                and isinstance(moved, Press)
                and moved.first - lapped[-1].last <= _SAME
            ):
                moved = joined(lapped.pop(), moved)  # type: ignore[arg-type]
            lapped.append(moved)
    return tuple(lapped)


def begun_at(contacts: tuple[Contact, ...], start: float) -> tuple[Contact, ...]:
    """Those of a closed path, on the same loop when it begins at the parameter `start`."""
    kept = (contact.between(start / 2, (start + 1) / 2) for contact in in_laps(contacts, 2))
    return tuple(snapped(contact) for contact in kept if contact is not None)


def joined(before: Press, after: Press, rows: int = 0) -> Press:
    """One press over both, with that many rows, or else with rows as close as the closer of theirs."""
    steps = min((press.last - press.first) / (len(press.forces) - 1) for press in (before, after))
    most = len(before.forces) + len(after.forces) + _MOST_NEW_ROWS
    u = np.linspace(before.first, after.last, rows or min(round((after.last - before.first) / steps) + 1, most))
    forces = np.where((u <= before.last)[:, None], before.force_at(u), after.force_at(u))
    return Press(before.first, after.last, forces, before.follows_tool and after.follows_tool)


def placed(contact: Contact, start: float, span: float) -> Contact:
    """On a longer path, of which its own is the stretch that begins at `start` and is `span` long."""
    return replace(contact, first=start + contact.first * span, last=start + contact.last * span)


def snapped(contact: Contact) -> Contact:
    """With an end that only rounding keeps from an end of the path put exactly there."""
    first = 0.0 if contact.first < _SAME else contact.first
    return replace(contact, first=first, last=1.0 if contact.last > 1 - _SAME else contact.last)
