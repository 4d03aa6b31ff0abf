"""Tables whose years, months or dates run along the top."""

import re
from dataclasses import replace
from itertools import zip_longest

from experiments.sheets.cells.dates import NO_YEAR, month_number, split_date
from experiments.sheets.cells.numbers import is_number
from experiments.sheets.grid import Grid, Row

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_TOP = 30  # rows in which such a table must start


def unpivoted(grid: Grid) -> Grid:
    """Such a table as one row for each date. Any other grid is left as it is."""
    if len(grid.rows) > 200:
        return grid
    rows = [grid.row(index) for index in range(len(grid.rows))]
    for index, header in enumerate(rows[:_TOP]):
        body = rows[index + 1 :]
        if sum(map(_is_dated, header.cells[1:])) >= max(12, len(header.cells) - 3):
            return _transposed(grid, [header, *body])
        if found := _years_across(header, body) or _months_across(header, body):
            name, cells = found
            used = {number for _, _, number, _ in cells}
            rest = [row for row in body if row.number not in used]
            long = [
                *rows[:index],
                Row(header.number, ["Month", name]),
                *(Row(at, [f"{year}-{month}", cell]) for year, month, at, cell in sorted(cells)),
                *(Row(row.number, [" ".join(filter(None, row.cells))]) for row in rest),
            ]
            numbers = [row.number for row in long]
            return replace(grid, rows=[tuple(row.cells) for row in long], numbers=numbers)
    return grid


def _is_dated(cell: str) -> bool:
    return (
        not is_number(cell) and (parts := split_date(cell)) is not None and parts[0].year != NO_YEAR
    )


def _transposed(grid: Grid, rows: list[Row]) -> Grid:
    """Dates that run along a row. Messages then count columns where they say rows."""
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    return replace(grid, rows=columns, numbers=list(range(1, len(columns) + 1)))


_Cells = tuple[str, list[tuple[int, int, int, str]]]  # a name; then year, month, row and cell


def _years_across(header: Row, body: list[Row]) -> _Cells | None:
    years = {at: int(one[0]) for at, cell in enumerate(header.cells) if (one := _YEAR.search(cell))}
    names = {_YEAR.sub("", header.cells[at]).strip() for at in years}
    if len(set(years.values())) != len(years) or len(years) < 2 or len(names) > 1 or 0 in years:
        return None
    side = min(years) - 1
    months = [(month, row) for row in body if (month := month_number(row.cell(side)))]
    if len(months) != 12 or month_number(header.cell(side)):
        return None
    cells = [(year, m, row.number, row.cell(at)) for at, year in years.items() for m, row in months]
    return names.pop() or header.cell(side), cells


def _months_across(header: Row, body: list[Row]) -> _Cells | None:
    months = {at: month for at, cell in enumerate(header.cells) if (month := month_number(cell))}
    if list(months.values()) != list(range(1, 13)) or 0 in months:
        return None
    side = min(months) - 1
    years = [(int(row.cell(side)), row) for row in body if _YEAR.fullmatch(row.cell(side))]
    cells = [(year, m, row.number, row.cell(at)) for year, row in years for at, m in months.items()]
    return (header.cell(side), cells) if cells else None
