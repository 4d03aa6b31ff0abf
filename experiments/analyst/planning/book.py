"""A firm's book on one day: its holdings by vintage, and the deliveries still to come."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from experiments.analyst.calendar import days_of, spelt, step_dates, whole_months
from experiments.analyst.planning.holdings import Holdings, vintage_year
from experiments.analyst.planning.profiles import with_steps
from experiments.analyst.planning.true_up import window_steps
from experiments.sheets.book import Contract, summary_of
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of


class Delivery(NamedTuple):
    """A contract on the market's clock."""

    step: int
    quantity: float  # negative if sold
    price: float
    vintage: int | None = None  # as a period. If None, a purchase is new and a sale the oldest.


@dataclass(frozen=True)
class Book:
    given: Market  # as the user gave it
    market: Market  # the same, without any output that the holdings include already
    step: int
    holdings: Holdings
    deliveries: tuple[Delivery, ...] = ()
    summary: str = ""  # of the contracts that were read
    warnings: tuple[str, ...] = ()
    contracts: tuple[Contract, ...] = ()  # all that were read, whether they count or not


def book_of(
    market: Market,
    step: int,
    holdings: Holdings,
    contracts: Sequence[Contract] | None = None,
    *,
    today: date | None = None,
    held_today: bool = False,
) -> Book:
    """The holdings are those at the start of the decision, or if `held_today` at today's end."""
    deliveries = _of_the_market(market, step)
    warnings = list(holdings.warnings)
    if contracts:
        to_come = _still_to_come(market, step, contracts, today, held_today, warnings)
        deliveries += _within_the_horizon(market, to_come, len(contracts), warnings)
        if _only_buys_what_it_does_not_owe(market, deliveries):
            warnings.append(
                "the contracts are read as purchases, though the firm owes nothing: write a sale "
                "as a negative quantity"
            )
    rest = _without_output_so_far(market, step, today) if today and held_today else market
    summary = "" if contracts is None else summary_of(contracts)
    return Book(market, rest, step, holdings, tuple(deliveries), summary, tuple(warnings))


def _of_the_market(market: Market, today: int) -> list[Delivery]:
    """The market's own `deliveries`, which have been paid for."""
    deliveries = []
    for step, quantity, *age in market.deliveries or ():
        vintage = int(schedule_of(market).period[int(step)] - age[0]) if age else None
        if step >= today:
            deliveries.append(Delivery(int(step), quantity, 0.0, vintage))
    return deliveries


def _still_to_come(
    market: Market,
    step: int,
    contracts: Sequence[Contract],
    today: date | None,
    held_today: bool,
    warnings: list[str],
) -> list[Contract]:
    """The contracts that the holdings do not include. Doubts are added to `warnings`."""
    if (days := days_of(market, step)) is None:
        raise InputError("--contracts needs a market with dates: add --set start_date=2026-06-01")
    first_day = days[0]
    so_far = [one for one in contracts if today and first_day <= one.day <= today]
    if today and held_today:
        to_come = [one for one in contracts if one.day > today]
        included = f"deliveries up to and on {spelt(today)} are taken to be in --holdings already"
    else:
        to_come = [one for one in contracts if one.day >= first_day]
        flag = "--holdings" if held_today else "--bank"
        included = f"deliveries before {spelt(first_day)} are taken to be in {flag} already"
        if so_far:
            warnings.append(
                f"--bank is the balance on {spelt(first_day)}, so {_named(so_far)} will be added "
                "to it. If you gave today's balance, that counts twice: give it as --holdings"
            )
    if past := len(contracts) - len(to_come):
        warnings.append(f"{included}: {past} of {len(contracts)}")
    return to_come


def _named(contracts: Sequence[Contract]) -> str:
    names = [f"{one.quantity:,.10g} SRECs on {spelt(one.day)}" for one in contracts[:3]]
    if len(contracts) > len(names):
        names.append(f"{len(contracts) - len(names)} more")
    return f"the delivery of {' and '.join(names)}"


def _within_the_horizon(
    market: Market, contracts: Sequence[Contract], count: int, warnings: list[str]
) -> list[Delivery]:
    assert market.start_date is not None
    dates = step_dates(market, market.start_date, beyond=window_steps(market))
    first_year = vintage_year(market, 0)
    deliveries = []
    for day, quantity, price, year in contracts:
        step = bisect_right(dates, day) - 1
        if year is None:
            vintage = None
        elif first_year is None:
            raise InputError("contracts with a vintage need a market whose periods are years")
        else:
            vintage = year - first_year
        period = step // market.steps_per_period if vintage is None else vintage
        if day < dates[-1] and period < market.periods:
            deliveries.append(Delivery(step, quantity, price, vintage))
    if late := len(contracts) - len(deliveries):
        warnings.append(
            f"deliveries after the market's end, or of a later vintage, are left out: "
            f"{late} of {count}"
        )
    return deliveries


def _only_buys_what_it_does_not_owe(market: Market, deliveries: Sequence[Delivery]) -> bool:
    sides = {np.sign(one.quantity) for one in deliveries if one.price}
    return sides == {1} and not np.any(market.requirement)


def _without_output_so_far(market: Market, step: int, today: date) -> Market:
    """A registry issues SRECs by the month, so its balance has those of the months that ended."""
    days, schedule = days_of(market, step), schedule_of(market)
    if days is None or step >= market.steps or not schedule.baseline[step]:
        return market
    if not (months := whole_months(days[0], today)):
        return market
    left = np.ones(market.steps)
    left[step] = max(1 - months / (12 * market.dt), 0.0)
    noise = schedule.bank_sd * np.sqrt(left / market.dt)
    return with_steps(market, baseline=schedule.baseline * left, generation_noise=noise)
