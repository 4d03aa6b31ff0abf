"""Between dates and steps. Each month is a twelfth of a year, as it is in a monthly profile."""

import calendar
import math
from bisect import bisect_right
from datetime import date, timedelta

from srec_gym.errors import InputError
from srec_gym.market import Market


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if not 1 <= year <= 9999:
        raise InputError("the market's dates run past the calendar")
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def whole_months(first: date, last: date) -> int:
    """The months that have ended between two days."""
    months = 12 * (last.year - first.year) + last.month - first.month
    return months if add_months(first, months) <= last else months - 1


def step_dates(market: Market, start: date, beyond: int = 0) -> list[date]:
    """The first day of each step and of so many `beyond` the end, and the day after the last."""
    return [_first_day(market, start, step) for step in range(market.steps + beyond + 1)]


def days_of(market: Market, step: int, steps: int = 1) -> tuple[date, date] | None:
    """The first and last day of a run of steps, which may lie outside the market's own."""
    if market.start_date is None:
        return None
    first, following = (_first_day(market, market.start_date, at) for at in (step, step + steps))
    return first, max(first, following - timedelta(1))


def days_of_period(market: Market, period: int) -> tuple[date, date] | None:
    return days_of(market, period * market.steps_per_period, market.steps_per_period)


def spelt(day: date) -> str:
    """A date that reads the same on both sides of the Atlantic."""
    return f"{day.day} {day:%B} {day.year}"


def spelt_span(first: date, last: date) -> str:
    if first == last:
        return spelt(last)
    same_month = (first.year, first.month) == (last.year, last.month)
    return f"{first.day if same_month else spelt(first)} to {spelt(last)}"


def _first_day(market: Market, start: date, step: int) -> date:
    months, part = divmod(round(12 * step * market.dt, 9), 1)
    first, following = add_months(start, int(months)), add_months(start, int(months) + 1)
    return first + timedelta(math.floor(part * (following - first).days + 0.5))


def step_on(market: Market, day: date, beyond: int = 0) -> int:
    """The step that `day` falls in, which may be one of so many `beyond` the market's end."""
    if market.start_date is None:
        raise InputError(
            "the market has no start_date: add --set start_date=2026-06-01, or give --step"
        )
    dates = step_dates(market, market.start_date, beyond)
    if not dates[0] <= day < dates[-1]:
        raise InputError(
            f"{day} is outside the market, which runs from {dates[0]} to "
            f"{dates[-1] - timedelta(1)}: change its start_date or its periods"
        )
    return bisect_right(dates, day) - 1
