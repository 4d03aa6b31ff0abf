"""A file as rows of text cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from experiments.sheets.dates import split_date
from srec_gym.errors import InputError
from srec_gym.storage import decode_text, read_limited

SIZE_LIMIT = 50_000_000
_UNPACKED_LIMIT = 10 * SIZE_LIMIT
_DELIMITERS = "\t;|,"


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """The rows that are not empty."""

    rows: list[Row]
    delimiter: str = ""
    sheet: str = ""


class Stored(str):
    """A number that a workbook stores as one, so that its point is surely a decimal point."""

    __slots__ = ()


def read_grids(path: Path) -> list[Grid]:
    """One grid for a text file, and one for each sheet of a workbook."""
    content = read_limited(path, SIZE_LIMIT)
    if content.startswith(b"PK\x03\x04"):
        return _workbook_grids(content, path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file: save it as xlsx or CSV")
    text = decode_text(content, path).rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return [_text_grid("\n" + text[declared.end() :], declared[1], path)]
    sample = text[:20_000].replace('"', "").splitlines()

    def dated_rows(delimiter: str) -> int:
        rows = (line.split(delimiter) for line in sample if delimiter in line)
        return sum(any(split_date(cell.strip()) for cell in row) for row in rows)

    counts = {delimiter: dated_rows(delimiter) for delimiter in _DELIMITERS}
    # Commas come last, because they also stand within numbers and dates.
    best = next(d for d in _DELIMITERS if counts[d] >= 0.7 * max(counts.values()))
    return [_text_grid(text, best, path)]


def _text_grid(text: str, delimiter: str, path: Path) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    try:
        for cells in reader:
            spans = [line for cell in cells if "\n" in cell for line in cell.split("\n")[1:]]
            if any(delimiter in line and split_date(line.split(delimiter)[0]) for line in spans):
                raise csv.Error("a quotation mark is never closed, and swallows the rows below")
            rows.append(Row(number, [" ".join(cell.split()) for cell in cells]))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}") from None
    return Grid([row for row in rows if any(row.cells)], delimiter)


def _workbook_grids(content: bytes, path: Path) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _UNPACKED_LIMIT:
                raise InputError(f"{path} unpacks to more than {_UNPACKED_LIMIT / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            grids = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                lines = enumerate(sheet.iter_rows(values_only=True), start=1)
                rows = [Row(number, [_as_text(cell) for cell in cells]) for number, cells in lines]
                grids.append(Grid([row for row in rows if any(row.cells)], sheet=sheet.title))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged, or not an xlsx workbook: {error}") from None
    return grids


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if type(cell) in (int, float):
        return Stored(repr(cell))
    return "" if cell is None else " ".join(str(cell).split())
