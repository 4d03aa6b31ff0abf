"""From files to dated values, with an account of every row."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from experiments.sheets.cells.dates import NO_YEAR
from experiments.sheets.choices import Choices
from experiments.sheets.grid import Grid
from experiments.sheets.io.files import read_grids
from experiments.sheets.log import ReadLog
from experiments.sheets.series import prices
from experiments.sheets.series.duplicates import Points, joined, without_duplicates
from experiments.sheets.series.energy import energy_of
from experiments.sheets.series.generation import Form, in_srecs
from experiments.sheets.series.spans import Span
from experiments.sheets.tables.columns import value_columns
from experiments.sheets.tables.crosstabs import unpivoted
from experiments.sheets.tables.date_columns import date_columns
from experiments.sheets.tables.layout import NoTable, find_layout
from experiments.sheets.tables.records import Table, records_of
from experiments.sheets.tables.timeline import date_text
from srec_gym.errors import InputError, unknown_name


@dataclass(frozen=True)
class Series:
    """Values in dollars or SRECs, oldest first, and an account of where they came from."""

    path: Path  # the first, if there were several
    dates: list[datetime]
    values: list[float]
    rows: list[int]
    columns: list[str]
    unit: str
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)  # of generation: its energy, by whole days
    more_paths: list[Path] = field(default_factory=list)

    @property
    def has_years(self) -> bool:
        return self.dates[0].year != NO_YEAR

    @property
    def source(self) -> str:
        return _names([self.path, *self.more_paths])

    def account(self) -> dict[str, Any]:
        first, last = (date_text(self.dates[end]) for end in (0, -1))
        return {"file": self.source, "rows": len(self.rows), "first": first, "last": last} | {
            "columns": self.columns,
            "unit": self.unit,
            "notes": self.notes,
            "warnings": self.warnings,
        }


def read_series(path: Path | Sequence[Path], kind: str, choices: Choices) -> Series:
    """Read one series of `kind` "price" or "generation" from CSV, TSV or xlsx files."""
    paths = [path] if isinstance(path, Path) else list(path)
    log, columns, units = ReadLog(), [], []
    by_form: dict[Form | None, list[Points]] = {}
    for index, one in enumerate(paths):
        own = ReadLog()
        form, points, names, unit = _read_file(one, index, kind, choices, own)
        for name, label in own.labels.items():
            if log.labels.setdefault(name, label) != label and not choices.price_series:
                log.warnings.append(
                    f"the files differ in their {name} ({log.labels[name]} and {label}), yet "
                    "are joined as one series"
                )
        by_form.setdefault(form, []).append(points)
        columns += names
        units.append(unit)
        where = f" in {one.name}" * (len(paths) > 1)
        log.notes += [note + where for note in own.notes]
        log.warnings += [warning + where for warning in own.warnings]

    parts, spans, files = [], [], [one.name for one in paths]
    with _naming(paths):
        if len({part.times[0] < -(10**10) for group in by_form.values() for part in group}) > 1:
            raise InputError("the dates of one file have years, and those of another have none")
        for form, group in by_form.items():
            if form is None:
                quoted = joined(group)
                parts.append(without_duplicates(quoted, choices.duplicates, files, log))
                log.warnings += prices.repeat_warnings(quoted) + prices.price_warnings(parts[-1])
            else:
                points, days = energy_of(joined(group), form, choices, files, log)
                parts.append(points)
                spans += days
    whole = joined(parts)
    return Series(
        paths[0],
        dates=whole.times.astype("datetime64[s]").tolist(),
        values=whole.values.tolist(),
        rows=whole.rows.tolist(),
        columns=list(dict.fromkeys(columns)),
        unit="; ".join(dict.fromkeys(units)),
        notes=log.notes,
        warnings=log.warnings,
        spans=sorted(spans),
        more_paths=paths[1:],
    )


def _read_file(
    path: Path, index: int, kind: str, choices: Choices, log: ReadLog
) -> tuple[Form | None, Points, list[str], str]:
    """A file's form if it is of generation, and its points, columns and unit."""
    grids = read_grids(path)
    with _naming([path]):
        table = _choose_table(grids, kind, choices)
        records = records_of(path, table, kind, choices, log)
        log.notes += [f"sheet {table.layout.grid.sheet!r}"] * bool(table.layout.grid.sheet)
        if kind == "price":
            records, form, unit = prices.traded_prices(records, choices, log), None, prices.UNIT
        else:
            records, form, unit = in_srecs(records, choices, log)
    points = Points(records.times, records.values, records.rows, np.full(len(records.rows), index))
    return form, points, table.columns, unit


def _choose_table(grids: list[Grid], kind: str, choices: Choices) -> Table:
    if sheet := getattr(choices, f"{kind}_sheet"):
        names = [grid.sheet for grid in grids if grid.sheet]
        if not (grids := [grid for grid in grids if grid.sheet.lower() == sheet.lower()]):
            raise InputError(unknown_name("sheet", sheet, names) if names else "it has no sheets")
    found, errors = [], []
    for grid in grids:
        try:
            name = getattr(choices, f"{kind}_column")
            layout = find_layout(grid if name else unpivoted(grid))
            dates = date_columns(layout, choices.date_column)
            found.append(Table(layout, dates, value_columns(layout, [*dates.values()], kind, name)))
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        sheets = ", ".join(repr(table.layout.grid.sheet) for table in found)
        raise InputError(f"the sheets {sheets} each hold a table: choose with --{kind}-sheet")
    if not found:
        raise min(
            errors, key=lambda error: isinstance(error, NoTable), default=NoTable("no sheets")
        )
    return found[0]


@contextmanager
def _naming(paths: list[Path]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_names(paths)}: {error}") from None


def _names(paths: list[Path]) -> str:
    return " and ".join(map(str, paths))
