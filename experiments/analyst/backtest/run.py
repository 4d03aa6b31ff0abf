"""The work of `backtest`: read the history, and replay each policy on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

import oracle
from experiments.analyst.backtest import replay as backtest
from experiments.analyst.backtest.price_band import price_band
from experiments.analyst.backtest.replay import Row
from experiments.analyst.backtest.result import BacktestResult, Replays
from experiments.analyst.calibrate.presets import state_named
from experiments.analyst.calibrate.update import Earlier, as_flags
from experiments.analyst.firm import read_book
from experiments.analyst.generation import readings_of
from experiments.analyst.histories import account_of, doubts_about, idle_flag_warnings
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position, position_of
from experiments.analyst.planning.rivals.habits import HABITS, habits_of
from experiments.analyst.result import Heading
from experiments.analyst.solving import Solver
from experiments.reports.console import progress_bar
from experiments.reports.results import results
from experiments.sheets import Choices, Series, read_series
from experiments.sheets.io.files import Source
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Policy
from srec_gym.running import as_policy

_USUAL = "optimal", "certainty-equivalent", "baseline"


def backtest_files(
    market: Market,
    prices: Sequence[Source],
    generation: Sequence[Source],
    choices: Choices,
    earlier: Earlier,
    *,
    policies: Sequence[str],
    resolve: Callable[[str, oracle.Solution], Policy],
    start: date | None = None,
    bank: Sequence[str] | Source = (),
    contracts: Sequence[Source] = (),
    tolerance: float | None = None,
    title: str | None = None,
) -> BacktestResult:
    """`resolve` turns each name in `policies` into a policy. The habits are replayed regardless."""
    read, accounts = _read({"price": prices, "generation": generation}, choices, earlier)
    readings = readings_of(read["generation"], choices.allow_gaps) if generation else None
    first_day = start or backtest.default_start(market, read["price"])
    market = backtest.starting_on(market, first_day)
    history = backtest.history_of(market, first_day, read["price"], readings)
    position = _first_position(market, earlier, history, bank, contracts)
    warnings = doubts_about(read) + idle_flag_warnings(choices, read)
    warnings += [*history.warnings, *position.warnings]
    solve = Solver(tolerance).everywhere
    plan = Plan(position.market, solve, position.state, minds_expiry=True)
    solution = plan.whole_solution
    habits = habits_of(position.market, position.book.holdings.bank)
    names = policies or [*_USUAL, *habits]

    def replayed(name: str) -> list[Row]:
        if name == "optimal":
            return backtest.replay(position, plan.trades, history)
        policy = HABITS[name](position.market) if name in HABITS else resolve(name, solution)
        act = as_policy(policy, position.market)
        own_rules = replace(position, market=position.market.replace(sell_lapsing=False))
        return backtest.replay(own_rules, lambda state: act(*state), history)

    with progress_bar("Replaying"):
        replays = {name: replayed(name) for name in dict.fromkeys([*names, *habits])}
    neutral = solution
    if market.risk_aversion:
        neutral = solve(neutral.market.replace(risk_aversion=0), position.state)
    totals = {name: backtest.totals(position, neutral, rows) for name, rows in replays.items()}
    comparison = _against_habits(totals, "optimal" if "optimal" in names else names[0], habits)
    band = price_band(market, history.prices[:-1])
    contents = results(
        "backtest",
        market=market,
        read={kind: series.account() for kind, series in read.items()},
        totals={name: totals[name] for name in names},
        decisions={name: replays[name] for name in names},
        habits={name: totals[name] for name in habits},
        comparison=comparison,
        price_band=band.facts(),
        warnings=warnings,
    )
    return BacktestResult(
        contents,
        Replays(market, position, replays, totals, band.from_start, accounts),
        Heading(title, earlier.state_name, history.dates[-1]),
    )


def _read(
    files: dict[str, Sequence[Source]], typed: Choices, earlier: Earlier
) -> tuple[dict[str, Series], list[str]]:
    """Read with the flags and the state that the market's file keeps, and give an account."""
    read, accounts = {}, []
    for kind, paths in files.items():
        if not paths:
            continue
        choices, kept = earlier.choices_for(kind, typed), earlier.record.history(kind).flags
        supplied = f"{earlier.name} supplies {as_flags(kept)}, unless you give another value."
        remarks = [supplied] if as_flags(kept) else []
        if earlier.record.state:
            state = state_named(earlier.record.state)
            choices = replace(choices, state_names=(state.code, state.name))
        try:
            read[kind] = read_series(paths, kind, choices)
        except InputError as error:
            raise InputError("\n".join([str(error), *remarks])) from None
        accounts += [account_of(read[kind]), *remarks]
    return read, accounts


def _first_position(
    market: Market,
    earlier: Earlier,
    history: backtest.History,
    bank: Sequence[str] | Source,
    contracts: Sequence[Source],
) -> Position:
    """Vintages and contracts go by the replay's own dates."""
    if bank or contracts:
        market = market.replace(start_date=history.dates[0])
    price = min(history.prices[0], schedule_of(market).cap[0])
    bank = bank or [repr(float(np.mean(market.initial_bank)))]
    book = read_book(market, earlier, price=price, step=0, bank=bank, contracts=contracts)
    return position_of(book, price)


def _against_habits(totals: dict[str, Row], policy: str, habits: list[str]) -> Row | None:
    earned = {name: sums["profit"] + sums["still_to_come"] for name, sums in totals.items()}
    if not (rivals := [name for name in habits if name != policy]):
        return None
    best = max(rivals, key=earned.__getitem__)
    return {"policy": policy, "best_habit": best, "gain": earned[policy] - earned[best]}
