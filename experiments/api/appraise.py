"""`appraise`."""

from collections.abc import Mapping
from functools import partial
from typing import Any, overload

from experiments.analyst.appraise import deals
from experiments.analyst.appraise.result import AppraisalResult
from experiments.analyst.appraise.run import appraise_deal
from experiments.analyst.calibrate.checks import added_output_warnings, has_preset_limit
from experiments.analyst.cases import CasesResult
from experiments.api import arguments, firm
from experiments.api.answering import answered
from experiments.api.arguments import Amount, Balance, Day, File, MarketSource, OneOrMore
from experiments.api.case_table import Cases
from experiments.api.cases import answer_cases
from experiments.api.flags import DEFAULT_MARKET, Side
from srec_gym.errors import InputError, require_positive

_MOST_YEARS = 1_000


@overload
def appraise(market: MarketSource = ..., *, cases: Cases, **keywords: Any) -> CasesResult: ...
@overload
def appraise(market: MarketSource = ..., **keywords: Any) -> AppraisalResult: ...
def appraise(  # type: ignore[misc]  # it takes only the keywords that are named here
    market: MarketSource = DEFAULT_MARKET,
    *,
    price: Amount | None = None,
    holdings: "Balance | None" = None,
    bank: "Balance | None" = None,
    date: Day | None = None,
    step: int | None = None,
    contracts: "OneOrMore | None" = None,
    fixed_price: Amount | None = None,
    side: str | None = None,
    add_output: Amount | None = None,
    cost: Amount | None = None,
    degradation: Amount | None = None,
    years: float | None = None,
    risk_tolerance: Amount | None = None,
    set: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    paths: int = 4_000,
    seed: int = 0,
    cases: "Cases | None" = None,
    workers: int | None = None,
    title: str | None = None,
    out: File | None = None,
) -> AppraisalResult | CasesResult:
    """Say what a fixed price or added capacity is worth to a firm, and where it breaks even.

    Each keyword is the flag of `srec appraise` that has the same name. Give `fixed_price`, or else
    `add_output` and `cost`. The arguments that are not listed here are those of `advise`.

    Args:
        fixed_price: Dollars per SREC, on a seller's output or on what a buyer expects to lack.
        side: "sell" or "buy". By default the firm sells if it makes more than it owes.
        add_output: The MWh a year that new capacity makes.
        cost: The dollars that this capacity costs today.
        degradation: The share of its output that it loses each year, such as 0.005.
        years: The length of the contract, or of the plant's eligibility. By default the deal
            lasts to the market's end.

    Returns:
        The appraisal. Its attributes are the keys of `--json`, and its tables are DataFrames.
        With `cases`, a `CasesResult`, whose `.cases` has a row of answers for each.

    Raises:
        InputError: If an argument or a table cannot be used.

    >>> from srec_gym import Market
    >>> roof = Market(steps_per_period=4, requirement=0, baseline=8, periods=2)
    >>> deal = appraise(roof, step=0, bank=0, price=150, fixed_price=200, years=1, paths=200)
    >>> deal.srecs, deal.break_even < 200
    (8.0, True)
    """
    question = dict(locals())
    del question["cases"], question["workers"], question["out"]
    inputs = cases, contracts, holdings
    if cases is not None:
        return answered(partial(answer_cases, _appraisal, question, cases, workers), out, inputs)
    return answered(partial(_appraisal, **question), out, inputs)


def _appraisal(
    *,
    fixed_price: Amount | None,
    side: str | None,
    add_output: Amount | None,
    cost: Amount | None,
    degradation: Amount | None,
    years: float | None,
    tolerance: float | None,
    paths: int,
    seed: int,
    **about_the_firm: Any,
) -> AppraisalResult:
    term = None if years is None else _term(years)
    position, earlier, heading = firm.firm_of(**about_the_firm)
    if fixed_price is not None and add_output is None and cost is None and degradation is None:
        fixed = arguments.amount(fixed_price, "--fixed-price")
        side = None if side is None else arguments.option(side, Side, "--side")
        deal = deals.fixed_price(position, fixed, term, side)
    elif add_output is not None and cost is not None and fixed_price is None and side is None:
        output = require_positive("--add-output", arguments.amount(add_output, "--add-output"))
        deal = deals.added_capacity(
            position,
            output,
            arguments.amount(cost, "--cost"),
            term,
            arguments.share(degradation or 0, "--degradation"),
            has_preset_limit(earlier, position.book.given),
        )
        deal.warnings.extend(added_output_warnings(earlier, output))
    else:
        raise InputError(
            "give one deal: --fixed-price, perhaps with --side; or --add-output with --cost, "
            "perhaps with --degradation"
        )
    with firm.naming_risk_tolerance(about_the_firm["risk_tolerance"]):
        return appraise_deal(
            position,
            deal,
            heading,
            tolerance=firm.tolerance_of(tolerance),
            sample=firm.sample_of(paths, seed),
        )


def _term(years: object) -> float:
    if not 0 < arguments.number(years) <= _MOST_YEARS:
        raise InputError(f"--years must be the deal's length, such as 3, not {years!r}")
    return arguments.number(years)
