"""The only source of the panels' markup. Whatever is passed in comes out as text."""

from collections.abc import Iterable, Sequence
from html import escape

from gdmp_ros.view.drawing.style import Colour

PLAIN, FAINT, WARNING, FAULT, GOOD = "inherit", "#5c636a", "#a85a00", "#c92a2a", "#237032"
PAIR = '<i class="pair"></i>'  # panel.html puts the two buttons that follow this side by side


def paragraph(text: str, colour: str = PLAIN, bold: bool = False) -> str:
    style = f"margin: 0 0 0.35em; color: {colour}; font-weight: {600 if bold else 400}"
    return f'<p style="{style}">{escape(text)}</p>' if text else ""


def block(name: str, paragraphs: Iterable[str], height: str = "auto") -> str:
    """A fixed `height` keeps the controls below it from shifting under the pointer."""
    return f'<div id="{name}" class="block" style="height: {height}">{"".join(paragraphs)}</div>'


def note(name: str, text: str) -> str:
    return block(name, [paragraph(text, FAINT)])


def heading(text: str) -> str:
    return f'<h3 class="heading">{escape(text)}</h3>'


def table(rows: Iterable[Sequence[str]], columns: Sequence[str] = ()) -> str:
    """Each row begins with its name."""
    head = "".join(f'<th scope="col">{escape(column)}</th>' for column in columns)
    lines = [f"<tr>{head}</tr>"] if columns else []
    for name, *values in rows:
        cells = "".join(f"<td>{escape(value)}</td>" for value in values)
        lines.append(f'<tr><th scope="row">{escape(name)}</th>{cells}</tr>')
    return f"<table>{''.join(lines)}</table>"


def legend(colours: dict[str, Colour]) -> str:
    key = '<span class="key"><i style="background: rgb{}"></i>{}</span> '
    return block("legend", (key.format(colour, escape(name)) for name, colour in colours.items()))
