"""Finding a table in a grid: its header, however many rows that takes, and its dates."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from statistics import median_low

import numpy as np

from experiments.sheets.cells.dates import clock_of, month_number, split_date
from experiments.sheets.cells.numbers import is_blank, is_number, rough_value
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import key_of, says, without_brackets
from experiments.sheets.grid import UNCOMPUTED, Grid, Row
from srec_gym.errors import InputError, unknown_name

_TOP = 300  # rows in which a table must start
_SAMPLE, _RUN = 400, 25  # rows, and how many of them in a stretch
PARTS = "year", "month", "day", "hour", "minute"


class NoTable(InputError):
    """The grid has no column of dates beside a column of numbers."""


@dataclass(frozen=True)
class Layout:
    grid: Grid
    start: int  # the first row of the body
    header: list[Row]  # from the top down; none if the table has no header
    names: list[str]
    shift: int = 0  # columns at the left for which the header has no name

    @cached_property
    def sample(self) -> list[Row]:
        """Stretches of rows from all over the body, in order."""
        size = len(self.grid.rows) - self.start
        stride = max(_RUN, size * _RUN // _SAMPLE)
        # Uneven, so that the stretches do not all fall at one time of night.
        starts = (at + int(at * 0.618) % (stride - _RUN + 1) for at in range(0, size, stride))
        places = (at + step for at in starts for step in range(_RUN))
        rows = [self.grid.row(self.start + place) for place in places if place < size]
        return [row for row in rows if _is_data(row)] or rows

    @cached_property
    def remarks(self) -> list[str]:
        """The lines of text above and below the table."""
        size = len(self.grid.rows)
        above = range(self.start - len(self.header))
        rows = map(self.grid.row, (*above, *range(max(self.start, size - 30), size)))
        return [" ".join(filter(None, row.cells)) for row in rows if not _is_data(row)]

    def meaning(self, column: int) -> str:
        """A column's name, and what a legend such as "P: PV system power (W)" adds to it."""
        name = self.names[column]
        legends = (line for line in self.remarks if name and line.startswith(f"{name}: "))
        return next(legends, name)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def listed(self, columns: list[int]) -> str:
        more = f" and {len(columns) - 12} more" if len(columns) > 12 else ""
        return "the columns " + ", ".join(repr(self.label(one)) for one in columns[:12]) + more

    def cells(self, column: int) -> list[str]:
        """The sample's cells that hold something."""
        return self._sample_columns[column]

    @cached_property
    def _sample_columns(self) -> list[list[str]]:
        columns = ([row.cell(column) for row in self.sample] for column in range(len(self.names)))
        return [[cell for cell in cells if not is_blank(cell)] for cells in columns]

    def numbers(self, column: int) -> np.ndarray:
        """The sample's values, roughly, with NaN where a row has none."""
        return np.array([rough_value(row.cell(column)) for row in self.sample])

    def filled_numbers(self, column: int) -> np.ndarray:
        values = self.numbers(column)
        return values[~np.isnan(values)]

    def named(self, name: str) -> int:
        """The column with this name, or else this number, counting from 1."""
        wanted = key_of(name)
        for names in self.names, *(row.cells for row in self.header):
            for spelt in key_of, lambda one: without_brackets(key_of(one)):
                found = [i for i, one in enumerate(names) if one and spelt(one) == wanted]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise InputError(
                        f"two columns are named {name!r}: give its number, such as {found[0] + 1}"
                    )
        number = wanted.removeprefix("column ")
        if number.isdecimal() and 1 <= int(number) <= len(self.names):
            return int(number) - 1
        raise InputError(unknown_name("column", name, map(self.label, range(len(self.names)))))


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


def find_layout(grid: Grid) -> Layout:
    top = [grid.row(index) for index in range(min(_TOP, len(grid.rows)))]
    data = [_is_data(row) for row in top]
    headers = [index for index in range(len(top)) if _heads_a_table(top, data, index)]
    if headers:
        # A preamble may hold small tables of its own, but not under a name for dates.
        index = max(headers, key=lambda at: (_header_score(top[at]), -at))
        header = _header_block(top, data, index)
        start = index + 1
    elif any(data):
        header, start = [], data.index(True)
    else:
        raise NoTable("found no table: it needs rows that each hold a date and a number")
    body = [row for row, is_data in zip(top[start:], data[start:], strict=True) if is_data]
    if shift := _missing_names(header[-1], body) if header and body else 0:
        header = [Row(row.number, [""] * shift + row.cells) for row in header]
    width = max(len(row.cells) for row in (*header, *top[start:]))
    return Layout(grid, start, header, _names(header, width), shift)


def _is_quantity(name: str) -> bool:
    return bool(measure_of(name)) or says(name, "production", "other", "price")


def _is_date_name(name: str) -> bool:
    """Not "kWh per day" or "pv_month", but "Production date"."""
    return not measure_of(name) and (
        says(name, "date") or (says(name, *PARTS) and not _is_quantity(name))
    )


