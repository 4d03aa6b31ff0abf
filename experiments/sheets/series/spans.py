"""The span of time that each row's energy belongs to."""

from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from experiments.sheets.cells.dates import DAY
from experiments.sheets.choices import Stamps
from experiments.sheets.log import ReadLog
from experiments.sheets.tables.timeline import SUB_DAILY, spacing_of

HOUR, MONTHLY = 3_600, 26 * DAY
_NEIGHBOURS = 21  # rows that set the usual spacing, which may change along a file
_SIMILAR_DAYS = 31


class Span(NamedTuple):
    start: date
    end: date  # the day after its last
    srecs: float
    row: int


class Intervals(NamedTuple):
    start: np.ndarray  # in seconds
    end: np.ndarray
    srecs: np.ndarray
    rows: np.ndarray

    def only(self, chosen: np.ndarray) -> "Intervals":
        return Intervals(*(array[chosen] for array in self))


def edges_of(
    times: np.ndarray,
    amounts: np.ndarray | None,
    whole_months: bool,
    stamps: Stamps | None,
    log: ReadLog,
) -> tuple[np.ndarray, np.ndarray]:
    """Where each row starts and ends. `stamps` is what the user or the header says, if anything."""
    spacing = spacing_of(times)
    if spacing < SUB_DAILY:
        lengths = _lengths(times, _is_regular(times))
        # At this spacing a stamp's side matters little: the sun is down when the month turns.
        return times, times + lengths
    days = times // DAY * DAY
    if whole_months or spacing >= MONTHLY:
        return _monthly_edges(times, amounts, whole_months, stamps, log)
    log.applied.add("stamps")
    if stamps is not Stamps.END:
        return days, days + _lengths(days, True)
    # A day's own date, or "week ending Sunday", includes that day. A stamp at midnight does not.
    ends = days + DAY * ((times % DAY >= DAY / 2) | (spacing > 2 * DAY) * (times == days))
    lengths = _lengths(-ends[::-1], True)[::-1]
    if not _is_regular(ends):  # read now and then, so each row goes back to the one before
        lengths[1:] = np.diff(ends)
    return ends - lengths, ends


def add_months(times: np.ndarray, months: int) -> np.ndarray:
    """The first moment of the month that comes this many after each time's own."""
    shifted = times.astype("datetime64[s]").astype("datetime64[M]") + months
    return shifted.astype("datetime64[s]").astype(np.int64)


