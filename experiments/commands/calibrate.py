"""`srec calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from experiments.analyst.calibrate.presets import Role
from experiments.commands.flags import firm, options
from experiments.commands.flags.options import DEFAULT_MARKET
from experiments.commands.flags.reading import with_reading_flags


@with_reading_flags
def calibrate(
    reading: dict[str, Any],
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
    title: firm.Title = None,
    as_json: options.Json = False,
) -> None:
    """Make a market from a firm's histories of prices and generation, its state and its role.

    With --market and a file that it wrote, it updates that market, and keeps its flags.
    """
    from experiments.api import calibrate as api

    with firm.warnings_left_to_the_result():
        result = api.calibrate(
            market,
            set=options.parse_assignments(changes, "--set"),
            prices=prices,
            generation=generation,
            state=state,
            role=role,
            load=load,
            last_year=last_year,
            forward=forward,
            date=date,
            year_start=year_start,
            whole_history=whole_history,
            title=title,
            out=out,
            page=page,
            **reading,
        )
    findings = result.findings()
    if result.read and page is None:
        hint = "To see what was read over what was fitted, add --page calibration.html"
        findings = replace(findings, parts=[*findings.parts, hint])
    findings.show(as_json)
