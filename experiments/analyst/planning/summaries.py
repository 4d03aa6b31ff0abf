"""A forecast by decision and by compliance year. Each range holds nine futures in ten."""

from typing import Any

import numpy as np

from experiments.analyst.planning.forecast import Forecast
from experiments.analyst.planning.limits import sells_only_lapsing
from experiments.analyst.planning.position import Position
from srec_gym.model.schedule import schedule_of

Row = dict[str, Any]


def of_the_book(position: Position) -> Row:
    """The year that the answer is for, and the contracts that it counts."""
    flows = position.flows
    return {
        "year": position.name_of(position.period),
        "deadline": position.deadline_of(position.period),
        "in_true_up": position.in_window,
        "contracts": {
            "bought": flows.bought.sum(),
            "sold": flows.sold.sum(),
            "cash": flows.cash.sum(),
            "summary": position.book.summary,
        },
    }


def by_decision(forecast: Forecast) -> list[Row]:
    position, flows = forecast.position, forecast.position.flows
    schedule, today = schedule_of(position.market), position.state.step
    ranged = {
        "buy": forecast.bought,
        "bank": forecast.closing_bank + flows.next_vintage[today:],
        "price": forecast.price,
        "cash": forecast.cash,
    }
    rows = []
    for at, step in enumerate(range(today, position.market.steps)):
        first_day, last_day = position.days_of(step) or (None, None)
        row: Row = {
            "step": step - position.clock.offset,
            "first_day": first_day,
            "last_day": last_day,
            "year": position.name_of(int(schedule.period[step])),
        }
        for name, values in ranged.items():
            row |= _with_range(name, values[:, at])
        means = {
            "generate": forecast.generated[:, at].mean() + flows.withheld_output[step],
            "contracted": flows.bought[step] - flows.sold[step],
            "due": schedule.terms[step].due,
            "shortfall": forecast.shortfall[:, at].mean(),
            "expired": forecast.expired[:, at].mean(),
            "discounted_cash": forecast.discounted_cash[:, at].mean(),
        }
        if sells_only_lapsing(position.market):
            means["swapped"] = forecast.swapped[:, at].mean()
        if position.clock.window:
            means["next_vintage"] = flows.next_vintage[step]
        rows.append(row | {name: _tidy(value) for name, value in means.items()})
    return rows


def by_year(forecast: Forecast) -> list[Row]:
    """Each year runs to its deadline, and the first from today."""
    position, rows = forecast.position, []
    for period in position.periods:
        within = forecast.columns_of(period)
        rows.append(
            {"year": position.name_of(period), "last_day": position.deadline_of(period)}
            | _with_range("price", _mean_price(forecast, period))
            | _with_range("buy", forecast.bought[:, within].sum(axis=1))
            | _with_range("cash", forecast.cash[:, within].sum(axis=1))
            | {"shortfall": _tidy(forecast.shortfall[:, within].sum(axis=1).mean())}
            | {"miss_probability": _tidy(forecast.miss_in(period).chance.mean())}
        )
    return rows


def _mean_price(forecast: Forecast, period: int) -> np.ndarray:
    """Over what is left of the compliance year, as a forward is; or else of its true-up window."""
    position = forecast.position
    deadline = forecast.columns_of(period).stop
    year_end = deadline - position.clock.window
    if year_end <= 0:
        return forecast.price[:, :deadline].mean(axis=1)
    year_start = max(year_end - position.market.steps_per_period, 0)
    return forecast.price[:, year_start:year_end].mean(axis=1)


def _with_range(name: str, values: np.ndarray) -> Row:
    low, high = np.quantile(values, [0.05, 0.95])
    return {name: _tidy(values.mean()), f"{name}_low": _tidy(low), f"{name}_high": _tidy(high)}


def _tidy(value: float) -> float:
    """Without the dust of floating point, which a spreadsheet would show."""
    return round(float(value), 6) + 0.0
