"""Tables, and the numbers in their cells."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from srec_gym.formatting import number, significant

__all__ = ["Markdown", "Table", "dollars", "number", "significant"]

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
        return "".join("| " + " | ".join(map(_as_text, line)) + " |\n" for line in lines)


class Markdown(str):
    """A cell that is meant as Markdown. Any other stays text, since it may be a user's."""


def _as_text(cell: str) -> str:
    if isinstance(cell, Markdown):
        return cell
    escaped = _MARKUP.sub(r"\\\g<0>", html.escape(" ".join(cell.splitlines()), quote=False))
    return escaped.replace("$", r"\$") if escaped.count("$") > 1 else escaped  # two make a formula


def dollars(value: float, digits: int = 2) -> str:
    text = number(value, digits)
    if not math.isfinite(value):
        return text
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"
