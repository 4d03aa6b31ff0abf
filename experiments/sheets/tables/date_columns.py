"""The columns of a table that say when: one date, or its parts side by side."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta

from experiments.sheets.cells.dates import (
    NO_YEAR,
    clock_of,
    day_of,
    has_year,
    month_number,
    split_date,
)
from experiments.sheets.cells.numbers import is_number
from experiments.sheets.cells.units import measure_of
from experiments.sheets.cells.vocabulary import is_just, key_of, says
from experiments.sheets.tables.layout import PARTS, Layout, NoTable
from srec_gym.errors import InputError

Test = Callable[[str], object]


def date_columns(layout: Layout, name: str | None) -> dict[str, int]:
    """The columns that make up a date, by their part: "date", "clock", "year" and so on."""
    columns = range(len(layout.names))
    parts = {
        part: column
        for column in reversed(columns)
        for part in PARTS
        if _names_part(layout.names[column], part)
        and _mostly(layout.cells(column), _NAMED_PART_FORMS[part])
    }
    dated = [layout.named(name)] if name else [c for c in columns if _holds_dates(layout, c)]
    if "month" not in parts and not name:
        if counts := _counts_in_the_year(layout, parts):
            return counts
        if not any(_mostly(layout.cells(column), has_year) for column in dated):
            parts = _unnamed_parts(layout) or parts
    whole = [column for column in dated if _mostly(layout.cells(column), has_year)]
    if "month" in parts and not (whole or (name and dated[0] not in parts.values())):
        found = parts
    elif name or whole or dated:
        column = _one_of(layout, whole or dated)
        found = {"date": column} | {k: parts[k] for k in ("hour", "minute") if k in parts}
        if not whole and _mostly(layout.cells(column), month_number):
            found = parts | {"month": column}
    else:
        raise NoTable("found no column of dates: choose one with --date-column")
    if "month" in found and "year" not in found:
        years = [c for c in columns if _mostly(layout.cells(c), _PART_FORMS["year"])]
        found |= {"year": years[0]} if years and years[0] < found["month"] else {}
    clocks = [c for c in columns if c not in dated and _holds_clocks(layout, c)]
    timed = "date" in found and any(
        one and one[1].seconds for one in map(split_date, layout.cells(found["date"]))
    )
    if clocks or timed:
        found = {part: column for part, column in found.items() if part not in ("hour", "minute")}
    return found | ({"clock": clocks[0]} if clocks and not timed else {})


def date_texts(layout: Layout, columns: dict[str, int]) -> list[str]:
    """Each row's date as one text."""
    parts = {part: layout.grid.column(column, layout.start) for part, column in columns.items()}
    size = len(layout.grid.rows) - layout.start
    years = _filled_down(parts["year"]) if "year" in parts else [f"{NO_YEAR:04}"] * size
    if "date" in parts:
        days = parts["date"]
    elif "day of the year" in parts:
        days = _counted(years, parts["day of the year"], timedelta(days=1))
    elif "hour of the year" in parts:
        days = _counted(years, parts["hour of the year"], timedelta(hours=1))
    else:
        triples = list(zip(years, parts["month"], parts.get("day", [""] * size), strict=True))
        joined = {triple: _joined(*triple) for triple in set(triples)}
        days = [joined[triple] for triple in triples]
    if "hour" in parts:
        minutes = parts.get("minute", [""] * len(days))
        pairs = zip(parts["hour"], minutes, strict=True)
        clocks = [hour and f"{_whole(hour)}:{_whole(minute):0>2}" for hour, minute in pairs]
    elif (clocks := parts.get("clock", [])) == []:
        return days
    # A day may be written once, over all of its hours.
    days = [
        day if day or not clock else above
        for day, above, clock in zip(days, _filled_down(days), clocks, strict=True)
    ]
    return [
        f"{day.removesuffix(' 00:00:00')} {clock}" for day, clock in zip(days, clocks, strict=True)
    ]


