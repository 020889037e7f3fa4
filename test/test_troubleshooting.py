"""Each message that the troubleshooting page quotes is still in the source."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/troubleshooting.md").read_text()
ENTRIES = re.findall(r"^### (.*)\n\n((?:.+\n)+)", PAGE, re.MULTILINE)


def messages_in(source):
    """Its strings, with "…" for each value of an f-string. Docstrings are left out."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield node.value


def is_quoted_from(quote, messages):
    """Whether one message has all the fixed parts of the quote, in order."""
    pattern = re.compile(".*".join(re.escape(part.strip()) for part in quote.split("…") if part.strip()))
    return any(map(pattern.search, messages))


@pytest.fixture(scope="module")
def messages():
    return [message for file in (ROOT / "gdmp_ros").rglob("*.py") for message in messages_in(file.read_text())]


@pytest.mark.parametrize("quote", [quote for quote, _ in ENTRIES])
def test_a_quoted_message_is_in_the_source(quote, messages):
    assert is_quoted_from(quote, messages)


def test_each_message_has_advice_with_a_link():
    assert len(ENTRIES) == PAGE.count("\n### ") >= 40
    assert [quote for quote, advice in ENTRIES if "](" not in advice] == []


def test_a_reworded_message_or_a_docstring_does_not_count():
    found = list(messages_in('"""The arm is gone."""\nerror = f"The arm fell {lag} mm " "behind."'))
    assert is_quoted_from("The arm fell … mm behind", found)
    assert not is_quoted_from("The arm stood … mm behind", found)
    assert not is_quoted_from("The arm is gone", found)
