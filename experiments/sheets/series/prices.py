"""What a column of prices means, and whether it looks like the price of one thing."""

import re
from datetime import datetime

import numpy as np
from scipy.ndimage import percentile_filter

from experiments.sheets.cells.dates import DAY
from experiments.sheets.cells.numbers import is_blank, rough_value
from experiments.sheets.cells.vocabulary import key_of, says
from experiments.sheets.choices import Choices
from experiments.sheets.grid import tidy
from experiments.sheets.log import ReadLog, row_list
from experiments.sheets.series.duplicates import Points
from experiments.sheets.tables.records import Records, without_empty
from experiments.sheets.tables.timeline import date_text, moment
from srec_gym.errors import InputError

UNIT = "dollars per SREC"
_NO_TRADE = re.compile(r"no (trades?|sales?|bids?|activity)|n/t|\$ ?-+", re.IGNORECASE)
_NEIGHBOURS = 61  # moves that set the usual size of one
_STALE = 45 * DAY
_LOWEST, _HIGHEST = 1, 1_000  # dollars; a usual price outside them is probably in another unit


def traded_prices(records: Records, choices: Choices, log: ReadLog) -> Records:
    """The rows that hold a price. A day with no trade is often written as $0."""
    table = records.table
    if not records.has_years:
        raise InputError(f"row {records.rows[0]}: the date has no year")
    if re.search(
        r"\bcents?\b|¢|kwh|€|£|\beur\b|\bgbp\b", key_of(table.layout.meaning(table.values[0]))
    ):
        raise InputError(f"the column {table.name!r} must be in dollars per SREC (per MWh)")
    if (negative := records.values < 0).any():
        raise InputError(f"row {records.rows[negative][0]}: the price is negative")
    cells = [tidy(cell) for cell in records.cells(table.values[0])]
    idle = (records.values == 0) | [bool(_NO_TRADE.fullmatch(cell)) for cell in cells]
    carried = np.append(False, np.diff(records.values) == 0) | list(map(is_blank, cells))
    idle |= carried & _has_no_volume(records)
    if idle.all():
        raise InputError(f"no row under {table.name!r} has a price above $0")
    log.left_out(records.rows[idle], "with no trade (a price of $0, or no volume)")
    records = records.only(~idle)
    priced = without_empty(records, records.is_leading_or_trailing(), choices.allow_gaps, log)
    if records.times[-1] - priced.times[-1] > _STALE:
        last, end = (date_text(moment(one.times[-1])) for one in (priced, records))
        log.warnings.append(
            f"{table.name!r} ends on {last}, but the rows go on to {end}: does another "
            "--price-column hold a later price?"
        )
    return priced


def _has_no_volume(records: Records) -> np.ndarray:
    names = records.table.layout.names
    for column, name in enumerate(names):
        if says(name, "volume") and column not in (
            *records.table.values,
            *records.table.dates.values(),
        ):
            cells = map(tidy, records.cells(column))
            idle = np.array([is_blank(cell) or rough_value(cell) == 0 for cell in cells])
            return idle & ~idle.all()
    return np.zeros(len(records.rows), bool)


def repeat_warnings(points: Points) -> list[str]:
    """Trades of one day differ by a little. Two series that no column labels differ by more."""
    gaps = np.abs(np.diff(points.values))[np.diff(points.times) == 0]
    if len(gaps) < 3 or np.median(gaps) < 0.08 * np.median(points.values):
        return []
    return [f"prices of one date differ by about ${np.median(gaps):,.0f}: are two series mixed?"]


def price_warnings(points: Points) -> list[str]:
    """Ways in which the series is unlike a price."""
    prices, usual = points.values, float(np.median(points.values))
    warnings = []
    if not _LOWEST <= usual <= _HIGHEST:
        warnings.append(
            f"the usual price is ${usual:,.6g}: is that for one certificate, in dollars?"
        )
    if moment(points.times[-1] - DAY) > datetime.now():
        warnings.append(
            f"the last price is dated {date_text(moment(points.times[-1]))}, in the future"
        )
    if len(prices) < 4:
        return warnings
    if np.ptp(prices) == 0:
        return [*warnings, "the price never moves, so its volatility is 0"]
    gaps, jumps = np.diff(points.times), _suspect_jumps(points)
    if _zigzags(prices):
        warnings.append(
            "the price jumps back and forth from row to row: are "
            "two series mixed, such as two states or vintages, or bids and offers?"
        )
    elif len(jumps):
        first = jumps[0]
        warnings.append(
            f"the price jumps at {row_list(points.rows[jumps + 1])} (first from "
            f"${prices[first]:g} to ${prices[first + 1]:g}), which inflates its volatility: a "
            "slip, or another series?"
        )
    if gaps.max() > max(20 * np.median(gaps), 183 * DAY):
        before, after = (date_text(moment(time)) for time in points.times[gaps.argmax() :][:2])
        warnings.append(
            f"no price lies between {before} and {after}: a wrong date, or a wrong --date-order?"
        )
    return warnings


def _suspect_jumps(points: Points) -> np.ndarray:
    """Real prices jump now and then. These jumps look like slips, or decide an estimate."""
    prices, gaps = points.values, np.diff(points.times)
    moves, lower = np.diff(prices), np.minimum(prices[1:], prices[:-1])
    scaled = np.abs(moves) / np.sqrt(np.maximum(gaps / np.median(gaps), 1))
    usual = percentile_filter(scaled, 60, _NEIGHBOURS, mode="mirror")
    jumps = (np.abs(moves) > 0.15 * lower) & (scaled > 8 * usual) | (np.abs(moves) > 2 * lower)
    jumps &= np.abs(moves) > 0.1 * np.median(prices)
    if moves[jumps] @ moves[jumps] > moves @ moves / 3:
        return np.flatnonzero(jumps)
    undone = jumps[:-1] & jumps[1:] & (np.abs(moves[:-1] + moves[1:]) < 0.25 * np.abs(moves[1:]))
    return np.flatnonzero(np.append(undone, jumps[-1]) | np.append(False, undone))


def _zigzags(prices: np.ndarray) -> bool:
    """A random walk's moves over two rows have twice the variance of those over one."""
    one, two = np.diff(prices), prices[2:] - prices[:-2]
    large = np.sqrt(np.mean(one**2)) > 0.06 * np.median(prices)  # less is scatter
    widespread = np.mean(np.abs(one) > 0.5 * np.sqrt(np.mean(one**2))) > 0.15
    ratio = np.mean(two**2) / np.mean(one**2)
    return bool(large and widespread and ratio < min(1.35, 2 - 5 / np.sqrt(len(one))))
