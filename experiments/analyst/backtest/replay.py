"""Policies replayed on history. A decision sees only what was known on its day."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from experiments.analyst.calendar import add_months, step_dates
from experiments.analyst.generation import Reading
from experiments.analyst.planning.limits import with_lapse_sales
from experiments.analyst.planning.position import Position, cap_name
from experiments.analyst.planning.trades import MarketWithSwaps, Trader, Trades
from experiments.sheets import Series
from oracle import Solution, expiry
from srec_gym.dynamics import FLOATS
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.ledger import vintages_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

Row = dict[str, Any]
_STALE_DAYS = 62


@dataclass(frozen=True)
class History:
    """What happened, step by step, for as many steps as the files reach."""

    dates: list[date]  # each step's first day, and the day after the last
    prices: np.ndarray  # the latest quote on each of those days
    surprises: np.ndarray  # SRECs beyond the baseline, in the step where a reading ends
    warnings: list[str]


def default_start(market: Market, prices: Series) -> date:
    """The market's start date if the prices cover it, or else the first anniversary they do."""
    first, last = prices.dates[0].date(), prices.dates[-1].date()
    if market.start_date is None or first <= market.start_date <= last:
        return market.start_date or first
    start = add_months(market.start_date, 12 * (first.year - market.start_date.year))
    return start if start >= first else add_months(start, 12)


def starting_on(market: Market, start: date) -> Market:
    """The market to replay from `start`: profiles that are tied to the calendar stay on it."""
    if market.profile_start_month is None or _is_anniversary(market, start):
        return market
    return market.replace(start_date=start)


def _is_anniversary(market: Market, day: date) -> bool:
    first = market.start_date
    return first is not None and (first.month, first.day) == (day.month, day.day)


def history_of(
    market: Market, start: date, prices: Series, readings: list[Reading] | None
) -> History:
    quoted = [moment.date() for moment in prices.dates]
    if not quoted[0] <= start <= quoted[-1]:
        raise InputError(
            f"{prices.path} runs from {quoted[0]} to {quoted[-1]}, so a replay cannot start on "
            f"{start}: give --start"
        )
    dates = step_dates(market, start)
    steps = min(market.steps, bisect_right(dates, quoted[-1]))
    if readings is not None:
        if not readings[0].start <= start < dates[1] <= readings[-1].end:
            raise InputError(
                f"the generation file must have dated rows from {start} on: give --start"
            )
        steps = min(steps, bisect_right(dates, readings[-1].end) - 1)
    dates = dates[: steps + 1]
    latest = [bisect_right(quoted, day) - 1 for day in dates]
    known = np.array([prices.values[index] for index in latest])

    warnings = []
    if steps < market.steps:
        warnings.append(f"the data reach {steps} of the market's {market.steps} decisions")
    above, cap = (known[:-1] > schedule_of(market).cap[:steps]).sum(), cap_name(market)
    if above > steps / 2:
        raise InputError(
            f"{above} of the {steps} prices from {start} on are above the market's {cap}, so a "
            f"replay would be of the {cap} and not of history. Give the {cap} of those years with "
            f"--set {cap.replace(' ', '_')}=..., or a later --start"
        )
    if above:
        warnings.append(f"{above} prices are above the {cap}, and are capped at it")
    if (
        age := max((day - quoted[i]).days for day, i in zip(dates[:-1], latest, strict=False))
    ) > _STALE_DAYS:
        warnings.append(f"a decision uses a price that is {age} days old")
    if schedule_of(market).requirement_sd.any():
        warnings.append("the files hold no loads, so each requirement is replayed with no surprise")
    if market.start_date and not _is_anniversary(market, start) and _has_seasons(market):
        warnings.append(
            f"the baseline's seasons count from {market.start_date}, but the replay starts on "
            f"{start}: start on an anniversary, or set profile_start_month"
        )
    return History(dates, known, _surprises(market, dates, readings or []), warnings)


def _has_seasons(market: Market) -> bool:
    return bool(np.ptp(schedule_of(market).baseline.reshape(market.periods, -1), axis=1).any())


