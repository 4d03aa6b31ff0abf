"""Which column holds the price."""

import re

import numpy as np

from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.tables.layout import Layout

_FEWEST_MOVES = 8
_SMALL_MOVE = 0.05  # of a price, from row to row; volumes and proceeds move by far more
_SHORT = 0.8  # of another column's moves


def price_columns(layout: Layout, numeric: list[int]) -> list[int]:
    """Those of the numeric columns that could each be the price."""
    names = {column: layout.meaning(column) for column in numeric}
    plausible = [column for column in numeric if _may_be_prices(layout, column)]
    priced = [
        column
        for column, name in names.items()
        if says(name, "price") or (column in plausible and says(name, "main_price"))
    ]
    likely = priced or plausible
    central = [column for column in likely if not says(names[column], "side_price")]
    if not central:  # a floor is no price, however it is named, if another column may be
        others = [column for column in plausible if not says(names[column], "side_price")]
        likely = likely + others
    quotes = [c for c in central if re.search(r"\b(bid|ask|offer)\b", key_of(names[c]))]
    moves = {c: np.count_nonzero(np.nan_to_num(np.diff(layout.filled_numbers(c)))) for c in numeric}
    most = max((moves[column] for column in central if column not in quotes), default=0)
    # A bid that is short, or stands still, gives way to a price that goes on moving.
    central = [c for c in central if c not in quotes or moves[c] >= _SHORT * most]
    main = [column for column in central if says(names[column], "main_price")]
    # "NJ close" beside "MD price" is a choice for the user, but a close beside a bid is not.
    chosen = main if main and {*central} <= {*main, *quotes} else central or likely
    fuller = [
        column
        for column in plausible
        if column not in likely and not says(names[column], "side_price")
        if any(
            moves[one] < _SHORT * moves[column] and _alike(layout, one, column) for one in chosen
        )
    ]
    return sorted(chosen + fuller)


def _may_be_prices(layout: Layout, column: int) -> bool:
    """A word such as "market" or "trades" may be a broker's name, so the values have a say."""
    name = layout.meaning(column)
    if re.search(r"(?<!/)(?<!per )\b[kmg]?wh\b", key_of(name)):
        return False
    values = layout.filled_numbers(column)
    whole = not np.any(values % 1)
    if says(name, "volume", "not_price"):
        if whole or len(values) < _FEWEST_MOVES:
            return False
        return bool(0 < np.mean(np.abs(np.diff(values))) < _SMALL_MOVE * np.median(values))
    if says(name, "series") and whole:
        years = np.all((values >= 2000) & (values <= 2100))
        return "market" in key_of(name) and not years
    return True


def _alike(layout: Layout, *columns: int) -> bool:
    """Are the columns of one order of magnitude?"""
    low, high = sorted(
        np.median(layout.filled_numbers(c)) if len(layout.filled_numbers(c)) else 0 for c in columns
    )
    return bool(0 < high < 3 * low)
