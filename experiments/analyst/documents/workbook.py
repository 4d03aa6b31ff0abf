"""Results as an Excel workbook. Numbers and dates are stored as such, and text stays text."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from experiments.analyst.documents.titles import DAYS, is_share, title_of
from experiments.analyst.planning.book import Book
from srec_gym.market import Market
from srec_gym.storage import write_atomically

Row = Mapping[str, Any]

_LINE = 15  # points
_NUMBER_WIDTH = 16  # characters
_WIDEST = 60
_PROSE_COLUMNS = 5
_NO_CENTS_FROM = 10_000
_MOST_ACROSS = 60  # values of a field in one row


class Value(NamedTuple):
    """A cell, with the key that says how to show it."""

    key: str
    content: Any


class Block(NamedTuple):
    """A table of values."""

    header: Sequence[str]
    rows: Sequence[Sequence[Value]]


class Sheet(NamedTuple):
    """Sentences, and then tables. The first sentence is a heading."""

    name: str
    blocks: Sequence[Block]
    sentences: Sequence[str] = ()


def table(rows: Sequence[Row], titles: Mapping[str, str] | None = None) -> Block:
    """A column for each key. `titles` replaces the usual ones."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    header = [title_of(key, titles) for key in keys]
    return Block(header, [[Value(key, row.get(key)) for key in keys] for row in rows])


def figures(contents: Row, keys: Sequence[str]) -> Block:
    """A row for each of these keys. One with no value keeps its row, so that no cell moves."""
    rows = [[Value("", title_of(key)), Value(key, contents[key])] for key in keys]
    return Block(["Figure", "Value"], rows)


def contracts_sheet(book: Book) -> list[Sheet]:
    """The contracts as they were read, if there are any."""
    rows = [
        {"date": one.day, "quantity": one.quantity, "price": one.price, "vintage": one.vintage}
        for one in book.contracts
    ]
    return [Sheet("Contracts", [table(rows)])] if rows else []


def market_sheet(market: Market) -> Sheet:
    """A field's values run across its row. A list of lists has a row for each."""
    rows = []
    for name, value in market.to_dict().items():
        meaning = Market.model_fields[name].description or ""
        for label, values in _rows_of_field(name, value):
            cells = [Value("date" if name == "start_date" else "field", one) for one in values]
            rows.append([Value("", label), Value("", meaning), *cells])
            meaning = ""
    return Sheet("Market", [Block(["Field", "Meaning", "Values"], rows)])


def _rows_of_field(name: str, value: Any) -> list[tuple[str, Sequence[Any]]]:
    if not isinstance(value, list | tuple):
        return [(name, [value])]
    if any(isinstance(one, list | tuple) for one in value):
        numbered = (_rows_of_field(f"{name} {at}", one) for at, one in enumerate(value, 1))
        return [row for rows in numbered for row in rows]
    starts = range(0, len(value), _MOST_ACROSS)
    return [(f"{name}, continued" if at else name, value[at : at + _MOST_ACROSS]) for at in starts]


def write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    book = Workbook()
    book.remove(book.active)
    for sheet in sheets:
        _write_sheet(book.create_sheet(sheet.name), sheet)
    book.save(content := io.BytesIO())
    write_atomically(path, content.getvalue())


def _write_sheet(target: Any, sheet: Sheet) -> None:
    widths = _widths(sheet)
    for column, width in enumerate(widths, 1):
        target.column_dimensions[get_column_letter(column)].width = width
    row = 1
    for text in filter(None, sheet.sentences):
        _write_sentence(target, row, text, widths[:_PROSE_COLUMNS])
        row += 1
    for block in sheet.blocks:
        if row > 1:
            row += 1
        _write_block(target, row, block, widths)
        row += 1 + len(block.rows)
    if not sheet.sentences:
        target.freeze_panes = "B2"
        target.print_title_rows = "1:1"
    target.page_setup.orientation = "landscape"
    target.page_setup.fitToHeight = 0
    target.sheet_properties.pageSetUpPr.fitToPage = True


def _widths(sheet: Sheet) -> list[int]:
    """Room for a number, or for the column's text up to a limit."""
    rows = [row for block in sheet.blocks for row in block.rows]
    widths = [_NUMBER_WIDTH] * max([_PROSE_COLUMNS, *map(len, rows)])
    for row in rows:
        for column, (_, content) in enumerate(row):
            if isinstance(content, str):
                widths[column] = min(max(widths[column], len(content) + 3), _WIDEST)
    return widths


def _write_sentence(target: Any, row: int, text: str, widths: Sequence[int]) -> None:
    cell = _put(target, row, 1, text)
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    target.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
    height: float = _LINE * _lines(text, sum(widths))  # a merged cell does not find its own height
    if row == 1:
        cell.font = Font(name="Calibri", size=14, bold=True)
        height *= 1.5
    target.row_dimensions[row].height = height


def _write_block(target: Any, top: int, block: Block, widths: Sequence[int]) -> None:
    largest: dict[str, float] = defaultdict(float)
    for key, content in (value for values in block.rows for value in values):
        if isinstance(content, int | float):
            largest[key] = max(largest[key], abs(content))
    for row, values in enumerate(block.rows, top + 1):
        for column, (key, content) in enumerate(values, 1):
            if key in DAYS and isinstance(content, str):
                content = _as_day(content)
            cell = _put(target, row, column, content)
            cell.number_format = _number_format(key, content, largest[key])
            cell.alignment = _text_alignment(column, "top")
            if not isinstance(content, str):
                cell.alignment = Alignment("right", "top")
    for column, title in enumerate(block.header):
        below = [row[column] for row in block.rows if column < len(row)]
        is_text = any(isinstance(one.content, str) and one.key not in DAYS for one in below)
        cell = _put(target, top, column + 1, title)
        cell.font = Font(name="Calibri", size=11, bold=True)
        cell.alignment = _text_alignment(column + 1, "bottom")
        if not is_text:
            cell.alignment = Alignment("right", "bottom", wrap_text=True)
        cell.border = Border(bottom=Side("thin"))
    # Bold words wrap early.
    lines = max(map(_lines, block.header, (width - 3 for width in widths)), default=1)
    target.row_dimensions[top].height = _LINE * lines


def _text_alignment(column: int, vertical: str) -> Alignment:
    """Set off from the numbers to its left."""
    return Alignment("left", vertical, wrap_text=True, indent=min(column - 1, 1))


def _as_day(text: str) -> date | str:
    try:
        return date.fromisoformat(text)
    except ValueError:  # as a user wrote it
        return text


def _lines(text: str, width: int) -> int:
    return sum(1 + len(line) // width for line in text.splitlines() or [""])


def _number_format(key: str, content: Any, largest: float) -> str:
    """`largest` is the largest number in the table under the same key."""
    if isinstance(content, date):
        return "d mmm yyyy"
    if not isinstance(content, int | float) or key in ("field", "step", "vintage"):
        return "General"
    if is_share(key):
        return "0.0%"
    if 0 < largest < 1:
        return "General"
    return "#,##0" if isinstance(content, int) or largest >= _NO_CENTS_FROM else "#,##0.00"


def _put(target: Any, row: int, column: int, content: Any) -> Any:
    is_text = isinstance(content, str)
    cell = target.cell(row, column, ILLEGAL_CHARACTERS_RE.sub("", content) if is_text else content)
    if is_text:
        cell.data_type = "s"  # openpyxl would store text that starts with "=" as a formula
    return cell
