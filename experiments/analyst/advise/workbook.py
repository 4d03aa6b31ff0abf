"""The advice as an Excel workbook. Numbers and dates are stored as such, and text stays text."""

import io
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from experiments.analyst.advise.facts import Facts
from experiments.reports.tables import Table
from srec_gym.market import Market
from srec_gym.storage import write_atomically

_TITLES = {
    "step": "Step",
    "first_day": "From",
    "last_day": "To",
    "year": "Year",
    "buy": "Buy (+) or sell (−)",
    "bank": "Bank at the end",
    "price": "Price ($)",
    "cash": "Cash ($)",
    "generate": "Generate",
    "contracted": "Contracts in (+) or out (−)",
    "due": "Due",
    "shortfall": "Short",
    "expired": "Lapsed",
    "next_vintage": "Of the bank, for the next year",
    "miss_probability": "Chance of falling short",
    "discounted_cash": "Cash in today's money ($)",
}
_ENDS = {"low": "5th percentile", "high": "95th percentile"}


def write_workbook(path: Path, market: Market, facts: Facts, parts: Sequence[Table | str]) -> None:
    book = Workbook()
    book.active.title = "Advice"
    _write_text(book.active, parts)
    _write_numbers(book.create_sheet("Schedule"), facts["schedule"])
    _write_numbers(book.create_sheet("By year"), facts["years"])
    fields = [
        [name, str(value), Market.model_fields[name].description or ""]
        for name, value in market.to_dict().items()
    ]
    table = Table(["Field", "Value", "Meaning"], fields, labels=3)
    _write_text(book.create_sheet("Market"), [table], widths=(24, 44, 80))
    book.save(content := io.BytesIO())
    write_atomically(path, content.getvalue())


def _write_text(
    sheet: Any, parts: Sequence[Table | str], widths: Sequence[int] = (46, 30, 20, 18, 16)
) -> None:
    """Sentences across the columns, and tables as they are printed."""
    row = 0
    for part in parts:
        if isinstance(part, Table):
            header = row + 2 if row else 1
            for row, cells in enumerate([part.header, *part.rows], header):
                for column, text in enumerate(cells, 1):
                    cell = _put(sheet, row, column, text, bold=row == header)
                    cell.alignment = Alignment("right" if column > part.labels else "left")
        if sentence := part.caption if isinstance(part, Table) else part:
            row += 1
            _put(sheet, row, 1, sentence).alignment = Alignment(wrap_text=True, vertical="top")
            sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
            sheet.row_dimensions[row].height = 15 * (1 + len(sentence) // sum(widths))
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width


def _write_numbers(sheet: Any, rows: Sequence[dict[str, Any]]) -> None:
    for column, key in enumerate(rows[0], 1):
        title = _ENDS.get(key.rpartition("_")[2]) or _TITLES[key]
        _put(sheet, 1, column, title, bold=True).alignment = Alignment("right", wrap_text=True)
        values = [row[key] for row in rows]
        large = all(isinstance(one, float) for one in values) and max(map(abs, values)) >= 10_000
        for row, value in enumerate(values, 2):
            cell = _put(sheet, row, column, value)
            cell.alignment = Alignment("right")
            if isinstance(value, date):
                cell.number_format = "d mmm yyyy"
            elif isinstance(value, float):
                cell.number_format = "#,##0" if large else "#,##0.00"
        sheet.column_dimensions[get_column_letter(column)].width = 15
    sheet.row_dimensions[1].height = 32
    sheet.freeze_panes = "C2"


def _put(sheet: Any, row: int, column: int, value: Any, bold: bool = False) -> Any:
    is_text = isinstance(value, str)
    cell = sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub("", value) if is_text else value)
    if is_text:
        cell.data_type = "s"  # openpyxl would store text that starts with "=" as a formula
    cell.font = Font(name="Calibri", size=11, bold=bold)
    return cell
