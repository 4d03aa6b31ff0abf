"""The sheets of an xlsx workbook as grids, at a cost that follows the cells that hold something."""

import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.datetime import MAC_EPOCH

# openpyxl's public rows are padded out to the farthest cell. Its parser gives only real cells.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from experiments.sheets.grid import UNCOMPUTED, Grid, StoredNumber
from srec_gym.errors import InputError

_NEAR = 30  # columns keep their numbers up to here; farther ones close ranks
_MOST_CELLS = 20_000_000


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        # A formula that gave empty text has the type "str".
        if cell["value"] is None and element.get("t") != "str":
            cell["value"] = None if element.find(FORMULA_TAG) is None else UNCOMPUTED
        return cell


def workbook_grids(content: bytes, path: Path, limit: int) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limit:
                raise InputError(
                    f"{path} unpacks to more than the limit of {limit / 1e6:g} MB: save the sheet "
                    "as CSV"
                )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            return [_grid(book, sheet, path) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged, or not an xlsx workbook: {error}") from None


def _grid(book: Any, sheet: Any, path: Path) -> Grid:
    filled: dict[int, dict[int, str]] = {}
    with sheet._get_source() as source:
        parser = _Parser(source, sheet._shared_strings, True, book.epoch, book._date_formats)
        for number, cells in parser.parse():
            if texts := {c["column"] - 1: t for c in cells if (t := _as_text(c["value"]))}:
                filled[number] = texts
    columns = sorted({*range(_NEAR)}.union(*filled.values()))
    widths = {column: place + 1 for place, column in enumerate(columns)}
    if sum(widths[max(texts)] for texts in filled.values()) > _MOST_CELLS:
        raise InputError(
            f"{path}: the cells of sheet {sheet.title!r} are too scattered for a table"
        )
    rows = [
        tuple(texts.get(column, "") for column in columns[: widths[max(texts)]])
        for texts in filled.values()
    ]
    return Grid(rows, list(filled), sheet=sheet.title, counts_from_1904=book.epoch == MAC_EPOCH)


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        if value.year <= 1904 and value.timetuple().tm_yday <= 2:  # a time alone, of 24:00 or more
            return f"24:{value.minute:02}"
        nearest = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return nearest.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if type(value) in (int, float):
        return StoredNumber(repr(value))
    return "" if value is None else str(value).strip()
