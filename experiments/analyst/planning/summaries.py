"""A forecast by decision and by compliance year. Each range holds nine futures in ten."""

from typing import Any

import numpy as np

from experiments.analyst.calendar import days_of, days_of_period
from experiments.analyst.planning.forecast import Forecast
from experiments.analyst.planning.holdings import vintage_name
from srec_gym.model.schedule import schedule_of

Row = dict[str, Any]


def by_decision(forecast: Forecast) -> list[Row]:
    market, deliveries = forecast.position.market, forecast.position.deliveries
    schedule, rows = schedule_of(market), []
    ranged = {
        "buy": forecast.bought,
        "bank": forecast.closing_bank,
        "price": forecast.price,
        "cash": forecast.cash,
    }
    for at, step in enumerate(range(forecast.position.state.step, market.steps)):
        first_day, last_day = days_of(market, step) or (None, None)
        row: dict[str, Any] = {"step": step, "first_day": first_day, "last_day": last_day}
        row["year"] = vintage_name(market, int(schedule.period[step]))
        for name, values in ranged.items():
            row |= _with_range(name, values[:, at])
        means = {
            "generate": forecast.generated[:, at].mean(),
            "contracted": deliveries.net[step],
            "due": schedule.terms[step].due,
            "shortfall": forecast.shortfall[:, at].mean(),
            "expired": forecast.expired[:, at].mean(),
            "discounted_cash": forecast.discounted_cash[:, at].mean(),
        }
        rows.append(row | {name: _tidy(value) for name, value in means.items()})
    return rows


def by_year(forecast: Forecast) -> list[Row]:
    """The first year counts from today. A year's price is the mean over its decisions."""
    position, market = forecast.position, forecast.position.market
    schedule, rows = schedule_of(market), []
    for period in range(position.period, market.periods):
        within = schedule.period[position.state.step :] == period
        days = days_of_period(market, period)
        rows.append(
            {"year": vintage_name(market, period), "last_day": days and days[1]}
            | _with_range("price", forecast.price[:, within].mean(axis=1))
            | _with_range("buy", forecast.bought[:, within].sum(axis=1))
            | _with_range("cash", forecast.cash[:, within].sum(axis=1))
            | {"shortfall": _tidy(forecast.shortfall[:, within].sum(axis=1).mean())}
        )
    return rows


def _with_range(name: str, values: np.ndarray) -> Row:
    low, high = np.quantile(values, [0.05, 0.95])
    return {name: _tidy(values.mean()), f"{name}_low": _tidy(low), f"{name}_high": _tidy(high)}


def _tidy(value: float) -> float:
    """Without the dust of floating point, which a spreadsheet would show."""
    return round(float(value), 6) + 0.0
