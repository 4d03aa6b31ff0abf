"""The comments of a market file: those that were written with it, and the user's own."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from srec_gym.market import Market
from srec_gym.parameters.market_file import CALIBRATION_TITLE, TITLE
from srec_gym.parameters.toml import format_value
from srec_gym.storage import decode_text

_KEY = re.compile(r"(?:# )?(\w+) *=")
_AFTER_A_VALUE = re.compile(r"""(?:[^#"']|"(?:\\.|[^"\\])*"|'[^']*')+#(.*)""")


@dataclass
class Comments:
    notes: dict[str, str] = field(default_factory=dict)  # by field, on its source
    own: dict[str, list[str]] = field(default_factory=dict)  # the user's, by the field they precede
    closing: list[str] = field(default_factory=list)  # the user's, after the last field

    def keep_in(self, path: Path) -> None:
        """End a new file with the user's comments that have no field in it to stand by."""
        text = path.read_text("utf-8")
        present = {key[1] for key in map(_KEY.match, text.splitlines()) if key}
        strays = [line for name, lines in self.own.items() if name not in present for line in lines]
        if lines := [f"# {line}".rstrip() for line in strays + self.closing]:
            path.write_text("\n".join([text, *lines, ""]), "utf-8")


def read_comments(path: Path) -> Comments:
    """Sort a file's comments. One that stands beside a value is kept as a line of its own."""
    lines = [line.strip() for line in decode_text(path.read_bytes(), path).splitlines()]
    from_early_release = TITLE in lines and CALIBRATION_TITLE not in lines
    comments = Comments()
    above: list[str] = []  # the comments since the last line of another kind
    loose: list[str] = []  # earlier ones, which no field has taken yet
    for line in lines:
        if line in (TITLE, CALIBRATION_TITLE):
            continue
        name = _field_of(line)
        if name is None and line.startswith("#"):
            above.append(line[1:].strip())
            continue
        # `Market.save` writes two lines over a field: its description, and a note on its source.
        if name and (at := _place_of_description(name, above, from_early_release)) is not None:
            comments.notes[name] = "".join(above[at + 1 : at + 2])
            del above[at : at + 2]
        loose += above
        above = []
        if beside := _AFTER_A_VALUE.match(line):
            loose.append(beside[1].strip())
        if name:
            comments.own.setdefault(name, []).extend(loose)
            loose = []
    comments.closing = loose + above
    return comments


def _field_of(line: str) -> str | None:
    """The field that a line sets. An unused one is saved as a comment, with its default."""
    key = _KEY.match(line)
    if key is None or (described := Market.model_fields.get(key[1])) is None:
        return None
    if not line.startswith("#"):
        return key[1]
    unused = described.default is not None and line.endswith(f"= {format_value(described.default)}")
    return key[1] if unused else None


def _place_of_description(name: str, above: list[str], worded_otherwise: bool) -> int | None:
    opening = str(Market.model_fields[name].description).partition(";")[0]
    places = (at for at, line in enumerate(above) if line.startswith(opening))
    return next(places, 0 if worded_otherwise else None)
