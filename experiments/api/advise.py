"""`advise`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from experiments.analyst.advise.miss_limit import Limit
from experiments.analyst.advise.result import AdviceResult
from experiments.analyst.advise.run import advise_firm
from experiments.api import arguments, firm
from experiments.api.answering import answered
from experiments.api.arguments import Amount, Balance, Day, File, OneOrMore
from experiments.api.firm import DEFAULT_MARKET, MarketSource
from srec_gym.errors import InputError


def advise(
    market: MarketSource = DEFAULT_MARKET,
    *,
    price: Amount | None = None,
    holdings: "Balance | None" = None,
    bank: "Balance | None" = None,
    date: Day | None = None,
    step: int | None = None,
    contracts: "OneOrMore | None" = None,
    lot: int | str = 1,
    max_miss: Amount | None = None,
    every_year: bool = False,
    risk_tolerance: Amount | None = None,
    set: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    paths: int = 4_000,
    seed: int = 0,
    title: str | None = None,
    out: File | None = None,
) -> AdviceResult:
    """Say what a firm should trade and generate now, and what it can expect.

    Each keyword is the flag of `srec advise` that has the same name.

    Args:
        market: A `Market`, a market file, an env id, or the result of `calibrate`.
        price: Dollars per SREC now.
        holdings: The registry's balance on `date`, in SRECs: a total, a dict by vintage such as
            `{2026: 3, 2027: 5}`, a DataFrame, a Series or a file.
        bank: In place of `holdings`, the balance at the start of the decision.
        date: The day of the question; by default, today.
        step: In place of a date, the decision's number, counted from 0.
        contracts: Deliveries already agreed, as one or more DataFrames or files. Each row has a
            date, a quantity (negative if sold), a price and perhaps a vintage.
        lot: The order is a whole number of lots of so many SRECs.
        max_miss: The highest chance of a penalty this year that the firm accepts, such as 0.05.
        every_year: Hold `max_miss` in each year, and not only in this one.
        risk_tolerance: The stake, in dollars, at which the firm would just refuse an even bet to
            win it or to lose half of it. By default the firm ignores risk.
        set: Fields of the market to change, such as `{"penalty": 150}`.
        tolerance: The most dollars by which the solver's value may be off.
        paths: The number of simulated futures.
        seed: Their seed.
        title: The firm's name, for the top of the page and the workbook.
        out: Where to `save` the result. By default nothing is written.

    Returns:
        The advice. Its attributes are the keys of `--json`, and its tables are DataFrames.

    Raises:
        InputError: If an argument or a table cannot be used.

    >>> from srec_gym import Market
    >>> market = Market(steps_per_period=4, start_date="2026-06-01")
    >>> advice = advise(market, date="2027-02-15", bank=100, price=150, paths=200)
    >>> advice.order > 0, len(advice.schedule)
    (True, 2)
    """
    question = dict(locals())
    del question["out"]
    return answered(partial(_advice, **question), out)


def _advice(
    *,
    lot: int | str,
    max_miss: Amount | None,
    every_year: bool,
    tolerance: float | None,
    paths: int,
    seed: int,
    **about_the_firm: Any,
) -> AdviceResult:
    size = arguments.amount(lot, "--lot")
    if size < 1 or size % 1:
        raise InputError(f"--lot takes a whole number of SRECs, at least 1, not {lot!r}")
    every_year = arguments.switch(every_year, "--every-year")
    if every_year and max_miss is None:
        raise InputError("--every-year goes with --max-miss")
    limit = None
    if max_miss is not None:
        limit = Limit(arguments.share(max_miss, "--max-miss"), every_year)
    position, _, heading = firm.firm_of(**about_the_firm)
    with firm.naming_risk_tolerance(about_the_firm["risk_tolerance"]):
        return advise_firm(
            position,
            heading,
            lot=int(size),
            limit=limit,
            tolerance=firm.tolerance_of(tolerance),
            sample=firm.sample_of(paths, seed),
        )
