"""`srec advise`."""

from typing import Annotated

from typer import Option

from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET


def advise(
    price: firm.Price = None,
    holdings: firm.Holdings = None,
    bank: firm.Bank = None,
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    date: firm.Date = None,
    step: firm.Step = None,
    contracts: firm.Contracts = None,
    lot: Annotated[
        str, Option(metavar="SRECS", help="Round the order to lots of this size.")
    ] = "1",
    max_miss: Annotated[
        str | None,
        Option(metavar="CHANCE", help="Keep this year's chance of a penalty under this: 0.05."),
    ] = None,
    every_year: Annotated[
        bool, Option("--every-year", help="Hold --max-miss in each year, not only in this one.")
    ] = False,
    risk_tolerance: firm.RiskTolerance = None,
    paths: options.PathCount = 4_000,
    seed: options.Seed = 0,
    out: firm.Out = None,
    cases: firm.Cases = None,
    workers: options.Workers = None,
    title: firm.Title = None,
    as_json: options.Json = False,
) -> None:
    """Say what to trade and generate now, and what to expect."""
    from experiments.api import advise as api

    with firm.warnings_left_to_the_result():
        result = api.advise(
            market,
            set=options.parse_assignments(changes, "--set"),
            price=price,
            holdings=holdings,
            bank=bank,
            date=date,
            step=step,
            contracts=contracts,
            lot=lot,
            max_miss=max_miss,
            every_year=every_year,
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
