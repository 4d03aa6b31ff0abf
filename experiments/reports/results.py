"""Results for programs: JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from srec_gym.notes import Note, ScoreNote, kind_of
from srec_gym.storage import write_atomically

RESULTS_VERSION = 1
_SERIES = "curve", "_by_market", "note_kinds"  # the endings of keys whose values fit no cell
# Release 0.3.0 stored notes without their kinds. These are the two whose kinds matter to a reader.
_RELEASED_NOTES = {
    "risk-neutral: the policy was made for a firm that ignores risk": ScoreNote.RISK_NEUTRAL,
    "the regret is overstated: it is measured from the optimum of a firm that knows the fields "
    "that are hidden": ScoreNote.OVERSTATED,
}


def results(kind: str, **contents: Any) -> dict[str, Any]:
    """A command's results as JSON values, under their kind and format version."""
    return {"kind": kind, "format_version": RESULTS_VERSION, **jsonable(contents)}


def stored_notes(notes: Sequence[str]) -> dict[str, Any]:
    """The entries that hold these notes in a row of results."""
    return {"notes": list(notes), "note_kinds": [kind_of(note) for note in notes]}


def notes_in(row: Mapping[str, Any]) -> list[str]:
    """The notes that `stored_notes` put in this row."""
    kinds = row.get("note_kinds") or [_RELEASED_NOTES.get(text) for text in row["notes"]]
    pairs = zip(kinds, row["notes"], strict=True)
    return [Note(kind, text) if kind else text for kind, text in pairs]


def jsonable(value: Any) -> Any:
    """In plain lists, dicts, strings and numbers. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    return value.to_dict() if hasattr(value, "to_dict") else str(value)


def write_json(path: Path, contents: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(contents, indent=1) + "\n")


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = list({name: None for row in rows for name in row if not name.endswith(_SERIES)})
    for line in [names, *([row.get(name) for name in names] for row in rows)]:
        writer.writerow([_inert(cell) for cell in jsonable(line)])
    write_atomically(path, text.getvalue())


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, dict):
        cell = [f"{name}: {value}" for name, value in cell.items()]
    if isinstance(cell, list) and all(isinstance(one, str) for one in cell):
        cell = "; ".join(cell)
    risky = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
    return f"'{cell}" if risky else cell
