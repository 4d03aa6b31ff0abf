"""Deliveries that a firm has already bought or sold, from a table of date, quantity and price."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.sheets.cells.dates import split_date, typed_day
from experiments.sheets.cells.numbers import read_numbers
from experiments.sheets.grid import Grid, Row
from experiments.sheets.io.files import read_grids
from experiments.sheets.tables.timeline import day_text
from srec_gym.errors import InputError

# The words that name each column, the surest first.
_HEADINGS = {
    "date": ("delivery date", "date", "delivery", "day", "month"),
    "price": ("unit price", "price"),
    "quantity": ("quantity", "qty", "volume", "srecs", "recs", "certificates", "mwh", "amount"),
    "side": ("side", "buy sell", "direction"),
}
_SIDES = {"buy": 1, "bought": 1, "purchase": 1, "b": 1, "sell": -1, "sold": -1, "sale": -1, "s": -1}


class Contract(NamedTuple):
    """One delivery."""

    day: date
    quantity: float  # SRECs, negative if sold
    price: float  # dollars for one SREC
    vintage: int | None = None  # the calendar year in which its compliance year ends


def read_contracts(
    paths: Sequence[Path],
    *,
    market_price: float,
    year_start: int = 1,
    state_names: Sequence[str] = (),
) -> tuple[list[Contract], list[str]]:
    """The contracts in these files, and warnings about them."""
    return [one for path in paths for one in _contracts_in(path)], []


def summary_of(contracts: Sequence[Contract]) -> str:
    """How many SRECs are bought and sold, between which dates, and at what mean price."""
    sides = {
        "bought": [one for one in contracts if one.quantity > 0],
        "sold": [one for one in contracts if one.quantity < 0],
    }
    parts = [_side_summary(verb, side) for verb, side in sides.items() if side]
    return f"Contracts read: {'; '.join(parts) or 'none'}."


def _side_summary(verb: str, contracts: list[Contract]) -> str:
    srecs = sum(abs(one.quantity) for one in contracts)
    dollars = sum(abs(one.quantity) * one.price for one in contracts)
    first = day_text(min(one.day for one in contracts))
    last = day_text(max(one.day for one in contracts))
    when = f"on {first}" if first == last else f"from {first} to {last}"
    price = f"at a mean price of ${dollars / srecs:,.2f}"
    return f"{srecs:,.10g} SRECs {verb}, for delivery {when}, {price}"


def _contracts_in(path: Path) -> list[Contract]:
    tables = [(grid, *found) for grid in read_grids(path) if (found := _table_in(grid, path))]
    if not tables:
        raise InputError(f"{path} needs columns named date, quantity and price")
    if len(tables) > 1:
        sheets = " and ".join(repr(grid.sheet) for grid, *_ in tables)
        raise InputError(f"{path} has contracts on sheets {sheets}: put them on one")
    grid, columns, rows = tables[0]
    rows = [row for row in rows if not any(cell.lower() == "total" for cell in row.cells)]
    try:
        quantities, prices = (_numbers(rows, columns, name, grid) for name in ("quantity", "price"))
        if (prices < 0).any():
            raise InputError(f"row {rows[prices.argmin()].number}: the price is below zero")
        if "side" in columns:
            quantities = _signed(rows, columns["side"], quantities)
        return list(map(Contract, _days(rows, columns["date"]), quantities, prices))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table_in(grid: Grid, path: Path) -> tuple[dict[str, int], list[Row]] | None:
    """The place of each column, and the rows of data. Three columns need no header."""
    rows = [grid.row(index) for index in range(len(grid.rows))]
    if rows and len(rows[0].cells) == 3 and split_date(rows[0].cells[0]):
        return {"date": 0, "quantity": 1, "price": 2}, rows
    for index, row in enumerate(rows):
        names = [" ".join(re.findall("[a-z]+", cell.lower())) for cell in row.cells]
        columns: dict[str, list[int]] = {}
        for kind, headings in _HEADINGS.items():
            free = [at for at in range(len(names)) if [at] not in columns.values()]
            matches = ([at for at in free if f" {one} " in f" {names[at]} "] for one in headings)
            if found := next(filter(None, matches), None):
                columns[kind] = [at for at in found if names[at] in headings] or found
        if columns.keys() >= {"date", "quantity", "price"}:
            for kind, found in columns.items():
                if len(found) > 1:
                    both = " and ".join(repr(row.cells[at]) for at in found)
                    raise InputError(f"{path}: {both} could each be the {kind}: rename one")
            return {kind: found[0] for kind, found in columns.items()}, rows[index + 1 :]
    return None


def _numbers(rows: list[Row], columns: dict[str, int], name: str, grid: Grid) -> np.ndarray:
    cells = [row.cell(columns[name]) for row in rows]
    try:
        values = read_numbers([row.number for row in rows], cells, grid.delimiter, None).values
    except InputError as error:  # its remedy is a flag that only histories have
        problem = str(error).rpartition(": ")[0]
        raise InputError(f"{problem}: write it plainly, as in 1200 or 171.5") from None
    for row, cell, value in zip(rows, cells, values, strict=True):
        if np.isnan(value):
            raise InputError(f"row {row.number}: the {name} must be a number, not {cell!r}")
    return values


def _signed(rows: list[Row], column: int, quantities: np.ndarray) -> np.ndarray:
    signs = np.array([_SIDES.get(row.cell(column).lower(), 0) for row in rows])
    for row, sign, quantity in zip(rows, signs, quantities, strict=True):
        if not sign:
            raise InputError(
                f"row {row.number}: the side must be buy or sell, not {row.cell(column)!r}"
            )
        if quantity < 0 < sign:
            raise InputError(f"row {row.number}: a purchase cannot have a negative quantity")
    return signs * np.abs(quantities)


def _days(rows: list[Row], column: int) -> list[date]:
    """Dates are read as on the command line, so a column that puts the day first is refused."""
    days = [typed_day(row.cell(column), f"row {row.number}: a delivery") for row in rows]
    written = [parts[0] for row in rows if (parts := split_date(row.cell(column)))]
    doubtful = [day for day in written if day.unordered not in ("", ".")]
    if any(day.month > 12 for day in doubtful) and any(day.month <= 12 for day in doubtful):
        raise InputError("some dates put the day first: write them all as in 2027-03-15")
    return days
