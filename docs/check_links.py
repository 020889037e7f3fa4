"""Check a built site without the network: each internal link, anchor and picture, and the form of external links."""

import argparse
import re
import sys
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

_EXTERNAL = re.compile(r"https://([a-z0-9-]+\.)+[a-z]{2,}([/?#][^\s<>]*)?")


class Page(HTMLParser):
    """The anchors that an HTML file defines, and the addresses that it uses."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.addresses: list[str] = []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value is not None and name == "id":
                self.anchors.add(value)
            elif value is not None and name in ("href", "src"):
                self.addresses.append(value)


def faults(site: Path) -> Iterator[str]:
    """A sentence for each address in the site that leads nowhere."""
    site = site.resolve()
    pages = {file: Page(file) for file in sorted(site.rglob("*.html"))}
    if not pages:
        yield f"{site} has no pages."
    for file, page in pages.items():
        for address in page.addresses:
            if fault := _fault(address, file, site, pages):
                yield f"{file.relative_to(site)}: {address} {fault}."


def _fault(address: str, file: Path, site: Path, pages: dict[Path, Page]) -> str | None:
    if re.match(r"\w+:|//", address):
        return None if _EXTERNAL.fullmatch(address) else "is not a well-formed https address"
    parts = urlsplit(address)
    target = (file.parent / unquote(parts.path)).resolve() if parts.path else file
    if not (target.is_relative_to(site) and target.is_file()):
        return "is not a file of the site"
    if parts.fragment and target in pages and unquote(parts.fragment) not in pages[target].anchors:
        return "names an anchor that its page lacks"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="the folder that Sphinx has built")
    found = list(faults(parser.parse_args().site))
    for fault in found:
        print(fault, file=sys.stderr)
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
