"""A table as rows of text cells, whatever kind of file it came from."""

import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

UNCOMPUTED = "a formula with no stored value"
RECOMPUTE = "open the workbook in a spreadsheet program, and save it"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff\xad"))


class StoredNumber(str):
    """A number that a workbook stores as one, so that its point is surely a decimal point."""

    __slots__ = ()


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. Cells are tidied when they are looked at: most never are."""

    rows: list[tuple[str, ...]]
    numbers: list[int]
    delimiter: str = ""
    sheet: str = ""
    counts_from_1904: bool = False
    damaged: tuple[int, ...] = ()  # the numbers of rows that held NUL bytes, and are left out

    def row(self, index: int) -> Row:
        return Row(self.numbers[index], [tidy(cell) for cell in self.rows[index]])

    def column(self, column: int, start: int) -> list[str]:
        """A column from the row `start` down, as it was written."""
        return [row[column] if column < len(row) else "" for row in self.rows[start:]]


def tidy(cell: str) -> str:
    """With plain digits and letters, and single spaces."""
    if isinstance(cell, StoredNumber):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_INVISIBLE))
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep Excel from reformatting
        cell = cell[2:-1]
    return " ".join(cell.split())
