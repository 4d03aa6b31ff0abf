"""`srec advise`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import InputError


def advise(
    price: firm.Price,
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
    out: Annotated[
        Path | None,
        Option(help="A folder for a page and the schedule; or an .html, .xlsx or .csv file."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say what to trade and generate now, and what to expect."""
    from experiments.analyst.advise.miss_limit import Limit
    from experiments.analyst.advise.run import advise_firm

    size = firm.typed_amount(lot, "--lot")
    if size < 1 or size % 1:
        raise InputError(f"--lot takes a whole number of SRECs, at least 1, not {lot!r}")
    if every_year and max_miss is None:
        raise InputError("--every-year goes with --max-miss")
    limit = None
    if max_miss is not None:
        limit = Limit(firm.typed_share(max_miss, "--max-miss"), every_year)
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
    with firm.naming_risk_tolerance(risk_tolerance):
        advise_firm(
            position,
            lot=int(size),
            limit=limit,
            tolerance=tolerance,
            paths=paths,
            seed=seed,
            out=out,
        ).show(as_json)
