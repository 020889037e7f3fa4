"""The only source of the panels' markup. Whatever is passed in comes out as text."""

from collections.abc import Iterable
from html import escape

from gdmp_ros.geometry.skill import Skill
from gdmp_ros.view.drawing.style import Colour

PLAIN, FAINT, WARNING, FAULT, GOOD = "inherit", "#5c636a", "#a85a00", "#c92a2a", "#237032"


def paragraph(text: str, colour: str = PLAIN, bold: bool = False) -> str:
    style = f"margin: 0 0 0.35em; color: {colour}; font-weight: {600 if bold else 400}"
    return f'<p style="{style}">{escape(text)}</p>' if text else ""


def block(name: str, paragraphs: Iterable[str], height: str = "auto") -> str:
    """A fixed `height` keeps the controls below it from shifting under the pointer."""
    style = f"padding: 0.2em 0.75em; font-size: 0.85em; height: {height}; overflow-y: auto; overflow-wrap: anywhere"
    return f'<div id="{name}" style="{style}">{"".join(paragraphs)}</div>'


def note(name: str, text: str) -> str:
    return block(name, [paragraph(text, FAINT)])


def fit_report(name: str, skill: Skill | str) -> str:
    """`skill` may be the reason why it does not load."""
    if isinstance(skill, str):
        return paragraph(name, bold=True) + paragraph(skill, FAULT)
    warnings = (paragraph(warning, WARNING) for warning in skill.report.warnings)
    return "".join([paragraph(name, bold=True), paragraph(f"{skill.summary()}.", FAINT), *warnings])


def legend(colours: dict[str, Colour]) -> str:
    key = '<span style="white-space: nowrap"><span style="color: rgb{}">■</span> {}</span> '
    return block("legend", (key.format(colour, escape(name)) for name, colour in colours.items()))
