"""Warnings from what a market file remembers of its calibration, for the commands that use it."""

from datetime import date

import numpy as np

from experiments.analyst.calendar import spelt
from experiments.analyst.calibrate.fields.prices import STALE_DAYS
from experiments.analyst.calibrate.forwards import Forwards, step_or_first
from experiments.analyst.calibrate.plant import (
    new_panel_warnings,
    size_warnings,
    yearly_output,
)
from experiments.analyst.calibrate.presets import Source, state_named
from experiments.analyst.calibrate.update import Earlier
from experiments.reports.tables import dollars
from srec_gym.market import Market
from srec_gym.prices.means import mean_prices

_REBOUND = 0.02  # of the price: enough to change when a firm trades
_YEARS = 2  # over which that is measured


def price_warnings(market_file: str | Earlier, day: date, price: float | None = None) -> list[str]:
    """Doubts about a market's expected prices, for a question that is asked on `day`.

    `market_file` is what `--market` names, and `price` is that day's quote in dollars. There is a
    warning if the forward prices are old, or if the quote has fallen so far that the fitted drift
    would undo part of the fall. A market that `srec calibrate` did not write gets none.

    >>> price_warnings("SREC-v0", date(2027, 2, 15), 171)
    []
    """
    earlier = Earlier.load(market_file)
    if earlier.source_of("drift") is not Source.FORWARD:
        return []
    warnings = age_warnings(earlier.record.forwards, day)
    if price is not None:
        warnings += _rebound_warnings(earlier, day, price)
    return warnings


def added_output_warnings(market_file: str | Earlier, output: float) -> list[str]:
    """Reasons why added panels might not earn a market's certificates.

    `market_file` is what `--market` names, and `output` is what the panels make, in SRECs a year.
    There is a warning if the state's program is closed, or if the plant would be larger than the
    preset covers. A market with no state gets none.

    >>> added_output_warnings("SREC-v0", 3_000)
    []
    """
    earlier = Earlier.load(market_file)
    if earlier.record.state is None:
        return []
    state = state_named(earlier.record.state)
    whole = yearly_output(earlier.market).max() + output
    return new_panel_warnings(state) + size_warnings(state, whole)


def has_preset_limit(market_file: str | Earlier, market: Market) -> bool:
    """Is this market's `trading_limit` still the one that a role's preset wrote in its file?"""
    record = Earlier.load(market_file).record
    return record.source_of("trading_limit", market) is Source.PRESET


def age_warnings(forwards: Forwards, day: date) -> list[str]:
    """A warning if the forward prices are old by `day`."""
    if forwards.beside is None:
        return []
    age = (day - forwards.beside.day).days
    if age <= STALE_DAYS:
        return []
    return [
        f"the forward prices are {age:,} days old: they stand beside the price of "
        f"{spelt(forwards.beside.day)}, and have only moved with it since. Give srec calibrate a "
        "new --forward, with that day's price"
    ]


def _rebound_warnings(earlier: Earlier, day: date, price: float) -> list[str]:
    """Near the cap it takes a drift to hold the mean level. From a lower price, that lifts it."""
    market = earlier.market
    fitted_at = step_or_first(market, earlier.priced_on)
    step = step_or_first(market, day)
    if market.price_reversion or step < fitted_at:
        return []
    ahead = slice(_YEARS * market.steps_per_period + 1)
    fitted = mean_prices(market, fitted_at, float(np.mean(market.initial_price)))
    expected = fitted[step - fitted_at :][ahead]
    fall = expected[0] - price
    rebound = mean_prices(market, step, price)[ahead][-1] - (expected[-1] - fall)
    if fall <= 0 or rebound <= _REBOUND * price:
        return []
    file = earlier.path or "FILE"
    return [
        f"the price is {dollars(fall)} below what the calibration expected, and its drift would "
        f"undo {dollars(rebound)} of that within {_YEARS} years. To fit the drift anew, run srec "
        f"calibrate --market {file} --set initial_price={price:g} --date {day} "
        f"--out {file}"
    ]
