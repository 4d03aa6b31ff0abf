"""A deal as a lender reads it: the cash of each year, and the internal rate of return.

P50 is the figure that half of the futures exceed, and P90 the one that nine futures in ten exceed.
So P90 is the cautious one: it is the 10th percentile.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from experiments.analyst.appraise.appraisal import Appraisal
from experiments.analyst.appraise.deals import Deal, discounts
from experiments.analyst.planning.forecast import Forecast
from srec_gym.model.schedule import schedule_of

_P50 = 0.5  # as quantiles
_P90 = 0.1
_RATES = np.geomspace(0.01, 101, 81) - 1  # those searched: from −99% to 10,000% a year


def lender_facts(appraisal: Appraisal) -> dict[str, Any]:
    """Cash is in dollars of the day on which it is paid. A plant's cost is in none of the years."""
    deal = appraisal.deal
    without, unpaid = appraisal.without.forecast, appraisal.unpaid.forecast
    cash = unpaid.cash + payments(deal, unpaid)
    position = without.position

    def summary(decisions: slice) -> dict[str, float]:
        before = without.cash[:, decisions].sum(axis=1)
        after = cash[:, decisions].sum(axis=1)
        added = _with_p50_and_p90("added_cash", after - before)
        return {"cash_without": before.mean()} | _with_p50_and_p90("cash", after) | added

    by_year = [
        {"year": position.name_of(period), "last_day": position.deadline_of(period)}
        | summary(without.columns_of(period))
        for period in position.periods
    ]
    rates: dict[str, float | None] = dict.fromkeys(["irr", "irr_p50", "irr_p90"])
    if deal.kind == "capacity" and deal.price > 0:
        rates = _rates_of_return(deal.price, _timed(unpaid) - _timed(without), position.market.dt)
    return {"cash_by_year": by_year, "cash_in_all": summary(slice(None)), **rates}


def payments(deal: Deal, futures: Forecast) -> np.ndarray:
    """What a fixed price brings on each path at each decision. It is negative for a purchase."""
    paid = np.zeros_like(futures.cash)
    if deal.kind == "purchase":
        paid[:, : len(deal.srecs)] = -deal.srecs
    elif deal.kind == "sale":
        market = futures.position.market
        delay = 0 if market.sell_ahead else 1  # output is paid for once it could have been sold
        count = len(deal.payment.by_weather)
        spread = deal.payment.by_weather / discounts(market, count + delay)[delay:]
        paid[:, delay : delay + count] = deal.srecs[:count] + spread * futures.weather[:, :count]
    return deal.price * paid


def _with_p50_and_p90(name: str, values: np.ndarray) -> dict[str, float]:
    p50, p90 = np.quantile(values, [_P50, _P90])
    return {name: values.mean(), f"{name}_p50": p50, f"{name}_p90": p90}


def _timed(futures: Forecast) -> np.ndarray:
    """Cash at each decision's start, and at the last one's end. Penalties are paid at an end."""
    position = futures.position
    penalties = futures.shortfall * schedule_of(position.market).penalty_at[position.state.step :]
    at_starts = np.pad(futures.cash + penalties, [(0, 0), (0, 1)])
    return at_starts - np.pad(penalties, [(0, 0), (1, 0)])


def _rates_of_return(cost: float, added: np.ndarray, dt: float) -> dict[str, float | None]:
    """The yearly rates at which the cash just repays the cost: on average, at P50 and at P90."""
    years = np.arange(added.shape[1]) * dt

    def net_values(rate: float) -> np.ndarray:
        return added @ (1 + rate) ** -years - cost

    return {
        "irr": _highest_root(lambda rate: net_values(rate).mean()),
        "irr_p50": _highest_root(lambda rate: np.quantile(net_values(rate), _P50)),
        "irr_p90": _highest_root(lambda rate: np.quantile(net_values(rate), _P90)),
    }


def _highest_root(net_value: Callable[[float], Any]) -> float | None:
    """None if the cost is repaid at every rate that is searched, or at none."""
    with np.errstate(over="ignore", invalid="ignore"):  # at −99% over a century or more
        repaid = np.flatnonzero([net_value(rate) > 0 for rate in _RATES])
    if len(repaid) == 0 or repaid[-1] == len(_RATES) - 1:
        return None
    return float(brentq(net_value, _RATES[repaid[-1]], _RATES[repaid[-1] + 1]))
