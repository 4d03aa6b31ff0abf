"""Make a site of pages that are written to be read in the repository, with no directives in them.

The front page's lists of links become the menu, and each example's README becomes a page.
"""

import os
import re
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

DOCS = Path(__file__).parents[1]
EXAMPLES = DOCS.parent / "examples"
_NOT_FOR_THE_SITE = re.compile(r"^> The built site.*\n(> .*\n)*", re.MULTILINE)
_LINK = re.compile(r"(?<=\]\()(?!http)[^)#]+")


def menu(front_page: str) -> str:
    """A hidden table of contents for each heading that has a list of pages under it."""
    parts = []
    for section in re.split("^#{2,3} ", front_page, flags=re.MULTILINE)[1:]:
        caption = section.partition("\n")[0]
        pages = re.findall(r"^- \[.*?\]\(([^)#]+)\.md\)", section, re.MULTILINE)
        if pages:
            parts += ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
    return "\n".join(parts)


def relinked(text: str, written_in: Path, shown_in: Path) -> str:
    """The text with its links made relative to another folder, and to the examples' pages."""

    def moved(link: re.Match[str]) -> str:
        target = (written_in / link[0]).resolve()
        if target.name == "README.md" and target.parent.parent == EXAMPLES:
            target = DOCS / "examples" / f"{target.parent.name}.md"
        return Path(os.path.relpath(target, shown_in)).as_posix()

    return _LINK.sub(moved, text)


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    page = DOCS / name
    text = _NOT_FOR_THE_SITE.sub("", source[0])
    written_in = page.parent
    if page.parent.name == "examples":
        written_in = EXAMPLES / page.name
        text = (written_in / "README.md").read_text("utf-8")
    text = relinked(text, written_in, page.parent)
    if name == app.config.root_doc:
        text += f"\n{menu(text)}\n"
    source[0] = text


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", adapt)
