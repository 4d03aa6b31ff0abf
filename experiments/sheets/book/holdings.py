"""The SRECs that a firm holds, from a registry's table with a row for each batch."""

from collections.abc import Sequence

from experiments.sheets.book import amounts, labels
from experiments.sheets.book.entries import Entries
from experiments.sheets.book.header import Shape, find_entries
from experiments.sheets.book.rows import check_totals, sort_rows
from experiments.sheets.book.vintages import is_vintage, names_a_vintage, read_vintages
from experiments.sheets.cells.vocabulary import says, says_only
from experiments.sheets.io.files import Source, read_grids
from experiments.sheets.log import naming
from srec_gym.errors import InputError


def read_holdings_file(
    path: Source, *, year_start: int = 1, state_names: Sequence[str] = ()
) -> tuple[dict[int | None, float], list[str]]:
    """Read a registry's balance.

    Args:
        path: A CSV, TSV or xlsx file, or a table in memory. Each row has a quantity, and may have
            a vintage or a month of generation, a status and a state.
        year_start: The month in which a compliance year starts, from 1 to 12.
        state_names: The market's state, by code or name. Rows of other states are left out.

    Returns:
        SRECs by vintage, with None for those that have none; and warnings that name the file.

    >>> import pandas as pd
    >>> from experiments.sheets import Frame
    >>> table = pd.DataFrame({"Month of Generation": ["05/2026", "06/2026"], "Quantity": [40, 45]})
    >>> read_holdings_file(Frame(table), year_start=6)
    ({2026: 40.0, 2027: 45.0}, [])
    """
    grids = read_grids(path)
    with naming(path):
        entries = find_entries(grids, _SHAPE)
        held = _holdings_of(entries, year_start, state_names)
    return held, [f"{path}: {doubt}" for doubt in entries.warnings]


def _dates_a_batch(name: str) -> bool:
    return names_a_vintage(name) or says_only(name, "year", "month") or name.lower() == "period"


def _header_score(names: list[str]) -> int:
    if not any(map(amounts.names_a_quantity, names)):
        return 0
    return 2 if any(map(_dates_a_batch, names)) else 1


_SHAPE = Shape(("vintage", "quantity"), _header_score, is_vintage)


def _holdings_of(
    entries: Entries, year_start: int, state_names: Sequence[str]
) -> dict[int | None, float]:
    dating = [
        column
        for column, name in entries.unused().items()
        if _dates_a_batch(name) or (not name and column == 0 and _holds_vintages(entries, column))
    ]
    entries.used.update(dating)
    quantity = amounts.quantity_column(entries)
    if quantity is None:
        raise InputError(f"found no quantity: the table {_SHAPE.needs}")
    if says(entries.layout.names[quantity], "book.gone", "book.buy", "book.delivery"):
        raise InputError(
            f"{entries.quoted(quantity)} is not a balance: name the SRECs that you hold 'quantity'"
        )
    sort_rows(entries, [quantity], lambda row: _is_dated([row.cell(at) for at in dating]))
    labels.leave_out_by_status(entries, "book.void", "book.gone")
    labels.leave_out_other_states(entries, state_names)

    written, srecs_in_unit = amounts.read_quantities(entries, quantity)
    if (written < 0).any():
        raise InputError(
            f"{entries.rows_where(written < 0)}: a holding cannot be negative: give the balance, "
            "not the transfers"
        )
    vintages = read_vintages(entries, dating, year_start)
    if any(vintages) and None in vintages:
        undated = entries.rows_where(vintage is None for vintage in vintages)
        entries.warnings.append(
            f"no vintage is given in {undated}, which counts as new: add it, or delete the row if "
            "it is a total"
        )

    check_totals(entries, quantity, written)
    for column, name in entries.unused().items():
        if amounts.names_a_price(name) or amounts.names_dollars(name):
            entries.used.add(column)  # what a batch cost changes nothing
    labels.ask_about_unused(entries, "name it 'vintage', 'status' or 'state', or mend the rows")
    held: dict[int | None, float] = {}
    for vintage, srecs in zip(vintages, (written * srecs_in_unit).tolist(), strict=True):
        held[vintage] = held.get(vintage, 0.0) + srecs
    return held


def _is_dated(cells: list[str]) -> bool:
    """A year with "Total" for its month is no batch."""
    return any(map(is_vintage, cells)) and not any(says(cell, "total") for cell in cells)


def _holds_vintages(entries: Entries, column: int) -> bool:
    """Two digits alone may be a row's number."""
    cells = entries.filled(column)
    return 2 * sum(len(cell) > 2 and is_vintage(cell) for cell in cells) > len(cells)
