"""`srec calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.analyst.calibrate.presets import Role, state_named
from experiments.commands.flags import options
from experiments.commands.flags.options import DEFAULT_MARKET
from experiments.commands.flags.reading import with_reading_flags
from experiments.sheets import Choices
from srec_gym.errors import InputError


@with_reading_flags
def calibrate(
    choices: Choices,
    prices: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Dated prices: CSV, TSV or xlsx. May be repeated."),
    ] = None,
    generation: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="An export of a meter, an inverter or a calculator. May be repeated.",
        ),
    ] = None,
    state: Annotated[
        str | None,
        Option(help="NJ, DC, VA or DE: that state's year, penalties and certificate life."),
    ] = None,
    role: Annotated[
        Role | None,
        Option(
            case_sensitive=False,
            help="A seller has a plant and owes nothing. A buyer has a requirement to meet.",
        ),
    ] = None,
    forward: Annotated[
        list[str] | None,
        Option(
            metavar="YEAR=PRICE,...",
            help="The price that you expect in each compliance year, such as 2027=365,2028=345. "
            "The drift is fitted to meet it. An update keeps them, unless you give none.",
        ),
    ] = None,
    year_start: Annotated[
        str | None,
        Option(
            metavar="MONTH",
            help="When a compliance year begins: June in New Jersey. "
            "By default, as in the market's start_date, or January.",
        ),
    ] = None,
    market: options.MarketName = DEFAULT_MARKET,
    changes: options.Changes = None,
    out: Annotated[Path, Option(help="The market file to write.")] = Path("market.toml"),
    page: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Also plot what was read over what was fitted."),
    ] = None,
    whole_history: Annotated[
        bool,
        Option("--whole-history", help="Fit every month as it is, even if the plant has grown."),
    ] = False,
    seed: Annotated[int, Option(help="Unused: nothing here is random.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Make a market from a firm's histories of prices and generation, its state and its role.

    With --market and a file that it wrote, it updates that market, and keeps its flags.
    """
    from experiments.analyst.calibrate.run import calibrate_files
    from experiments.sheets.cells.dates import month_number

    if year_start is not None and month_number(year_start) is None:
        raise InputError(f"--year-start takes a month, such as June or 6, not {year_start!r}")
    calibrate_files(
        prices or [],
        generation or [],
        choices,
        market=market,
        fixed=options.parse_assignments(changes, "--set"),
        year_start=month_number(year_start or ""),
        state=None if state is None else state_named(state),
        role=role,
        whole_history=whole_history,
        forward=forward,
        out=out,
        page=page,
    ).show(as_json)