def _counts_in_the_year(layout: Layout, parts: dict[str, int]) -> dict[str, int]:
    """A column that counts the days or the hours of a year, if no other column holds dates."""
    columns = range(len(layout.names))
    if any(
        _mostly(layout.cells(c), lambda one: has_year(one) and not is_number(one)) for c in columns
    ):
        return {}
    for column, name in enumerate(layout.names):
        plain = re.sub(r" of (the )?year$", "", key_of(name)).replace("doy", "day")
        cells = layout.cells(column)
        for part, most in ("day", 366), ("hour", 8_784):
            counts = is_just(plain, part) and all(map(_is_within(0, most), cells))
            if counts and any(map(_is_within(most // 2, most), cells)):
                others = {
                    key: at for key, at in parts.items() if key in ("year", "hour") and at != column
                }
                return others | {f"{part} of the year": column}
    return {}


def _counted(years: list[str], counts: list[str], unit: timedelta) -> list[str]:
    first = 0 if _whole(counts[0]) == "0" else 1
    return [
        str(datetime(int(year), 1, 1) + (int(count) - first) * unit)
        if re.fullmatch(r"(?!0000)[012]\d{3} \d{1,4}", f"{year} {count}")
        else count
        for year, count in zip(map(_whole, years), map(_whole, counts), strict=True)
    ]


def _unnamed_parts(layout: Layout) -> dict[str, int]:
    """A year, a month and so on, from the left, with a column to spare for the value."""
    parts: dict[str, int] = {}
    for column, part in enumerate(PARTS[: len(layout.names) - 1]):
        if not all(map(_PART_FORMS[part], layout.cells(column) or [""])):
            break
        parts[part] = column
    return parts


def _names_part(name: str, part: str) -> bool:
    plain = re.sub(r" (ending|beginning|of day)$", "", key_of(name))
    return is_just(plain, part) or (part == "hour" and plain in ("time", "zeit", "uhrzeit"))


def _joined(year: str, month: str, day: str) -> str:
    year, month, day = _whole(year), _whole(month), _whole(day)
    if number := month_number(month):
        full_year = f"20{year}" if len(year) == 2 else year
        return f"{full_year}-{number}-{day}" if day else f"{full_year}-{number}"
    return " ".join(filter(None, [year.removeprefix(f"{NO_YEAR:04}"), month, day])) if month else ""


def _whole(cell: str) -> str:
    return cell.strip().removesuffix(".0")


def _filled_down(cells: list[str]) -> list[str]:
    latest = ""
    return [latest := cell or latest for cell in cells]


def _one_of(layout: Layout, columns: list[int]) -> int:
    """The column of dates, of several that hold some."""
    for preferred in (
        lambda name: not says(name, "series"),
        bool,
        lambda name: not any(is_just(name, part) for part in PARTS) and key_of(name) != "week",
        lambda name: says(name, "start"),
        lambda name: re.search(r"\b(trade|sale|sold)\b", key_of(name)),
        lambda name: says(name, "production", "reading"),
        lambda name: "local" in key_of(name),
        lambda name: not re.search(r"\b(utc|gmt|unix|epoch)\b", key_of(name)),
    ):
        columns = [column for column in columns if preferred(layout.names[column])] or columns
    if len(columns) > 1:
        raise InputError(f"{layout.listed(columns)} all hold dates: choose one with --date-column")
    return columns[0]


def _mostly(cells: list[str], test: Test) -> bool:
    counts = Counter(cells)
    return bool(cells) and sum(n for cell, n in counts.items() if test(cell)) >= 0.6 * len(cells)


def _holds_dates(layout: Layout, column: int) -> bool:
    """Bare numbers are dates only under a name that says so, or first in the row."""
    cells, name = layout.cells(column), layout.names[column]
    if not _mostly(cells, split_date):
        return False
    if not _mostly(cells, is_number):
        return True
    if measure_of(name) or (says(name, "production", "energy", "price") and not says(name, "date")):
        return False
    first = not any(layout.cells(before) for before in range(column))
    if _mostly(cells, has_year):
        return first or says(name, "date", "month", "day")
    return says(name, "month") or (first and list(map(month_number, cells)) == [*range(1, 13)])


def _holds_clocks(layout: Layout, column: int) -> bool:
    cells = layout.cells(column)
    lasting = re.search(r"durat|dauer|duree|hours|sun|peak|run", key_of(layout.names[column]))
    return not lasting and _mostly(cells, lambda cell: clock_of(cell) and not day_of(cell))


def _is_within(low: int, high: int) -> Test:
    return lambda cell: _whole(cell).isdecimal() and low <= int(_whole(cell)) <= high


_PART_FORMS = {
    "year": _is_within(1970, 2100),
    "month": lambda cell: month_number(_whole(cell)),
    "day": _is_within(1, 31),
    "hour": _is_within(0, 25),
    "minute": _is_within(0, 59),
}
_NAMED_PART_FORMS = _PART_FORMS | {"year": lambda cell: re.fullmatch(r"(19|20)?\d\d", _whole(cell))}
