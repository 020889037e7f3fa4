"""What hangs on a path beside its poses: the gripper's events, the taught posture, and its contacts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.geometry.tasks.contacts import Contact
from gdmp_ros.geometry.tasks.held import Held

FULL_OPENING = 0.08  # of the Franka Hand [m]
EMPTY = 0.001  # fingers that are closer together hold nothing that they could feel [m]
HAND_SPEED = 0.1  # at which the Franka Hand's opening changes [m/s]


class Grip(NamedTuple):
    """A state of the hand: open to `width` [m], or holding an object of that width if it is a `grasp`.

    A grasp's width is 0 if the object's is not known, and its `force` [N] is 0 for the gripper's default.
    `held` is what a request has said of that object. A skill does not store it.
    """

    width: float
    grasp: bool = False
    force: float = 0.0
    held: Held | None = None


@dataclass(frozen=True)
class GripperEvent:
    """An action of the gripper at one place of a path.

    Attributes:
        s: The arc length at which the gripper acts [m].
        kind: "grasp", "release", or "move" for a change of the opening with nothing held.
        width: The opening that the fingers go to [m]. It is 0 for a grasp whose recording only said "closed".
        force: The force of a grasp [N]. It is 0 if the recording gave none, and the gripper's default then applies.
    """

    s: float
    kind: str
    width: float
    force: float


@dataclass(frozen=True, eq=False)
class Marks:
    """All is placed by the path's parameter u, so it stays with its pose when the path is adapted.

    The hand begins in `grips[0]`, and at `stops[n]` it goes on to `grips[n + 1]`. A path that needs no gripper has no
    grips. `postures` are the taught joints at equal steps of u. A path that was cut from a longer one covers the
    `span` of the taught parameter, and `first_s` is the arc length at which it began there.
    `pins` are the parameters of via-points, which a later detour or a moved goal must leave where they are.
    A `closed` path is one lap of a loop: its end runs smoothly on into its start. It has no gripper events.
    `contacts` are the stretches on which the tool presses or inserts, in order. No event lies within one.
    """

    stops: tuple[float, ...] = ()
    grips: tuple[Grip, ...] = ()
    postures: Array | None = None
    span: tuple[float, float] = (0.0, 1.0)
    first_s: float = 0.0
    pins: tuple[float, ...] = ()
    closed: bool = False
    contacts: tuple[Contact, ...] = ()

    def posture(self, u: Array) -> Array:
        assert self.postures is not None
        return at_rows(self.postures, u * (len(self.postures) - 1))

    def kind(self, event: int) -> str:
        before, after = self.grips[event : event + 2]
        return "grasp" if after.grasp else "release" if before.grasp else "move"

    def gripper_time(self, event: int) -> float:
        """How long the Franka Hand takes over it [s]."""
        before, after = self.grips[event : event + 2]
        return abs(after.width - before.width) / HAND_SPEED

    def holding(self, held: Held | None) -> "Marks":
        """The same marks, with that object in the hand wherever it has grasped one."""
        return replace(self, grips=tuple(grip._replace(held=held) if grip.grasp else grip for grip in self.grips))

    def mirrored(self) -> "Marks":
        """For the same path from its other end. Each grasp becomes a release, and each release a grasp."""
        postures = None if self.postures is None else self.postures[::-1]
        stops = tuple(1 - u for u in reversed(self.stops))
        pins = tuple(1 - u for u in self.pins)
        contacts = tuple(contact.mirrored() for contact in reversed(self.contacts))
        mirror = replace(self, stops=stops, grips=self.grips[::-1], postures=postures, span=self.span[::-1])
        return replace(mirror, pins=pins, contacts=contacts)

    def between(self, first: float, last: float, first_s: float) -> "Marks":
        """For the stretch between two parameters. Events at its ends belong to it. It is never closed."""
        skipped = sum(u < first for u in self.stops)
        stops = tuple((u - first) / (last - first) for u in self.stops if first <= u <= last)
        postures = None
        if self.postures is not None:
            postures = self.posture(np.linspace(first, last, round((last - first) * len(self.postures)) + 2))
        begin, end = np.interp([first, last], [0, 1], self.span).tolist()
        pins = tuple((u - first) / (last - first) for u in self.pins if first <= u <= last)
        grips = self.grips[skipped : skipped + len(stops) + 1]
        contacts = tuple(kept for contact in self.contacts if (kept := contact.between(first, last)) is not None)
        return Marks(stops, grips, postures, (begin, end), first_s, pins, contacts=contacts)


NO_MARKS = Marks()
