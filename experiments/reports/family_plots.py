"""Regret across the markets of a family."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.reports import style
from experiments.reports.page import Plot
from experiments.reports.style import legend, log_scale, panels, styled
from srec_gym import Market
from srec_gym.tasks import Task, posed

Series = tuple[dict[str, Any], Any]  # a policy's look, and its regret on each market

_LEAST = 0.01  # dollars: where the log scale ends


def regret_by_field(
    name: str, family: Task, lists: Mapping[str, Sequence[Market]], series: Sequence[Series]
) -> Plot:
    """Each series holds the regrets on all the markets of `lists`, in their order."""
    caption = "Regret against each field, on a log scale, with a dot for each market."
    if "beyond" in lists:
        caption += " Crosses are markets from beyond the family's ranges, which are shaded."
    return Plot(name, _draw(family, lists, series), caption)


@styled
def _draw(family: Task, lists: Mapping[str, Sequence[Market]], series: Sequence[Series]) -> Figure:
    ranges = posed(family).ranges
    markets = [one for some in lists.values() for one in some]
    inside = len(lists["test"])
    columns = min(len(ranges), 3)
    figure, grid = panels(math.ceil(len(ranges) / columns), columns, 2.3, sharey=True)
    for axes, field in zip(grid.flat, ranges, strict=False):
        span = ranges[field]
        along = [getattr(market, field) for market in markets]
        for line, regrets in series:
            dots = {"color": line["color"], "linestyle": "", "markersize": 4, "alpha": 0.75}
            shown = np.maximum(regrets, _LEAST)
            axes.plot(along[:inside], shown[:inside], marker="o", label=line["label"], **dots)
            axes.plot(along[inside:], shown[inside:], marker="x", **dots)
        if "beyond" in lists:
            axes.axvspan(span.low, span.high, color=style.GREY, alpha=0.12, linewidth=0)
        axes.set_xlabel(f"{field} (hidden)" if field in posed(family).hidden else field)
        if span.log:
            axes.set_xscale("log")
            ticks = span.low, span.at(0.5), span.high
            axes.set_xticks(ticks, [f"{tick:,.3g}" for tick in ticks])
            axes.set_xticks([], minor=True)
    for axes in grid[:, 0]:
        axes.set_ylabel("Regret ($)")
        log_scale(axes.yaxis)
    for unused in grid.flat[len(ranges) :]:
        unused.remove()
    return legend(figure)