def month_of(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1


def is_month_end(times: np.ndarray) -> np.ndarray:
    return add_months(times, 1) - times <= DAY


def _monthly_edges(
    times: np.ndarray,
    amounts: np.ndarray | None,
    whole_months: bool,
    stamps: Stamps | None,
    log: ReadLog,
) -> tuple[np.ndarray, np.ndarray]:
    days, firsts = times // DAY * DAY, add_months(times, 0)
    months = _months_a_row(firsts)
    on_firsts, on_lasts = (days == firsts).all(), (add_months(times, 1) - days <= 3 * DAY).all()
    if not (whole_months or on_lasts):
        log.applied.add("stamps")
    if whole_months or on_firsts or on_lasts:
        if on_lasts:
            return add_months(times, 1 - months), add_months(times, 1)
        if stamps is Stamps.END and not whole_months:
            log.notes.append("each row is for the month before its date")
            return add_months(times, -months), firsts
        if (
            not (stamps or whole_months)
            and len(times) >= 12
            and month_of(times[[0, -1]]).tolist() == [2, 1]
        ):
            log.warnings.append(
                "the rows run from 1 February to 1 January, and each is taken as the month that it "
                "opens: if they are dated when the month was over, give --stamps end"
            )
        return firsts, add_months(times, months)
    if stamps is Stamps.START:
        return days, days + _lengths(days, False)
    if stamps is None:
        if np.ptp(days - firsts) == 0:  # such as the 15th of each month
            return firsts, add_months(times, months)
        log.warnings.append(
            "the dates look like those of meter readings, so each row is taken as the energy since "
            "the one before: if they start their spans, give --stamps start"
        )
    log.notes.append("each row is for the span that ends on its date")
    ends = days + DAY * is_month_end(days)
    lengths = _lengths(-ends[::-1], False)[::-1]
    if amounts is not None and len(ends) > 2:
        lengths[1:] = np.where(_covers_gap(ends, lengths, amounts), np.diff(ends), lengths[1:])
    return ends - lengths, ends


def _months_a_row(firsts: np.ndarray) -> int:
    """1, unless every row is for a quarter or the like."""
    gaps = np.round(np.diff(firsts) / (30.44 * DAY))
    return max(int(gaps[0]), 1) if len(gaps) > 2 and np.ptp(gaps) == 0 else 1


def _covers_gap(ends: np.ndarray, lengths: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """After a skipped reading, the next one holds the energy of both spans."""
    rates = amounts / lengths
    around = (rates[:-1] + np.append(rates[2:], rates[-2])) / 2
    return amounts[1:] > around * np.sqrt(np.diff(ends) * lengths[1:].astype(float))


def _is_regular(times: np.ndarray) -> bool:
    """Are most of these sorted times as far apart as their neighbours are?"""
    gaps = np.diff(times)
    usual = median_filter(gaps, _NEIGHBOURS, mode="mirror")
    return bool(np.mean(np.abs(gaps - usual) <= 0.1 * usual) > 0.7)


def _lengths(times: np.ndarray, regular: bool) -> np.ndarray:
    """Each row lasts until the next, unless rows are missing between them."""
    gaps = np.diff(times)
    if not gaps.any():
        return np.full(len(times), DAY)
    usual = np.maximum(median_filter(gaps, _NEIGHBOURS, mode="mirror"), gaps[gaps > 0].min())
    longest = (
        1.5 * usual if regular else np.where(usual < HOUR, np.maximum(3 * usual, HOUR), 1.6 * usual)
    )
    return np.append(np.where(gaps > longest, usual, gaps), usual[-1])


def spans_of(intervals: Intervals, log: ReadLog) -> list[Span]:
    """The same energy in spans of whole days."""
    lengths = intervals.end - intervals.start
    if np.median(lengths) < SUB_DAILY:
        start, end, srecs, rows = _by_day(intervals, log)
    else:
        start, end = ((edge + DAY // 2) // DAY * DAY for edge in intervals[:2])
        firsts = np.flatnonzero(np.append(True, (start[1:] > start[:-1]) | (end[:-1] > start[:-1])))
        end = np.maximum.reduceat(end, firsts)
        start, rows = start[firsts], intervals.rows[firsts]
        srecs, end = np.add.reduceat(intervals.srecs, firsts), np.maximum(end, start + DAY)
    days = ((edge // DAY).astype("datetime64[D]").tolist() for edge in (start, end))
    return list(map(Span, *days, srecs.tolist(), rows.tolist()))


def _by_day(intervals: Intervals, log: ReadLog) -> Intervals:
    """Daily sums. Hours with no rows get what the same hours made on the days around them."""
    start, end, srecs, rows = intervals
    days = np.unique(np.concatenate([start // DAY, (end - 1) // DAY]))
    if (long := np.flatnonzero(end - start > DAY)).size:
        inner = (np.arange(start[at] // DAY, end[at] // DAY) for at in long)
        days = np.union1d(days, np.concatenate(list(inner)))
    hours = days[:, None] * DAY + np.arange(25) * HOUR
    knots = np.column_stack([start, end]).ravel()

    def by_hour(amounts: np.ndarray) -> np.ndarray:
        after = np.cumsum(amounts)
        return np.diff(np.interp(hours, knots, np.column_stack([after - amounts, after]).ravel()))

    made, covered = by_hour(srecs), by_hour((end - start) / HOUR)
    near_made, near_covered = (
        uniform_filter1d(one, _SIMILAR_DAYS, axis=0) for one in (made, covered)
    )
    # An hour that most days lack is night, which many loggers leave out.
    usual = np.where(near_covered > 0.5, near_made / np.maximum(near_covered, 0.5), 0)
    missing = (usual * (1 - covered).round(6)).sum(axis=1)
    kept = np.ones(len(days), bool)
    kept[[0, -1]] = (missing <= 0.5 * usual.sum(axis=1))[[0, -1]] | (len(days) < 3)
    daily, missing = made.sum(axis=1), np.where(kept, missing, 0)
    if daily.sum() > 0 and (share := missing.sum() / daily.sum()) > 0.0005:
        (log.warnings if share > 0.02 else log.notes).append(
            f"hours with no rows were filled from the days around them, adding {share:.1%}"
        )
    if _shines_at_night(made.sum(axis=0)) and np.median(end - start) <= 2 * HOUR:
        log.warnings.append(
            "there is output at every hour of the night, which solar has none of: is the column "
            "consumption, or a running total?"
        )
    first_rows = rows[np.minimum(np.searchsorted(end, days * DAY, "right"), len(rows) - 1)]
    return Intervals(days * DAY, (days + 1) * DAY, daily + missing, first_rows).only(kept)


def _shines_at_night(by_hour: np.ndarray) -> bool:
    """Whatever the time zone, some four hours on end must be dark."""
    return bool(uniform_filter1d(by_hour, 4, mode="wrap").min() > 0.05 * by_hour.mean() > 0)
