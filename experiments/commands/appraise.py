"""`srec appraise`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import InputError, require_positive


class Side(StrEnum):
    SELL = "sell"
    BUY = "buy"


def appraise(
    price: firm.Price,
    holdings: firm.Holdings = None,
    bank: firm.Bank = None,
    fixed_price: Annotated[
        str | None,
        Option(metavar="DOLLARS", help="Per SREC, on a seller's output or a buyer's need."),
    ] = None,
    side: Annotated[
        Side | None, Option(help="By default, sell if the firm makes more than it owes.")
    ] = None,
    add_output: Annotated[
        str | None, Option(metavar="MWH", help="A year's output of new capacity.")
    ] = None,
    cost: Annotated[
        str | None, Option(metavar="DOLLARS", help="What that capacity costs today.")
    ] = None,
    degradation: Annotated[
        str | None, Option(metavar="SHARE", help="Of its output, lost each year: 0.005.")
    ] = None,
    years: Annotated[
        float | None,
        Option(help="Of the contract, or of eligibility; by default, to the market's end."),
    ] = None,
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    date: firm.Date = None,
    step: firm.Step = None,
    contracts: firm.Contracts = None,
    risk_tolerance: firm.RiskTolerance = None,
    paths: options.PathCount = 4_000,
    seed: options.Seed = 0,
    out: options.OptionalOut = None,
    as_json: options.Json = False,
) -> None:
    """Say what a fixed price or added capacity is worth, and where it breaks even."""
    from experiments.analyst.appraise import deals
    from experiments.analyst.appraise.run import appraise_deal
    from experiments.analyst.calibrate.checks import added_output_warnings, has_preset_limit

    if years is not None and require_positive("--years", years) > 1_000:
        raise InputError(f"--years is the deal's length, such as 3, not {years:g}")
    position = firm.chosen_position(
        market,
        changes=changes,
        risk_tolerance=risk_tolerance,
        date=date,
        step=step,
        bank=bank,
        holdings=holdings,
        price=price,
        contracts=contracts,
    )
    if fixed_price is not None and (add_output, cost, degradation) == (None,) * 3:
        fixed = firm.typed_amount(fixed_price, "--fixed-price")
        deal = deals.fixed_price(position, fixed, years, side)
    elif add_output is not None and cost is not None and (fixed_price, side) == (None, None):
        output = require_positive("--add-output", firm.typed_amount(add_output, "--add-output"))
        deal = deals.added_capacity(
            position,
            output,
            firm.typed_amount(cost, "--cost"),
            years,
            firm.typed_share(degradation or "0", "--degradation"),
            has_preset_limit(market, position.book.given),
        )
        deal.warnings.extend(added_output_warnings(market, output))
    else:
        raise InputError(
            "give one deal: --fixed-price, perhaps with --side; or --add-output with --cost, "
            "perhaps with --degradation"
        )
    with firm.naming_risk_tolerance(risk_tolerance):
        found = appraise_deal(position, deal, tolerance=tolerance, paths=paths, seed=seed, out=out)
    found.show(as_json)
