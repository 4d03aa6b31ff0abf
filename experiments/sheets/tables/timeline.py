"""A column of dates as moments in time."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from experiments.sheets.cells.dates import DAY, MONTHS, NO_YEAR, Clock, Day, clock_of, cut, day_of
from experiments.sheets.choices import DateOrder
from experiments.sheets.grid import tidy
from experiments.sheets.log import ReadLog
from srec_gym.errors import InputError

_1970 = date(1970, 1, 1)
_DAYS_TO_1904 = 1_462  # between the two days from which Excel counts
SUB_DAILY = 20 * 3_600  # rows closer than this are parts of a day


class UnclearOrder(InputError):
    """No date of a column shows whether the day or the month comes first."""


def moment(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=int(seconds))


def date_text(when: datetime) -> str:
    if when.year == NO_YEAR:
        month = MONTHS[when.month - 1]
        return f"{month} {when.day}" if when.day > 1 else month
    return when.isoformat(" ", "minutes").removesuffix(" 00:00")


def day_text(day: date) -> str:
    text = f"{day.day} {MONTHS[day.month - 1]}"
    return f"{text} {day.year}" if day.year > NO_YEAR + 1 else text


def spacing_of(times: np.ndarray) -> float:
    """The usual seconds between two rows. One row alone stands for a month."""
    gaps = np.diff(np.sort(times, kind="stable"))
    gaps = gaps[gaps > 0]
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 31.0 * DAY


@dataclass(frozen=True)
class WrittenDates:
    """Each row's day and clock, as places in the lists of those that differ."""

    texts: list[str]
    days: list[Day | None]
    clocks: list[Clock | None]
    day_places: np.ndarray
    clock_places: np.ndarray

    @classmethod
    def of(cls, texts: list[str]) -> "WrittenDates":
        days: dict[str, int] = {}
        clocks: dict[str, int] = {}
        day_places, clock_places = [], []
        day, day_place = "", -1
        for text in texts:
            # Most rows of a long log are the day of the row above, and a clock met before.
            clock_place = clocks.get(text[len(day) :]) if day and text.startswith(day) else None
            if clock_place is None:
                day, clock = cut(text)
                day_place = days.setdefault(day, len(days))
                clock_place = clocks.setdefault(clock, len(clocks))
            day_places.append(day_place)
            clock_places.append(clock_place)
        places = np.array(day_places, int), np.array(clock_places, int)
        return cls(texts, _days_of(list(days)), list(map(clock_of, clocks)), *places)

    @property
    def is_date(self) -> np.ndarray:
        days, clocks = ([one is not None for one in part] for part in (self.days, self.clocks))
        return np.array(days, bool)[self.day_places] & np.array(clocks, bool)[self.clock_places]


@dataclass(frozen=True)
class Timeline:
    times: np.ndarray  # seconds since 1970, on the file's own clock
    whole_months: bool  # written with no day, as in "Jan 2024"
    has_years: bool


def timeline_of(
    written: WrittenDates,
    kept: np.ndarray,
    rows: np.ndarray,
    order: DateOrder | None,
    from_1904: bool,
    needs_a_year: bool,
    log: ReadLog,
) -> Timeline:
    """The moments of the `kept` places, whose numbers in the file are `rows`."""
    used, firsts, places = np.unique(
        written.day_places[kept], return_index=True, return_inverse=True
    )
    days = [day for place in used if (day := written.days[place])]
    labels = [(rows[first], tidy(written.texts[kept[first]])) for first in firsts]
    yearless = [label for day, label in zip(days, labels, strict=True) if day.year == NO_YEAR]
    if 0 < len(yearless) < len(days):
        raise InputError("row {}: the date {!r} has no year".format(*yearless[0]))
    if any(day.unordered for day in days):
        order = _settle_order(days, labels, order, needs_a_year, log)
        log.notes.append(f"dates read {order}")
        log.date_order = order
        log.applied.add("date_order")
    numbers = _day_numbers(days, order, from_1904)
    if (impossible := np.flatnonzero(np.isnan(numbers))).size:
        row, text = labels[impossible[0]]
        read = f", read {order}" if days[impossible[0]].unordered else ""
        raise InputError(f"row {row}: {text} is not a real date{read}")
    if _half_converted(days, numbers[places]):
        log.warnings.append(
            "the dates are written in two ways, and are out of order: has a spreadsheet swapped "
            "day and month wherever it could?"
        )
    clocks = np.array([clock or Clock() for clock in written.clocks], float)
    seconds, zones = clocks[written.clock_places[kept]].T
    times = numbers[places] * DAY + seconds
    universal = times - np.nan_to_num(zones)
    if spacing_of(universal) >= SUB_DAILY:
        times -= seconds == DAY  # 24:00 closes the day that it is written on
        # A midnight somewhere east of Greenwich, written in UTC.
        eve = (zones == 0) & (seconds > DAY / 2) & (seconds % 1_800 == 0) & (seconds < DAY)
        if eve.all() and needs_a_year:
            times += DAY - seconds
            log.notes.append("evening times in UTC are taken as the next day's local midnight")
    elif not np.isnan(zones).any():
        times = universal + zones[universal.argmin()]
    return Timeline(times.astype(np.int64), all(day.day is None for day in days), not yearless)


