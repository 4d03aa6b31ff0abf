"""From a table to dated numbers, with an account of every row that is left out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from experiments.sheets.cells.dates import is_range
from experiments.sheets.cells.numbers import is_blank, is_number, read_numbers
from experiments.sheets.choices import Choices, DecimalMark, Duplicates
from experiments.sheets.grid import RECOMPUTE, UNCOMPUTED, tidy
from experiments.sheets.log import ReadLog
from experiments.sheets.tables.date_columns import date_texts
from experiments.sheets.tables.labels import (
    labels_of,
    note_single_labels,
    picks_of,
    refuse_mixture,
    rows_picked,
)
from experiments.sheets.tables.layout import Table
from experiments.sheets.tables.other_rows import check_not_split, log_layout, log_undated_rows
from experiments.sheets.tables.sites import sites_of
from experiments.sheets.tables.timeline import WrittenDates, timeline_of
from srec_gym.errors import InputError


@dataclass(frozen=True)
class Records:
    """The dated rows of a table, oldest first, as the file gives them."""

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

    def of_main_site(self) -> Self:
        """The rows of the site that has most of them."""
        if len(self.site_names) == 1:
            return self
        return self.only(self.sites == np.bincount(self.sites, minlength=1).argmax())

    def is_leading_or_trailing(self) -> np.ndarray:
        """Which rows come before the first number, or after the last."""
        filled = ~np.isnan(self.values)
        return ~(np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1])

    def cells(self, column: int) -> list[str]:
        written = self.table.layout.grid.column(column, self.table.layout.start)
        return [written[place] for place in self.places.tolist()]


def records_of(table: Table, kind: str, choices: Choices, log: ReadLog) -> Records:
    """The rows of the series that the user picked, or of the only one that there is."""
    layout = table.layout
    numbers = np.array(layout.grid.numbers[layout.start :], int)
    written = WrittenDates.of(date_texts(layout, table.dates))
    dated = written.is_date
    if not dated.any():
        raise InputError("no row has both a date and a number")
    log.applied |= {"date_column", f"{kind}_column", f"{kind}_sheet"}  # or they would have raised
    log_layout(layout, choices.allow_gaps, log)
    totals = log_undated_rows(table, written.texts, dated, choices.allow_gaps, log)

    kept = np.flatnonzero(dated)
    labels = labels_of(layout, [*table.dates.values(), *table.values], kept)
    picks, every = picks_of(labels, kind, choices)
    if picks:
        picked = rows_picked(layout, labels, picks, len(kept))
        log.left_out(numbers[kept[~picked]], f"of other series than {' and '.join(picks)}")
        kept = kept[picked]
        labels = {column: cells[picked] for column, cells in labels.items()}
        totals = []
    mixes_prices = kind == "price" and any(len(set(cells)) > 1 for cells in labels.values())
    if mixes_prices or (picks and not every):
        log.applied.add(f"{kind}_series")

    rows = numbers[kept]
    check_not_split(table, kept)
    from_1904 = layout.grid.counts_from_1904
    line = timeline_of(written, kept, rows, choices.date_order, from_1904, kind != "price", log)
    values, cell_units = _values_of(table, kept, rows, choices.decimal, log)

    summed = kind == "generation" and choices.duplicates is Duplicates.SUM
    if not (every or summed):
        real = values > 0 if kind == "price" else np.ones(len(values), bool)
        real_labels = {column: cells[real] for column, cells in labels.items()}
        refuse_mixture(layout, real_labels, kind, line.times[real], values[real], picks, log)
    note_single_labels(layout, labels, choices.state_names, log)
    adding = kind == "generation" and (every or summed or len(picks) > 1)
    sites, site_names = sites_of(layout, labels if adding else {}, line.times)
    if summed and len(site_names) > 1:
        log.applied.add("duplicates")

    records = Records(
        table=table,
        places=kept,
        rows=rows,
        times=line.times,
        values=values,
        sites=sites,
        site_names=site_names,
        cell_units=cell_units,
        whole_months=line.whole_months,
        has_years=line.has_years,
        ranges=is_range(tidy(written.texts[kept[0]])),
        totals=totals,
    )
    newest_first = line.times[0] > line.times[-1]
    return records.only(np.lexsort((-rows if newest_first else rows, line.times)))


def _values_of(
    table: Table, kept: np.ndarray, rows: np.ndarray, mark: DecimalMark | None, log: ReadLog
) -> tuple[np.ndarray, dict[str, str]]:
    """The sum of the table's columns of values, and the units that their cells state."""
    grid = table.layout.grid
    read = []
    for column in table.values:
        written = grid.column(column, table.layout.start)
        cells = [written[place] for place in kept.tolist()]
        read.append(read_numbers(rows, cells, grid.delimiter, mark))
        if mark and any(type(cell) is str and ("." in cell or "," in cell) for cell in cells):
            log.applied.add("decimal")
    if read[0].mark is DecimalMark.COMMA:
        log.notes.append("decimal comma")
    return np.sum([one.values for one in read], axis=0), read[0].units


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
        if excused and is_blank(text):
            continue
        log.applied.add("allow_gaps")
        if not allow:
            raise InputError(
                f"row {row}: {text!r} under {records.table.name!r} is not a number: mend it, or "
                "leave such rows out with --allow-gaps"
            )
    if empty.all():
        raise InputError("no row has both a date and a number")
    # A blank inside a meter's log is routine. At an end, it shortens the history.
    at_an_end = bool(records.is_leading_or_trailing().any())
    if at_an_end:
        log.applied.add("allow_gaps")
    log.left_out(unread.rows, "with no value", warn=at_an_end and not allow)
    return records.only(~empty)
