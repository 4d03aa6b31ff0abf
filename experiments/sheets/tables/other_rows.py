"""The rows of a table that are not plain data: titles, totals, damage and split numbers."""

import re

import numpy as np

from experiments.sheets.cells.numbers import is_blank, is_number, rough_value
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import is_known, says
from experiments.sheets.grid import RECOMPUTE, UNCOMPUTED, Row, tidy
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.tables.columns import is_something_else
from experiments.sheets.tables.layout import Layout, Table
from srec_gym.errors import InputError


def log_layout(layout: Layout, allow_gaps: bool, log: ReadLog) -> None:
    grid = layout.grid
    damage = "damaged by NUL bytes, as after a power cut"
    if grid.damaged and not allow_gaps:
        raise InputError(
            f"the file is {damage}, in {row_list(grid.damaged)}: mend that, or leave such rows "
            "out with --allow-gaps"
        )
    if grid.damaged:
        log.applied.add("allow_gaps")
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


def log_undated_rows(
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
            if any(says(label, "total") for label in labels):
                totals.append((row.number, rough_value(cell)))
            why = "of totals"
        elif other_table:
            why = "of text"
        elif place > last and not _could_be_a_date(text):
            log.left_out([row.number], f"under the table: it has {cell} but no date", True)
            continue
        elif allow_gaps:
            log.applied.add("allow_gaps")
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


def check_not_split(table: Table, kept: np.ndarray) -> None:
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
