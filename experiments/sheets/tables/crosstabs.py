"""Tables whose years, months, dates or hours run along the top."""

import re
from dataclasses import replace
from itertools import zip_longest

from experiments.sheets.cells.dates import clock_of, has_year, month_number
from experiments.sheets.cells.numbers import is_blank, is_number
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import says, says_only, without_brackets
from experiments.sheets.grid import Grid, Row

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_TOP = 30  # rows in which such a table must start
_FEWEST_TIMES = 8  # of a day


def unpivoted(grid: Grid) -> Grid:
    """Such a table as one row for each date. Any other grid is left as it is."""
    if by_time := _days_by_times(grid):
        return by_time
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


def _days_by_times(grid: Grid) -> Grid | None:
    """A table with days along one side and times of day along the other, as a row for each time."""
    top = [grid.row(index) for index in range(min(_TOP + _FEWEST_TIMES, len(grid.rows)))]
    for index, header in enumerate(top[:_TOP]):
        across = {
            column: cell
            for column, cell in enumerate(header.cells)
            if column and cell and not says(cell, "total", "summary")
        }
        down = [row.cell(0) for row in top[index + 1 : index + 1 + _FEWEST_TIMES]]
        if _are_days(list(across.values())) and _are_times(down):
            return _by_time(grid, index, across, days_across=True)
        if _are_times(list(across.values())) and _are_days(down[:1]):
            return _by_time(grid, index, across, days_across=False)
    return None


def _are_days(cells: list[str]) -> bool:
    return bool(cells) and all(_is_dated(without_brackets(cell)) for cell in cells)


def _are_times(cells: list[str]) -> bool:
    """Rising times of day, or the hours from the first, as in 0, 1, 2."""
    clocks = [clock_of(_clock_text(cell)) if cell else None for cell in cells]
    seconds = [clock.seconds for clock in clocks if clock]
    if len(seconds) < max(len(cells), _FEWEST_TIMES):
        return False
    if all(map(str.isdecimal, cells)):
        return int(cells[0]) < 2 and int(cells[-1]) - int(cells[0]) == len(cells) - 1
    return seconds[:-1] == sorted(set(seconds[:-1]))  # the last may be the next midnight


def _clock_text(cell: str) -> str:
    return f"{cell}:00" if cell.isdecimal() else cell


def _by_time(grid: Grid, index: int, across: dict[int, str], days_across: bool) -> Grid:
    header = grid.row(index)
    name = header.cell(0)
    if not name or says_only(name, "date", "day", "hour"):
        name = "Value"
    units = {cell for cell in across.values() if measure_of(cell)}
    if len({measure_of(cell) for cell in units}) == 1 and (unit := measure_of(units.pop())):
        name = f"{name} ({unit.name})"
    rows = [*map(grid.row, range(index)), Row(header.number, ["Time", name])]
    for row in map(grid.row, range(index + 1, len(grid.rows))):
        side = row.cell(0)
        if says(side, "total", "summary") or not any(map(is_number, row.cells[1:])):
            rows.append(Row(row.number, [row.text]))
            continue
        for column, head in across.items():
            day, time = (head, side) if days_across else (side, head)
            if not is_blank(row.cell(column)):
                moment = f"{without_brackets(day)} {_clock_text(time)}"
                rows.append(Row(row.number, [moment, row.cell(column)]))
    numbers = [row.number for row in rows]
    return replace(grid, rows=[tuple(row.cells) for row in rows], numbers=numbers)


def _is_dated(cell: str) -> bool:
    return not is_number(cell) and has_year(cell)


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
