"""What the contacts of a skill must obey, so that an arm can carry them out."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.contacts import Contact, Insertion, Press

FORCES = (1.0, 100.0)  # less is lost in the joints' friction, and more is beyond any Franka's reflex [N]
RADII = (0.0005, 0.008)  # a peg goes into a nearer hole unaided, and the search for a further one takes too long [m]
SHORTEST_PRESS = 0.005  # twice the usual tolerance of a fit, and a little more [m]
# An insertion has to be deeper than a hole's error in height and the drop that shows the hole. It is straight, and
# one that is longer than a hand was marked from the wrong place [m].
INSERTION_LENGTHS = (0.008, 0.15)
APART = 0.03  # the way on which the tool leaves one surface and comes gently onto the next [m]
ROW_SPACING = 0.003  # of the rows of a force that changes: that of a path's knots [m]
_SLACK = 0.0001  # an s is printed to this, and another edit may move it by as much [m]
ALONG = np.cos(np.radians(45))  # a force that is nearer to the path's direction drives the tool more than it presses
_SEAM_STEP = 1.0  # two presses that meet at a loop's start are one, if their forces differ by no more there [N]


def ends_of(path: Path, contact: Contact) -> tuple[float, float]:
    """The arc lengths between which it lies [m]."""
    begin, end = path.arc_length(np.array([contact.first, contact.last])).tolist()
    return begin, end


def length_of(path: Path, contact: Contact) -> float:
    begin, end = ends_of(path, contact)
    return end - begin


def named(path: Path, contact: Contact) -> str:
    """Such as "press from s = 0.1000 m to 0.2000 m"."""
    begin, end = ends_of(path, contact)
    return f"{'press' if isinstance(contact, Press) else 'insertion'} from s = {begin:.4f} m to {end:.4f} m"


def rows_between(path: Path, first: float, last: float) -> Array:
    """The parameters of the rows of a force that changes between those two."""
    length = float(np.ptp(path.arc_length(np.array([first, last]))))
    return np.linspace(first, last, round(length / ROW_SPACING) + 2)


def in_tool_axes(path: Path, u: Array, forces: Array) -> Array:
    """Forces in base axes, at those parameters."""
    return rotations.rotate(rotations.conjugate(path.pose_at(u)[:, 3:]), forces)


def with_contacts(path: Path, contacts: list[Contact]) -> Path:
    """The same curve with those contacts, which are put in order."""
    return path.marked(replace(path.marks, contacts=tuple(sorted(contacts, key=lambda contact: contact.first))))


def too_short(path: Path, contact: Contact) -> bool:
    least = SHORTEST_PRESS if isinstance(contact, Press) else INSERTION_LENGTHS[0]
    return length_of(path, contact) < least - _SLACK


def require_sound(path: Path) -> None:
    """Refuse a path whose contacts break a rule, with a GdmpError that names the contact and the remedy."""
    contacts = path.marks.contacts
    for contact in contacts:
        if isinstance(contact, Press):
            _require_sound_press(path, contact)
        else:
            _require_sound_insertion(path, contact)
    for before, after in pairwise(contacts):
        _require_apart(path, before, after, ends_of(path, after)[0] - ends_of(path, before)[1])
    if path.closed and contacts and not _runs_through_seam(contacts[-1], contacts[0]):
        gap = path.length - ends_of(path, contacts[-1])[1] + ends_of(path, contacts[0])[0]
        _require_apart(path, contacts[-1], contacts[0], gap, " of the next lap")


def _require_sound_press(path: Path, press: Press) -> None:
    name = named(path, press)
    if too_short(path, press):
        raise GdmpError(f"The {name} is too short. Give a stretch of at least {SHORTEST_PRESS:g} m.")
    begin, end = ends_of(path, press)
    for event in path.events:
        if begin - APART + _SLACK < event.s < end + APART - _SLACK:
            raise GdmpError(
                f"The gripper acts at s = {event.s:.4f} m, which is within the {name} or under {APART:g} m from it. "
                "The arm must be off the surface there. Give a stretch that keeps that far from the event."
            )
    u = rows_between(path, press.first, press.last)
    direction = rotations.unit(rotations.rotate(path.pose_at(u)[:, 3:], press.force_at(u)))
    heading = rotations.unit(path.twists_at(u)[0] * np.repeat([1.0, path.rho], 3))[:, :3]
    if np.mean(np.abs(np.sum(direction * heading, axis=1)) > ALONG) > 0.5:
        raise GdmpError(
            f"The {name} pushes within 45° of the path's own direction over most of its length. Mark only the stretch "
            "that runs along the surface, or give a press direction that points into the surface."
        )


def _require_sound_insertion(path: Path, insertion: Insertion) -> None:
    name = named(path, insertion)
    if path.closed:
        raise GdmpError("A loop takes no insertion, since it has no end. Keep a stretch of it first.")
    begin, end = ends_of(path, insertion)
    shortest, longest = INSERTION_LENGTHS
    if too_short(path, insertion) or end - begin > longest + _SLACK:
        raise GdmpError(
            f"The {name}, which runs to the next gripper event or the end, is {end - begin:.4f} m long. It must be "
            f"from {shortest:g} to {longest:g} m long. Begin it just above the hole."
        )
    for event in path.events:
        if begin - APART + _SLACK < event.s < end - _SLACK:
            raise GdmpError(
                f"The gripper acts at s = {event.s:.4f} m, which is under {APART:g} m before the {name}. Begin the "
                "insertion later, or teach a longer way to the hole."
            )


def _runs_through_seam(before: Contact, after: Contact) -> bool:
    if not (isinstance(before, Press) and isinstance(after, Press) and before.last == 1 and after.first == 0):
        return False
    return before is after or float(norms(before.forces[-1] - after.forces[0])) <= _SEAM_STEP


def _require_apart(path: Path, before: Contact, after: Contact, gap: float, lap: str = "") -> None:
    if gap < APART - _SLACK:
        fault = "overlap" if gap < -_SLACK else f"are only {abs(gap):.4f} m apart"
        raise GdmpError(
            f"The {named(path, before)} and the {named(path, after)}{lap} {fault}. Leave at least {APART:g} m between "
            "them, mark them as one press, or remove one with a force or a radius of 0."
        )
