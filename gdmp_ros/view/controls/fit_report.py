"""A skill's fit, as a small table."""

from collections.abc import Iterator

import numpy as np

from gdmp_ros.arrays import norms
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.contacts import Contact, Press
from gdmp_ros.view.controls import text

_MOST_TURNS = 4  # whose places fit on one line of the table


def fit_report(name: str, skill: Skill | str) -> str:
    """`skill` may be the reason why it does not load."""
    title = text.paragraph(name, bold=True)
    if isinstance(skill, str):
        return text.block("skills", [title, text.paragraph(skill, text.FAULT)])
    warnings = (text.paragraph(warning, text.WARNING) for warning in skill.report.warnings)
    return text.block("skills", [title, text.table(_rows(skill)), *warnings])


def _rows(skill: Skill) -> Iterator[tuple[str, str]]:
    report = skill.report
    angle = f" and {np.degrees(report.max_angle_error):.2f}°" if skill.has_orientation else ", with no orientation"
    turns = ", ".join(f"{s:.3f}" for s in report.sharp_turns[:_MOST_TURNS])
    more_turns = f", and {len(report.sharp_turns) - _MOST_TURNS} more" * (len(report.sharp_turns) > _MOST_TURNS)
    yield "Length", f"{skill.path.length:.3f} m"
    yield "Largest error", f"{report.max_error * 1e3:.2f} mm{angle}"
    yield "Pauses removed", "no timing" if skill.timing is None else f"{report.pause_time:.1f} s"
    yield "Sharp turns", f"at {turns} m{more_turns}" if turns else "none"
    if skill.events:
        yield "Gripper", ", ".join(f"{event.kind} at {event.s:.3f} m" for event in skill.events)
    for contact in skill.path.marks.contacts:
        yield _contact_row(skill.path, contact)
    if skill.closed:
        yield "Loop", f"from {report.laps} lap{'s' * (report.laps != 1)}" if report.laps else "closed"
    if report.spread:
        yield "Spread", f"{report.spread * 1e3:.1f} mm"
    if report.edits:
        yield "Edits", "; ".join(report.edits)


def _contact_row(path: Path, contact: Contact) -> tuple[str, str]:
    begin, end = path.arc_length(np.array([contact.first, contact.last]))
    where = f"from {begin:.3f} m to {end:.3f} m"
    if not isinstance(contact, Press):
        return "Insertion", where
    forces = dict.fromkeys(f"{pick(norms(contact.forces)):.1f}" for pick in (np.min, np.max))
    return "Press", f"{' to '.join(forces)} N {where}"
