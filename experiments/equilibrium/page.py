"""The pages of `srec equilibrium`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from experiments.equilibrium import tables
from experiments.reports.page import Plot, Section, write_page
from experiments.reports.style import COLOURS, GREY, PRICE, TIME, legend, look, panels, styled
from experiments.reports.sweeps import Grid, Row, response_sections
from oracle import Equilibrium
from srec_gym.many.economy import Economy
from srec_gym.many.roster import Firm, roster_of

_MODEL = "Many small firms trade only with each other, at the price that clears their market."


def write_equilibrium_page(path: Path, label: str | None, found: Equilibrium, totals: Row) -> None:
    roster = roster_of(found.economy)
    # There are only so many colours. The tables hold every kind.
    due = [firm.schedule.requirement.sum() for firm in roster.firms]
    sizes = roster.shares * (due + found.generated.sum(axis=1))
    firms = [roster.firms[i] for i in sorted(np.argsort(-sizes)[: len(COLOURS)])]
    some = ""
    if len(firms) < len(sizes):
        some = f" The {len(firms)} kinds that make and owe most are shown."
    price = "Within a period the price grows at the discount rate, as no shock hits all firms."
    trading = f"Each kind's net purchases, in a market of 100 firms.{some}"
    banks = (
        "Each bank less the requirement: the median, the middle half of the firms, and the middle "
        f"90%. Below 0 a firm pays the penalty; above, it banks the rest.{some}"
    )
    compliance = (
        "The share of each kind's firms that meet the requirement in full. An SREC left after "
        f"the last period is worthless, which lowers compliance in that period.{some}"
    )
    sections = [
        *_warnings([totals]),
        Section("The price", [Plot("price", _price(found), price), tables.prices(found)]),
        Section(
            "Who buys from whom",
            [Plot("net-trading", _trading(found, firms), trading), tables.flows(found)],
        ),
        Section("Banks at each deadline", [Plot("deadline-banks", _banks(found, firms), banks)]),
        Section(
            "Compliance",
            [Plot("compliance", _compliance(found, firms), compliance), tables.periods(found)],
        ),
        Section("Money", [tables.money(found), *tables.bill(totals), tables.errors(found)]),
        Section("The economy", tables.parameters(found.economy)),
    ]
    write_page(path, f"The equilibrium of {label or 'an example'}", _lead(label), sections)


def write_responses_page(
    path: Path, label: str | None, economy: Economy, grid: Grid, rows: Sequence[Row], failed: int
) -> None:
    missing = [f"Points left out because they could not be solved: {failed}."] if failed else []
    sections = [
        *_warnings(rows, grid),
        *response_sections(grid, rows, tables.MEASURES),
        Section("Every point", [*missing, tables.responses(grid, rows)]),
        Section("The economy, before it is varied", tables.parameters(economy)),
    ]
    title = f"The equilibrium of {label or 'an example'}, across {' and '.join(grid)}"
    write_page(path, title, f"{_lead(label)} {tables.TOTALS}", sections)


def _warnings(rows: Sequence[Row], grid: Grid | None = None) -> list[Section]:
    texts = [f"{text[0].upper()}{text[1:]}." for text in tables.horizon_warnings(rows, grid)]
    return [Section("Warning", texts)] if texts else []


def _lead(label: str | None) -> str:
    return _MODEL if label else f"{tables.ILLUSTRATIVE} {_MODEL}"


def _edges(economy: Economy) -> np.ndarray:
    return np.arange(economy.steps + 1) * economy.dt


def _look(firm: Firm, place: int) -> dict[str, Any]:
    return {"label": look("", firm.kind.name)["label"], "color": COLOURS[place]}


def _by_period(panel: Any, periods: int) -> None:
    panel.set(xlabel="Period", xlim=(0.4, periods + 0.6))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


@styled
def _price(found: Equilibrium) -> Figure:
    figure, ((panel,),) = panels(1, 1)
    edges, penalty = _edges(found.economy), roster_of(found.economy).firms[0].schedule.penalty_at
    panel.stairs(found.price, edges, baseline=None, linewidth=2, label="Price", clip_on=False)
    if found.price.max() > penalty.max() / 20 or found.price.max() <= found.price_error:
        panel.stairs(penalty, edges, baseline=None, color=GREY, linestyle="--", label="Penalty")
    panel.set(xlabel=TIME, ylabel=PRICE, ylim=(0, 1.08 * panel.dataLim.ymax or 1))
    return legend(figure)


@styled
def _trading(found: Equilibrium, firms: list[Firm]) -> Figure:
    figure, ((panel,),) = panels(1, 1)
    edges = _edges(found.economy)
    above, below = np.zeros((2, found.economy.steps))
    by_kind = 100 * roster_of(found.economy).shares[:, None] * found.trading
    bands = [(by_kind[firm.index], _look(firm, place)) for place, firm in enumerate(firms)]
    if len(firms) < len(by_kind):
        rest = np.delete(by_kind, [firm.index for firm in firms], axis=0).sum(axis=0)
        bands.append((rest, {"label": "The others, net", "color": "lightgrey"}))
    for net, style in bands:
        start = np.where(net > 0, above, below)
        panel.stairs(start + net, edges, baseline=start, fill=True, **style)
        above, below = above + net.clip(0), below + net.clip(None, 0)
    # What is only left uncleared must not be blown up to look like trade.
    reach = max(1.08 * above.max(), -1.08 * below.min(), 1e4 * found.uncleared, 1e-3)
    panel.axhline(0, color="black", linewidth=0.8)
    panel.set(xlabel=TIME, ylabel="Bought (SRECs/year)", ylim=(-reach, reach))
    return legend(figure)


@styled
def _banks(found: Equilibrium, firms: list[Firm]) -> Figure:
    columns = min(len(firms), 3)
    figure, axes = panels(math.ceil(len(firms) / columns), columns)
    periods = np.arange(1, found.economy.periods + 1)
    for place, (panel, firm) in enumerate(zip(axes.flat, firms, strict=False)):
        held = [
            one.quantile([0.05, 0.25, 0.5, 0.75, 0.95]) for one in found.deadline_banks[firm.index]
        ]
        over = np.transpose(held) - firm.schedule.requirement
        least, low, median, high, most = np.round(over / firm.bank_unit, 6) * firm.bank_unit
        panel.axhline(0, color="black", linewidth=0.8)
        panel.vlines(periods, least, most, color=COLOURS[place])
        panel.bar(periods, high - low, 0.45, low, color=COLOURS[place], alpha=0.6)
        panel.hlines(median, periods - 0.3, periods + 0.3, color=COLOURS[place], linewidth=2.5)
        panel.set(title=firm.kind.name, ylabel="Bank less requirement (SRECs)")
        panel.use_sticky_edges = False
        _by_period(panel, len(periods))
    for panel in axes.flat[len(firms) :]:
        panel.remove()
    return figure


@styled
def _compliance(found: Equilibrium, firms: list[Firm]) -> Figure:
    figure, ((panel,),) = panels(1, 1)
    periods, width = np.arange(1, found.economy.periods + 1), 0.8 / len(firms)
    for place, firm in enumerate(firms):
        along = periods + (place + 0.5) * width - 0.4
        panel.bar(along, found.compliance_rate[firm.index], width, **_look(firm, place))
    panel.set(ylabel="Firms that comply", ylim=(0, 1.02))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    _by_period(panel, len(periods))
    figure.legend(loc="outside upper center", ncols=min(len(firms), 4))
    return figure
