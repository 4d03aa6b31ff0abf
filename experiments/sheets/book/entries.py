"""A table of contracts or holdings while it is read, with the account of its rows and columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from experiments.sheets.cells.dates import is_range, split_date
from experiments.sheets.cells.numbers import (
    Numbers,
    UnclearNumber,
    is_blank,
    proven_mark,
    read_numbers,
)
from experiments.sheets.cells.vocabulary import key_of
from experiments.sheets.choices import DateOrder, DecimalMark
from experiments.sheets.grid import RECOMPUTE, UNCOMPUTED, Row
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.tables.layout import Layout
from experiments.sheets.tables.timeline import (
    UnclearOrder,
    WrittenDates,
    day_text,
    moment,
    timeline_of,
)
from srec_gym.errors import InputError


@dataclass
class Entries:
    """The rows start as all those under the header, and narrow to those that count."""

    layout: Layout
    rows: list[Row]
    totals: list[Row] = field(default_factory=list)  # rows that claim to sum up the others
    remarks: list[Row] = field(default_factory=list)  # titles and footnotes
    used: set[int] = field(default_factory=set)  # the columns that are accounted for
    warnings: list[str] = field(default_factory=list)

    def unused(self) -> dict[int, str]:
        """The names of the columns that are not yet accounted for."""
        return {at: name for at, name in enumerate(self.layout.names) if at not in self.used}

    def titles(self) -> list[str]:
        """The words that may hold for every row: the names in use, and the text around them."""
        names = [self.layout.names[column] for column in sorted(self.used)]
        return [*names, self.layout.grid.sheet, *(row.text for row in self.remarks)]

    def quoted(self, column: int) -> str:
        name = self.layout.names[column]
        return repr(name) if name else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def filled(self, column: int) -> list[str]:
        return [cell for cell in self.cells(column) if not is_blank(cell)]

    def rows_where(self, chosen: Iterable[object]) -> str:
        """The chosen rows, as a message names them."""
        return row_list([row.number for row, one in zip(self.rows, chosen, strict=True) if one])

    def leave_out(self, chosen: Sequence[bool], why: str) -> None:
        if any(chosen):
            self.warnings.append(f"left out {self.rows_where(chosen)}, {why}")
            self.rows = [row for row, out in zip(self.rows, chosen, strict=True) if not out]
            self.totals = []  # they may or may not count those rows

    def only_one(self, columns: list[int], what: str) -> int | None:
        """Take the one column that is `what`, if there is any."""
        columns = [one for one in columns if key_of(self.layout.names[one]) == what] or columns
        if len({tuple(self.cells(column)) for column in columns}) > 1:
            raise InputError(
                f"{self.layout.listed(columns)} could each be the {what}: name the right one "
                f"{what!r}, and no other"
            )
        self.used.update(columns[:1])
        return columns[0] if columns else None

    def numbers(self, column: int, what: str) -> Numbers:
        """A number for each row. Any number in the table may show the decimal mark."""
        cells = self.cells(column)
        others = (cell for row in self.rows for cell in row.cells if not split_date(cell))
        mark = proven_mark(cells) or proven_mark(others)
        delimiter = self.layout.grid.delimiter
        if mark is None and delimiter != ";":
            mark = DecimalMark.POINT
        try:
            numbers = read_numbers([row.number for row in self.rows], cells, delimiter, mark)
        except UnclearNumber as error:
            raise InputError(f"{error.problem}: write it plainly, as in 1200 or 171.5") from None
        for row, cell, value in zip(self.rows, cells, numbers.values, strict=True):
            if cell == UNCOMPUTED:
                raise InputError(f"row {row.number}: the {what} is {cell}: {RECOMPUTE}")
            if np.isnan(value):
                raise InputError(f"row {row.number}: the {what} must be a number, not {cell!r}")
        return numbers

    def days(self, texts: dict[int, str]) -> list[date]:
        """The dates of these texts, which are given by the numbers of their rows."""
        if not texts:
            return []
        if ranges := [number for number, text in texts.items() if is_range(text)]:
            self.warnings.append(
                f"the span of dates in {row_list(ranges)} is taken as its first day: if the SRECs "
                "are spread over it, give each part a row"
            )
        try:
            return self._days_in_order(texts, None)
        except UnclearOrder:
            return self._days_in_unclear_order(texts)

    def _days_in_unclear_order(self, texts: dict[int, str]) -> list[date]:
        """The month comes first, as it does in every SREC market."""
        days = self._days_in_order(texts, DateOrder.MONTH_FIRST)
        swapped = self._days_in_order(texts, DateOrder.DAY_FIRST)
        place = next(at for at, day in enumerate(days) if day != swapped[at])
        number, text = list(texts.items())[place]
        self.warnings.append(
            f"row {number}: {text} is read as {day_text(days[place])}, with the month first: if "
            f"the day comes first, write the dates as in {swapped[place]}"
        )
        return days

    def _days_in_order(self, texts: dict[int, str], order: DateOrder | None) -> list[date]:
        log = ReadLog()
        line = timeline_of(
            WrittenDates.of(list(texts.values())),
            kept=np.arange(len(texts)),
            rows=np.array(list(texts)),
            order=order,
            from_1904=self.layout.grid.counts_from_1904,
            needs_a_year=False,
            log=log,
        )
        self.warnings += [one for one in log.warnings if one not in self.warnings]
        return [moment(time).date() for time in line.times]
