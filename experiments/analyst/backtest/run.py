"""The work of `srec backtest`: read the history, replay each policy, and write the page."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

import oracle
from experiments.analyst.backtest import replay as backtest
from experiments.analyst.cache import cached_solution
from experiments.analyst.charts import replay_charts
from experiments.analyst.generation import readings_of
from experiments.analyst.histories import Files, account_of, doubts_about, read_histories
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writable_folder, writing_into
from experiments.reports.page import Plot, Section, write_page
from experiments.reports.results import results, write_csv, write_json
from experiments.sheets import Choices
from srec_gym.market import Market
from srec_gym.policy import Policy


def backtest_files(
    market: Market,
    prices: Files,
    generation: Files,
    choices: Choices,
    *,
    policies: Sequence[str],
    resolve: Callable[[str, oracle.Solution], Policy],
    start: date | None = None,
    tolerance: float | None = None,
    out: Path,
) -> Findings:
    """`resolve` turns each name in `policies` into a policy."""
    read = read_histories(prices, generation, choices)
    readings = readings_of(read["generation"], choices.allow_gaps) if generation else None
    first_day = start or backtest.default_start(market, read["price"])
    market = backtest.starting_on(market, first_day)
    history = backtest.history_of(market, first_day, read["price"], readings)
    warnings = doubts_about(read) + history.warnings
    writable_folder(out)
    solution = cached_solution(market, tolerance)
    with progress_bar("Replaying"):
        replays = {
            name: backtest.replay(market, resolve(name, solution), history) for name in policies
        }
    totals = {name: backtest.totals(solution, rows) for name, rows in replays.items()}
    contents = results(
        "backtest",
        market=market,
        read={kind: series.account() for kind, series in read.items()},
        totals=totals,
        decisions=replays,
        warnings=warnings,
    )
    accounts, table = list(map(account_of, read.values())), backtest.totals_table(totals)
    lead = f"{len(history.surprises)} decisions, from {history.dates[0]} to {history.dates[-2]}."
    plot = Plot("replay", replay_charts(replays), "Each policy's price includes its own impact.")
    notes = [f"Note: {warning}." for warning in warnings]
    sections = [
        Section("Outcome", [table, *notes]),
        Section("Step by step", [plot]),
        Section("Data", accounts),
    ]
    with writing_into(out) as folder:
        write_json(folder / "results.json", contents)
        write_csv(
            folder / "decisions.csv",
            [{"policy": name, **row} for name in replays for row in replays[name]],
        )
        write_page(folder / "report.html", "Backtest", lead, sections, market)
    return Findings(contents, [*accounts, lead, table, f"Report: {out / 'report.html'}"], warnings)
