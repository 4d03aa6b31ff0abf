"""`backtest`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from experiments.analyst.backtest.result import BacktestResult
from experiments.analyst.backtest.run import backtest_files
from experiments.api import arguments, firm
from experiments.api.answering import answered
from experiments.api.arguments import Balance, Day, File, MarketSource, OneOrMore
from experiments.api.flags import DEFAULT_MARKET
from experiments.benchmark.policies import resolver
from srec_gym.errors import InputError


def backtest(
    market: MarketSource = DEFAULT_MARKET,
    *,
    prices: OneOrMore,
    generation: "OneOrMore | None" = None,
    policy: str | Sequence[str] | None = None,
    start: Day | None = None,
    bank: "Balance | None" = None,
    contracts: "OneOrMore | None" = None,
    set: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    trust: bool = False,
    vec_normalize: File | None = None,
    transfer: bool = False,
    seed: int = 0,
    title: str | None = None,
    out: File | None = None,
    **reading: Any,
) -> BacktestResult:
    """Replay policies on a history of prices, with the firm's own impact added.

    Each keyword is the flag of `srec backtest` that has the same name. The arguments that are not
    listed here are those of `advise`.

    Args:
        prices: Dated prices, in dollars per SREC: one or more DataFrames, Series or files.
        generation: Dated generation at the baseline, in the same forms.
        policy: The names or files of the policies to replay, as `srec evaluate` takes them, or of
            habits. By default they are the optimum, two rules and the habits.
        start: The first day; by default, the market's `start_date`.
        bank: The SRECs held on that day; by default, the market's `initial_bank`.
        trust: Load stable-baselines3 files, which can run any code.
        vec_normalize: The file of such a model's normalising statistics.
        transfer: Run a policy that was made for another market.
        seed: Unused, since nothing here is random.
        reading: How to read an ambiguous table, as for `calibrate`.

    Returns:
        The replays. Their attributes are the keys of `--json`, and their tables are DataFrames.

    Raises:
        InputError: If an argument or a table cannot be used.

    >>> import pandas as pd
    >>> from srec_gym import Market
    >>> days = pd.date_range("2026-06-01", periods=5, freq="3MS")
    >>> prices = pd.Series([150, 155, 149, 152, 151], index=days, name="price")
    >>> replay = backtest(Market(steps_per_period=4), prices=prices, policy="optimal")
    >>> len(replay.decisions), list(replay.totals.index)
    (4, ['optimal'])
    """

    def work() -> BacktestResult:
        chosen, earlier = firm.market_and_record(market, arguments.changed_fields(set))
        names = _policy_names(policy)
        statistics = None if vec_normalize is None else Path(vec_normalize)
        if not (quotes := arguments.sources(prices, "--prices")):
            raise InputError("give --prices, the history to replay")
        return backtest_files(
            chosen,
            quotes,
            arguments.sources(generation, "--generation"),
            arguments.reading_choices(reading),
            earlier,
            policies=names,
            resolve=resolver(names, arguments.switch(trust, "--trust"), statistics, transfer),
            start=None if start is None else arguments.day(start, "--start"),
            bank=arguments.balance(bank, "--bank"),
            contracts=arguments.sources(contracts, "--contracts"),
            tolerance=firm.tolerance_of(tolerance),
            title=title,
        )

    return answered(work, out, inputs=[prices, generation, contracts])


def _policy_names(policy: object) -> list[str]:
    given = arguments.listed(policy)
    for one in given:
        if not isinstance(one, str | Path):
            raise InputError(
                f"--policy takes a name or a file, not a {type(one).__name__}: save the policy, "
                "and give its file"
            )
    return [str(one) for one in given]
