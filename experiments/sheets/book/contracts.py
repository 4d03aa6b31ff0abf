"""Deliveries that a firm has already bought or sold, from a table of date, quantity and price."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from experiments.sheets.book import amounts, labels
from experiments.sheets.book.deliveries import delivery_texts, names_a_date, read_days
from experiments.sheets.book.entries import Entries
from experiments.sheets.book.header import Shape, find_entries
from experiments.sheets.book.rows import check_totals, sort_rows
from experiments.sheets.book.sides import signed
from experiments.sheets.book.vintages import names_a_vintage, read_vintages
from experiments.sheets.cells.dates import has_year
from experiments.sheets.io.files import Source, read_grids
from experiments.sheets.log import naming
from experiments.sheets.tables.timeline import day_text
from srec_gym.errors import InputError


class Contract(NamedTuple):
    """One delivery."""

    day: date
    quantity: float  # SRECs, negative if sold
    price: float  # dollars for one SREC
    vintage: int | None = None  # the calendar year in which its compliance year ends


def read_contracts(
    paths: Sequence[Source],
    *,
    market_price: float,
    year_start: int = 1,
    state_names: Sequence[str] = (),
) -> tuple[list[Contract], list[str]]:
    """Read the deliveries that a firm has agreed.

    Args:
        paths: CSV, TSV or xlsx files, or tables in memory, with a row for each delivery.
        market_price: Today's quote, in dollars. A price far from it gets a warning.
        year_start: The month in which a compliance year starts, from 1 to 12.
        state_names: The market's state, by code or name. Rows of other states are left out.

    Returns:
        The contracts, and warnings that name the file, the doubt and what to do about it.

    >>> import pandas as pd
    >>> from experiments.sheets import Frame
    >>> table = pd.DataFrame({"Date": ["2027-03-15"], "B/S": ["S"], "Qty": [200], "Price": [168]})
    >>> read_contracts([Frame(table)], market_price=170)
    ([Contract(day=datetime.date(2027, 3, 15), quantity=-200.0, price=168.0, vintage=None)], [])
    """
    files: list[_File] = []
    warnings = []
    for path in paths:
        grids = read_grids(path)
        with naming(path):
            entries = find_entries(grids, _SHAPE)
            contracts = _contracts_of(entries, path.name, market_price, year_start, state_names)
        file = _File(path, contracts, [row.cells for row in entries.rows])
        if original := next((one for one in files if file.is_copy_of(one)), None):
            warnings.append(f"{path} has the same rows as {original.path}, and they count once")
            continue
        doubts = entries.warnings + _overlaps(file, files)
        warnings += [f"{path}: {doubt}" for doubt in doubts]
        files.append(file)
    return [contract for file in files for contract in file.contracts], warnings


def summary_of(contracts: Sequence[Contract]) -> str:
    """Say how many SRECs are bought and sold, between which dates, and at what mean price.

    >>> summary_of([Contract(date(2027, 3, 15), -200, 168)])
    'Contracts read: 200 SRECs sold, for delivery on 15 March 2027, at a mean price of $168.00.'
    """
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


class _File(NamedTuple):
    path: Source
    contracts: list[Contract]
    cells: list[list[str]]

    def is_copy_of(self, other: "_File") -> bool:
        return bool(self.cells) and self.cells == other.cells and self.contracts == other.contracts


def _overlaps(file: _File, earlier: list[_File]) -> list[str]:
    """Two brokers may have sold on the same terms, so these count, but are named."""
    warnings = []
    for other in earlier:
        terms = {one._replace(vintage=None) for one in other.contracts}
        if shared := [one for one in file.contracts if one._replace(vintage=None) in terms]:
            warnings.append(
                f"{other.path} has {len(shared)} of its deliveries too, such as that of "
                f"{day_text(shared[0].day)}, and both count: delete any copy"
            )
    return warnings


def _header_score(names: list[str]) -> int:
    priced = any(map(amounts.names_a_price, names)) or any(map(amounts.names_a_value, names))
    if not (priced and any(map(amounts.names_a_quantity, names))):
        return 0
    return 2 if any(map(names_a_date, names)) else 1


_SHAPE = Shape(("date", "quantity", "price"), _header_score, has_year)


def _contracts_of(
    entries: Entries,
    file_name: str,
    market_price: float,
    year_start: int,
    state_names: Sequence[str],
) -> list[Contract]:
    dates = delivery_texts(entries)
    quantity = amounts.quantity_column(entries)
    money = amounts.money_columns(entries)
    priced = [column for column in money if column is not None]
    if dates is None or quantity is None or not priced:
        found = {"date": dates is not None, "quantity": quantity is not None, "price": bool(priced)}
        lacking = " or ".join(name for name, present in found.items() if not present)
        raise InputError(f"found no {lacking}: the table {_SHAPE.needs}")
    sort_rows(entries, [quantity, *priced], lambda row: has_year(dates[row.number]))
    labels.leave_out_by_status(entries, "book.void")
    labels.leave_out_other_states(entries, state_names)

    days = read_days(entries, dates)
    written, srecs_in_unit = amounts.read_quantities(entries, quantity)
    written = signed(entries, quantity, written, file_name)
    srecs = written * srecs_in_unit
    prices = amounts.read_prices(entries, money, srecs)
    vintage_columns = [at for at, name in entries.unused().items() if names_a_vintage(name)]
    vintages = read_vintages(entries, vintage_columns, year_start)

    check_totals(entries, quantity, written)
    amounts.check_against_market(entries, srecs, prices, market_price)
    amounts.check_not_dollars(entries, quantity, srecs, prices)
    labels.ask_about_unused(
        entries,
        "name it 'side', 'delivery date', 'status', 'state' or 'vintage', or mend the rows",
    )
    return list(map(Contract, days, srecs.tolist(), prices.tolist(), vintages))
