"""What a firm should do at one state, and what to expect from there."""

import math
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from experiments.analyst.planning.holdings import Holdings, vintage_name
from experiments.analyst.advise.orders import PriceRange, orders_at, orders_nearby, price_range
from experiments.analyst.calendar import days_of, days_of_period
from experiments.reports.tables import dollars
from oracle import Solution, expiry
from srec_gym.envs.batch import State
from srec_gym.envs.validation import checked_start
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.ledger import ledger_of, new_ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import CheckedPolicy
from srec_gym.simulation import Paths, simulate


class Vintage(NamedTuple):
    vintage: str
    held: float
    deadlines_left: int  # at which it can still be handed in
    last_day: date | None
    expected_to_lapse: float | None  # None if it outlives the market


@dataclass(frozen=True)
class Advice:
    """Amounts are SRECs in this one decision, and money is dollars of its first day."""

    state: State
    quote: float  # as given; the state's price is at most the penalty
    generation_rate: float
    trading_rate: float
    order: int  # whole SRECs to buy, negative to sell
    rounding_cost: float  # of trading `order`, and not the plan's fraction
    sell: PriceRange | None
    buy: PriceRange | None
    nearby: dict[float, int]  # the order at other prices
    marginal_value: float
    expected_profit: float
    expiry_cost: float  # already taken off `expected_profit`
    paths: Paths  # the order now, and the plan after it

    @property
    def market(self) -> Market:
        return self.paths.market

    @property
    def period(self) -> int:
        return int(self.state.step // self.market.steps_per_period)

    @property
    def owes(self) -> bool:
        """Can anything be due at the end of this period?"""
        schedule = schedule_of(self.market)
        return bool(schedule.requirement[self.period] or schedule.requirement_sd[self.state.step])

    @property
    def vintages(self) -> list[Vintage]:
        """What is held, oldest first."""
        lapses, rows = self.paths.expired.mean(axis=0), []
        for left, held in enumerate(self.state.vintages[::-1].tolist()):
            if held > 0:
                made = self.period + left + 1 - len(self.state.ledger)
                days = days_of_period(self.market, self.period + left)
                lapse = min(float(lapses[left]), held) if left < len(lapses) else None
                name = vintage_name(self.market, made)
                rows.append(Vintage(name, held, left + 1, days[1] if days else None, lapse))
        return rows

    @property
    def later_trades(self) -> np.ndarray:
        """The SRECs expected to be bought at each later decision of this period."""
        left = schedule_of(self.market).steps_left[self.state.step]
        return self.paths.trading[:, 1:left].mean(axis=0) * self.market.dt

    @cached_property
    def facts(self) -> dict[str, Any]:
        """All of it by name, for programs and for the wording alike."""
        market, schedule, paths = self.market, schedule_of(self.market), self.paths
        step, dt, due = self.state.step, market.dt, schedule.requirement[self.period]
        first_day, last_day = days_of(market, step) or (None, None)
        missed = ~paths.complied[:, 0] & self.owes
        short = due - paths.closing_bank[missed, 0]
        trading_cost = costs_of(market).trading.cost(self.order / dt, self.quote, dt)
        return {
            "step": step,
            "first_day": first_day,
            "last_day": last_day,
            "bank": self.state.bank,
            "price": self.state.price,
            "quote": self.quote,
            "order": self.order,
            "proceeds": 0.0 - self.order * self.quote - trading_cost,
            "trading_cost": trading_cost,
            "sell_above": self.sell and (self.sell.above or 0.0),
            "sell_below": self.sell and self.sell.below,
            "buy_below": self.buy and (self.buy.below or schedule.cap[step]),
            "buy_above": self.buy and self.buy.above,
            "nearby": [{"price": at, "order": order} for at, order in self.nearby.items()],
            "generate": self.generation_rate * dt,
            "above_baseline": max(self.generation_rate - schedule.baseline[step], 0) * dt,
            "buy": self.trading_rate * dt,
            "generation_rate": self.generation_rate,
            "trading_rate": self.trading_rate,
            "marginal_value": self.marginal_value,
            "buy_later": self.later_trades.sum(),
            "miss_probability": missed.mean(),
            "shortfall_if_missed": short.mean() if missed.any() else 0.0,
            "vintages": [row._asdict() for row in self.vintages],
            "expected_profit": self.expected_profit,
            "rounding_cost": self.rounding_cost,
            "expiry_cost": self.expiry_cost,
            "profit_range": np.quantile(paths.profit / schedule.discount[step], [0.05, 0.95]),
        }


def checked_state(market: Market, step: int, holdings: Holdings, quote: float) -> State:
    """Where the firm stands, with a quote above the penalty taken as the penalty."""
    if step >= market.steps:
        raise InputError(f"--step must be from 0 to {market.steps - 1}, not {step}")
    if not 0 <= quote < math.inf:
        raise InputError(f"--price must be a number of dollars, at least 0, not {quote:g}")
    checked_start(market, {"bank": holdings.bank}, 1)
    ledger = (
        new_ledger(market, holdings.bank)
        if holdings.vintages is None
        else ledger_of(np.array(holdings.vintages))
    )
    return State(step, holdings.bank, min(quote, float(schedule_of(market).cap[step])), ledger)


def advise(solution: Solution, state: State, quote: float, paths: int, seed: int) -> Advice:
    market, (step, bank, price, ledger) = solution.market, state
    generation, trading, whole, loss = (
        column.item() for column in orders_at(solution, state, np.array([price]))
    )
    if quote > price and whole > 0:  # the plan would buy at the penalty, but not above it
        whole, loss = 0.0, 0.0
    start = {"bank": bank, "price": price, "vintages": state.vintages if any(ledger[:-1]) else None}

    def order_first(now: int, *at: Any) -> Any:
        return (generation, whole / market.dt) if now == step else solution.rates_at(now, *at)

    lapsing = expiry.width(solution, step, **start)
    return Advice(
        state,
        quote,
        generation,
        trading,
        order=int(whole),
        rounding_cost=loss,
        sell=price_range(solution, _with_one_to_sell(market, state), -1),
        buy=price_range(solution, state, 1),
        nearby=orders_nearby(solution, state),
        marginal_value=solution.marginal_value(step, bank, price),
        expected_profit=solution.value(step, bank, price) - lapsing,
        expiry_cost=lapsing,
        paths=simulate(market, CheckedPolicy(order_first), paths, seed, step=step, **start),
    )


def mismatches(market: Market, state: State, quote: float) -> list[str]:
    """Where the question does not fit the market."""
    found, trades = [], costs_of(market).trading
    if quote > state.price:
        found.append(
            f"the quote of {dollars(quote)} is above the penalty of {dollars(state.price)}, which "
            "no buyer need exceed. The plan takes the price to be the penalty, and buys nothing: "
            "check the quote, and the market's penalty"
        )
    if any(0 < abs(limit) * market.dt < 1 - 1e-9 for limit in (trades.low, trades.high)):
        found.append(
            "trading_limit allows less than one whole SREC a decision, so no such order is ever "
            "advised: raise it, or lower steps_per_period"
        )
    return found


def waits_for_one(market: Market, state: State) -> bool:
    """Is this a pure seller with no whole certificate in hand? It still wants to know its price."""
    return not (market.sell_ahead or schedule_of(market).requirement.any()) and state.bank < 1


def _with_one_to_sell(market: Market, state: State) -> State:
    if not waits_for_one(market, state):
        return state
    return state._replace(bank=1.0, ledger=new_ledger(market, 1.0))
