"""The page of `srec calibrate`: what was read, over what was fitted."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from experiments.analyst.calibrate.calibration import Calibration
from experiments.analyst.calibrate.fits.estimates import years_of
from experiments.analyst.calibrate.fits.volatility import Volatility
from experiments.analyst.documents.page import Page
from experiments.analyst.histories import account_of
from experiments.reports import style
from experiments.reports.page import Plot, Section
from experiments.reports.style import legend, panels, styled
from experiments.sheets import Series
from experiments.sheets.cells.dates import MONTHS

_MADE = "SRECs in the month"


def calibration_page(fitted: Calibration, read: dict[str, Series]) -> Page:
    sections = []
    if generation := read.get("generation"):
        figure = _generation_chart(fitted, generation.has_years)
        caption = "A month with missing days is shown at the pace of the days that it has."
        sections.append(Section("Generation", [Plot("fitted-generation", figure, caption)]))
    if (prices := read.get("price")) and (fit := fitted.draft.volatility):
        caption = "About 19 moves in 20 should lie within the band of the fitted volatility."
        plot = Plot("fitted-prices", _price_chart(fitted, prices, fit), caption)
        sections.append(Section("Prices", [plot]))
    if tables := fitted.tables():
        sections.append(Section("Estimates", tables))
    method = [*map(account_of, read.values()), *fitted.draft.remarks]
    lead = "The market that was fitted to this firm, beside the data that it was fitted to."
    return Page("", lead, sections, [Section("Data and method", method)])


@styled
def _generation_chart(fitted: Calibration, dated: bool) -> Figure:
    profile = np.array(
        [fitted.draft.estimates[f"baseline in {name}"].value / 12 for name in MONTHS]
    )
    months = fitted.draft.months
    calendar = np.array([month.start.month - 1 for month in months])
    made = np.array([month.rate for month in months])
    fitted_starts = {month.start for month in fitted.draft.fitted_months}
    used = np.array([month.start in fitted_starts for month in months])
    figure, axes = panels(1, 1 + dated, height=3.2)
    places = [(axes[0, -1], calendar, np.arange(12), profile)]
    if dated:
        starts = np.array([month.start for month in months], "datetime64[M]")
        every = np.arange(starts[0], starts[-1] + 1)
        places.append((axes[0, 0], starts, every, profile[every.astype(int) % 12]))
        _dates_along(axes[0, 0])
    for panel, when, along, baseline in places:
        panel.plot(along, baseline, color=style.VERMILION, label="Fitted baseline")
        panel.plot(when[used], made[used], ".", color=style.BLUE, label="Read")
        if not used.all():
            panel.plot(when[~used], made[~used], "x", color=style.GREY, label="Read, not fitted")
        panel.set(ylabel=_MADE, ylim=(0, None))
    axes[0, -1].set_xticks(range(12), [name[0] if dated else name[:3] for name in MONTHS])
    axes[0, -1].set_xlabel("Month")
    return legend(figure)


@styled
def _price_chart(fitted: Calibration, prices: Series, fit: Volatility) -> Figure:
    dates, values = np.array(prices.dates, "datetime64[s]"), np.array(prices.values)
    estimates = fitted.draft.estimates
    figure, ((level, moves),) = panels(1, 2, height=3.2)
    if reverting := estimates.get("long_run_price"):
        line, label = np.full(len(values), reverting.value), "Fitted long-run price"
    else:
        line, label = values[0] + estimates["drift"].value * years_of(prices), "Estimated drift"
    level.plot(dates, line, color=style.VERMILION, label=label)
    level.plot(dates, values, ".-", color=style.BLUE, linewidth=0.7, markersize=4, label="Read")
    sampled, scatter = (fit.sampled, 0.0) if fit.sampled else (prices, fit.scatter)
    variance = estimates["volatility"].value ** 2 * np.diff(years_of(sampled)) + 2 * scatter**2
    band, ends = 1.96 * np.sqrt(variance), np.array(sampled.dates[1:], "datetime64[s]")
    shading = {"color": style.VERMILION, "alpha": 0.2, "linewidth": 0, "step": "mid"}
    moves.fill_between(ends, -band, band, label="Fitted 95% of moves", **shading)
    moves.plot(ends, np.diff(sampled.values), ".", color=style.BLUE, markersize=4)
    since = fit.spacing or "price"
    for panel, name in (
        (level, style.PRICE),
        (moves, f"Move from the last {since} ($)"),
    ):
        panel.set_ylabel(name)
        _dates_along(panel)
    return legend(figure)


def _dates_along(panel: Any) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    panel.set_xlabel("Date")
