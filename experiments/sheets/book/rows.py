"""What each row under the header is: an entry, a total, a repeated header or a line of text."""

import re
from collections.abc import Callable

import numpy as np

from experiments.sheets.book.entries import Entries
from experiments.sheets.cells.numbers import is_blank, is_number, possible_values
from experiments.sheets.cells.units import measure_of, says_scale
from experiments.sheets.cells.vocabulary import key_of, says, says_only
from experiments.sheets.grid import UNCOMPUTED, Row
from experiments.sheets.log import row_list
from experiments.sheets.tables.other_rows import refuse_split_number

_FEWEST_NUMBERS = 4  # in a line of text that may be a contract: a date has up to three


def sort_rows(entries: Entries, amounts: list[int], is_dated: Callable[[Row], bool]) -> None:
    """Keep the entries, and account for every other row.

    `amounts` are the columns of numbers, and `is_dated` says whether a row has its date or vintage.
    """
    headers = [_keys(row) for row in entries.layout.header]
    kept, texts = [], []
    for row in entries.rows:
        if _keys(row) in headers or not any(cell.strip("-=_ ") for cell in row.cells):
            continue
        cells = [row.cell(column) for column in amounts]
        if is_dated(row):
            kept.append(row)
        elif not any(is_number(cell) or cell == UNCOMPUTED for cell in cells):
            texts.append(row)
        elif any(says(cell, "total") or says_only(cell, "summary") for cell in row.cells):
            entries.totals.append(row)
        else:
            kept.append(row)  # what it lacks is named when its cells are read
    entries.rows = kept
    _account_for_texts(entries, texts, amounts)
    _check_not_split(entries, amounts)
    _check_not_repeated(entries)
    if not kept:
        entries.warnings.append("the table has no rows")


def check_totals(entries: Entries, column: int, written: np.ndarray) -> None:
    """A file's own totals are a check on the quantities, as they are `written` but with signs."""
    numbers = np.array([row.number for row in entries.rows])
    previous = 0
    for row in entries.totals:
        section = written[(previous < numbers) & (numbers < row.number)]
        previous = row.number
        cell = row.cell(column)
        is_total = any(says(one, "total") for one in row.cells)
        if (
            is_total
            and is_number(cell)
            and not (_adds_up(written, cell) or _adds_up(section, cell))
        ):
            entries.warnings.append(
                f"row {row.number} is left out as a total, but it has {cell} and the rows add up "
                f"to {abs(written.sum()):,.10g}: is a row missing, or is this one no total?"
            )
    for place, row in enumerate(entries.rows):
        named = any(says_only(cell, "total") for cell in row.cells)
        sums_above = (_adds_up(written[at:place], row.cell(column)) for at in range(place - 1))
        if named and any(sums_above):
            entries.warnings.append(
                f"row {row.number} is counted, but may be the total of the rows above it: if so, "
                "delete it"
            )


def _adds_up(quantities: np.ndarray, cell: str) -> bool:
    """Is the cell their net sum, their gross sum, or the sum of one side?"""
    bought = quantities[quantities > 0].sum()
    sold = -quantities[quantities < 0].sum()
    sums = [abs(bought - sold), bought + sold, bought, sold]
    return any(np.isclose(abs(value), sums, rtol=1e-4).any() for value in possible_values(cell))


def _keys(row: Row) -> dict[int, str]:
    return {column: key_of(cell) for column, cell in enumerate(row.cells) if cell}


def _account_for_texts(entries: Entries, texts: list[Row], amounts: list[int]) -> None:
    """A heading may change the rows under it. A title or a footnote is named if it says so."""
    last = entries.rows[-1].number if entries.rows else 0
    doubtful = [row for row in entries.remarks if _changes_meaning(row.text)]
    for row in texts:
        unreadable = not all(is_blank(row.cell(column)) for column in amounts if column)
        run_together = len(re.findall(r"\d+", row.text)) >= _FEWEST_NUMBERS
        if row.number < last or unreadable or run_together or _changes_meaning(row.text):
            doubtful.append(row)
        else:
            entries.remarks.append(row)
    if doubtful:
        entries.warnings.append(
            f"the text in {row_list([row.number for row in doubtful])}, such as "
            f"{doubtful[0].text[:60]!r}, is passed over: if it should count or changes other rows, "
            "put that into the table's columns"
        )


def _changes_meaning(line: str) -> bool:
    unit = measure_of(line)
    other_unit = unit is not None and unit.srecs != 1
    return other_unit or says_scale(line) or says(line, "book.void", "book.doubtful")


def _check_not_split(entries: Entries, amounts: list[int]) -> None:
    """An unquoted 20,000 makes its row longer, and pushes a number out of the last column."""
    layout = entries.layout
    if layout.grid.delimiter != "," or not entries.rows:
        return
    width = max(column + 1 for column, name in enumerate(layout.names) if name)
    usual = max(width, min(len(row.cells) for row in entries.rows))
    for row in entries.rows:
        longer = any(row.cells[width:]) or len(row.cells) > usual
        if longer and is_number(row.cell(max(amounts) + 1)):
            refuse_split_number(row, range(min(amounts), max(amounts) + 1))


def _check_not_repeated(entries: Entries) -> None:
    """Two deals may have the same terms, but not the same reference too."""
    names = entries.unused()
    references = [at for at, name in names.items() if says(name, "book.identifier")]
    firsts: dict[tuple[str, ...], int] = {}
    repeats = [
        firsts.setdefault(tuple(row.cells), row.number) != row.number
        and any(row.cell(column) for column in references)
        for row in entries.rows
    ]
    if any(repeats):
        entries.warnings.append(
            f"an earlier row is repeated, reference and all, in {entries.rows_where(repeats)}, "
            "and counts again: delete any copy"
        )