def _half_converted(days: list[Day], by_row: np.ndarray) -> bool:
    steps = np.diff(by_row)
    mixed = len({bool(day.unordered) for day in days}) > 1
    return mixed and min((steps > 0).sum(), (steps < 0).sum()) > 2


def _days_of(texts: list[str]) -> list[Day | None]:
    """Beside "Jan 9", "Jan 19" is a day and not a year."""
    days = list(map(day_of, texts))
    if not any(day and day.year == NO_YEAR and day.day for day in days):
        return days
    return [
        Day(NO_YEAR, day.month, day.year % 100)
        if day and day.day is None and re.fullmatch(r"\D+\d\d\D*", text)
        else day
        for day, text in zip(days, texts, strict=True)
    ]


def _day_numbers(days: list[Day], order: DateOrder | None, from_1904: bool = False) -> np.ndarray:
    """Days since 1970, or NaN for an impossible date."""
    numbers = np.full(len(days), np.nan)
    for index, (year, month, day, unordered, serial) in enumerate(days):
        day = 1 if day is None else day
        if unordered and order is DateOrder.DAY_FIRST:
            month, day = day, month
        if (year, month, day) == (NO_YEAR, 2, 29):  # the stand-in year has none
            day = 28
        if year == NO_YEAR or 1900 <= year <= 2200:
            try:
                numbers[index] = (date(year, month, day) - _1970).days
            except ValueError:
                continue
            if serial and from_1904:
                numbers[index] += _DAYS_TO_1904
    return numbers


def _settle_order(
    days: list[Day],
    labels: list[tuple[int, str]],
    given: DateOrder | None,
    needs_a_year: bool,
    log: ReadLog,
) -> DateOrder:
    open_ = [(day, label) for day, label in zip(days, labels, strict=True) if day.unordered]
    day_first = next((label for day, label in open_ if day.month > 12), None)
    month_first = next((label for day, label in open_ if (day.day or 0) > 12), None)
    unclear = next((label for day, label in open_ if day.day != day.month), None)
    even = None if day_first or month_first else _even_order(days, needs_a_year)
    if given:
        if even not in (None, given):
            log.warnings.append(
                f"read {given}, the dates fall in a few days of each year, but read {even} they "
                f"are evenly spaced: should it be --date-order {even}?"
            )
        return given
    if day_first and month_first not in (None, day_first):
        raise InputError(
            "row {} ({}) has the day first, but row {} ({}) has the month first: mend one".format(
                *day_first, *(month_first or ())
            )
        )
    if month_first or even:
        return even or DateOrder.MONTH_FIRST
    if day_first or not unclear or open_[0][0].unordered == ".":  # nobody writes month.day.year
        return DateOrder.DAY_FIRST
    raise UnclearOrder(
        "row {}: {} could have the day or the month first: give --date-order day-first or "
        "--date-order month-first".format(*unclear)
    )


def _even_order(days: list[Day], needs_a_year: bool) -> DateOrder | None:
    """The order that spaces the dates evenly, if the other one bunches them."""
    gaps = {order: np.diff(np.unique(_day_numbers(days, order))) for order in DateOrder}
    if len(days) < 8 or not all(len(one) for one in gaps.values()):
        return None
    for order, other in zip(gaps.values(), reversed(gaps), strict=True):
        even, bunched = order.max() < 4 * np.median(order), gaps[other]
        if (
            even
            and np.median(order) > 20
            and (bunched.max() > 20 * np.median(bunched) or (needs_a_year and bunched.sum() < 31))
        ):
            return next(one for one in DateOrder if one is not other)
    return None
