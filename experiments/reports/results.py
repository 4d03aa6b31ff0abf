"""Results for programs: JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from srec_gym.storage import write_atomically

RESULTS_VERSION = 1
_SERIES = "curve", "_by_market"  # the endings of keys whose values fit no cell


def results(kind: str, **contents: Any) -> dict[str, Any]:
    """A command's results as JSON values, under their kind and format version."""
    return {"kind": kind, "format_version": RESULTS_VERSION, **_jsonable(contents)}


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return value.to_dict() if hasattr(value, "to_dict") else str(value)


def write_json(path: Path, contents: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(contents, indent=1) + "\n")


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = list({name: None for row in rows for name in row if not name.endswith(_SERIES)})
    for line in [names, *([row.get(name) for name in names] for row in rows)]:
        writer.writerow([_inert(cell) for cell in _jsonable(line)])
    write_atomically(path, text.getvalue())


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, list) and all(isinstance(one, str) for one in cell):
        cell = "; ".join(cell)
    risky = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
    return f"'{cell}" if risky else cell
