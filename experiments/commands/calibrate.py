"""`srec calibrate`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from experiments.analyst.calibrate.presets import Role, state_named
from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from experiments.commands.flags.reading import with_reading_flags
from experiments.sheets import Choices
from srec_gym.errors import InputError

_YEARS = range(2000, 2200)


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
    load: Annotated[
        str | None,
        Option(
            metavar="MWH",
            help="A supplier's sales a year. Its state's solar share of them is the requirement.",
        ),
    ] = None,
    last_year: Annotated[
        str | None,
        Option(
            metavar="YEAR",
            help="The last compliance year in which the plant earns SRECs. An update keeps it, "
            "unless you give none.",
        ),
    ] = None,
    forward: Annotated[
        list[str] | None,
        Option(
            metavar="YEAR=PRICE,...",
            help="The price that you expect in each compliance year, such as 2027=365,2028=345. "
            "This year's is the mean over its rest. An update moves them with the spot price, "
            "unless you give new ones, or none.",
        ),
    ] = None,
    date: Annotated[
        str | None,
        Option(metavar="DAY", help="The day of the prices that you type; by default, today."),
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
    from experiments.sheets.cells.dates import month_number, typed_day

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
        load=None if load is None else _typed_load(load),
        last_year=None if last_year is None else _typed_year(last_year),
        whole_history=whole_history,
        forward=forward,
        day=None if date is None else typed_day(date, "--date"),
        out=out,
        page=page,
    ).show(as_json)


def _typed_load(text: str) -> float:
    load = firm.typed_amount(text, "--load")
    if load == 0:
        raise InputError("--load takes the MWh that the supplier sells in a year, above 0")
    return load


def _typed_year(text: str) -> int | Literal["none"]:
    year = text.strip().lower().removeprefix("ey").strip()
    if year == "none":
        return "none"
    if not (year.isdecimal() and len(year) == 4 and int(year) in _YEARS):
        raise InputError(f"--last-year takes a compliance year, such as 2028, not {text!r}")
    return int(year)
