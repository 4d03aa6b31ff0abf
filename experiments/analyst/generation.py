"""A generation history as readings, each over a span of days."""

import itertools
from collections import Counter, defaultdict
from datetime import date, timedelta
from typing import NamedTuple

from experiments.analyst.calendar import add_months
from experiments.sheets import Series
from experiments.sheets.cells.dates import MONTHS, NO_YEAR
from experiments.sheets.series.spans import Span as Reading
from srec_gym.errors import InputError


class Month(NamedTuple):
    start: date
    srecs: float
    covered: float  # the share of its days that have readings

    @property
    def rate(self) -> float:
        """SRECs in the whole month, at this pace."""
        return self.srecs / self.covered


def readings_of(series: Series, allow_gaps: bool) -> list[Reading]:
    """The series' spans of days, which must follow one another."""
    for span, following in itertools.pairwise(series.spans):
        where = f"{series.source}: rows {span.row} and {following.row}"
        if span.end > following.start:
            raise InputError(
                f"{where} overlap on {following.start}: each day's energy must be given once"
            )
        if span.end < following.start and not allow_gaps:
            whole = span.end.day == following.start.day == 1
            missing = month_name(span.end) if whole else span.end
            raise InputError(
                f"{where}: {missing} is missing between them: add it, or give --allow-gaps"
            )
    return series.spans


def months_of(readings: list[Reading]) -> list[Month]:
    srecs: dict[date, float] = defaultdict(float)
    days: Counter[date] = Counter()
    for start, end, amount, _ in readings:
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
