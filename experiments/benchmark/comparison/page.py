"""The report of `srec compare` and `srec evaluate`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import oracle
from experiments.benchmark.comparison.scores import (
    Entry,
    featured,
    notes_on,
    risk_tables,
    score_table,
)
from experiments.reports import style
from experiments.reports.family_plots import regret_by_field
from experiments.reports.labels import value_name
from experiments.reports.page import Plot, Section, write_page
from experiments.reports.path_plots import draw_path
from experiments.reports.style import legend, log_scale, look, panels, styled
from experiments.reports.tables import dollars
from experiments.runner.scorer import Scorer, minds_risk, scoring_markets
from srec_gym.running import Runner, as_policy
from srec_gym.simulation import simulate
from srec_gym.tasks import Task, scaling_of

_CONTROL_PATHS = 200


def write_comparison(
    path: Path,
    title: str,
    scorer: Scorer,
    entries: Sequence[Entry],
    seed: int,
    remarks: Sequence[str],
    more: Sequence[Section] = (),
) -> None:
    """The sections in `more` follow those on where the money is lost."""
    task = scorer.task
    others = [entry for entry in entries if entry.name != "optimal"]
    tables = score_table(entries, task), *risk_tables(entries)
    sections = [Section("Scores", [*tables, *remarks, *notes_on(entries)])]
    if any(entry.curve for entry in others):
        caption = "Regret during training, on a log scale. The learners never see it."
        sections.append(Section("Learning", [Plot("learning", _learning(others), caption)]))
    optimum = dollars(entries[0].score.optimum)
    if scorer.solution is None:
        sections.append(_family_section(scorer, entries))
        optimum += " on average over the test markets, each with its own optimum"
    else:
        sections += _market_sections(scorer, entries, seed, more)
    lead = (
        f"The optimal policy's {value_name(minds_risk(task))} is {optimum}. "
        "Regret is how much lower another policy's is, "
        "summed decision by decision along its own paths."
    )
    write_page(path, title, lead, sections, task)


def _family_section(scorer: Scorer, entries: Sequence[Entry]) -> Section:
    series = [
        (
            look(entry.kind, entry.label),
            [
                one.regret
                for part in (entry.score, entry.scored.beyond)
                if part
                for one in part.scores
            ],
        )
        for entry in entries
    ]
    lists = scoring_markets(scorer.task, scorer.scoring.members)
    return Section(
        "Regret by field", [regret_by_field("regret-by-field", scorer.task, lists, series)]
    )


def _market_sections(
    scorer: Scorer, entries: Sequence[Entry], seed: int, more: Sequence[Section]
) -> list[Section]:
    others = [entry for entry in entries if entry.name != "optimal"]
    shown = featured(entries)
    sections = []
    # These curves are drawn over the states of the solution's market, so they must be the task's.
    if scorer.solution and scorer.solution.market == scorer.task:
        caption = (
            "Each policy's rates over the optimal ones, in the first period at the median price "
            "on their paths. A band in a policy's colour holds 98% of its own paths: a learner "
            "sees little outside it."
        )
        if any(map(_needs_its_paths, shown)):
            caption += (
                " A policy with memory, wrappers or noise is shown as dots: its rates on its own "
                "paths, at whatever price they had."
            )
        plot = Plot("controls", _controls(scorer.solution, shown), caption)
        sections.append(Section("Controls", [plot]))
    if others:
        caption = "What each decision loses against the optimum, and the running total."
        plot = Plot("regret-by-step", _regret_by_step(others), caption)
        sections.append(Section("Where the money is lost", [plot]))
    figure = _sample_paths(scorer.task, shown, seed)
    plot = Plot("paths", figure, "One draw of the noise, shared by all.")
    return [*sections, *more, Section("Sample paths", [plot])]


def _needs_its_paths(entry: Entry) -> bool:
    return isinstance(entry.policy, Runner) and not entry.policy.reads_state_alone


@styled
def _learning(entries: Sequence[Entry]) -> Figure:
    figure, ((axes,),) = panels(1, 1, height=3.6)
    for entry in entries:
        if entry.curve:
            axes.plot(*np.transpose(entry.curve), marker=".", **look(entry.kind, entry.label))
        elif entry.score.regret > 0:
            axes.axhline(entry.score.regret, **look(entry.kind, entry.label))
    axes.set(xlabel="Episodes", ylabel="Regret ($)")
    log_scale(axes.yaxis)
    return legend(figure)


@styled
def _controls(solution: oracle.Solution, entries: Sequence[Entry]) -> Figure:
    market = solution.market
    last = market.steps_per_period - 1
    steps = sorted({last // 5, last * 3 // 5, last * 9 // 10, last})
    own = [simulate(market, entry.policy, _CONTROL_PATHS) for entry in entries]
    figure, axes = panels(2, len(steps), sharex="col", sharey="row")
    for column, step in zip(axes.T, steps, strict=True):
        bands = np.array([np.quantile(paths.bank[:, step], [0.01, 0.99]) for paths in own])
        reach = 0.3 * scaling_of(market).max_trading * (last + 1 - step) * market.dt
        bank = np.linspace(bands.min() - reach, bands.max() + reach, 200)
        price = np.median([paths.price[:, step] for paths in own[1:] or own])
        for entry, paths, band in zip(entries, own, bands, strict=True):
            line = look(entry.kind, entry.label)
            if _needs_its_paths(entry):
                banks, *rates = (x[:, step] for x in (paths.bank, paths.generation, paths.trading))
                line |= {"linestyle": "", "marker": "."}
            else:
                act = as_policy(entry.policy, market)
                banks, *rates = bank, *act(step, bank, np.full_like(bank, price))
            for panel, rate in zip(column, rates, strict=True):
                panel.plot(banks, rate, **line)
                panel.axvspan(*band, color=line["color"], alpha=0.12, linewidth=0)
        column[0].set_title(f"Decision {step + 1} of {last + 1}")
        column[1].set_xlabel(style.BANK)
    axes[0, 0].set_ylabel(style.GENERATION)
    axes[1, 0].set_ylabel(style.TRADING)
    return legend(figure)


@styled
def _regret_by_step(entries: Sequence[Entry]) -> Figure:
    figure, ((each, total),) = panels(1, 2, height=3.4)
    for entry in entries:
        lost = entry.score.regret_by_step
        decisions = np.arange(1, len(lost) + 1)
        for axes, values in (each, lost), (total, lost.cumsum()):
            marker = "o" if len(lost) < 5 else ""
            axes.plot(decisions, values.clip(1e-4), marker=marker, **look(entry.kind, entry.label))
    for axes, label in (each, "Regret of the decision ($)"), (total, "Regret so far ($)"):
        axes.set(xlabel="Decision", ylabel=label)
        log_scale(axes.yaxis)
    return legend(figure)


@styled
def _sample_paths(task: Task, entries: Sequence[Entry], seed: int) -> Figure:
    figure, axes = panels(2, 2, sharex=True)
    for entry in entries:
        draw_path(axes, simulate(task, entry.policy, 1, seed), look(entry.kind, entry.label))
    return legend(figure)
