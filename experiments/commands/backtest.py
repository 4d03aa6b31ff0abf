"""`srec backtest`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from experiments.commands.flags.reading import with_reading_flags


@with_reading_flags
def backtest(
    reading: dict[str, Any],
    prices: Annotated[
        list[Path], Option(metavar="FILE", help="Dated prices: CSV, TSV or xlsx. May be repeated.")
    ],
    generation: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Dated generation at the baseline. May be repeated."),
    ] = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            help="As srec evaluate takes, or a habit; may be repeated. By default the optimum, two "
            "rules and the habits.",
        ),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DAY", help="By default, the market's start_date.")
    ] = None,
    bank: firm.OpeningBank = None,
    contracts: firm.Contracts = None,
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    tolerance: options.Tolerance = None,
    trust: options.Trust = False,
    vec_normalize: options.Statistics = None,
    transfer: options.Transfer = False,
    out: firm.Out = Path("runs/backtest"),
    seed: Annotated[int, Option(help="Unused: nothing here is random.")] = 0,
    title: firm.Title = None,
    as_json: options.Json = False,
) -> None:
    """Replay policies on a price history, with the firm's own impact added."""
    from experiments.api import backtest as api

    with firm.warnings_left_to_the_result():
        result = api.backtest(
            market,
            set=options.parse_assignments(changes, "--set"),
            prices=prices,
            generation=generation,
            policy=policies,
            start=start,
            bank=bank,
            contracts=contracts,
            tolerance=tolerance,
            trust=trust,
            vec_normalize=vec_normalize,
            transfer=transfer,
            title=title,
            out=out,
            **reading,
        )
    result.findings().show(as_json)
