"""Tables, and the numbers in their cells."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from srec_gym.formatting import number, significant

__all__ = ["Markdown", "Table", "as_markdown", "dollars", "number", "significant", "with_margin"]

_Z_95 = 1.96

# Signs of markup, an underscore at a word's edge, and what would turn an address into a link.
_MARKUP = re.compile(r"[\\`*\[\]|~@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


@dataclass(frozen=True)
class Table:
    """Formatted cells. The first `labels` columns are text; the others are numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    labels: int = 1

    def markdown(self) -> str:
        rule = ["---"] * self.labels + ["---:"] * (len(self.header) - self.labels)
        lines = [self.header, rule, *self.rows]
        return "".join("| " + " | ".join(map(as_markdown, line)) + " |\n" for line in lines)


class Markdown(str):
    """A cell that is meant as Markdown. Any other stays text, since it may be a user's."""


def as_markdown(cell: str) -> str:
    if isinstance(cell, Markdown):
        return cell
    escaped = _MARKUP.sub(r"\\\g<0>", html.escape(" ".join(cell.splitlines()), quote=False))
    return escaped.replace("$", r"\$") if escaped.count("$") > 1 else escaped  # two make a formula


def with_margin(value: float, stderr: float, digits: int = 2) -> str:
    """An estimate, with the half-width of its 95% interval."""
    return f"{number(value, digits)} ± {number(_Z_95 * stderr, digits)}"


def dollars(value: float, digits: int = 2) -> str:
    text = number(value, digits)
    if not math.isfinite(value):
        return text
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"
