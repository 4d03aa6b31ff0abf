"""Finding a table of contracts or holdings, by the names of its columns."""

import re
from collections.abc import Callable
from typing import NamedTuple

from experiments.sheets.book.entries import Entries
from experiments.sheets.cells.dates import split_date
from experiments.sheets.cells.numbers import is_number
from experiments.sheets.cells.products import vintage_of
from experiments.sheets.cells.units import measure_of
from experiments.sheets.grid import Grid, Row
from experiments.sheets.log import row_list
from experiments.sheets.tables.layout import Layout
from srec_gym.errors import InputError

_TOP = 300  # rows in which a table must start


class Shape(NamedTuple):
    """What a kind of table looks like."""

    usual_names: tuple[str, ...]  # of a table that has no header
    score: Callable[[list[str]], int]  # of a row as the header; 0 if it cannot be one
    starts_a_row: Callable[[str], object]  # in a table that has no header

    @property
    def needs(self) -> str:
        *first, last = self.usual_names
        return f"needs columns named {', '.join(first)} and {last}"


def find_entries(grids: list[Grid], shape: Shape) -> Entries:
    """The one table of this shape among a file's sheets."""
    layouts = [layout for grid in grids if (layout := _layout_of(grid, shape))]
    if damaged := [number for grid in grids for number in grid.damaged]:
        raise InputError(f"NUL bytes have damaged {row_list(damaged)}: type that in again")
    if not layouts:
        raise InputError(f"found no table: it {shape.needs}")
    if len(layouts) > 1:
        sheets = " and ".join(repr(layout.grid.sheet) for layout in layouts)
        raise InputError(f"the sheets {sheets} each hold a table: put all the rows on one")
    layout = layouts[0]
    rows = _rows_of(layout.grid)
    above = rows[: layout.start - len(layout.header)]
    entries = Entries(layout, rows[layout.start :], remarks=above)
    if lost := [row.number for row in above if _holds_values(row)]:
        entries.warnings.append(
            f"left out {row_list(lost)}, above the header: move what should count under it"
        )
    for grid in grids:
        if grid is not layout.grid and any(map(_holds_values, _rows_of(grid, _TOP))):
            entries.warnings.append(
                f"the sheet {grid.sheet!r} is left out: if its rows should count, move them to "
                f"{layout.grid.sheet!r}"
            )
    return entries


def _rows_of(grid: Grid, most: int | None = None) -> list[Row]:
    return [grid.row(index) for index in range(len(grid.rows))[:most]]


def _layout_of(grid: Grid, shape: Shape) -> Layout | None:
    top = _rows_of(grid, _TOP)
    headers = [at for at, row in enumerate(top) if _is_text(row) and shape.score(row.cells)]
    if not headers:
        return _headless_layout(grid, top, shape)
    # A title may have one of the words too, but has fewer cells.
    index = max(headers, key=lambda at: (shape.score(top[at].cells), len(_filled(top[at])), -at))
    header = top[index : index + 2]
    if len(header) > 1 and not _gives_units(header[1]):
        header.pop()
    width = max(map(len, grid.rows[index:]))
    names = [" ".join(row.cell(column) for row in header).strip() for column in range(width)]
    return Layout(grid, index + len(header), header, names)


def _headless_layout(grid: Grid, top: list[Row], shape: Shape) -> Layout | None:
    """Only lines of one cell may stand above it: a longer one is a header with other names."""
    start = next((at for at, row in enumerate(top) if len(_filled(row)) > 1), None)
    if start is None:
        return None
    cells = top[start].cells
    if len(_filled(top[start])) != len(shape.usual_names) or not shape.starts_a_row(cells[0]):
        return None
    unnamed = max(map(len, grid.rows)) - len(shape.usual_names)
    return Layout(grid, start, [], [*shape.usual_names, *[""] * unnamed])


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_value(cell: str) -> bool:
    return bool(is_number(cell) or vintage_of(cell) or split_date(cell))


def _is_text(row: Row) -> bool:
    return not any(map(_is_value, row.cells))


def _holds_values(row: Row) -> bool:
    return sum(map(_is_value, row.cells)) > 1


def _gives_units(row: Row) -> bool:
    """Is it a second row of the header, such as ",kWh,$/MWh"?"""
    units = (measure_of(cell) or re.match(r"[(\[$]|USD|-$", cell) for cell in _filled(row))
    return _is_text(row) and any(row.cells[1:]) and all(units)
