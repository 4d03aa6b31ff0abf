"""A grid of markets, and plots of how the outcome moves across it."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.commands.options import parse_value, split_assignment
from experiments.output import Table, number
from experiments.page import Plot, Section, write_page
from experiments.style import COLOURS, legend, panels, styled
from srec_gym.errors import InputError, is_finite_number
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


def parse_grid(texts: Sequence[str]) -> Grid:
    """Each text is `field=a,b,c` or `field=low:high:count`."""
    grid: Grid = {}
    for text in texts:
        name, values = split_assignment(text, "--vary")
        if name in grid:
            raise InputError(f"--vary names {name} twice")
        grid[name] = _range(text, values) if ":" in values else _listed(text, values)
    if math.prod(map(len, grid.values())) > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS:,} points")
    return grid


def _listed(text: str, values: str) -> list[Any]:
    parsed = parse_value(f"[{values}]")
    if not isinstance(parsed, list):
        parsed = [parse_value(value) for value in values.split(",")]
    return [value if isinstance(value, int | float | list) else str(value) for value in parsed]


def _range(text: str, values: str) -> list[float]:
    parts = [parse_value(part) for part in values.split(":")]
    numeric = len(parts) == 3 and all(map(is_finite_number, parts))
    if not (numeric and isinstance(parts[2], int) and 2 <= parts[2] <= MAX_POINTS):
        raise InputError(
            f"--vary {text}: write a range as LOW:HIGH:COUNT, with 2 to {MAX_POINTS:,} points"
        )
    return [float(f"{value:.12g}") for value in np.linspace(*parts)]


def points_of(grid: Grid) -> list[Row]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def sweep_table(grid: Grid, rows: Sequence[Row]) -> Table:
    cells = [
        [_text(row[name]) for name in grid]
        + [number(row[name], 3 if name == "compliance_rate" else 1) for name in _measures(rows)]
        for row in rows
    ]
    return Table([*grid, *_measures(rows).values()], cells, labels=0)


def write_sweep_page(
    path: Path, title: str, market: Market, grid: Grid, rows: Sequence[Row]
) -> None:
    sections = [
        Section(name, [Plot(f"by-{name}", _response(grid, rows, name), _caption(grid, name))])
        for name in grid
    ]
    sections.append(Section("Every point", [sweep_table(grid, rows)]))
    lead = "Means over simulated paths. Every point meets the same noise; totals span all periods."
    write_page(path, title, lead, sections, market)


def _measures(rows: Sequence[Row]) -> dict[str, str]:
    return MEASURES | ({} if rows[0]["agent"] == "optimal" else {"regret": "Regret ($)"})


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def _caption(grid: Grid, name: str) -> str:
    others = " and ".join(other for other in grid if other != name)
    lines = f", with a line for each of up to {len(COLOURS)} values of {others}" if others else ""
    return f"The outcome against {name}{lines}."


@styled
def _response(grid: Grid, rows: Sequence[Row], name: str) -> Figure:
    lines: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{other} = {_text(row[other])}" for other in grid if other != name)
        lines.setdefault(label, []).append(row)
    picks = np.unique(np.linspace(0, len(lines) - 1, len(COLOURS)).round().astype(int))
    measures, numeric = _measures(rows), all(map(is_finite_number, grid[name]))
    figure, axes = panels(math.ceil(len(measures) / 3), 3)
    for panel, (measure, unit) in zip(axes.flat, measures.items(), strict=False):
        for label in np.array(list(lines))[picks]:
            line = sorted(lines[label], key=lambda row: row[name]) if numeric else lines[label]
            along = [row[name] if numeric else _text(row[name]) for row in line]
            panel.plot(along, [row[measure] for row in line], marker=".", label=label)
        panel.set(xlabel=name, ylabel=unit)
    for panel in axes.flat[len(measures) :]:
        panel.remove()
    return legend(figure) if len(grid) > 1 else figure
