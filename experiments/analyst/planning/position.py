"""A firm's book, reduced to a market and a state that the oracle can solve.

Contracts become the market's `deliveries`, holdings its ledger, and a true-up window a later
deadline. Without a window, nothing is lost in this. Steps and periods here are the oracle's.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from experiments.analyst import calendar
from experiments.analyst.calendar import spelt
from experiments.analyst.planning.book import Book, Delivery
from experiments.analyst.planning.holdings import vintage_name, vintage_year
from experiments.analyst.planning.true_up import Clock, clock_of, in_window, with_late_deadlines
from experiments.reports.tables import dollars
from srec_gym.envs.validation import checked_start
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS
from srec_gym.model.ledger import deliver, ledger_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

_DECIMALS = 9  # so that a contract split over several rows gives the very same market


class Flows(NamedTuple):
    """What the firm will see at each step, whenever the oracle's market counts it."""

    bought: np.ndarray  # under contract
    sold: np.ndarray
    cash: np.ndarray  # dollars that contracts bring, less those that they cost
    withheld_output: np.ndarray  # made inside a true-up window
    next_vintage: np.ndarray  # held at the step's end, but not yet counted in the bank


@dataclass(frozen=True, eq=False)
class Position:
    book: Book
    clock: Clock
    market: Market  # the oracle's
    state: State  # at the start of the decision, before its deliveries
    quote: float  # as given; the state's price is at most the cap
    flows: Flows
    held_for_next_year: float  # the holdings that do not count until the true-up window ends
    warnings: Sequence[str] = ()

    @property
    def periods(self) -> range:
        """Those whose deadlines the firm has still to meet."""
        return range(schedule_of(self.market).period[self.state.step], self.market.periods)

    @property
    def period(self) -> int:
        return self.periods[0]

    def steps_of(self, period: int) -> slice:
        """The steps that lead to one of `periods`' deadlines. The first start today."""
        length = self.market.steps_per_period
        first = self.state.step if period == self.period else period * length
        return slice(first, (period + 1) * length)

    @property
    def this_year(self) -> slice:
        return self.steps_of(self.period)

    @property
    def in_window(self) -> bool:
        """Has the year whose deadline is next ended already?"""
        return in_window(self.book.market, self.book.step)

    def days_of(self, step: int, steps: int = 1) -> tuple[date, date] | None:
        return calendar.days_of(self.book.market, step - self.clock.offset, steps)

    def deadline_of(self, period: int) -> date | None:
        days = self.days_of((period + 1) * self.market.steps_per_period - 1)
        return days[1] if days else None

    def year_of(self, period: int) -> int | None:
        return vintage_year(self.book.market, period - self.clock.early)

    def name_of(self, period: int) -> str:
        return vintage_name(self.book.market, period - self.clock.early)

    @property
    def in_hand(self) -> float:
        """The bank after this decision's deliveries."""
        terms = schedule_of(self.market).terms[self.state.step]
        return float(deliver(terms, self.state.bank, (), ARRAYS)[0])

    @property
    def due(self) -> float:
        return float(schedule_of(self.market).requirement[self.period])

    def owes_in(self, period: int) -> bool:
        """Can the firm fall short at this period's deadline?"""
        schedule, steps = schedule_of(self.market), self.steps_of(period)
        uncertain = schedule.requirement_sd[steps].any()
        promised = (schedule.deliveries[steps] < 0).any()
        return bool(schedule.requirement[period] or uncertain or promised)

    @property
    def owes(self) -> bool:
        return self.owes_in(self.period)

    @property
    def gap(self) -> float:
        """The SRECs that it expects to lack this year, with its baseline and contracts alone."""
        schedule = schedule_of(self.market)
        output = schedule.baseline[self.this_year].sum() * self.market.dt
        delivered = schedule.deliveries[self.this_year].sum()
        return float(self.due - self.state.bank - output - delivered)

    @property
    def worth(self) -> float:
        """All that the firm will owe, or will have if that is more, at today's price."""
        schedule, step = schedule_of(self.market), self.state.step
        output = schedule.baseline[step:].sum() * self.market.dt
        supply = self.state.bank + output + schedule.deliveries[step:].clip(0).sum()
        return float(self.state.price * max(schedule.requirement[self.period :].sum(), supply))

    @property
    def risk_aversion(self) -> float:
        """Per dollar of today. The market's own is per dollar of its first day."""
        return float(self.market.risk_aversion * schedule_of(self.market).discount[self.state.step])


def position_of(book: Book, quote: float) -> Position:
    """A quote above the price's cap is taken as the cap."""
    if not 0 <= quote < math.inf:
        raise InputError(f"--price must be a number of dollars, at least 0, not {quote:g}")
    checked_start(book.market, {"bank": book.holdings.bank}, 1)
    if book.market.skip_first_deadline:
        raise InputError("advice needs a deadline in each period: set skip_first_deadline = false")
    clock = clock_of(book.market, book.step)
    today = book.step + clock.offset
    market, withheld_output = with_late_deadlines(book.market, clock, today)
    entries = _Entries(book, clock, market, withheld_output)
    warnings = [*book.warnings, *_about_the_window(book, clock)]

    cap = float(schedule_of(market).cap[today])
    if quote > cap:
        name = cap_name(book.market)
        warnings.append(
            f"the quote of {dollars(quote)} is above the {name} of {dollars(cap)}, the highest "
            f"price in this market. Later prices start from the {name}: check it, and the quote"
        )
    ledger = tuple(map(float, ledger_of(entries.by_age)))
    state = State(today, ledger[-1], min(float(quote), cap), ledger if entries.life else ())
    market = market.replace(deliveries=entries.deliveries)
    return Position(book, clock, market, state, quote, entries.flows, entries.withheld, warnings)


