"""The arguments that say where a firm stands, which `advise` and `appraise` share."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from experiments.analyst.calibrate.checks import price_warnings
from experiments.analyst.calibrate.result import CalibrationResult
from experiments.analyst.calibrate.update import Earlier
from experiments.analyst.firm import read_book
from experiments.analyst.planning.forecast import Sample
from experiments.analyst.planning.position import Position, position_of
from experiments.analyst.result import Heading
from experiments.api import arguments
from experiments.api.arguments import Amount, Balance, Day, MarketSource, OneOrMore
from experiments.api.flags import MAX_PATHS, MAX_SEED
from experiments.runner.solving import known_market
from oracle.dp.risk import AversionError
from srec_gym.errors import InputError, require_positive
from srec_gym.market import Market


class Firm(NamedTuple):
    position: Position
    earlier: Earlier  # what is known of how its market was calibrated
    heading: Heading


def market_and_record(source: MarketSource, changes: Mapping[str, Any]) -> tuple[Market, Earlier]:
    """The market with its changes, and what its file or its calibration says about it."""
    if isinstance(source, CalibrationResult):
        return known_market(source.market, changes), source.as_earlier()
    return known_market(source, changes), Earlier.load(source)


def firm_of(
    market: MarketSource,
    *,
    set: Mapping[str, Any] | None,
    risk_tolerance: Amount | None,
    date: Day | None,
    step: int | None,
    bank: "Balance | None",
    holdings: "Balance | None",
    price: Amount | None,
    contracts: "OneOrMore | None",
    title: str | None,
) -> Firm:
    changes = arguments.changed_fields(set)
    chosen, earlier = market_and_record(market, changes)
    if risk_tolerance is not None:
        if "risk_aversion" in changes:
            raise InputError("give --risk-tolerance or --set risk_aversion, not both")
        if (stake := arguments.amount(risk_tolerance, "--risk-tolerance")) < 1:
            raise InputError(f"--risk-tolerance is in dollars, at least 1, not {risk_tolerance}")
        chosen = chosen.replace(risk_aversion=1 / stake)
    quote = _quote(price)
    today = None
    if step is None:
        today = arguments.day("today" if date is None else date, "--date")
    elif date is None:
        step = arguments.whole_number(step, "--step")
    else:
        raise InputError("give --date or --step, not both")
    book = read_book(
        chosen,
        earlier,
        price=quote,
        today=today,
        step=step,
        bank=arguments.balance(bank, "--bank"),
        holdings=arguments.balance(holdings, "--holdings"),
        contracts=arguments.sources(contracts, "--contracts"),
    )
    position = position_of(book, quote)
    if days := position.days_of(position.state.step):
        today = today or days[0]
        if "drift" not in changes:
            doubts = price_warnings(earlier, today, position.state.price)
            position = replace(position, warnings=[*position.warnings, *doubts])
    return Firm(position, earlier, Heading(title, earlier.state_name, today))


def _quote(price: Amount | None) -> float:
    if price is None:
        raise InputError("give --price, the dollars that one SREC costs now")
    if not 0 <= arguments.number(price) < math.inf:
        raise InputError(f"--price must be a number of dollars, at least 0, not {price!r}")
    return arguments.number(price)


def sample_of(paths: int, seed: int) -> Sample:
    return Sample(
        arguments.whole_number(paths, "--paths", 2, MAX_PATHS),
        arguments.whole_number(seed, "--seed", 0, MAX_SEED),
    )


def tolerance_of(tolerance: Amount | None) -> float | None:
    if tolerance is None:
        return None
    return require_positive("--tolerance", arguments.amount(tolerance, "--tolerance"))


@contextmanager
def naming_risk_tolerance(given: Amount | None) -> Iterator[None]:
    """The solver refuses an aversion by the field's name, which this user has not met."""
    try:
        yield
    except InputError as error:
        if given is None or error.field != "risk_aversion":
            raise
        advice = f"more than {given}"
        if isinstance(error, AversionError):
            least = f"{math.ceil(arguments.number(given) * error.excess):,}"
            advice = f"{least} or more" if error.limit else f"more than {least}"
        raise InputError(f"{error}. That is 1 / --risk-tolerance: give {advice}") from None
