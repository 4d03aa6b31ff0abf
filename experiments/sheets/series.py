"""From a file to dated values, with an account of every row."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from experiments.sheets.choices import Choices, Duplicates, Unit
from experiments.sheets.columns import Layout, NoTable, find_layout
from experiments.sheets.dates import MONTHS, NO_YEAR, Parts, resolve_dates, split_date
from experiments.sheets.grid import Grid, Row, read_grids
from experiments.sheets.numbers import Written, resolve_numbers, split_number
from srec_gym.errors import InputError, unknown_name

_SRECS_PER = {Unit.WH: 1e-6, Unit.KWH: 1e-3, Unit.MWH: 1.0, Unit.GWH: 1e3, Unit.SREC: 1.0}
_SPLIT_PREFIX = re.compile(r"(?<![a-z])([kmg])(?:ilo|ega|iga)?[ _.-]+wh")
_UNIT = re.compile(r"(?<![a-z])([kmg]?wh|srec|certificate)s?(?![a-z])")
_SUMMARY = re.compile(r"\b((sub)?totals?|sum|average|avg|mean|annual)\b", re.IGNORECASE)
_MERGE: dict[Duplicates, Any] = {
    Duplicates.FIRST: lambda values: values[0],
    Duplicates.LAST: lambda values: values[-1],
    Duplicates.MEAN: fmean,
    Duplicates.SUM: math.fsum,
}


@dataclass(frozen=True)
class Series:
    """Values in dollars or SRECs, oldest first, and an account of where they came from."""

    path: Path
    dates: list[datetime]
    values: list[float]
    rows: list[int]
    columns: list[str]
    unit: str
    notes: list[str]

    @property
    def has_years(self) -> bool:
        return self.dates[0].year != NO_YEAR

    def account(self) -> dict[str, Any]:
        first, last = (date_text(self.dates[end]) for end in (0, -1))
        return {"file": str(self.path), "rows": len(self.rows), "first": first, "last": last} | {
            "columns": self.columns,
            "unit": self.unit,
            "notes": self.notes,
        }


class _Record(NamedTuple):
    row: int
    text: str
    date: Parts
    number: Written


def date_text(date: datetime) -> str:
    if date.year == NO_YEAR:
        return MONTHS[date.month - 1]
    return date.isoformat(" ", "minutes").removesuffix(" 00:00")


def read_series(path: Path, kind: str, choices: Choices) -> Series:
    """Read a CSV, TSV or xlsx file of `kind` "price" or "generation"."""
    grids = read_grids(path)
    try:
        return _series(path, *_choose_table(grids, kind, choices), kind, choices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _choose_table(grids: list[Grid], kind: str, choices: Choices) -> tuple[Grid, Layout]:
    if sheet := getattr(choices, f"{kind}_sheet"):
        names = [grid.sheet for grid in grids if grid.sheet]
        if not (grids := [grid for grid in grids if grid.sheet.lower() == sheet.lower()]):
            raise InputError(unknown_name("sheet", sheet, names) if names else "it has no sheets")
    found, errors = [], []
    for grid in grids:
        try:
            layout = find_layout(
                grid, kind, choices.date_column, getattr(choices, f"{kind}_column")
            )
            found.append((grid, layout))
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        sheets = ", ".join(repr(grid.sheet) for grid, _ in found)
        raise InputError(f"the sheets {sheets} each hold a table: choose with --{kind}-sheet")
    if not found:
        raise min(errors, key=lambda error: isinstance(error, NoTable))
    return found[0]


def _series(path: Path, grid: Grid, layout: Layout, kind: str, choices: Choices) -> Series:
    records, notes = _records(grid, layout, choices)
    rows, texts, parts, numbers = zip(*records, strict=True)
    dates, order = resolve_dates(rows, texts, parts, choices.date_order)
    values, mark = resolve_numbers(rows, numbers, grid.delimiter, choices.decimal)
    name, undated = (
        layout.header.cell(layout.value),
        [one for one in records if one.date.year == NO_YEAR],
    )
    if undated and (kind == "price" or len(undated) < len(records)):
        raise InputError(f"row {undated[0].row}: the date {undated[0].text!r} has no year")
    if kind == "price":
        unit = "dollars per SREC"
        if re.search(r"\bcents?\b|¢|kwh|€|£", name.lower()):
            raise InputError(f"the column {name!r} must be in dollars per SREC (per MWh)")
        if min(values) < 0:
            raise InputError(f"row {rows[values.index(min(values))]}: the price is negative")
    else:
        units = (
            [_unit_of(one.unit) for one in numbers]
            if any(one.unit for one in numbers)
            else [None] * len(rows)
        )
        shared = choices.unit or _unit_of(name)
        if shared is None and None in units:
            raise InputError(f"the column {name!r} states no unit: give --unit kWh, MWh or SREC")
        known = [one for one in (own or shared for own in units) if one]
        values = [value * _SRECS_PER[one] for value, one in zip(values, known, strict=True)]
        unit = f"{' and '.join(sorted(set(known)))}, at 1 MWh an SREC"
    notes += [f"sheet {grid.sheet!r}"] * bool(grid.sheet) + [f"dates read {order}"] * bool(order)
    notes += ["decimal comma"] * (mark == "comma")

    by_date: dict[datetime, list[int]] = {}
    for index, date in enumerate(dates):
        by_date.setdefault(date, []).append(index)
    repeats = [group for group in by_date.values() if len(group) > 1]
    if repeats and choices.duplicates is None:
        first, second = repeats[0][:2]
        raise InputError(
            f"rows {rows[first]} and {rows[second]} have the same date, {date_text(dates[first])}: "
            "give --duplicates first, last, mean or sum"
        )
    notes += [f"{len(repeats)} repeated dates merged by {choices.duplicates}"] * bool(repeats)
    merge, groups = _MERGE[choices.duplicates or Duplicates.FIRST], sorted(by_date.items())
    return Series(
        path,
        dates=[date for date, _ in groups],
        values=[merge([values[index] for index in group]) for _, group in groups],
        rows=[rows[group[0]] for _, group in groups],
        columns=[layout.header.cell(column) for column in (*layout.date, layout.value)],
        unit=unit,
        notes=notes,
    )


def _unit_of(text: str) -> Unit | None:
    found = set(_UNIT.findall(_SPLIT_PREFIX.sub(r"\1wh", text.lower())))
    energy = [unit for unit in Unit if unit.lower() in found and unit is not Unit.SREC]
    if len(energy) > 1 or re.search(r"thousand|million|000", text.lower()):
        return None
    return energy[0] if energy else Unit.SREC if found else None


def _records(grid: Grid, layout: Layout, choices: Choices) -> tuple[list[_Record], list[str]]:
    """The rows of data, and a note on the rows that are not."""
    records: list[_Record] = []
    others: list[tuple[Row, str, Written | None]] = []
    skipped: dict[str, list[int]] = {}
    for row in layout.body:
        text, cell = layout.date_text(row), row.cell(layout.value)
        date, number = split_date(text), split_number(cell)
        if date and number:
            _check_not_split(row, grid, layout)
            records.append(_Record(row.number, text, date, number))
        elif not date:
            others.append((row, text, number))
        elif choices.allow_gaps:
            skipped.setdefault("with no value", []).append(row.number)
        else:
            raise InputError(
                f"row {row.number}: {cell!r} under {layout.header.cell(layout.value)!r} is not a "
                "number: mend it, or leave such rows out with --allow-gaps"
            )
    if not records:
        raise InputError("no row has both a date and a number")
    for row, text, number in others:
        below = row.number > records[-1].row
        worded = not re.search(r"\d", text) or len(re.findall(r"[^\W\d]{3,}", text)) > 1
        if any(_SUMMARY.search(cell) for cell in row.cells[: layout.value + 1]) or _SUMMARY.search(
            text
        ):
            skipped.setdefault("of totals", []).append(row.number)
        elif number is None or (below and text and worded):
            skipped.setdefault("of text", []).append(row.number)
        elif choices.allow_gaps:
            skipped.setdefault("with no date", []).append(row.number)
        else:
            raise InputError(
                f"row {row.number}: {text!r} is not a date, but the row has a value: mend it, or "
                "leave such rows out with --allow-gaps"
            )
    above = [row.number for row in grid.rows if row.number < layout.header.number]
    skipped = ({"above the header": above} if above else {}) | skipped
    return records, [f"left out {_row_list(rows)} {why}" for why, rows in skipped.items()]


def _check_not_split(row: Row, grid: Grid, layout: Layout) -> None:
    """Catch 1,234.50 or 171,5 that a comma-separated file holds without quotation marks."""
    if grid.delimiter != ",":
        return
    whole, rest = row.cell(layout.value), row.cell(layout.value + 1)
    overflows = len(row.cells) > len(layout.header.cells) or not layout.header.cell(
        layout.value + 1
    )
    if overflows and re.fullmatch(r"[-$ ]*\d+,(\d{3}\.)?\d+", f"{whole},{rest}"):
        raise InputError(
            f"row {row.number}: {whole},{rest} looks like one number split at its comma: put it "
            "in quotation marks"
        )


def _row_list(rows: list[int]) -> str:
    if len(rows) > 6:
        return f"{len(rows)} rows ({rows[0]} to {rows[-1]})"
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"
