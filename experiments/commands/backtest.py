"""`srec backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from experiments.commands.flags.reading import with_reading_flags
from experiments.sheets import Choices


@with_reading_flags
def backtest(
    choices: Choices,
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
    out: options.Out = Path("runs/backtest"),
    seed: Annotated[int, Option(help="Unused: nothing here is random.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Replay policies on a price history, with the firm's own impact added."""
    from experiments.analyst.backtest.run import backtest_files
    from experiments.analyst.calibrate.update import Earlier
    from experiments.benchmark.policies import resolver
    from experiments.sheets.cells.dates import typed_day

    backtest_files(
        options.chosen_market(market, changes),
        prices,
        generation,
        choices,
        Earlier.load(market),
        policies=policies or [],
        resolve=resolver(policies or [], trust, vec_normalize, transfer),
        start=None if start is None else typed_day(start, "--start"),
        bank=bank or [],
        contracts=contracts or [],
        tolerance=tolerance,
        out=out,
    ).show(as_json)