def _missing_names(header: Row, body: list[Row]) -> int:
    """How many columns at the left have no name. R, for one, names no column of row names."""

    def filled(row: Row) -> int:
        return max(column + 1 for column, cell in enumerate(row.cells) if cell)

    def mostly(column: int, test: Callable[[str], object]) -> bool:
        return sum(bool(test(row.cell(column))) for row in body) > 0.6 * len(body)

    names = header.cells
    extra = max(median_low(map(filled, body)) - filled(header), 0)
    if not extra and min(len(row.cells) for row in body) > len(names):
        # Is the last column nearly empty, or does each row just end in a separator?
        extra = int(max(map(filled, body)) > filled(header) or _is_quantity(names[0]))
    if not (names[0] and extra):
        return 0
    dated = next((column for column, name in enumerate(names) if _is_date_name(name)), None)
    if dated is None:  # then the row names are the dates, or stand before them
        row_names = len({row.cell(0) for row in body}) == len(body) and not mostly(0, _is_amount)
        return len([*takewhile(lambda at: mostly(at, _is_moment), range(extra))]) or int(row_names)
    # Row numbers can pass for months, so the surer signs of a date come first.
    for test in _is_written_date, _is_year, split_date:
        if any(fits := [mostly(dated + shift, test) for shift in range(2)]):
            return fits.index(True)
    return 0


def _is_written_date(cell: str) -> bool:
    return not is_number(cell) and split_date(cell) is not None


def _is_moment(cell: str) -> bool:
    return bool(cell and (split_date(cell) or clock_of(cell)))


def _is_amount(cell: str) -> bool:
    return is_number(cell) and not cell.isdecimal()


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d", cell) is not None


def _is_data(row: Row) -> bool:
    """Does the row hold a date and, in another cell, a number? Or numbers alone?"""
    cells = [cell for cell in row.cells[:60] if cell]
    numbers = sum(is_number(cell) or cell == UNCOMPUTED for cell in cells)
    return 1 < numbers == len(cells) or any(
        (numbers > is_number(cell) or (_is_plain_date(cell) and all(map(is_blank, cells[1:]))))
        and split_date(cell)
        for cell in cells
    )


def _is_plain_date(cell: str) -> bool:
    """A date that could be nothing else."""
    return bool(re.search(r"\d", cell) and not is_number(cell) and split_date(cell))


def _is_text_row(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    if any(map(_is_plain_date, cells)) or not (len(cells) > 1 or (cells and not row.cells[0])):
        return False
    return not any(map(is_number, cells)) or says(cells[0], "date", "month")


def _heads_a_table(top: list[Row], data: list[bool], index: int) -> bool:
    if not _is_text_row(top[index]):
        return False
    below = [at for at in range(index + 1, min(index + 9, len(top))) if _is_row(top[at], data[at])]
    below = below[:4]
    if not below or (not data[below[0]] and _could_be_header(top[below[0]])):
        return False
    return sum(data[at] for at in below) >= min(2, len(below) - 1 or 1)


def _is_row(row: Row, data: bool) -> bool:
    """Not a comment, a rule or a heading between rows."""
    filled = [cell for cell in row.cells if cell.strip("-=_: ")]
    return data or len(filled) > 1 or (bool(filled) and not row.cells[0])


def _could_be_header(row: Row) -> bool:
    """Could this row be a header, rather than a month with no value?"""
    return _is_text_row(row) and not month_number(row.cells[0])


def _header_score(row: Row) -> int:
    units_only = all(measure_of(cell) for cell in row.cells[1:] if cell)
    dated = any(says(cell, "date", *PARTS) for cell in row.cells)
    valued = any(says(cell, "production", "energy", "price") for cell in row.cells)
    return 2 * (dated or units_only) + (valued or units_only)


def _header_block(top: list[Row], data: list[bool], index: int) -> list[Row]:
    """The header's last row, and as many above it as it takes to tell the columns apart."""
    block, width = [top[index]], len(top[index].cells)
    for row, is_data in zip(top[:index][::-1], data[:index][::-1], strict=True):
        names = [name for name in _names(block, width)[1:] if name]
        bare = all(map(_is_unit, names))
        apart = not bare and len(set(names)) == len(names)
        if apart or is_data or row.number != block[0].number - 1 or not any(row.cells[1:]):
            break
        block.insert(0, row)
    return block


def _is_unit(name: str) -> bool:
    """Is the name no more than "kWh", "[W]", "($)" or "dd.mm.yyyy"?"""
    name = re.sub(r"^(Counter|Analog) ", "", name)  # kinds of channel
    bare = re.fullmatch(r"[(\[].*[)\]]|(in )?\S{1,3}(/\S+)?|[dmyhs:./ -]+", name, re.IGNORECASE)
    return bool(bare) and not says(name, "production", "price")


def _names(header: list[Row], width: int) -> list[str]:
    layers = []
    for row in header:
        cells = [row.cell(column) for column in range(width)]
        if row is not header[-1]:
            values = [cell for cell in cells[1:] if cell]
            if len(values) > 2 and len(set(values)) == 1 and not measure_of(values[0]):
                continue  # the same device's name over each column
            for column in range(2, width):  # a merged cell is stored in its first column
                if header[-1].cell(column) and not cells[column]:
                    cells[column] = cells[column - 1]
        layers.append(cells)
    return [" ".join(filter(None, (cells[i] for cells in layers))) for i in range(width)]
