"""From metered values to the energy of each span of days."""

from datetime import timedelta

import numpy as np

from experiments.sheets.cells.dates import DAY
from experiments.sheets.cells.units import hours_in
from experiments.sheets.choices import Choices
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.series.duplicates import Points, without_duplicates
from experiments.sheets.series.generation import Form, Spacing
from experiments.sheets.series.running_totals import differences
from experiments.sheets.series.spans import (
    HOUR,
    Intervals,
    Span,
    add_months,
    edges_of,
    is_month_end,
    month_of,
    spans_of,
)
from experiments.sheets.tables.timeline import day_text, spacing_of
from srec_gym.errors import InputError

_IDLE_EDGE = timedelta(7)  # so long with no output, at either end, is not weather


def energy_of(
    points: Points, form: Form, choices: Choices, names: list[str], log: ReadLog
) -> tuple[Points, list[Span]]:
    """Each row's SRECs, and the same in spans of whole days."""
    if form.spacing and not form.running:  # a day given twice is a repeat, whatever its clock says
        firsts = np.searchsorted(points.times, points.times // DAY * DAY)
        points = points._replace(times=points.times[firsts])
    points = without_duplicates(points, choices.duplicates, names, log, form.at_a_clock_change)
    if form.running:
        log.notes.append("a running total, of which the differences are taken")
        points, intervals = _differenced(points, form, log)
    else:
        amounts = None if form.per else points.values
        start, end = edges_of(points.times, amounts, form.whole_months, form.stamps, log)
        if form.per:
            hours = hours_in(form.per)
            points = points._replace(values=points.values * (end - start) / (hours * HOUR))
            log.notes.append("a rate, multiplied by the time that each row covers")
        intervals = Intervals(start, end, points.values, points.rows)
        log.warnings += _spike_warnings(intervals)
    return points, _without_idle_edges(spans_of(intervals, log), log)


def _differenced(points: Points, form: Form, log: ReadLog) -> tuple[Points, Intervals]:
    if len(points.times) < 2:
        raise InputError("a running total needs two readings at least")
    points, amounts = differences(points, log)
    times, values = points.times, points.values
    to_date = form.spacing is Spacing.MONTHLY and _is_year_to_date(times, values, amounts)
    if form.whole_months or to_date or (form.spacing and is_month_end(times).all()):
        log.notes.append("each reading is taken at the end of its month")
        times = add_months(times, 1)
    intervals = Intervals(times[:-1], times[1:], amounts, points.rows[1:])
    # A total for the year so far has counted from zero by the end of January.
    from_zero = 0 < values[0] <= np.nanmax(amounts, initial=0)
    yearly = len(times) == 12 or (np.diff(values) < 0).any()
    if form.spacing is Spacing.MONTHLY and month_of(times)[0] == 2 and from_zero and yearly:
        january = add_months(times[:1], -1), times[:1], values[:1], points.rows[:1]
        intervals = Intervals(*map(np.append, january, intervals))
    intervals = intervals.only(~np.isnan(intervals.srecs))
    if not len(intervals.rows):
        raise InputError("the running total has no two readings in a row that can be trusted")
    long = intervals.end - intervals.start > max(70 * DAY, 1.5 * spacing_of(times))
    if long.any():
        log.warnings.append(
            f"months pass with no reading before {row_list(intervals.rows[long])}: their energy is "
            "spread evenly, which blurs the seasons"
        )
    files = np.zeros(len(intervals.rows), int)
    return Points(intervals.start, intervals.srecs, intervals.rows, files), intervals


def _is_year_to_date(times: np.ndarray, values: np.ndarray, amounts: np.ndarray) -> bool:
    """On 1 January such a total holds nothing, or all. A little means "by the end of January"."""
    januaries = values[month_of(times) == 1]
    little = (januaries > 0) & (januaries <= np.nanmax(amounts, initial=0))
    telling = len(januaries) >= (1 if len(times) == 12 else 2)
    return telling and bool(little.all() and (times == add_months(times, 0)).all())


def _spike_warnings(intervals: Intervals) -> list[str]:
    rates = np.abs(intervals.srecs) / np.maximum(intervals.end - intervals.start, 1)
    if (rates > 0).sum() < 8:
        return []
    outliers = rates > 5 * np.quantile(rates[rates > 0], 0.9, method="lower")
    share = np.abs(intervals.srecs[outliers]).sum() / np.abs(intervals.srecs).sum()
    if share < 0.005:
        return []
    return [
        f"far more than any usual output is in {row_list(intervals.rows[outliers])} "
        f"({share:.0%} of the whole): a logger's error code, a total, or another unit?"
    ]


def _without_idle_edges(spans: list[Span], log: ReadLog) -> list[Span]:
    """Exports give zeros for the days before a plant started, and for those yet to come."""
    live = [index for index, span in enumerate(spans) if span.srecs > 0]
    if not live:
        return spans
    before, after = spans[: live[0]], spans[live[-1] + 1 :]
    for idle, side in (before, "start"), (after, "end"):
        if idle and idle[-1].end - idle[0].start >= _IDLE_EDGE:
            first, last = (day_text(day) for day in (idle[0].start, idle[-1].end - timedelta(1)))
            log.warnings.append(
                f"output is zero from {first} to {last}, at the {side} of the file: that time is "
                "left out, as not part of the plant's history"
            )
            spans = spans[len(idle) :] if side == "start" else spans[: -len(idle)]
    return spans
