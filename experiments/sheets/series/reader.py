"""From files to dated values, with an account of every row."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.sheets.cells.dates import NO_YEAR
from experiments.sheets.choices import Choices, Values
from experiments.sheets.grid import Grid
from experiments.sheets.io.files import read_grids
from experiments.sheets.log import ReadLog
from experiments.sheets.series import prices
from experiments.sheets.series.duplicates import Points, joined, without_duplicates
from experiments.sheets.series.energy import energy_of
from experiments.sheets.series.fleets import added_up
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


class _Part(NamedTuple):
    """One table's share of a series."""

    name: str
    form: Form | None  # None for prices
    points: Points
    columns: list[str]
    unit: str
    log: ReadLog


def read_series(path: Path | Sequence[Path], kind: str, choices: Choices) -> Series:
    """Read one series of `kind` "price" or "generation" from CSV, TSV or xlsx files."""
    paths = [path] if isinstance(path, Path) else list(path)
    parts = _parts_of(paths, kind, choices)
    log, names = _joint_log(parts, choices), [part.name for part in parts]
    pieces, spans = [], []
    with _naming(paths):
        if len({part.points.times[0] < -(10**10) for part in parts}) > 1:
            raise InputError("the dates of one file have years, and those of another have none")
        for form in dict.fromkeys(part.form for part in parts):
            points = joined([part.points for part in parts if part.form == form])
            if form is None:
                pieces.append(without_duplicates(points, choices.duplicates, names, log))
                log.warnings += prices.repeat_warnings(points) + prices.price_warnings(pieces[-1])
            else:
                points, days = energy_of(points, form, choices, names, log)
                pieces.append(points)
                spans += days
    whole = joined(pieces)
    return Series(
        paths[0],
        dates=whole.times.astype("datetime64[s]").tolist(),
        values=whole.values.tolist(),
        rows=whole.rows.tolist(),
        columns=list(dict.fromkeys(name for part in parts for name in part.columns)),
        unit="; ".join(dict.fromkeys(part.unit for part in parts)),
        notes=log.notes,
        warnings=log.warnings,
        spans=sorted(spans),
        more_paths=paths[1:],
    )


def _parts_of(paths: list[Path], kind: str, choices: Choices) -> list[_Part]:
    parts: list[_Part] = []
    for path, table in _tables_in(paths, kind, choices):
        with _naming([path]):
            parts.append(_read_table(path, table, kind, choices, parts))
    return parts


def _tables_in(paths: list[Path], kind: str, choices: Choices) -> Iterator[tuple[Path, Table]]:
    """One from each file, or from each of its sheets that the user named."""
    named = getattr(choices, f"{kind}_sheet") or []
    wanted = {name.lower(): name for name in ([named] if isinstance(named, str) else named)}
    books = [(path, read_grids(path)) for path in paths] if wanted else []
    sheets = [grid.sheet for _, grids in books for grid in grids if grid.sheet]
    if unknown := sorted(wanted.keys() - map(str.lower, sheets)):
        problem = (
            unknown_name("sheet", wanted[unknown[0]], sheets) if sheets else "it has no sheets"
        )
        raise InputError(f"{_names(paths)}: {problem}")
    for path, grids in books or ((path, read_grids(path)) for path in paths):
        groups = [[grid] for grid in grids if grid.sheet.lower() in wanted] or [grids]
        with _naming([path]):
            tables = [_choose_table(group, kind, choices) for group in groups]
        yield from ((path, table) for table in tables)


def _choose_table(grids: list[Grid], kind: str, choices: Choices) -> Table:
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
        raise InputError(
            f"the sheets {sheets} each hold a table: choose with --{kind}-sheet, or repeat it to "
            "join several"
        )
    if not found:
        raise min(
            errors, key=lambda error: isinstance(error, NoTable), default=NoTable("no sheets")
        )
    return found[0]


def _read_table(
    path: Path, table: Table, kind: str, choices: Choices, before: list[_Part]
) -> _Part:
    log, sheet = ReadLog(), table.layout.grid.sheet
    records = records_of(path, table, kind, choices, log)
    log.notes += [f"sheet {sheet!r}"] * bool(sheet)
    if kind == "price":
        records, form, unit = prices.traded_prices(records, choices, log), None, prices.UNIT
    else:
        # A few more readings of a meter are too few to show that they are a running total.
        alike = [part.form for part in before if part.form and part.columns == table.columns]
        if alike and alike[-1].running and (np.diff(records.values) >= 0).all():
            choices = replace(choices, values=Values.RUNNING_TOTAL)
        records, form, unit = in_srecs(records, choices, log)
        if alike and len(np.unique(records.times)) == 1:  # and one date shows no spacing
            form = form._replace(spacing=alike[-1].spacing)
    points = Points(records.times, records.values, records.rows, 0 * records.rows + len(before))
    if form and len(records.site_names) > 1:
        # Each site would repeat the same notes, so they are not kept.
        rules = choices.duplicates, [path.name], ReadLog(), form.at_a_clock_change
        sites = {
            records.site_names[site]: without_duplicates(points.only(records.sites == site), *rules)
            for site in np.unique(records.sites)
        }
        points = added_up(sites, form.running, log)
    name = f"{path.name}[{sheet}]" if sheet and getattr(choices, f"{kind}_sheet") else path.name
    return _Part(name, form, points, table.columns, unit, log)


def _joint_log(parts: list[_Part], choices: Choices) -> ReadLog:
    shared = [note for note in parts[0].log.notes if all(note in one.log.notes for one in parts)]
    log = ReadLog(list(shared))
    for part in parts:
        for name, label in part.log.labels.items():
            if log.labels.setdefault(name, label) != label and not choices.price_series:
                log.warnings.append(
                    f"the files differ in their {name} ({log.labels[name]} and {label}), yet "
                    "are joined as one series"
                )
        where = f" in {part.name}" * (len(parts) > 1)
        log.notes += [note + where for note in part.log.notes if note not in shared]
        log.warnings += [warning + where for warning in part.log.warnings]
    return log


@contextmanager
def _naming(paths: list[Path]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_names(paths)}: {error}") from None


def _names(paths: list[Path]) -> str:
    if len(paths) > 3:
        return f"{paths[0]} and {len(paths) - 1} more files"
    return " and ".join(map(str, paths))
