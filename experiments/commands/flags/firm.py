"""The flags that say where a firm stands, which `advise` and `appraise` share."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from experiments.commands.flags import options
from srec_gym.errors import InputError

if TYPE_CHECKING:
    from experiments.analyst.planning.position import Position

Bank = Annotated[
    list[str],
    Option(
        metavar="SRECS",
        help="Held at the start of the decision: a total, or by vintage as in 2026=3,2027=5.",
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
        help="Deliveries already agreed: date, quantity (negative if sold) and price.",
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
    changes: list[str] | None,
    risk_tolerance: str | None,
    date: str | None,
    step: int | None,
    bank: list[str],
    price: float,
    contracts: list[Path] | None,
) -> "Position":
    from experiments.analyst.calendar import step_on
    from experiments.analyst.planning.position import position_of
    from experiments.sheets.cells.dates import typed_day

    chosen = options.chosen_market(market, changes)
    if risk_tolerance is not None:
        if "risk_aversion" in options.parse_assignments(changes, "--set"):
            raise InputError("give --risk-tolerance or --set risk_aversion, not both")
        if (stake := typed_amount(risk_tolerance, "--risk-tolerance")) < 1:
            raise InputError(f"--risk-tolerance is in dollars, at least 1, not {risk_tolerance}")
        chosen = chosen.replace(risk_aversion=1 / stake)
    if step is not None and date is not None:
        raise InputError("give --date or --step, not both")
    if step is None:
        step = step_on(chosen, typed_day("today" if date is None else date, "--date"))
    return position_of(chosen, step, bank, price, contracts or [])


@contextmanager
def naming_risk_tolerance(given: str | None) -> Iterator[None]:
    """The solver refuses an aversion by the field's name, which this user has not met."""
    try:
        yield
    except InputError as error:
        if given is None or error.field != "risk_aversion":
            raise
        raise InputError(f"{error}. That is 1 / --risk-tolerance: give more than {given}") from None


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
