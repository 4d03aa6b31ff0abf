"""The compliance year of each row's certificates, from a year, a month or a product's name."""

from experiments.sheets.book.entries import Entries
from experiments.sheets.cells.dates import has_year, month_number
from experiments.sheets.cells.numbers import is_blank, is_number, possible_values
from experiments.sheets.cells.products import vintage_in, vintage_of, without_state_and_vintage
from experiments.sheets.cells.vocabulary import other_words, says, says_only
from experiments.sheets.log import row_list
from srec_gym.errors import InputError

Vintages = list[int | None]
_YEARS = range(2000, 2100)
_TIMES = "year", "month", "date"
_VINTAGE_WORDS = *_TIMES, "book.vintage", "book.compliance", "book.generation", "book.filler"


def names_a_vintage(name: str) -> bool:
    """Names such as "Vintage", "Energy year" and "Month of generation" do."""
    if other_words(name, *_VINTAGE_WORDS, "start", "book.product"):
        return False
    of_certificates = says(name, "book.compliance", "book.generation")
    return says(name, "book.vintage") or (of_certificates and says(name, *_TIMES))


def is_vintage(cell: str) -> bool:
    """Does the cell name a compliance year, or a month in one?"""
    return has_year(cell) or _named_year(cell) is not None


def names_only_a_product(cell: str) -> bool:
    """Does the cell say no more than a state, a compliance year and that these are SRECs?"""
    return not other_words(without_state_and_vintage(cell), "book.product")


def read_vintages(entries: Entries, columns: list[int], year_start: int) -> Vintages:
    """Each row's vintage, on which these columns and any that name a product must agree."""
    entries.used.update(columns)
    columns = [column for column in columns if entries.filled(column)]
    months = [one for one in columns if _holds_bare_months(entries, one)]
    years = [one for one in columns if one not in months]
    if months and not years:
        raise InputError(f"{entries.quoted(months[0])} has no years: add a column named 'vintage'")
    stated = {}
    for column in years:
        if months and _holds_calendar_years(entries, column):
            stated[column] = _from_months(entries, column, months[0], year_start)
        else:
            stated[column] = _from_column(entries, column, year_start)
    stated |= _in_products(entries)
    if not stated:
        _ask_about_titles(entries)
    return _agreed(entries, stated)


def _ask_about_titles(entries: Entries) -> None:
    for text in entries.titles():
        if vintage_in(text) and says(text, "book.vintage", "book.compliance", "book.quantity"):
            entries.warnings.append(
                f"{text[:60]!r} may name a vintage, but the rows are read as having none: if they "
                "have one, add a column named 'vintage'"
            )
            return


def _named_year(cell: str) -> int | None:
    for value in possible_values(cell):  # a spreadsheet may write a year as 2,027
        if value in _YEARS:
            return int(value)
    return vintage_of(cell) or (vintage_in(cell) if names_only_a_product(cell) else None)


def _is_bare_year(cell: str) -> bool:
    return is_number(cell) and _named_year(cell) is not None


def _compliance_year(year: int, month: int, year_start: int) -> int:
    return year + 1 if 1 < year_start <= month else year


def _holds_bare_months(entries: Entries, column: int) -> bool:
    return all(map(month_number, entries.filled(column)))


def _holds_calendar_years(entries: Entries, column: int) -> bool:
    plain = all(map(_is_bare_year, entries.filled(column)))
    return plain and not says(entries.layout.names[column], "book.compliance")


def _from_months(entries: Entries, years: int, months: int, year_start: int) -> Vintages:
    vintages: Vintages = []
    for row in entries.rows:
        year = vintage_of(row.cell(years))
        month = month_number(row.cell(months))
        if year and not month:
            raise InputError(f"row {row.number}: {entries.quoted(months)} needs a month")
        vintages.append(_compliance_year(year, month, year_start) if year and month else None)
    return vintages


def _from_column(entries: Entries, column: int, year_start: int) -> Vintages:
    cells = {row.number: row.cell(column) for row in entries.rows}
    vintages = {number: _named_year(cell) for number, cell in cells.items()}
    name = entries.layout.names[column]
    calendar = says(name, "book.generation") or says_only(name, "year")
    calendar = calendar and any(map(_is_bare_year, cells.values()))
    if year_start > 1 and (calendar or any(cell.startswith("CY") for cell in cells.values())):
        entries.warnings.append(
            f"{name!r} is read as the compliance year: if it is, write it as in EY2027, and if it "
            "is the calendar year, add a column named 'month of generation'"
        )
    dated = {at: cell for at, cell in cells.items() if not (vintages[at] or is_blank(cell))}
    if unread := [number for number, cell in dated.items() if not has_year(cell)]:
        entries.warnings.append(
            f"no vintage is read from {row_list(unread)}, such as {cells[unread[0]]!r}: write a "
            "year such as 2027 or 2026-27, or a month of generation"
        )
        dated = {number: cell for number, cell in dated.items() if number not in unread}
    for number, day in zip(dated, entries.days(dated), strict=True):
        vintages[number] = _compliance_year(day.year, day.month, year_start)
    return list(vintages.values())


def _in_products(entries: Entries) -> dict[int, Vintages]:
    """Columns of any name with cells such as "EY27". A bare number there could be anything."""
    found = {}
    for column in entries.unused():
        cells = entries.filled(column)
        named = (_named_year(cell) and any(map(str.isalpha, cell)) for cell in cells)
        if any(named) and all(map(names_only_a_product, cells)):
            name = entries.layout.names[column]
            if not name or says(name, "series", "book.kind", "book.product", "book.remark"):
                found[column] = [vintage_in(cell) for cell in entries.cells(column)]
    entries.used.update(found)
    return found


def _agreed(entries: Entries, stated: dict[int, Vintages]) -> Vintages:
    vintages: Vintages = []
    for place, row in enumerate(entries.rows):
        years = {year: column for column, one in stated.items() if (year := one[place])}
        if len(years) > 1:
            both = " and ".join(f"{year} by {entries.quoted(at)}" for year, at in years.items())
            raise InputError(f"row {row.number}: the vintage is {both}: delete the wrong column")
        vintages.append(next(iter(years), None))
    return vintages
