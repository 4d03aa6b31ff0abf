"""A grid of markets, and plots of how the outcome moves across it."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.reports.page import Plot, Section, write_page
from experiments.reports.style import COLOURS, legend, panels, styled
from experiments.reports.tables import Table, number
from srec_gym.errors import is_finite_number
from srec_gym.market import Market

Grid = dict[str, list[Any]]
Row = dict[str, Any]

MAX_POINTS = 100_000
MEASURES = {
    "expected_profit": "Expected profit ($)",
    "compliance_rate": "Periods in compliance (share)",
    "total_generation": "Generated (SRECs)",
    "total_trading": "Bought, net (SRECs)",
    "total_penalty": "Penalties paid ($)",
    "mean_price": "Mean price ($)",
}


def points_of(grid: Grid) -> list[Row]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def sweep_table(grid: Grid, rows: Sequence[Row]) -> Table:
    cells = [
        [value_text(row[name]) for name in grid]
        + [number(row[name], 3 if name == "compliance_rate" else 1) for name in _measures(rows)]
        for row in rows
    ]
    return Table([*grid, *_measures(rows).values()], cells, labels=0)


def write_sweep_page(
    path: Path, title: str, market: Market, grid: Grid, rows: Sequence[Row]
) -> None:
    sections = response_sections(grid, rows, _measures(rows))
    sections.append(Section("Every point", [sweep_table(grid, rows)]))
    lead = "Means over simulated paths. Every point meets the same noise; totals span all periods."
    write_page(path, title, lead, sections, market)


def response_sections(grid: Grid, rows: Sequence[Row], measures: dict[str, str]) -> list[Section]:
    """For each varied field, a plot of each of `measures`: a row's key, and its axis label."""
    sections = []
    for name in grid:
        stem = "by-" + re.sub(r"\W", "-", name)  # a user's name may be part of it
        plot = Plot(stem, _response(grid, rows, name, measures), _caption(grid, name))
        sections.append(Section(name, [plot]))
    return sections


def _measures(rows: Sequence[Row]) -> dict[str, str]:
    return MEASURES | ({} if rows[0]["agent"] == "optimal" else {"regret": "Regret ($)"})


def value_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def _caption(grid: Grid, name: str) -> str:
    others = " and ".join(other for other in grid if other != name)
    lines = f", with a line for each of up to {len(COLOURS)} values of {others}" if others else ""
    return f"The outcome against {name}{lines}."


@styled
def _response(grid: Grid, rows: Sequence[Row], name: str, measures: dict[str, str]) -> Figure:
    lines: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{other} = {value_text(row[other])}" for other in grid if other != name)
        lines.setdefault(label, []).append(row)
    picks = np.unique(np.linspace(0, len(lines) - 1, len(COLOURS)).round().astype(int))
    numeric = all(map(is_finite_number, grid[name]))
    figure, axes = panels(math.ceil(len(measures) / 3), 3)
    for panel, (measure, unit) in zip(axes.flat, measures.items(), strict=False):
        for label in np.array(list(lines))[picks]:
            line = sorted(lines[label], key=lambda row: row[name]) if numeric else lines[label]
            along = [row[name] if numeric else value_text(row[name]) for row in line]
            panel.plot(along, [row[measure] for row in line], marker=".", label=label)
        panel.set(xlabel=name, ylabel=unit)
    for panel in axes.flat[len(measures) :]:
        panel.remove()
    return legend(figure) if len(grid) > 1 else figure
