"""A generation history as readings, each over a span of days."""

import itertools
from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import NamedTuple

from experiments.analyst.calendar import add_months
from experiments.sheets import Series
from experiments.sheets.dates import MONTHS, NO_YEAR
from srec_gym.errors import InputError


class Reading(NamedTuple):
    start: date
    end: date  # the day after its last
    srecs: float


class Month(NamedTuple):
    start: date
    srecs: float
    covered: float  # the share of its days that have readings


def readings_of(series: Series, allow_gaps: bool) -> list[Reading]:
    """Each row covers its calendar month, if rows are monthly; or else the days up to the next."""
    daily: dict[date, float] = defaultdict(float)
    rows: dict[date, int] = {}
    for moment, value, row in zip(series.dates, series.values, series.rows, strict=True):
        daily[moment.date()] += value
        rows[moment.date()] = row
    days = list(daily)
    spacings = Counter((later - day).days for day, later in itertools.pairwise(days))
    spacing = min(spacings, key=lambda gap: (-spacings[gap], gap), default=31)
    monthly = spacing >= 28
    starts = [day.replace(day=1) if monthly else day for day in days]
    readings = [
        Reading(start, add_months(start, 1) if monthly else start + timedelta(spacing), daily[day])
        for start, day in zip(starts, days, strict=True)
    ]
    for index, (reading, following) in enumerate(itertools.pairwise(readings)):
        where = f"{series.path}: rows {rows[days[index]]} and {rows[days[index + 1]]}"
        if reading.end > following.start:
            raise InputError(
                f"{where} overlap: each row must cover a month, or an equal span of days"
            )
        if reading.end < following.start and not allow_gaps:
            missing = month_name(reading.end) if monthly else reading.end
            raise InputError(
                f"{where}: {missing} is missing between them: add it, or give --allow-gaps"
            )
    return readings


def months_of(readings: list[Reading]) -> list[Month]:
    srecs: dict[date, float] = defaultdict(float)
    days: Counter[date] = Counter()
    for start, end, amount in readings:
        day = start
        while day < end:
            month = day.replace(day=1)
            span = (min(end, add_months(month, 1)) - day).days
            srecs[month] += amount * (span / (end - start).days)
            days[month] += span
            day += timedelta(span)
    return [Month(m, srecs[m], days[m] / (add_months(m, 1) - m).days) for m in srecs]


def month_name(day: date) -> str:
    return MONTHS[day.month - 1] + ("" if day.year == NO_YEAR else f" {day.year}")