def cap_name(market: Market) -> str:
    """What bounds the price from above."""
    return "penalty" if market.price_cap is None else "price cap"


class _Entries:
    """Enters each holding, contract and withheld output at the step from which it counts."""

    def __init__(self, book: Book, clock: Clock, market: Market, output: np.ndarray) -> None:
        self._book, self._clock = book, clock
        self.life = market.certificate_life
        self.by_age = np.zeros(self.life or 1)
        self.withheld = 0.0
        bought, sold, cash, next_vintage = np.zeros((4, market.steps))
        self.flows = Flows(bought, sold, cash, output, next_vintage)
        self._rows: dict[tuple[int, int | None], float] = defaultdict(float)
        self._enter_holdings()
        for delivery in book.deliveries:
            self._enter_contract(delivery)
        for step in np.flatnonzero(output).tolist():
            self._deliver(step, output[step], clock.year_at(step) + 1)

    @property
    def deliveries(self) -> list[list[float]]:
        rows = []
        for (step, age), quantity in self._rows.items():
            if quantity := round(quantity, _DECIMALS):
                rows.append([step, quantity] if age is None else [step, quantity, age])
        return sorted(rows)

    def _enter_holdings(self) -> None:
        book, clock = self._book, self._clock
        today = book.step + clock.offset
        newest = book.step // clock.steps_per_period
        if book.holdings.vintages is None:
            newest = clock.year_at(today)  # inside a window, a total is for the closing year
        for age, held in enumerate(book.holdings.vintages or [book.holdings.bank]):
            if clock.counts_from(today, newest - age) > today:
                self._deliver(today, held, newest - age)
                self.withheld += held
            else:
                self.by_age[self._age(today, newest - age)] += held

    def _enter_contract(self, delivery: Delivery) -> None:
        step, quantity = delivery.step + self._clock.offset, delivery.quantity
        side = self.flows.bought if quantity > 0 else self.flows.sold
        side[step] += abs(quantity)
        self.flows.cash[step] -= quantity * delivery.price
        vintage = delivery.vintage
        if vintage is None and quantity < 0:
            self._rows[step, None] += quantity
        elif vintage is None:
            self._deliver(step, quantity, delivery.step // self._clock.steps_per_period)
        elif self.life and self._age(step, vintage) >= self.life:
            name = vintage_name(self._book.market, vintage)
            days = calendar.days_of(self._book.market, delivery.step)
            when = f" in the decision of {spelt(days[0])}" if days else ""
            raise InputError(
                f"a contract delivers {abs(quantity):,.10g} SRECs of vintage {name}{when}, when "
                "they have expired: check its vintage, its date and certificate_life"
            )
        else:
            self._deliver(step, quantity, vintage)

    def _deliver(self, step: int, quantity: float, vintage: int) -> None:
        counted = self._clock.counts_from(step, vintage)
        self.flows.next_vintage[step:counted] += quantity
        if counted < len(self.flows.next_vintage):
            self._rows[counted, self._age(counted, vintage)] += quantity

    def _age(self, step: int, vintage: int) -> int:
        return max(self._clock.year_at(step) - vintage, 0) if self.life else 0


def _about_the_window(book: Book, clock: Clock) -> list[str]:
    market, length = book.market, clock.steps_per_period
    warnings = []
    if np.any(market.requirement) and market.true_up_months * length % 12:
        warnings.append(
            f"the true-up window of {market.true_up_months} months is cut to the {clock.window} "
            "whole decisions that fit in it: raise steps_per_period to use all of it"
        )
    closing = clock.year_at(book.step + clock.offset)
    name = vintage_name(market, closing)
    if clock.early:
        warnings.append(
            "the true-up window of the year before the market's first is still open, but that "
            "year is taken to be settled: leave what it needs out of the holdings, or start the "
            "market a year earlier"
        )
    elif in_window(market, book.step) and book.holdings.bank and not book.holdings.vintages:
        warnings.append(
            f"all that you hold is counted for {name}, whose true-up window is open. Newer SRECs "
            "do not count for it: if you hold any, give the holdings by vintage"
        )
    first_year = max(closing, 0)
    window = range((first_year + 1) * length, (first_year + 1) * length + clock.window)
    unnamed = [one for one in book.deliveries if one.step in window and one.vintage is None]
    if bought := sum(max(one.quantity, 0) for one in unnamed):
        name = vintage_name(market, first_year)
        warnings.append(
            f"{bought:,.10g} SRECs that arrive inside the true-up window of {name} are taken to be "
            "of the next vintage, so they do not count for it: give contracts a vintage column"
        )
    return warnings
