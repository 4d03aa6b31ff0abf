"""`calibrate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from experiments.analyst.calibrate.presets import Role, state_named
from experiments.analyst.calibrate.result import CalibrationResult
from experiments.analyst.calibrate.run import calibrate_files
from experiments.analyst.calibrate.update import Earlier
from experiments.api import arguments
from experiments.api.answering import warn_caller, with_its_warnings
from experiments.api.arguments import Amount, Day, File, MarketSource, OneOrMore
from experiments.api.flags import DEFAULT_MARKET
from experiments.sheets.cells.dates import month_number
from experiments.sheets.io.files import Source
from srec_gym.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_YEARS = range(2000, 2200)


def calibrate(
    market: MarketSource = DEFAULT_MARKET,
    *,
    prices: "OneOrMore | None" = None,
    generation: "OneOrMore | None" = None,
    state: str | None = None,
    role: str | None = None,
    load: Amount | None = None,
    last_year: int | str | None = None,
    forward: "Mapping[int, float] | pd.Series | str | Sequence[str] | None" = None,
    date: Day | None = None,
    year_start: int | str | None = None,
    whole_history: bool = False,
    set: Mapping[str, Any] | None = None,
    seed: int = 0,
    title: str | None = None,
    out: File | None = None,
    page: File | None = None,
    **reading: Any,
) -> CalibrationResult:
    """Make a market from a firm's histories of prices and generation, its state and its role.

    Each keyword is the flag of `srec calibrate` that has the same name.

    Args:
        market: The market to start from. An earlier calibration, or its file, is updated.
        prices: Dated prices, in dollars per SREC: one or more DataFrames, Series or files.
        generation: Dated generation, in the same forms. A column's name gives its unit.
        state: "NJ", "DC", "VA" or "DE", for that state's year, penalties and certificate life.
        role: "seller", who has a plant and owes nothing, or "buyer", who has a requirement.
        load: A supplier's sales, in MWh a year. The state's solar share of them is its requirement.
        last_year: The last compliance year in which the plant earns SRECs, or "none".
        forward: The price that you expect in each compliance year, such as `{2027: 365}`.
        date: The day of the prices that you give by hand; by default, today.
        year_start: The month in which a compliance year begins, by name or number.
        whole_history: Fit every month as it is, even if the plant has grown.
        set: Fields of the market to fix, such as `{"requirement": 200_000}`.
        seed: Unused, since nothing here is random.
        title: The firm's name, for the top of the page and the workbook.
        out: The market file to write. By default nothing is written.
        page: An HTML file to write, which plots what was read over what was fitted.
        reading: How to read an ambiguous table: `date_column`, `price_column`,
            `generation_column`, `price_sheet`, `generation_sheet`, `price_series`,
            `generation_series`, `date_order`, `decimal`, `unit`, `values`, `stamps`, `duplicates`
            and `allow_gaps`.

    Returns:
        The calibration, whose attributes are the keys of `--json`. Give it to the other functions
        as their `market`. Unlike a bare `Market`, it knows its state and its forward prices.

    Raises:
        InputError: If an argument or a table cannot be used.

    >>> fitted = calibrate(state="NJ", role="buyer", date="2027-02-15",
    ...                    set={"requirement": 200_000, "initial_price": 171})
    >>> fitted.market.start_date, fitted.market.certificate_life
    (datetime.date(2026, 6, 1), 5)
    """
    price_sources = arguments.sources(prices, "--prices")
    generation_sources = arguments.sources(generation, "--generation")
    _check_outputs([*price_sources, *generation_sources], out, page)

    def work() -> CalibrationResult:
        if isinstance(market, CalibrationResult):
            earlier = market.as_earlier()
        else:
            earlier = Earlier.load(market, new_preset=bool(state or role))
        return calibrate_files(
            price_sources,
            generation_sources,
            arguments.reading_choices(reading),
            earlier,
            fixed=arguments.changed_fields(set),
            year_start=None if year_start is None else _month(year_start),
            state=None if state is None else state_named(str(state)),
            role=None if role is None else arguments.option(role, Role, "--role"),
            load=None if load is None else _load(load),
            last_year=None if last_year is None else _year(last_year),
            whole_history=arguments.switch(whole_history, "--whole-history"),
            forward=_forward_texts(forward),
            day=None if date is None else arguments.day(date, "--date"),
            title=title,
        )

    result = with_its_warnings(work)
    if out is not None:
        result.save_market(out)
    if page is not None:
        result.save(page)
    warn_caller(result, stacklevel=3)
    return result


def _check_outputs(sources: list[Source], out: File | None, page: File | None) -> None:
    inputs = [source.resolve() for source in sources if isinstance(source, Path)]

    def is_taken(path: Path) -> bool:
        return path.is_dir() or path.resolve() in inputs

    if page and (Path(page).suffix.lower() not in (".html", ".htm") or is_taken(Path(page))):
        raise InputError(f"--page must name a new .html file, not {page}")
    if out is not None and is_taken(Path(out)):
        raise InputError(f"--out must name a new market file, but {out} is a folder or an input")


def _month(value: object) -> int:
    if (month := month_number(str(value))) is None:
        raise InputError(f"--year-start takes a month, such as June or 6, not {value!r}")
    return month


def _load(value: object) -> float:
    load = arguments.amount(value, "--load")
    if load == 0:
        raise InputError("--load takes the MWh that the supplier sells in a year, above 0")
    return load


def _year(value: object) -> int | Literal["none"]:
    year = str(value).strip().lower().removeprefix("ey").removesuffix(".0").strip()
    if year == "none":
        return "none"
    if not (year.isdecimal() and len(year) == 4 and int(year) in _YEARS):
        raise InputError(f"--last-year takes a compliance year, such as 2028, not {value!r}")
    return int(year)


def _forward_texts(forward: Any) -> list[str]:
    """As they would be typed after the flag."""
    if getattr(forward, "ndim", 1) > 1:
        raise InputError("--forward takes one price for each year: give a Series or a dict")
    if not hasattr(forward, "items"):
        return [str(one) for one in arguments.listed(forward)]
    return [
        f"{year}={arguments.amount(price, f'--forward for {year}')!r}"
        for year, price in forward.items()
    ]