def _surprises(market: Market, dates: list[date], readings: list[Reading]) -> np.ndarray:
    steps, days = len(dates) - 1, [day.toordinal() for day in dates]
    planned = np.append(0, schedule_of(market).baseline[:steps].cumsum() * market.dt)
    surprises = np.zeros(steps)
    for reading in readings:
        start, end = max(reading.start, dates[0]), min(reading.end, dates[-1])
        if start < end:
            made = reading.srecs * ((end - start) / (reading.end - reading.start))
            before, after = np.interp([start.toordinal(), end.toordinal()], days, planned)
            surprises[bisect_left(dates, end) - 1] += made - (after - before)
    return surprises


def replay(position: Position, act: Trader, history: History) -> list[Row]:
    """One row per decision. The price is the quoted one plus what is left of the firm's impact."""
    market, flows = with_lapse_sales(position.market), position.flows
    schedule, (step, bank, price, ledger) = schedule_of(market), position.state
    task = MarketWithSwaps(market)
    impact, rows = 0.0, []
    for at, surprise in enumerate(_as_counted(position, history.surprises)):
        # With unit spreads, no drift and no reversion, the two shocks are what history did.
        terms = schedule.terms[step]._replace(bank_sd=1.0, price_sd=1.0, drift=0.0, pull=0.0)
        banks, prices, *entries = np.array([[bank, price, *ledger]]).T
        trades = Trades(*(rate.item() for rate in act(State(step, banks, prices, tuple(entries)))))
        impact *= 1 - schedule.pull
        move = history.prices[at + 1] + impact - price
        shocks = surprise, move, 0.0
        _, moved = task.advance(State(step, bank, price, ledger), trades, shocks, terms, FLOATS)
        generation = moved.generation + flows.withheld_output[step] / market.dt
        generated = generation * market.dt + history.surprises[at]
        bought = moved.trading * market.dt
        impact += market.trade_impact * bought - market.generation_impact * generated
        profit = (moved.profit + flows.cash[step] * terms.discount) / _today(position)
        rows.append(
            {"step": at, "date": history.dates[at], "quoted_price": history.prices[at]}
            | {"price": price, "bank": bank}
            | {"generation": generation, "trading": moved.trading}
            | {"generated": generated, "bought": bought, "swapped": trades.swapped(market.dt)}
            | {"profit": profit, "penalty": moved.penalty / _today(position)}
            | {"next_bank": moved.bank, "next_price": moved.price}
            | {"trading_cost": moved.trading_cost / _today(position), "expired": moved.expired}
            | {f"next_aged_{age}": held for age, held in enumerate(vintages_of(moved.ledger))}
        )
        step, bank, price, ledger = step + 1, moved.bank, moved.price, moved.ledger
    return rows


def _today(position: Position) -> float:
    return float(schedule_of(position.market).discount[position.state.step])


def _as_counted(position: Position, surprises: np.ndarray) -> np.ndarray:
    """A surprise inside a true-up window counts from the window's end, as its output does."""
    counted, clock = np.zeros(len(surprises)), position.clock
    for at, surprise in enumerate(surprises):
        later = clock.counts_from(at + clock.offset, at // clock.steps_per_period) - clock.offset
        if later < len(counted):
            counted[later] += surprise
    return counted


def totals(position: Position, solution: Solution, rows: list[Row]) -> Row:
    """A replay's sums. `still_to_come` values where it stopped, so that policies compare fairly.

    It is an expected profit, so `solution` must be risk-neutral.
    """
    summed = "profit", "penalty", "trading_cost", "generated", "bought", "expired"
    sums = {name: sum(row[name] for row in rows) for name in summed}
    market, last, to_come = solution.market, rows[-1], 0.0
    step, bank, price = position.state.step + len(rows), last["next_bank"], last["next_price"]
    if step < market.steps:
        vintages = [last[f"next_aged_{age}"] for age in range(market.certificate_life or 0)]
        lapsing = expiry.width(solution, step, bank, price, vintages or None)
        discount = schedule_of(market).discount[step:] / _today(position)
        to_come = discount[0] * (solution.value(step, bank, price) - lapsing)
        to_come += position.flows.cash[step:] @ discount
    return sums | {"final_bank": bank, "still_to_come": to_come}
