"""From a table to dated numbers, with an account of every row that is left out."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from experiments.sheets.cells.dates import is_range
from experiments.sheets.cells.numbers import is_blank, is_number, read_numbers, rough_value
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import is_known, says
from experiments.sheets.choices import Choices, Duplicates
from experiments.sheets.grid import RECOMPUTE, UNCOMPUTED, Row, tidy
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.tables.columns import is_something_else
from experiments.sheets.tables.date_columns import date_texts
from experiments.sheets.tables.labels import (
    default_picks,
    is_every_series,
    labels_of,
    note_single_labels,
    refuse_mixture,
    rows_picked,
    sites_of,
)
from experiments.sheets.tables.layout import Layout
from experiments.sheets.tables.timeline import WrittenDates, timeline_of
from srec_gym.errors import InputError


@dataclass(frozen=True)
class Table:
    """Where in a grid the series lies."""

    layout: Layout
    dates: dict[str, int]
    values: list[int]

    @property
    def name(self) -> str:
        return " + ".join(map(self.layout.label, self.values))

    @property
    def columns(self) -> list[str]:
        return [self.layout.label(one) for one in (*sorted(self.dates.values()), *self.values)]


@dataclass(frozen=True)
class Records:
    """The dated rows of a table, oldest first, as the file gives them."""

    path: Path
    table: Table
    places: np.ndarray  # in the table's body
    rows: np.ndarray  # as an editor counts
    times: np.ndarray
    values: np.ndarray  # NaN where a row has no number
    sites: np.ndarray  # each row's place in `site_names`, where several series are to be added
    site_names: list[str]
    cell_units: dict[str, str]
    whole_months: bool
    has_years: bool
    ranges: bool  # is each date written as a span, from its start?
    totals: list[tuple[int, float]]  # rows that claim to sum up the others

    def only(self, chosen: np.ndarray) -> Self:
        by_row = "places", "rows", "times", "values", "sites"
        return replace(self, **{name: getattr(self, name)[chosen] for name in by_row})

    def is_leading_or_trailing(self) -> np.ndarray:
        """Which rows come before the first number, or after the last."""
        filled = ~np.isnan(self.values)
        return ~(np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1])

    def cells(self, column: int) -> list[str]:
        written = self.table.layout.grid.column(column, self.table.layout.start)
        return [written[place] for place in self.places.tolist()]


def records_of(path: Path, table: Table, kind: str, choices: Choices, log: ReadLog) -> Records:
    layout, grid = table.layout, table.layout.grid
    numbers = np.array(grid.numbers[layout.start :], int)
    written = WrittenDates.of(date_texts(layout, table.dates))
    dated = written.is_date
    if not dated.any():
        raise InputError("no row has both a date and a number")
    _log_layout(layout, choices.allow_gaps, log)
    totals = _log_undated_rows(table, written.texts, dated, choices.allow_gaps, log)
    kept = np.flatnonzero(dated)
    labels = labels_of(layout, [*table.dates.values(), *table.values], kept)
    picks = getattr(choices, f"{kind}_series") or default_picks(labels, kind, choices.state_names)
    every = [pick for pick in picks if is_every_series(pick, labels)]
    summed = kind == "generation" and choices.duplicates is Duplicates.SUM
    picks = [pick for pick in picks if pick not in every]
    if every and not picks and kind == "generation" and len(labels) > 1:
        picks = default_picks(labels, kind, ())  # all sites, but not their consumption too
    if picks:
        picked = rows_picked(layout, labels, picks, len(kept))
        log.left_out(numbers[kept[~picked]], f"of other series than {' and '.join(picks)}")
        kept, totals = kept[picked], []
        labels = {column: cells[picked] for column, cells in labels.items()}
    rows = numbers[kept]
    _check_not_split(table, kept)
    line = timeline_of(
        written, kept, rows, choices.date_order, grid.counts_from_1904, kind != "price", log
    )
    columns = [grid.column(column, layout.start) for column in table.values]
    read = [
        read_numbers(rows, [cells[at] for at in kept.tolist()], grid.delimiter, choices.decimal)
        for cells in columns
    ]
    values = np.sum([one.values for one in read], axis=0)
    log.notes += ["decimal comma"] * (read[0].mark == "comma")
    if not (every or summed):
        real = values > 0 if kind == "price" else np.ones(len(values), bool)
        real_labels = {column: cells[real] for column, cells in labels.items()}
        refuse_mixture(layout, real_labels, kind, line.times[real], values[real], picks)
    note_single_labels(layout, labels, choices.state_names, log)
    adding = kind == "generation" and (every or summed or len(picks) > 1)
    sites, site_names = sites_of(labels if adding else {}, line.times)
    records = Records(
        *(path, table, kept, rows, line.times, values, sites, site_names, read[0].units),
        *(line.whole_months, line.has_years, is_range(tidy(written.texts[kept[0]])), totals),
    )
    newest_first = line.times[0] > line.times[-1]
    return records.only(np.lexsort((-rows if newest_first else rows, line.times)))


def without_empty(records: Records, harmless: np.ndarray, allow: bool, log: ReadLog) -> Records:
    """Leave out the rows with no number: those that are `harmless`, or all if the user allows."""
    empty = np.isnan(records.values)
    if not empty.any():
        return records
    unread = records.only(empty)
    cells = [[tidy(cell) for cell in unread.cells(column)] for column in records.table.values]
    texts = [
        next((cell for cell in row if not is_number(cell)), "") for row in zip(*cells, strict=True)
    ]
    for row, text, excused in zip(unread.rows, texts, harmless[empty], strict=True):
        if text == UNCOMPUTED and (empty.all() or not allow):
            raise InputError(f"row {row}: under {records.table.name!r} is {text}: {RECOMPUTE}")
        if not (allow or (excused and is_blank(text))):
            raise InputError(
                f"row {row}: {text!r} under {records.table.name!r} is not a number: mend it, or "
                "leave such rows out with --allow-gaps"
            )
    if empty.all():
        raise InputError("no row has both a date and a number")
    # A blank inside a meter's log is routine. At an end, it shortens the history.
    at_an_end = bool(records.is_leading_or_trailing().any()) and not allow
    log.left_out(unread.rows, "with no value", warn=at_an_end)
    return records.only(~empty)


def _log_layout(layout: Layout, allow_gaps: bool, log: ReadLog) -> None:
    grid = layout.grid
    damage = "damaged by NUL bytes, as after a power cut"
    if grid.damaged and not allow_gaps:
        raise InputError(
            f"the file is {damage}, in {row_list(grid.damaged)}: mend that, or leave such rows "
            "out with --allow-gaps"
        )
    log.left_out(grid.damaged, damage, warn=True)
    log.left_out(grid.numbers[: layout.start - len(layout.header)], "above the header")
    first, last = layout.names[layout.shift], len(layout.names) - 1
    if first and not layout.names[last] and np.isfinite(layout.numbers(last)).mean() > 0.9:
        log.warnings.append(
            f"the header has no name for the numbers in column {last + 1}: do the other names "
            "stand over the right columns?"
        )
    if layout.shift:
        sure = (is_known(first) or measure_of(first)) and not says(first, "month", "day")
        (log.notes if sure else log.warnings).append(
            f"the header is short of names, and is shifted to the right: {first!r} is taken as "
            f"the name of column {layout.shift + 1}"
        )


def _log_undated_rows(
    table: Table, texts: list[str], dated: np.ndarray, allow_gaps: bool, log: ReadLog
) -> list[tuple[int, float]]:
    """Say what each row with no date is, or raise. Returns each row of totals, and its value."""
    layout, last = table.layout, int(np.flatnonzero(dated)[-1])
    skipped: dict[str, list[int]] = {}
    totals, other_table = [], False
    for place in np.flatnonzero(~dated).tolist():
        row, text = layout.grid.row(layout.start + place), tidy(texts[place])
        cell = row.cell(table.values[0])
        labels = [text, *row.cells[: table.values[0]]]
        if not (is_number(cell) or cell == UNCOMPUTED):
            if place < last and dated[place + 1]:
                _check_same_table(table, row)
            other_table |= place > last and not is_blank(cell)
            why = "of text"
        elif any(says(label, "total", "summary") for label in labels):
            totals += [(row.number, rough_value(cell))] * any(says(one, "total") for one in labels)
            why = "of totals"
        elif other_table:
            why = "of text"
        elif place > last and not _could_be_a_date(text):
            log.left_out([row.number], f"under the table: it has {cell} but no date", True)
            continue
        elif allow_gaps:
            why = "with no date"
        elif UNCOMPUTED in text:
            raise InputError(f"row {row.number}: its date is {UNCOMPUTED}: {RECOMPUTE}")
        else:
            raise InputError(
                f"row {row.number}: {text!r} is not a date, but the row has a value: mend it, or "
                "leave such rows out with --allow-gaps"
            )
        skipped.setdefault(why, []).append(row.number)
    for why, rows in skipped.items():
        log.left_out(rows, why)
    return totals


def _could_be_a_date(text: str) -> bool:
    words = re.findall(r"[^\W\d]{3,}", text)
    return UNCOMPUTED in text or (bool(re.search(r"\d", text)) and len(words) < 2)


def _check_same_table(table: Table, row: Row) -> None:
    """A header further down may repeat the first, but one that differs starts something else."""
    layout, column = table.layout, table.values[0]
    name = row.cell(column)
    known = [layout.names[column], *(one.cell(column) for one in layout.header)]
    if name not in known and len(name) < 60 and (measure_of(name) or is_something_else(name)):
        raise InputError(
            f"row {row.number} starts a second table, with {name!r} in the place of "
            f"{table.name!r}: save each table as a file of its own"
        )


def _check_not_split(table: Table, kept: np.ndarray) -> None:
    """Catch 1,234.50 or 171,5 that a comma-separated file holds without quotation marks."""
    layout = table.layout
    if layout.grid.delimiter != "," or not layout.header:
        return
    width = max(column + 1 for column, name in enumerate(layout.names) if name)
    if width <= table.values[0]:
        return
    spilled = layout.grid.column(width, layout.start)
    for place in (place for place in kept.tolist() if spilled[place]):
        refuse_split_number(layout.grid.row(layout.start + place), range(1, table.values[0] + 1))


def refuse_split_number(row: Row, columns: range) -> None:
    """Raise if a cell of these columns and the next could be one number, in a row too long."""
    for column in columns:
        pair = f"{row.cell(column)},{row.cell(column + 1)}"
        if re.fullmatch(r"[-$( ]*\d+,(\d{3}\.)?\d+\)?", pair):
            raise InputError(
                f"row {row.number}: {pair} looks like one number split at its comma: put it "
                "in quotation marks"
            )
