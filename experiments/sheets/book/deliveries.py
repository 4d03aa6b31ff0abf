"""The day on which each contract delivers."""

from datetime import date

from experiments.sheets.book.entries import Entries
from experiments.sheets.book.vintages import names_a_vintage
from experiments.sheets.cells.dates import has_year
from experiments.sheets.cells.numbers import is_number
from experiments.sheets.cells.vocabulary import other_words, says, says_only
from experiments.sheets.grid import tidy
from experiments.sheets.tables.date_columns import date_columns, date_texts
from experiments.sheets.tables.layout import NoTable
from srec_gym.errors import InputError

_DATE_WORDS = "date", "month", "day"
_DELIVERY_WORDS = *_DATE_WORDS, "book.delivery"
_ADDING_NOTHING = {"of", "on", "by", "expected", "scheduled", "srec", "rec", "yyyy", "utc"}


def names_a_date(name: str) -> bool:
    return says(name, *_DELIVERY_WORDS) and not names_a_vintage(name)


def delivery_texts(entries: Entries) -> dict[int, str] | None:
    """The text of each row's day of delivery, by the row's number. None if no column has it."""
    layout = entries.layout
    column = _delivery_column(entries)
    if column is not None:
        return {row.number: row.cell(column) for row in entries.rows}
    try:
        parts = date_columns(layout, None)
    except NoTable:
        return None
    if "month" not in parts:
        return None
    entries.used.update(parts.values())
    texts = map(tidy, date_texts(layout, parts))
    return dict(zip(layout.grid.numbers[layout.start :], texts, strict=True))


def read_days(entries: Entries, texts: dict[int, str]) -> list[date]:
    kept = {row.number: texts[row.number] for row in entries.rows}
    for number, text in kept.items():
        if not has_year(text):
            raise InputError(
                f"row {number}: a delivery takes a date such as 2027-03-15, not {text!r}"
            )
    return entries.days(kept)


def _delivery_column(entries: Entries) -> int | None:
    """A column named for delivery comes first, and the date of the trade last."""
    names = {at: name for at, name in entries.unused().items() if _may_be_dates(entries, at)}
    columns = list(names)
    for preferred in (
        lambda name: says(name, "book.delivery"),
        lambda name: not says(name, "book.paperwork"),
        lambda name: says_only(name, *_DELIVERY_WORDS),
        lambda name: says(name, "date"),
    ):
        columns = [column for column in columns if preferred(names[column])] or columns
    column = entries.only_one(columns, "delivery date")
    if column is None:
        return None
    if set(other_words(names[column], *_DELIVERY_WORDS)) - _ADDING_NOTHING:
        entries.warnings.append(
            f"{entries.quoted(column)} is read as the day of delivery: if it is, name it "
            "'delivery date', and if not, add a column of that name"
        )
    if says(names[column], "book.delivery"):
        others = (at for at, name in names.items() if not says(name, "book.delivery"))
        entries.used.update(at for at in others if _names_the_trades_date(names[at]))
    return column


def _names_the_trades_date(name: str) -> bool:
    return says_only(name, "date", "book.paperwork", "book.filler")


def _may_be_dates(entries: Entries, column: int) -> bool:
    name = entries.layout.names[column]
    if names_a_vintage(name) or says(name, "book.remark"):
        return False
    cells = entries.filled(column)
    days = [cell for cell in cells if has_year(cell)]
    if any(not is_number(cell) for cell in days) and 2 * len(days) >= len(cells):
        return True
    if not says(name, *_DATE_WORDS) and name.lower() != "delivery":
        return False
    # Such a column is taken even with no date in it, so that its first cell is named.
    return bool(days) or says_only(name, "date", "book.delivery")
