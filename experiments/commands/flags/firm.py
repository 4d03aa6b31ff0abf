"""The flags that say where a firm stands, which `advise` and `appraise` share."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from experiments.commands.flags import options
from srec_gym.errors import InputError

if TYPE_CHECKING:
    from experiments.analyst.planning.position import Position

Holdings = Annotated[
    list[str] | None,
    Option(
        metavar="SRECS",
        help="The registry's balance on --date: a total, vintages as in 2026=3,2027=5, or a file.",
    ),
]
Bank = Annotated[
    list[str] | None,
    Option(metavar="SRECS", help="In place of --holdings: the balance at the decision's start."),
]
OpeningBank = Annotated[
    list[str] | None,
    Option(
        metavar="SRECS",
        help="Held on the first day, in all or by vintage; by default, the market's initial_bank.",
    ),
]
Price = Annotated[float, Option(help="Dollars per SREC now.")]
Date = Annotated[
    str | None, Option(metavar="DAY", help="As 2/15/2027 or 2027-02-15; by default, today.")
]
Step = Annotated[int | None, Option(min=0, help="In place of a date; counts from 0.")]
Contracts = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Deliveries already agreed: date, quantity (negative if sold), price and any vintage.",
    ),
]
RiskTolerance = Annotated[
    str | None,
    Option(
        metavar="DOLLARS",
        help="Hedge: the stake at which you would just refuse an even bet to win it or lose half.",
    ),
]


def chosen_position(
    market: str,
    *,
    changes: list[str] | None,
    risk_tolerance: str | None,
    date: str | None,
    step: int | None,
    bank: list[str] | None,
    holdings: list[str] | None,
    price: float,
    contracts: list[Path] | None,
) -> "Position":
    from experiments.analyst.calibrate.checks import price_warnings
    from experiments.analyst.calibrate.update import Earlier
    from experiments.analyst.firm import read_book
    from experiments.analyst.planning.position import position_of
    from experiments.sheets.cells.dates import typed_day

    chosen = options.chosen_market(market, changes)
    changed = {options.split_assignment(text, "--set")[0] for text in changes or []}
    if risk_tolerance is not None:
        if "risk_aversion" in changed:
            raise InputError("give --risk-tolerance or --set risk_aversion, not both")
        if (stake := typed_amount(risk_tolerance, "--risk-tolerance")) < 1:
            raise InputError(f"--risk-tolerance is in dollars, at least 1, not {risk_tolerance}")
        chosen = chosen.replace(risk_aversion=1 / stake)
    if step is not None and date is not None:
        raise InputError("give --date or --step, not both")
    today = typed_day("today" if date is None else date, "--date") if step is None else None
    book = read_book(
        chosen,
        Earlier.load(market),
        price=price,
        today=today,
        step=step,
        bank=bank or [],
        holdings=holdings or [],
        contracts=contracts or [],
    )
    position = position_of(book, price)
    days = position.days_of(position.state.step)
    if days is None or "drift" in changed:
        return position
    doubts = price_warnings(market, today or days[0], position.state.price)
    return replace(position, warnings=[*position.warnings, *doubts])


@contextmanager
def naming_risk_tolerance(given: str | None) -> Iterator[None]:
    """The solver refuses an aversion by the field's name, which this user has not met."""
    try:
        yield
    except InputError as error:
        if given is None or error.field != "risk_aversion":
            raise
        from oracle.dp.risk import AversionError

        advice = f"more than {given}"
        if isinstance(error, AversionError):
            least = f"{math.ceil(typed_amount(given, '--risk-tolerance') * error.excess):,}"
            advice = f"{least} or more" if error.limit else f"more than {least}"
        raise InputError(f"{error}. That is 1 / --risk-tolerance: give {advice}") from None


def typed_amount(text: str, flag: str) -> float:
    """A number of at least 0, perhaps with a dollar sign and commas between its thousands."""
    digits = text.strip().removeprefix("$").replace("_", "")
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
        digits = digits.replace(",", "")
    try:
        amount = float(digits)
    except ValueError:
        amount = math.nan
    if not 0 <= amount <= 1e15:
        raise InputError(f"{flag} takes a number of at least 0, such as 2,500, not {text!r}")
    return amount


def typed_share(text: str, flag: str) -> float:
    """A share below 1, as 0.05 or 5%."""
    try:
        share = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share < 1:
        raise InputError(f"{flag} takes a share below 1, such as 0.05 or 5%, not {text!r}")
    return share
