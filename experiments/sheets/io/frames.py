"""A pandas table as a grid, so that it is read and checked as a file is."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

from experiments.sheets.grid import Grid, StoredNumber
from srec_gym.errors import InputError


@dataclass(frozen=True, eq=False)
class Frame:
    """A table in memory, to be given to any reader in the place of a path.

    Args:
        table: A pandas `DataFrame` or `Series`. Its index counts as a column, unless it only
            numbers the rows.
        name: What messages call the table. They count its rows from 1.

    >>> import pandas as pd
    >>> frame_grid(Frame(pd.Series({"2027-03-15": 168.0}, name="price"))).rows
    [('', 'price'), ('2027-03-15', '168')]
    """

    table: Any
    name: str = "the table"

    def __str__(self) -> str:
        return self.name


def frame_grid(frame: Frame) -> Grid:
    """The names of the columns as row 0, and then the rows that are not empty."""
    table = frame.table
    if not hasattr(table, "isna") or not hasattr(table, "index"):
        raise InputError(f"{frame} must be a DataFrame or a Series, not a {type(table).__name__}")
    columns = [(table.name, table)] if table.ndim == 1 else list(table.items())
    index = table.index
    if index.names != [None] or not _numbers_rows(index):
        levels = map(index.get_level_values, range(index.nlevels))
        columns = [(_index_name(level), level) for level in levels] + columns
    header = tuple(_name_text(name) for name, _ in columns)
    body = zip(*(_texts(values) for _, values in columns), strict=True)
    rows = {number: row for number, row in enumerate([header, *body]) if any(row)}
    return Grid(list(rows.values()), list(rows))


def _numbers_rows(index: Any) -> bool:
    """Whole numbers do, unless they are all years, as in a Series of holdings by vintage."""
    if index.dtype.kind not in "iu":
        return index.empty
    return index.empty or not 1990 <= index.min() <= index.max() <= 2100


def _index_name(level: Any) -> object:
    holds_dates = level.inferred_type in ("datetime64", "datetime", "date", "period")
    return "date" if level.name is None and holds_dates else level.name


def _name_text(name: object) -> str:
    if isinstance(name, tuple):
        return " ".join(filter(None, map(_name_text, name)))
    # pandas numbers the columns that were given no name.
    unnamed = name is None or (isinstance(name, int) and name < 1_000)
    return "" if unnamed else str(name)


def _texts(values: Any) -> list[str]:
    cells = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if missing else _text(value) for value, missing in cells]


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return StoredNumber(repr(float(value)).removesuffix(".0"))
    return str(value)
