"""How Sphinx builds the manual. The pages are plain Markdown, so that they also read well on a git host."""

import re
from pathlib import Path
from typing import Any

import gdmp_ros

project = "gdmp_ros"
author = "the gdmp_ros maintainers"
release = gdmp_ros.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
highlight_language = "none"
smartquotes = False  # it would turn the two hyphens of an option into a dash

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
default_role = "code"  # docstrings mark code as Markdown does
napoleon_numpy_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"gdmp_ros {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["site.css"]

_README = Path(__file__).parents[1] / "README.md"
_README_PAGE = "overview"


def _readme_as_a_page() -> str:
    """The README, with its links made relative to this folder."""
    text = re.sub(r"\]\((?!\w+:|#)", "](../", _README.read_text(encoding="utf-8"))
    return "# Overview\n" + text.replace("](../docs/", "](").partition("\n")[2]


def _toctrees(index: str) -> str:
    """A hidden toctree for each section of the index, with the pages that begin the rows of its tables."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = re.findall(r"^\| \[[^]]+\]\(([\w/-]+)\.md\)", section, re.MULTILINE)
        trees.append("\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]))
    return "".join(trees)


def _adapt_to_the_site(app: Any, page: str, source: list[str]) -> None:
    if page == _README_PAGE:
        source[0] = _readme_as_a_page()
    elif page == "index":
        source[0] += _toctrees(source[0])
    source[0] = re.sub(r"\]\(((?:\.\./)*)\.\./README\.md", rf"](\1{_README_PAGE}.md", source[0])


def setup(app: Any) -> None:
    app.connect("source-read", _adapt_to_the_site)
