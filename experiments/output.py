"""Tables and results, for the terminal and for files."""

import csv
import io
import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable

from srec_gym.storage import write_atomically

RESULTS_VERSION = 1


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
        return "".join(
            "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines
        )


def number(value: float, digits: int = 2) -> str:
    """With thousands separated, and without a minus sign on a rounded zero."""
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def significant(value: float, digits: int = 3) -> str:
    """At least this many significant digits, and no exponent."""
    magnitude = math.floor(math.log10(abs(value))) if value else digits
    return number(value, min(max(digits - 1 - magnitude, 0), 6))


def dollars(value: float, digits: int = 2) -> str:
    text = number(value, digits)
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"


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
    names = list({name: None for row in rows for name in row})
    for line in [names, *([row.get(name) for name in names] for row in rows)]:
        writer.writerow([_inert(cell) for cell in _jsonable(line)])
    write_atomically(path, text.getvalue())


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
    return f"'{cell}" if risky else cell


def show(as_json: bool, contents: dict[str, Any], *parts: Table | str) -> None:
    """Print a command's outcome: `contents` for programs, or `parts` for people."""
    if as_json:
        print(json.dumps(contents))
        return
    width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    for part in parts:
        if isinstance(part, str):
            console.print(part, soft_wrap=True)
            continue
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index, name in enumerate(part.header):
            table.add_column(
                name, justify="left" if index < part.labels else "right", overflow="fold"
            )
        for row in part.rows:
            table.add_row(*row)
        console.print(table)
        if part.caption:
            console.print(part.caption, style="dim", soft_wrap=True)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, where stray prints go too. Yields `update(done, total)`."""
    columns = TextColumn("{task.description:<18}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(
        *columns, TimeElapsedColumn(), console=Console(stderr=True), refresh_per_second=4
    )
    with bar, redirect_stdout(sys.stderr):
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
        bar.update(task, completed=1, total=1)
