"""`srec appraise`."""

from typing import Annotated

from typer import Option

from experiments.api.flags import Side
from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET


def appraise(
    price: firm.Price = None,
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
    out: firm.Out = None,
    cases: firm.Cases = None,
    workers: options.Workers = None,
    title: firm.Title = None,
    as_json: options.Json = False,
) -> None:
    """Say what a fixed price or added capacity is worth, and where it breaks even."""
    from experiments.api import appraise as api

    with firm.warnings_left_to_the_result():
        result = api.appraise(
            market,
            set=options.parse_assignments(changes, "--set"),
            price=price,
            holdings=holdings,
            bank=bank,
            date=date,
            step=step,
            contracts=contracts,
            fixed_price=fixed_price,
            side=side,
            add_output=add_output,
            cost=cost,
            degradation=degradation,
            years=years,
            risk_tolerance=risk_tolerance,
            tolerance=tolerance,
            paths=paths,
            seed=seed,
            cases=cases,
            workers=workers,
            title=title,
            out=out,
        )
    result.findings().show(as_json)
