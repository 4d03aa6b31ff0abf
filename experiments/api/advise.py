"""`advise`."""

from collections.abc import Mapping
from functools import partial
from typing import Any, overload

from experiments.analyst.advise.miss_limit import Limit
from experiments.analyst.advise.result import AdviceResult
from experiments.analyst.advise.run import advise_firm
from experiments.analyst.cases import CasesResult
from experiments.api import arguments, firm
from experiments.api.answering import answered
from experiments.api.arguments import Amount, Balance, Day, File, MarketSource, OneOrMore
from experiments.api.case_table import Cases
from experiments.api.cases import answer_cases
from experiments.api.flags import DEFAULT_MARKET
from srec_gym.errors import InputError


@overload
def advise(market: MarketSource = ..., *, cases: Cases, **keywords: Any) -> CasesResult: ...
@overload
def advise(market: MarketSource = ..., **keywords: Any) -> AdviceResult: ...
def advise(  # type: ignore[misc]  # it takes only the keywords that are named here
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
    cases: "Cases | None" = None,
    workers: int | None = None,
    title: str | None = None,
    out: File | None = None,
) -> AdviceResult | CasesResult:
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
        cases: Ask once for each row of this DataFrame, file or list of dicts. Its columns are
            these keywords and the market's fields, and may include `case` for a name, `note`
            and `probability`. An empty cell keeps the value that is given here.
        workers: The processes that share the cases; by default, one for each core.
        title: The firm's name, for the top of the page and the workbook.
        out: Where to `save` the result. By default nothing is written.

    Returns:
        The advice. Its attributes are the keys of `--json`, and its tables are DataFrames.
        With `cases`, a `CasesResult`, whose `.cases` has a row of answers for each.

    Raises:
        InputError: If an argument or a table cannot be used.

    >>> from srec_gym import Market
    >>> market = Market(steps_per_period=4, start_date="2026-06-01")
    >>> advice = advise(market, date="2027-02-15", bank=100, price=150, paths=200)
    >>> advice.order > 0, len(advice.schedule)
    (True, 2)
    """
    question = dict(locals())
    del question["cases"], question["workers"], question["out"]
    inputs = cases, contracts, holdings
    if cases is not None:
        return answered(partial(answer_cases, _advice, question, cases, workers), out, inputs)
    return answered(partial(_advice, **question), out, inputs)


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
