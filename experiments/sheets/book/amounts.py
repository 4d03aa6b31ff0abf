"""The columns of numbers: how many SRECs, and at what price."""

import re
from typing import NamedTuple

import numpy as np

from experiments.sheets.book.entries import Entries
from experiments.sheets.cells.numbers import is_number, possible_values, proven_mark
from experiments.sheets.cells.products import without_state_and_vintage
from experiments.sheets.cells.units import Measure, measure_of
from experiments.sheets.cells.vocabulary import key_of, other_words, says, says_only
from srec_gym.errors import InputError

_SREC = Measure("SREC", 1.0)
_COMMON = "book.filler", "book.buy", "book.sell", "book.delivery"
_QUANTITY_WORDS = *_COMMON, "book.quantity", "book.amount", "total"
_PRICE_WORDS = *_COMMON, "book.price", "book.each", "book.money", "book.quantity"
_FAR = 2  # times the market's price, or that much less
_ROUNDING = 0.01  # of a row's value


class MoneyColumns(NamedTuple):
    price: int | None  # dollars for one SREC
    value: int | None  # dollars for the whole row


def names_a_price(name: str) -> bool:
    """Names such as "Price", "Unit cost" and "$/MWh" do, and "Total price" does not."""
    money = "$" in name or says(name, "book.money", "book.price")
    if money and ("/" in name or says(name, "book.each")):
        return True
    whole_row = says(name, "total") or re.search(r"\b(ext|extended|value|amount)\b", key_of(name))
    return (says(name, "book.price") and not whole_row) or key_of(name) == "rate"


def names_a_value(name: str) -> bool:
    money = "$" in name or says(name, "book.money", "book.price")
    return money and not names_a_price(name) and not names_srecs(name)


def names_a_quantity(name: str) -> bool:
    vague = says(name, "book.amount") or says_only(name, "total", "book.buy", "book.sell")
    return names_srecs(name) or (vague and not names_dollars(name))


def quantity_column(entries: Entries) -> int | None:
    """A column named for SRECs comes before one named "Amount", and that before a "Total"."""
    names = {
        column: name
        for column, name in entries.unused().items()
        if names_a_quantity(name) and not any("$" in cell for cell in entries.cells(column))
    }
    columns = _preferred(entries, list(names), _QUANTITY_WORDS)
    columns = [column for column in columns if names_srecs(names[column])] or columns
    columns = [column for column in columns if not says_only(names[column], "total")] or columns
    columns = [column for column in columns if key_of(names[column]) == "qty"] or columns
    return entries.only_one(columns, "quantity")


def money_columns(entries: Entries) -> MoneyColumns:
    prices = [column for column, name in entries.unused().items() if names_a_price(name)]
    prices = _preferred(entries, prices, _PRICE_WORDS)
    prices = [one for one in prices if says(entries.layout.names[one], "book.each")] or prices
    price = entries.only_one(prices, "price")
    values = [column for column, name in entries.unused().items() if names_a_value(name)]
    values = _preferred(entries, values, _PRICE_WORDS)
    if price is None:
        return MoneyColumns(None, entries.only_one(values, "total price"))
    return MoneyColumns(price, values[0] if values else None)


