"""`srec advise`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET
from srec_gym.errors import InputError


def advise(
    bank: Annotated[
        list[str],
        Option(
            metavar="SRECS",
            help="Held at the start of the decision: a total, or by vintage as in 2026=3,2027=5.",
        ),
    ],
    price: Annotated[float, Option(help="Dollars per SREC now.")],
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    date: Annotated[
        str | None, Option(metavar="DAY", help="As 2/15/2027 or 2027-02-15; by default, today.")
    ] = None,
    step: Annotated[int | None, Option(min=0, help="In place of a date; counts from 0.")] = None,
    paths: options.PathCount = 4_000,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="A folder, or an .html file, for a page with charts.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say what to trade and generate now, and what to expect."""
    from experiments.analyst.advise.run import advise_firm
    from experiments.analyst.calendar import step_on
    from experiments.sheets.cells.dates import typed_day

    chosen = options.chosen_market(market, changes)
    if step is not None and date is not None:
        raise InputError("give --date or --step, not both")
    if step is None:
        step = step_on(chosen, typed_day("today" if date is None else date, "--date"))
    advise_firm(
        chosen, step, bank, price, tolerance=tolerance, paths=paths, seed=seed, out=out
    ).show(as_json)
