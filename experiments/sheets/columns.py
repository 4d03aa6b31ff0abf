"""Finding the header, and the columns that hold the dates and the values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from experiments.sheets.dates import month_number, split_date
from experiments.sheets.grid import Grid, Row
from experiments.sheets.numbers import split_number
from srec_gym.errors import InputError, unknown_name

_DATE_WORDS = {"date", "datetime", "timestamp", "time", "month", "day", "week", "period"}
_CALENDAR_WORDS = _DATE_WORDS | {"year", "hour", "vintage"}
_VALUE_WORDS = {
    "price": re.compile(r"price|close|settle|\bbid\b|\bask\b|\boffer\b"),
    "generation": re.compile(r"\b[kmg]?wh\b|srec|certificate|generat|output|produc|energy|yield"),
}
_NOT_GENERATION = re.compile(r"/ ?m\b|/ ?m2|/ ?m²|radia|price|\$|consum|usage|cumulative")
_SAMPLE = 30


class NoTable(InputError):
    """The grid has no header over a column of dates."""


class Layout(NamedTuple):
    header: Row
    body: list[Row]
    date: list[int]  # the columns whose cells, joined by spaces, make a date
    value: int

    def date_text(self, row: Row) -> str:
        cells = [row.cell(column) for column in self.date]
        names = [_key(self.header.cell(column)) for column in self.date]
        if names[0] == "year" and len(cells) > 1 and (month := month_number(cells[1])):
            return "-".join([cells[0], str(month), *cells[2:]])
        if names[-1] == "hour" and cells[-1].isdecimal():
            cells[-1] += ":00"
        if len(cells) > 1:
            cells[0] = cells[0].removesuffix("T00:00:00")
        return " ".join(cells).strip()


def find_layout(grid: Grid, kind: str, date_name: str | None, value_name: str | None) -> Layout:
    """`kind` is "price" or "generation"."""
    index, dated = _find_header(grid.rows)
    header, body = grid.rows[index], grid.rows[index + 1 :]
    if not any(split_number(cell) or split_date(cell) for cell in body[0].cells) and any(
        re.fullmatch(r"[(\[]?([kmg]?wh|srecs?|\$|usd)[)\]]?", cell.lower())
        for cell in body[0].cells
    ):  # a row of units
        names = [f"{name} {body[0].cell(i)}".strip() for i, name in enumerate(header.cells)]
        header, body = Row(header.number, names), body[1:]
    date = [_named(header, date_name)] if date_name else _date_columns(header, dated, body)
    value = _named(header, value_name) if value_name else _value_column(header, body, date, kind)
    return Layout(header, body, date, value)


def _key(name: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", name).lower().split())


def _words(name: str) -> set[str]:
    # What stands in brackets is a unit, as in "Radiation (kWh/m²/day)".
    return set(re.findall(r"[a-z]+", re.sub(r"\(.*|/.*wh.*", "", _key(name))))


def _is_date(name: str, cell: str) -> bool:
    """A bare number is a date only under a name that says so."""
    named = bool(_words(name) & _DATE_WORDS) and not _is_value_name(name)
    return bool(split_date(cell)) and (named or not split_number(cell) or cell.count(".") == 2)


def _is_value_name(name: str) -> bool:
    return "date" not in _words(name) and any(w.search(_key(name)) for w in _VALUE_WORDS.values())


def _find_header(rows: Sequence[Row]) -> tuple[int, list[int]]:
    """The last row of names before the first run of dates, and the columns of those dates."""
    for index, row in enumerate(rows[:200]):
        names = [cell for cell in row.cells if cell]
        if len(names) < 2 or any(split_date(cell) or split_number(cell) for cell in names[:2]):
            continue
        below = rows[index + 1 : index + 4]
        dated = [
            column
            for column, name in enumerate(row.cells)
            if sum(_is_date(name, one.cell(column)) for one in below) >= min(2, max(len(below), 1))
        ]
        # A title may also stand just above dates; then the next row is the header.
        if dated and not any(_words(below[0].cell(column)) & _DATE_WORDS for column in dated):
            return index, dated
    raise NoTable("found no table: it needs a header row, such as date,price, above dated rows")


def _named(header: Row, name: str) -> int:
    """The column with this name, or else this number, counting from 1."""
    found = [i for i, cell in enumerate(header.cells) if _key(cell) == _key(name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"two columns are named {name!r}: give its number, such as {found[0] + 1}")
    if name.isdecimal() and 1 <= int(name) <= len(header.cells):
        return int(name) - 1
    raise InputError(unknown_name("column", name, filter(None, header.cells)))


def _date_columns(header: Row, dated: list[int], body: list[Row]) -> list[int]:
    plain = {_key(name): column for column, name in enumerate(header.cells)}
    whole = [c for c in dated if _key(header.cell(c)) not in ("month", "day", "week")] or dated
    if (
        "year" in plain
        and "month" in plain
        and set(whole) <= {plain["month"], plain.get("day")}
        and any(month_number(row.cell(plain["month"])) for row in body[:3])
    ):
        return [plain[name] for name in ("year", "month", "day") if name in plain]
    whole = [column for column in whole if header.cell(column)] or whole
    if len(whole) > 1:
        raise InputError(f"{_listed(header, whole)} all hold dates: choose one with --date-column")
    clock = [plain[name] for name in ("time", "hour") if plain.get(name, whole[0]) != whole[0]]
    return whole + clock[:1]


def _value_column(header: Row, body: list[Row], date: list[int], kind: str) -> int:
    named = {c: _key(name) for c, name in enumerate(header.cells) if name and c not in date}
    numeric = {
        c: name
        for c, name in named.items()
        if any(split_number(row.cell(c)) for row in body[:_SAMPLE])
    }
    likely = [c for c, name in numeric.items() if _VALUE_WORDS[kind].search(name)]
    if kind == "generation":
        likely = [c for c in likely if not _NOT_GENERATION.search(named[c])]
        currents = [_words(named[c]) & {"ac", "dc"} for c in likely]
        if sorted(map(tuple, currents)) == [("ac",), ("dc",)]:  # PVWatts: certificates are for AC
            likely = [likely[currents.index({"ac"})]]
    # Failing a telling name, any numbers will do, except those named as something else.
    likely = likely or [
        c
        for c, name in numeric.items()
        if not _words(name) <= _CALENDAR_WORDS
        and not re.search(
            "price" if kind == "generation" else r"(?<!/)\b[kmg]?wh\b|volume|generat", name
        )
    ]
    if len(likely) == 1:
        return likely[0]
    if likely:
        problem = f"{_listed(header, likely)} could each be the {kind}"
    else:
        problem = f"none of {_listed(header, list(named))} holds numbers named as the {kind}"
    raise InputError(f"{problem}: choose with --{kind}-column")


def _listed(header: Row, columns: list[int]) -> str:
    return "the columns " + ", ".join(repr(header.cell(column)) for column in columns)