def read_quantities(entries: Entries, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number as it is written, and the SRECs in one of its unit."""
    name = entries.layout.names[column]
    numbers = entries.numbers(column, "quantity")
    stated = measure_of(name) or measure_of(f"{name} SRECs") or _SREC
    scale_words = ("book.scale",) if stated.srecs != 1 else ()
    _ask_about_words(entries, column, "each row's SRECs", (*_QUANTITY_WORDS, *scale_words))
    own_units = _unit_cells(entries) or [
        numbers.units.get(one, "") for one in entries.cells(column)
    ]
    measures = [measure_of(unit) or stated for unit in own_units]
    if rate := next((one for one in measures if one.per), None):
        raise InputError(
            f"{entries.quoted(column)} is a rate, in {rate.name}: give each row's whole number of "
            "SRECs"
        )
    if stated.srecs != 1 and any(one.srecs != stated.srecs for one in measures):
        raise InputError(f"{entries.quoted(column)} and its rows state different units: keep one")
    _ask_about_thousands(entries, column, numbers.values)
    if not names_srecs(name) and stated.srecs == 1 and (numbers.values % 1).any():
        _ask_if_srecs(entries, column, "its fractions are of something else")
    return numbers.values, np.array([one.srecs for one in measures])


def read_prices(entries: Entries, columns: MoneyColumns, srecs: np.ndarray) -> np.ndarray:
    """Dollars for one SREC. Where the rows have their values too, those are a check."""
    if columns.price is None:
        assert columns.value is not None
        _ask_about_words(entries, columns.value, "each row's dollars", _PRICE_WORDS)
        values = entries.numbers(columns.value, "total price").values
        _ask_about_signs(entries, columns.value, values, srecs)
        return np.abs(np.divide(values, srecs, out=np.zeros(len(srecs)), where=srecs != 0))
    _ask_about_words(entries, columns.price, "dollars for one SREC", _PRICE_WORDS)
    prices = entries.numbers(columns.price, "price").values
    if (prices < 0).any():
        raise InputError(
            f"{entries.rows_where(prices < 0)}: the price is below zero: write a sale as a "
            "negative quantity"
        )
    prices = prices / (measure_of(entries.layout.names[columns.price]) or _SREC).srecs
    if columns.value is not None:
        _check_values(entries, columns.value, srecs, prices)
    return prices


def check_against_market(
    entries: Entries, srecs: np.ndarray, prices: np.ndarray, market_price: float
) -> None:
    far = (srecs != 0) & ((prices > _FAR * market_price) | (_FAR * prices < market_price))
    if market_price > 0 and far.any():
        entries.warnings.append(
            f"the price in {entries.rows_where(far)} is far from the market's "
            f"${market_price:,.2f}, at ${prices[far][0]:,.2f}: is it in dollars for one SREC?"
        )
    like_prices = (srecs < _FAR * market_price) & (_FAR * srecs > market_price)
    if entries.rows and not entries.layout.header and like_prices.all():
        entries.warnings.append(
            "the second column is read as the quantity, though it could be the price: add a header"
        )


def check_not_dollars(entries: Entries, column: int, srecs: np.ndarray, prices: np.ndarray) -> None:
    """An "Amount" that is a whole multiple of each row's price is probably a sum of money."""
    if names_srecs(entries.layout.names[column]) or not (len(prices) and prices.all()):
        return
    if np.allclose(srecs / prices, np.round(srecs / prices), rtol=0, atol=1e-3):
        _ask_if_srecs(entries, column, "it holds dollars")


def _ask_if_srecs(entries: Entries, column: int, otherwise: str) -> None:
    entries.warnings.append(
        f"{entries.quoted(column)} is read as SRECs: if so, name it 'quantity', and if "
        f"{otherwise}, add a column of that name"
    )


def names_dollars(name: str) -> bool:
    dollars = re.search(r"\$|\b(usd|dollars|value|cost)\b", key_of(name))
    return bool(dollars) or says(name, "book.price")


def names_srecs(name: str) -> bool:
    """Names such as "SREC price" and "Certificate ID" do not, but "No. of SRECs" does."""
    counts = re.search(r"\bof\b|^(#|no\b|num)", key_of(name))
    identifies = says(name, "book.identifier") and not counts
    return says(name, "book.quantity") and not (identifies or names_dollars(name))


def _preferred(entries: Entries, columns: list[int], words: tuple[str, ...]) -> list[int]:
    """Those that hold numbers, and of those the ones with no other words in their names."""
    names = entries.layout.names
    columns = [one for one in columns if any(map(is_number, entries.cells(one)))] or columns
    return [one for one in columns if not other_words(names[one], *words)] or columns


def _ask_about_words(entries: Entries, column: int, meaning: str, words: tuple[str, ...]) -> None:
    """One word can change a whole column, as in "Quantity (lots)" or "Price (cents)"."""
    name = entries.layout.names[column]
    if unknown := other_words(without_state_and_vintage(name), *words):
        entries.warnings.append(
            f"{name!r} is read as {meaning}, with no regard to {' '.join(unknown)!r}: if that is "
            "right, take it out of the name, and if not, convert the column"
        )


def _unit_cells(entries: Entries) -> list[str]:
    for column, name in entries.unused().items():
        cells = entries.cells(column)
        if says_only(name, "unit") and all(says_only(cell, "book.quantity") for cell in cells):
            entries.used.add(column)
            return cells
    return []


def _ask_about_thousands(entries: Entries, column: int, values: np.ndarray) -> None:
    """SRECs are whole, so 20.000 may well mean twenty thousand."""
    cells = entries.cells(column)
    if proven_mark(cells):
        return
    for row, cell, value in zip(entries.rows, cells, values, strict=True):
        largest = max(possible_values(cell), key=abs)
        if abs(largest) > abs(value):
            entries.warnings.append(
                f"row {row.number}: the quantity {cell} is read as {value:g}: if it means "
                f"{largest:.0f}, write it so"
            )
            return


def _check_values(entries: Entries, column: int, srecs: np.ndarray, prices: np.ndarray) -> None:
    entries.used.add(column)
    values = np.abs(srecs) * prices
    written = np.full(len(values), np.nan)
    for place, cell in enumerate(entries.cells(column)):
        misses = {abs(abs(one) - values[place]): one for one in possible_values(cell)}
        written[place] = misses[min(misses)] if misses else np.nan
    differs = np.abs(np.abs(written) - values) > _ROUNDING * values + 1
    if differs.any():
        entries.warnings.append(
            f"{entries.quoted(column)} is not the quantity times the price in "
            f"{entries.rows_where(differs)}, which is ${values[differs][0]:,.2f}: check both, as "
            "they are what counts"
        )
    _ask_about_signs(entries, column, written, srecs)


def _ask_about_signs(entries: Entries, column: int, values: np.ndarray, srecs: np.ndarray) -> None:
    """Cash may have no signs, or be signed either way, but in one way for all rows."""
    signs = np.sign(values * srecs)
    if (values < 0).any() and (signs > 0).any() and (signs < 0).any():
        entries.warnings.append(
            f"the signs under {entries.quoted(column)} do not follow the quantities, and are not "
            "read: write each sale as a negative quantity"
        )
