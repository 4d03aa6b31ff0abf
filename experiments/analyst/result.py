"""What the analyst's functions return: one result, for a program, a console, a page or a sheet."""

import json
import os
import warnings
from collections.abc import Iterator, KeysView, Mapping, Sequence
from copy import deepcopy
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from experiments.analyst.calendar import spelt
from experiments.analyst.documents.titles import DAYS
from experiments.reports.console import as_text
from experiments.reports.findings import Findings
from experiments.reports.output import writable_folder, writing_beside, writing_into
from experiments.reports.results import write_csv, write_json
from experiments.reports.tables import Table
from srec_gym.errors import InputError, InputWarning, unknown_name
from srec_gym.market import Market

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analyst.documents.page import Page
    from experiments.analyst.documents.workbook import Sheet

Row = Mapping[str, Any]

_FILE_KINDS = ".html", ".htm", ".xlsx", ".csv"
_OTHER_FILE_KINDS = ".pdf", ".json", ".xls", ".xlsm", ".ods", ".docx", ".tsv", ".txt"


class Heading(NamedTuple):
    """Whose question this is, and of when."""

    title: str | None = None
    state: str | None = None
    day: date | None = None

    def lines(self, subject: str) -> tuple[str, str]:
        """The title, and the line under it."""
        day = spelt(self.day) if self.day else None
        details = [subject if self.title else None, self.state, day]
        return str(self.title or subject), " · ".join(filter(None, details))


class Result:
    """The keys of a command's `--json`, as attributes. Tables are DataFrames, and dates are dates.

    `print(result)` gives the command's text, and a notebook shows the same with its tables.

    Attributes:
        market: The market that the answer is for.
        warnings: Doubts about the question or the answer. Each was also raised as a warning.
    """

    _SUBJECT: ClassVar[str]  # what a page of this kind is called
    _MAIN_TABLE: ClassVar[str]  # the one that goes into a CSV file

    def __init__(
        self,
        contents: dict[str, Any],
        parts: Sequence[Table | str],
        market: Market,
        heading: Heading,
    ) -> None:
        self._contents = contents
        self._parts = parts
        self._heading = heading
        self._saved: list[str] = []  # a line for each file that was written
        self.market = market
        self.warnings: list[str] = contents["warnings"]

    def to_dict(self) -> dict[str, Any]:
        """Exactly what the command prints with `--json`."""
        return json.loads(json.dumps(self._contents))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a page (.html), a workbook (.xlsx) or the main table (.csv).

        Any other name is a folder, which gets the page, the table and `results.json`. A file that
        would be replaced is kept as a backup.
        """
        path = Path(path)
        require_writable(path)
        kind = path.suffix.lower()
        if kind not in _FILE_KINDS:
            self._save_folder(path)
            return
        with writing_beside(path) as folder:
            if kind == ".csv":
                write_csv(folder / path.name, self._main_rows())
                label = self._MAIN_TABLE.replace("_", " ").capitalize()
            elif kind == ".xlsx":
                from experiments.analyst.documents.workbook import write_workbook

                write_workbook(folder / path.name, self._sheets())
                label = "Workbook"
            else:
                label = self._write_lone_page(folder / path.name)
        self._saved.append(f"{label}: {path}")

    def findings(self) -> Findings:
        """What the command prints."""
        return Findings(self._contents, [*self._parts, *self._saved], self.warnings)

    def doubts(self) -> list[str]:
        """All that a reader must be warned of."""
        return self.warnings

    def _question(self) -> str:
        """As it was understood."""
        raise NotImplementedError

    def _figures(self) -> dict[str, Any]:
        """Its row in a table of cases."""
        raise NotImplementedError

    def _save_folder(self, path: Path) -> None:
        table = f"{self._MAIN_TABLE}.csv"
        with writing_into(path) as folder:
            write_json(folder / "results.json", self._contents)
            write_csv(folder / table, self._main_rows())
            self._write_page(folder / "report.html")
        label = self._MAIN_TABLE.replace("_", " ").capitalize()
        self._saved += [f"Report: {path / 'report.html'}", f"{label}: {path / table}"]

    def _write_lone_page(self, path: Path) -> str:
        """Write a page that the user named, and say what to call it."""
        write_json(path.with_suffix(".json"), self._contents)
        self._write_page(path)
        return "Report"

    def _write_page(self, path: Path) -> None:
        # Matplotlib takes as long to load as the rest of an answer.
        from experiments.analyst.documents.page import write_client_page

        title, byline = self._heading.lines(self._SUBJECT)
        write_client_page(path, title, byline, self._page(), self.doubts(), self.market)

    def _page(self) -> "Page":
        raise NotImplementedError

    def _sheets(self) -> "list[Sheet]":
        raise NotImplementedError

    def _main_rows(self) -> list[dict[str, Any]]:
        return self._contents[self._MAIN_TABLE]

    def _opening(self, sentences: Sequence[Table | str]) -> list[str]:
        """The lines at the top of a workbook's first sheet."""
        said = [part for part in sentences if part and isinstance(part, str)]
        notes = [f"Warning: {warning}." for warning in self.doubts()]
        return [*self._heading.lines(self._SUBJECT), *said, *notes]

    def __getitem__(self, key: str) -> Any:
        if key not in self._contents:
            raise KeyError(unknown_name("key", key, self._contents))
        return getattr(self, key)

    def keys(self) -> KeysView[str]:
        """Those of `--json`."""
        return self._contents.keys()

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents)

    if not TYPE_CHECKING:  # a type checker goes by the attributes that each kind declares

        def __getattr__(self, name: str) -> Any:
            contents = vars(self).get("_contents", {})
            if name not in contents:
                raise AttributeError(unknown_name("attribute", name, contents))
            value = contents[name]
            return date.fromisoformat(value) if name in DAYS and value else deepcopy(value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._contents})

    def __repr__(self) -> str:
        return as_text(self._parts)

    def _repr_html_(self) -> str:
        from experiments.analyst.documents.notebook import as_html

        return as_html([*self._parts, *(f"Warning: {text}." for text in self.doubts())])


def require_writable(out: Path) -> None:
    """Make sure of a result's place before the work, so that none is lost."""
    is_file = out.suffix.lower() in _FILE_KINDS
    if is_file and out.is_dir():
        raise InputError(f"cannot write the file {out}: a folder has that name")
    if out.suffix.lower() in _OTHER_FILE_KINDS and not out.exists():
        doubt = f"{out} will be a folder: for one file, end its name in .html, .xlsx or .csv"
        warnings.warn(doubt, InputWarning, stacklevel=3)
    writable_folder(out.parent if is_file else out)


def frame_of(rows: Sequence[Row], columns: Sequence[str] | None = None) -> "pd.DataFrame":
    """Rows of JSON values as a DataFrame. `columns` names those of a table that may be empty."""
    import pandas as pd

    frame = pd.DataFrame(list(rows), columns=None if rows else columns)
    for name in DAYS.intersection(frame.columns):
        frame[name] = frame[name].astype("datetime64[s]")
    return frame


def keyed_rows(by_name: Mapping[str, Row], key: str) -> list[dict[str, Any]]:
    """Each row, with its name in a first column."""
    return [{key: name, **row} for name, row in by_name.items()]
