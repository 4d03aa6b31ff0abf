"""A grid of markets, and plots of how the outcome moves across it."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.reports.page import Plot, Section, write_page
from experiments.reports.results import notes_in
from experiments.reports.style import COLOURS, legend, panels, styled
from experiments.reports.tables import Table, number, with_margin
from srec_gym.errors import is_finite_number
from srec_gym.market import Market
from srec_gym.notes import ScoreNote, without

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
_RISK_MEASURES = {
    "value": "Certainty equivalent ($)",
    "profit": "Expected profit ($)",
    "worst_profit": "Worst 5% ($)",
}
_STANDARD_ERRORS = {
    "profit": "profit_stderr",
    "worst_profit": "worst_profit_stderr",
    "compliance_rate": "compliance_stderr",
}
_AXIS_LETTERS = 24  # that fit side by side under a panel
_NOTES_SHOWN, _LABELLED_POINTS = 10, 12


def points_of(grid: Grid) -> list[Row]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def sweep_parts(market: Market, grid: Grid, rows: Sequence[Row]) -> list[Table | str]:
    """The table of every point, and what any score warned of."""
    measures = _measures(market, grid, rows)
    errors = _STANDARD_ERRORS if "value" in measures else {}

    def cell(row: Row, name: str) -> str:
        digits = 3 if name == "compliance_rate" else 1
        if name in errors:
            return with_margin(row[name], row[errors[name]], digits)
        return number(row[name], digits)

    cells = [
        [*(value_text(row[name]) for name in grid), *(cell(row, name) for name in measures)]
        for row in rows
    ]
    caption = ""
    if errors:
        caption = "± is a 95% interval. Points share their noise, so their differences are surer."
    if any(row["risk_neutral"] for row in rows):
        caption += " This policy is risk-neutral: it ignores risk_aversion."
    notes = [
        f"At {_point_text(row, grid)}: {note}."
        for row in rows
        for note in without(notes_in(row), ScoreNote.RISK_NEUTRAL)  # the caption says so
    ]
    if len(notes) > _NOTES_SHOWN:
        notes[_NOTES_SHOWN:] = [f"{len(notes) - _NOTES_SHOWN:,} more notes are in sweep.csv."]
    return [Table([*grid, *measures.values()], cells, caption.strip(), labels=0), *notes]


def write_sweep_page(
    path: Path, title: str, market: Market, grid: Grid, rows: Sequence[Row]
) -> None:
    sections = response_sections(grid, rows, _measures(market, grid, rows))
    if "risk_aversion" in grid:
        caption = (
            "What each risk aversion gives up on average, and what it gains in the worst 5% of "
            "paths. Each point is labelled with its risk aversion."
        )
        plot = Plot("frontier", _frontier(grid, rows), caption)
        sections.insert(0, Section("The risk frontier", [plot]))
    sections.append(Section("Every point", sweep_parts(market, grid, rows)))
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


def _measures(market: Market, grid: Grid, rows: Sequence[Row]) -> dict[str, str]:
    measures = MEASURES | ({} if rows[0]["agent"] == "optimal" else {"regret": "Regret ($)"})
    if market.risk_aversion or "risk_aversion" in grid:
        del measures["expected_profit"]
        return _RISK_MEASURES | measures
    return measures


def _point_text(row: Row, names: Iterable[str]) -> str:
    return ", ".join(f"{name} = {value_text(row[name])}" for name in names)


def _lines(grid: Grid, rows: Sequence[Row], name: str) -> dict[str, list[Row]]:
    """The rows along one field, for as many values of the others as there are colours."""
    lines: dict[str, list[Row]] = {}
    others = {one: _ticks(values) for one, values in grid.items() if one != name}
    for row in rows:
        parts = (f"{one} = {ticks[value_text(row[one])]}" for one, ticks in others.items())
        lines.setdefault(", ".join(parts), []).append(row)
    if all(map(is_finite_number, grid[name])):
        lines = {label: sorted(line, key=lambda row: row[name]) for label, line in lines.items()}
    picks = np.linspace(0, len(lines) - 1, len(COLOURS)).round()
    return {label: line for index, (label, line) in enumerate(lines.items()) if index in picks}


def value_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def _caption(grid: Grid, name: str) -> str:
    others = " and ".join(other for other in grid if other != name)
    lines = f", with a line for each of up to {len(COLOURS)} values of {others}" if others else ""
    key = "".join(
        f" For {field}, {tick} is {text}."
        for field, values in grid.items()
        for text, tick in _ticks(values).items()
        if tick != text
    )
    return f"The outcome against {name}{lines}.{key}"


def _ticks(values: Sequence[Any]) -> dict[str, str]:
    """Each value's text, and its label on an axis: a number, where the texts would overprint."""
    texts = [value_text(value) for value in values]
    if all(map(is_finite_number, values)) or len(texts) * max(map(len, texts)) <= _AXIS_LETTERS:
        return {text: text for text in texts}
    return {text: f"#{number}" for number, text in enumerate(texts, 1)}


@styled
def _response(grid: Grid, rows: Sequence[Row], name: str, measures: dict[str, str]) -> Figure:
    lines = _lines(grid, rows, name)
    numeric, ticks = all(map(is_finite_number, grid[name])), _ticks(grid[name])
    figure, axes = panels(math.ceil(len(measures) / 3), 3)
    for panel, (measure, unit) in zip(axes.flat, measures.items(), strict=False):
        for label, line in lines.items():
            along = [row[name] if numeric else ticks[value_text(row[name])] for row in line]
            panel.plot(along, [row[measure] for row in line], marker=".", label=label)
        panel.set(xlabel=name, ylabel=unit)
        if numeric:
            panel.locator_params(axis="x", nbins=4)
            panel.ticklabel_format(axis="x", scilimits=(-3, 9))
        else:
            panel.set_xticks(panel.get_xticks()[:: math.ceil(len(ticks) / 8)])
    for panel in axes.flat[len(measures) :]:
        panel.remove()
    return legend(figure) if len(grid) > 1 else figure


@styled
def _frontier(grid: Grid, rows: Sequence[Row]) -> Figure:
    figure, ((axes,),) = panels(1, 1, height=4)
    for label, line in _lines(grid, rows, "risk_aversion").items():
        points = [(row["worst_profit"], row["profit"]) for row in line]
        axes.plot(*np.transpose(points), marker="o", label=label)
        every = math.ceil(len(line) / _LABELLED_POINTS)
        for row, point in zip(line[::every], points[::every], strict=True):
            axes.annotate(f"{row['risk_aversion']:.3g}", point, (5, 5), textcoords="offset points")
    axes.set(xlabel="Mean profit of the worst 5% ($)", ylabel="Expected profit ($)")
    axes.margins(0.08)
    return legend(figure) if len(grid) > 1 else figure
