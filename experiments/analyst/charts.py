"""The figures of `advise`, `appraise` and `backtest`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.analyst.calendar import step_dates
from experiments.analyst.planning.forecast import Forecast
from experiments.reports import style
from experiments.reports.style import legend, look, panels, styled

_MOST_YEAR_LABELS = 8
_HABIT_LOOKS = {
    "sell-as-issued": {"color": style.BLUE},
    "buy-evenly": {"color": style.ORANGE},
    "buy-late": {"color": style.VERMILION, "linestyle": "-."},
}


@styled
def order_chart(prices: np.ndarray, orders: np.ndarray, price: float, order: int) -> Figure:
    figure, axes = panels(1, 1)
    panel = axes[0, 0]
    panel.axhline(0, color=style.GREY, linewidth=0.8)
    panel.plot(prices, orders, drawstyle="steps-mid", label="Order")
    panel.plot(price, order, "o", color=style.VERMILION, label="Now")
    panel.set(xlabel=style.PRICE, ylabel="SRECs to buy (+) or sell (−)")
    panel.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return _finished(figure)


@styled
def fan_charts(forecast: Forecast, with_generation: bool) -> Figure:
    """The bank, the price and trades; then generation if it is a choice, or else the money."""
    position = forecast.position
    market, today, window = position.book.market, position.book.step, position.clock.window
    times = np.arange(market.steps + window + 1) * market.dt
    if market.start_date is not None:
        times = np.array(step_dates(market, market.start_date, window), "datetime64[D]")
    times = times[today:]
    figure, axes = panels(2, 2, sharex=True)

    def by_decision(panel: Any, values: np.ndarray, label: str) -> None:
        _fan(panel, times, np.column_stack([values, values[:, -1]]), label, step="post")

    withheld = position.flows.next_vintage[position.state.step :]
    opening = forecast.opening_bank + np.append(position.held_for_next_year, withheld[:-1])
    bank = np.stack([opening, forecast.closing_bank + withheld], axis=-1)
    _fan(axes[0, 0], times.repeat(2)[1:-1], bank.reshape(len(bank), -1), style.BANK)
    by_decision(axes[0, 1], forecast.price, style.PRICE)
    if with_generation:
        by_decision(axes[1, 0], forecast.generated, "Generate (SRECs a decision)")
    else:
        profit = np.pad(forecast.discounted_cash.cumsum(axis=1), [(0, 0), (1, 0)])
        noun, sign = ("Profit", 1) if profit[:, -1].mean() >= 0 else ("Cost", -1)
        _fan(axes[1, 0], times, sign * profit, f"{noun} so far ($)")
    verb, sign = ("Buy", 1) if forecast.bought.mean() >= 0 else ("Sell", -1)
    by_decision(axes[1, 1], sign * forecast.bought, f"{verb} (SRECs a decision)")
    for panel in axes[1]:
        _time_axis(panel, dated=market.start_date is not None)
    return _finished(figure)


@styled
def cash_chart(years: list[dict[str, Any]]) -> Figure:
    """The cash that a deal adds in each year, at P50 and at P90."""
    figure, axes = panels(1, 1)
    panel = axes[0, 0]
    places = np.arange(len(years))
    for name, offset, colour in ("P50", -0.2, style.BLUE), ("P90", 0.2, style.ORANGE):
        cash = [year[f"added_cash_{name.lower()}"] for year in years]
        bars = panel.bar(places + offset, cash, width=0.4, color=colour)
        bars[0].set_label(name)
    panel.axhline(0, color=style.GREY, linewidth=0.8)
    every = math.ceil(len(years) / _MOST_YEAR_LABELS)
    panel.set_xticks(places[::every], [year["year"] for year in years[::every]])
    panel.set(xlabel="Compliance year", ylabel="Cash that the deal adds ($)")
    panel.grid(visible=False, axis="x")
    return _finished(figure)


@styled
def replay_charts(
    replays: dict[str, list[dict[str, Any]]], label_of: Callable[[str], str], band: np.ndarray
) -> Figure:
    """`band` holds the ends of the model's range for each price after the first."""
    figure, axes = panels(2, 2, sharex=True)
    labels = {
        "bank": style.BANK,
        "price": style.PRICE,
        "bought": "Bought (SRECs a decision)",
        "profit": "Profit so far ($)",
    }
    for name, rows in replays.items():
        dates = np.array([row["date"] for row in rows], "datetime64[D]")
        for panel, (key, label) in zip(axes.flat, labels.items(), strict=True):
            values = np.array([row[key] for row in rows])
            line = look(name, label_of(name)) | _HABIT_LOOKS.get(name, {})
            line["marker"] = "." if len(rows) < 15 else ""
            panel.plot(dates, values.cumsum() if key == "profit" else values, **line)
            panel.set_ylabel(label)
    axes[0, 1].plot(
        dates,
        [row["quoted_price"] for row in rows],
        color=style.GREEN,
        linewidth=1,
        label="Quoted price",
    )
    axes[0, 1].fill_between(
        dates[1:], *band, color=style.GREEN, alpha=0.12, linewidth=0, label="The model's 90% band"
    )
    for panel in axes[1]:
        _time_axis(panel, dated=True)
    return _finished(figure)


def _finished(figure: Figure) -> Figure:
    """With its legend, and with thousands separated: a supplier's figures run to nine digits."""
    for panel in figure.axes:
        panel.yaxis.set_major_formatter(lambda value, _: f"{round(value, 9) + 0.0:,.12g}")
    return legend(figure)


def _fan(
    panel: Any, times: np.ndarray, values: np.ndarray, label: str, step: str | None = None
) -> None:
    lowest, low, median, high, highest = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    shading = {"color": style.BLUE, "linewidth": 0, "step": step}
    panel.fill_between(times, lowest, highest, alpha=0.15, label="90% of futures", **shading)
    panel.fill_between(times, low, high, alpha=0.35, label="50% of futures", **shading)
    panel.plot(times, median, drawstyle=f"steps-{step}" if step else "default", label="Median")
    panel.set_ylabel(label)


def _time_axis(panel: Any, dated: bool) -> None:
    panel.set_xlabel("Date" if dated else style.TIME)
    if dated:
        locator = AutoDateLocator(minticks=3, maxticks=8)
        panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
