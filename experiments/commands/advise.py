"""`srec advise`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import InputError


def advise(
    bank: firm.Bank,
    price: firm.Price,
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
    from experiments.analyst.advise.run import advise_firm

    size = firm.typed_amount(lot, "--lot")
    if size < 1 or size % 1:
        raise InputError(f"--lot takes a whole number of SRECs, at least 1, not {lot!r}")
    with firm.naming_risk_tolerance(risk_tolerance):
        advise_firm(
            firm.chosen_position(
                market, changes, risk_tolerance, date, step, bank, price, contracts
            ),
            lot=int(size),
            max_miss=None if max_miss is None else firm.typed_share(max_miss, "--max-miss"),
            tolerance=tolerance,
            paths=paths,
            seed=seed,
            out=out,
        ).show(as_json)
