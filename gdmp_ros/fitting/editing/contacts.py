"""Take a skill's contacts through the edits that change its path. None is dropped without a warning."""

from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.contacts.rules import ROW_SPACING, ends_of, named, rows_between, too_short, with_contacts
from gdmp_ros.fitting.editing.pieces import STEP, Piece
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.geometry.tasks.contacts import Contact, Insertion, Press, joined

_MEETING = 0.005  # presses that an edit leaves nearer than this lie on one surface, and become one [m]
_SAME_END = 0.002  # an insertion's end may move by this much, as the rounding of a join does [m]
_WHOLE = 1e-6  # a contact that ends this near to a piece's end reaches it [rows]


def left_out(path: Path, first: float, last: float) -> list[str]:
    """Warnings of what becomes of the contacts when only the stretch between two parameters is kept."""
    warnings = []
    for contact in path.marks.contacts:
        if contact.between(first, last) is None:
            warnings.append(f"The {named(path, contact)} lies outside the stretch, and is left out.")
        elif isinstance(contact, Insertion) and contact.first < first:
            warnings.append(f"The stretch begins within the {named(path, contact)}, which is now shorter.")
    return warnings


def for_replacing(path: Path, first: float, last: float, new: Path) -> tuple[Path, list[str]]:
    """The path without the insertions that a new stretch between two parameters cuts into, and warnings."""
    kept: list[Contact] = []
    warnings = []
    for contact in path.marks.contacts:
        if contact.between(first, last) is None:
            kept.append(contact)
        elif isinstance(contact, Insertion):
            warnings.append(f"The {named(path, contact)} was taught again, and its mark is removed. Mark it again.")
        else:
            kept.append(contact)
            if new.marks.contacts:
                warnings.append("The new stretch has contacts of its own, which replace the press that was there.")
            elif contact.first > first or contact.last < last:
                warnings.append(
                    "A press began or ended within the replaced stretch, so the new stretch does not press. Mark it "
                    "again where it touches the surface."
                )
    return with_contacts(path, kept), warnings


def taken_over(stretch: Piece, taught: Piece, old: Piece) -> Piece:
    """A new stretch with the contacts that it was `taught` with, or else with a press over all of the `old` one."""
    if taught.contacts:
        return replace(stretch, contacts=tuple(_laid_on(stretch, taught, contact) for contact in taught.contacts))
    whole = [c for c in old.contacts if isinstance(c, Press) and c.first < _WHOLE and c.last > old.last - _WHOLE]
    return replace(stretch, contacts=tuple(_laid_on(stretch, old, press) for press in whole))


def _laid_on(new: Piece, old: Piece, contact: Contact) -> Contact:
    """At the same share of another piece. A direction in the base frame stays, however the tool is turned there."""
    scale = new.last / old.last
    if isinstance(contact, Press) and not contact.follows_tool:
        rows = np.linspace(contact.first, contact.last, round((contact.last - contact.first) * STEP / ROW_SPACING) + 2)
        in_base = rotations.rotate(_orientation(old, rows), contact.force_at(rows))
        forces = rotations.rotate(rotations.conjugate(_orientation(new, rows * scale)), in_base)
        contact = replace(contact, forces=forces)
    return replace(contact, first=contact.first * scale, last=contact.last * scale)


def _orientation(piece: Piece, rows: Array) -> Array:
    return rotations.unit(at_rows(piece.poses[:, 3:], rows))


def tidied(path: Path) -> tuple[Path, list[str]]:
    """A path that an edit has made, with the presses that meet as one, and without what cannot be carried out.

    Raises:
        GdmpError: The path now goes on after an insertion, with no gripper event between.
    """
    contacts: list[Contact] = []
    for contact in path.marks.contacts:
        before = contacts[-1] if contacts else None
        meets = before is not None and ends_of(path, contact)[0] - ends_of(path, before)[1] < _MEETING
        if meets and isinstance(before, Press) and isinstance(contact, Press):
            contacts[-1] = joined(before, contact, len(rows_between(path, before.first, contact.last)))
        else:
            contacts.append(contact)
    kept, warnings = [], []
    for contact in contacts:
        if isinstance(contact, Insertion) and contact.broken:
            warnings.append("An insertion has lost its end or runs backwards, so its mark is removed.")
        elif too_short(path, contact):
            warnings.append(f"The {named(path, contact)} that was left is too short, and has been removed.")
        else:
            kept.append(_to_its_end(path, contact) if isinstance(contact, Insertion) else contact)
    return with_contacts(path, kept), warnings


def _to_its_end(path: Path, insertion: Insertion) -> Insertion:
    last = next((stop for stop in path.marks.stops if stop > insertion.first), 1.0)
    old, new = path.pose_at(np.array([insertion.last, last]))[:, :3]
    if norms(new - old) > _SAME_END:
        raise GdmpError(
            f"The path would go on after the {named(path, insertion)}, which has to end at a gripper event or at the "
            "skill's end. Run the two skills as a sequence, or first remove the insertion with a radius of 0."
        )
    return replace(insertion, last=last)
