"""Forward prices, and the price that they lead one to expect at each later decision.

Forward prices are quoted beside a spot price on a day. The one for the year under way is the mean
over the rest of that year. When the spot price turns out higher or lower than they implied, they
move with it until they are quoted again.
"""

import re
from bisect import bisect_right
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from experiments.analyst.calendar import days_of_period, step_dates
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of

_UNDER_THE_CAP = 0.95  # a mean that is nearer to the cap than this takes a large drift to hold
_LEAST_SHARE = 0.1  # of the spot price, or of its own: no fall takes an expected price lower
_ENTRY = re.compile(r"(?:[ecr]y ?)?(\d{4}) ?[=:] ?\$?(\d+(?:,\d{3})*\.?\d*)", re.IGNORECASE)


class Spot(BaseModel):
    """The market's price on a day, in dollars per SREC."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    day: date
    price: float = Field(ge=0, allow_inf_nan=False)


class Forwards(NamedTuple):
    """Dollars per SREC, by the calendar year in which a compliance year ends."""

    prices: Mapping[int, float] = {}
    beside: Spot | None = None  # None until a calibration has dated them


def parse_forward(texts: list[str]) -> dict[int, float]:
    """The prices that were typed after `--forward`, by year.

    >>> parse_forward(["2028=345, EY2027=$365"])
    {2027: 365.0, 2028: 345.0}
    """
    forward: dict[int, float] = {}
    if texts == ["none"]:
        return forward
    for entry in re.split(r"[,;\s]+(?=(?i:[ecr]y ?)?\d{4} ?[=:])", " ".join(texts).strip(" ,;")):
        if not (found := _ENTRY.fullmatch(entry)):
            raise InputError(f"--forward takes years and prices, as in 2027=365, not {entry!r}")
        if (year := int(found[1])) in forward:
            raise InputError(f"--forward names {year} twice")
        forward[year] = float(found[2].replace(",", ""))
    return dict(sorted(forward.items()))


def compliance_years(market: Market) -> list[int]:
    """The calendar year in which each period ends. A market with no dates has none."""
    spans = (days_of_period(market, period) for period in range(market.periods))
    return [span[1].year for span in spans if span]


def step_or_first(market: Market, day: date | None) -> int:
    """The step that holds this day, or 0 if none does."""
    if day is None or market.start_date is None:
        return 0
    step = bisect_right(step_dates(market, market.start_date), day) - 1
    return step if 0 <= step < market.steps else 0


def yearly_prices(market: Market, prices: Mapping[int, float]) -> np.ndarray:
    """A price for each period, whose share of the penalty is interpolated from the years given."""
    years = compliance_years(market)
    return _between(market, {years.index(year): price for year, price in prices.items()})


def quoted_path(market: Market, prices: Mapping[int, float], step: int, spot: float) -> np.ndarray:
    """The price to expect at each step, if the forward `prices` stood beside `spot` at `step`.

    It is level within a year. In the year under way, the steps after `step` take the level that
    makes the mean from `step` on equal to that year's forward price.

    >>> market = Market(start_date="2027-01-01", periods=2, steps_per_period=4)
    >>> quoted_path(market, {2027: 180, 2028: 170}, step=1, spot=172).tolist()
    [172.0, 172.0, 184.0, 184.0, 170.0, 170.0, 170.0, 170.0]
    """
    schedule = schedule_of(market)
    years = compliance_years(market)
    now = int(schedule.period[step])
    given = {years.index(year): price for year, price in prices.items()}
    yearly = _between(market, {now: spot} | given)

    path = yearly[schedule.period]
    path[now * market.steps_per_period : step + 1] = spot
    left = int(schedule.steps_left[step])
    if left > 1:
        path[step + 1 : step + left] = (left * yearly[now] - spot) / (left - 1)
    return path


def moved_path(market: Market, path: np.ndarray, step: int, spot: float) -> np.ndarray:
    """The `path`, moved so that it passes through `spot` at `step`.

    Each price moves by as many dollars, as it does in the model. So the move fades if the price
    reverts, and it stops short of the floor and the cap.

    >>> market = Market(periods=2, steps_per_period=2)
    >>> moved_path(market, np.array([170.0, 170.0, 160.0, 160.0]), step=1, spot=165).tolist()
    [165.0, 165.0, 155.0, 155.0]
    """
    cap = schedule_of(market).cap
    years_ahead = (np.arange(market.steps) - step).clip(0) * market.dt
    moved = path + (spot - path[step]) * np.exp(-market.price_reversion * years_ahead)
    lowest = _LEAST_SHARE * np.minimum(path, spot)
    highest = np.maximum(path, max(_UNDER_THE_CAP, spot / cap[step]) * cap)
    return moved.clip(lowest, highest)


def _between(market: Market, known: dict[int, float]) -> np.ndarray:
    schedule = schedule_of(market)
    periods = sorted(known)
    prices = np.array([known[period] for period in periods])

    def at_the_share_of(bounds: np.ndarray, least: float = 0) -> np.ndarray:
        shares = np.maximum(prices / bounds[periods].clip(1e-9), least)
        return np.interp(range(market.periods), periods, shares) * bounds

    # A cap that falls faster than the penalty takes the price down with it.
    highest = at_the_share_of(schedule.price_cap, _UNDER_THE_CAP).clip(max=schedule.price_cap)
    return np.minimum(at_the_share_of(schedule.penalty), highest)
