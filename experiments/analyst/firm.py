"""From what a user says about a firm to its book. Holdings and contracts are read here."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from experiments.analyst.calendar import step_on
from experiments.analyst.calibrate.presets import state_named
from experiments.analyst.calibrate.update import Earlier
from experiments.analyst.planning.book import Book, book_of
from experiments.analyst.planning.holdings import holdings_by_year, is_typed, read_holdings
from experiments.analyst.planning.true_up import in_window, window_steps
from experiments.sheets.book import read_contracts, read_holdings_file
from experiments.sheets.io.files import Source
from srec_gym.errors import InputError
from srec_gym.market import Market


def read_book(
    market: Market,
    earlier: Earlier,
    *,
    price: float,
    today: date | None = None,
    step: int | None = None,
    bank: Sequence[str] | Source = (),
    holdings: Sequence[str] | Source = (),
    contracts: Sequence[Source] = (),
) -> Book:
    """The book on the day `today`, or at the start of a `step`.

    `bank` is the balance at the decision's start, and `holdings` that of today, typed or in a file.
    `earlier` is what the market's file holds, before any change to its fields.
    """
    if bool(bank) == bool(holdings):
        raise InputError(
            "give either --holdings, the balance on --date, or --bank, that at the decision's start"
        )
    market, warnings = _with_one_window(market, earlier.market)
    steps = market.steps + window_steps(market)
    if step is None:
        step = step_on(market, today or date.today(), beyond=window_steps(market))
    elif step >= steps:
        raise InputError(f"--step must be from 0 to {steps - 1}, not {step}")

    year_start = market.start_date.month if market.start_date else 1
    state = state_named(earlier.record.state) if earlier.record.state else None
    state_names = (state.code, state.name) if state else ()
    period, closing = step // market.steps_per_period, in_window(market, step)
    flag = "--bank" if bank else "--holdings"
    balance = bank or holdings
    if isinstance(holdings, Sequence) and not all(map(is_typed, holdings)):
        balance = _one_file(holdings)
    if isinstance(balance, Sequence):
        held = read_holdings(balance, market, period, flag, closing)
    else:
        by_year, doubts = read_holdings_file(
            balance, year_start=year_start, state_names=state_names
        )
        held = holdings_by_year(by_year, market, period, flag, closing)
        warnings += doubts
    agreed = None
    if contracts:
        agreed, doubts = read_contracts(
            contracts, market_price=price, year_start=year_start, state_names=state_names
        )
        warnings += doubts
    book = book_of(market, step, held, agreed, today=today, held_today=bool(holdings))
    return replace(book, warnings=(*warnings, *book.warnings), contracts=tuple(agreed or ()))


def _one_file(texts: Sequence[str]) -> Path:
    if len(texts) > 1:
        raise InputError("--holdings takes one file, or amounts such as 2026=3,2027=5, not both")
    path = Path(texts[0])
    if not path.exists():
        raise InputError(
            f"--holdings takes a total, vintages such as 2026=3,2027=5, or a file, but there is no "
            f"file {texts[0]!r}"
        )
    return path


def _with_one_window(market: Market, stored: Market) -> tuple[Market, list[str]]:
    """Before `true_up_months`, users moved `start_date` by the window. Both count it twice."""
    months = stored.true_up_months
    if not (months and market.true_up_months == months and market.start_date and stored.start_date):
        return market, []
    if (market.start_date.month - stored.start_date.month) % 12 != months:
        return market, []
    return market.replace(true_up_months=0), [
        f"start_date is moved by the {months} months of the true-up window, so true_up_months is "
        "left out. The market has its window already: leave start_date as it is"
    ]
