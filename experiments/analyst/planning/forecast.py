"""Simulated futures of a firm that follows a plan, and what the oracle says that it is worth."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from experiments.analyst.planning.plan import Plan, delivered, with_lapse_sales
from experiments.analyst.planning.position import Position
from oracle import default_tolerance, expiry
from srec_gym.dynamics import transition
from srec_gym.envs.batch import State
from srec_gym.model.costs import costs_of
from srec_gym.model.risk import Estimate, sample_mean
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import complied


class Valuation(NamedTuple):
    value: float | None  # the certainty equivalent; None where only a simulation can tell
    expiry_cost: float  # already taken off it


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays of (paths, decisions from now). Amounts are SRECs in a decision."""

    position: Position
    plan: Plan
    price: np.ndarray  # at the decision's start
    opening_bank: np.ndarray
    closing_bank: np.ndarray  # at its end, before any handing in
    generated: np.ndarray  # as planned
    weather: np.ndarray  # the standard normal surprise in generation
    bought: np.ndarray  # apart from contracts; negative when sold
    surprise: np.ndarray  # what noise added to the bank
    shortfall: np.ndarray
    expired: np.ndarray
    cash: np.ndarray  # dollars of the day, with contracts and penalties
    discounted_cash: np.ndarray  # dollars of today

    @property
    def profit(self) -> np.ndarray:
        """Each path's total, in dollars of today."""
        return self.discounted_cash.sum(axis=1)

    @cached_property
    def miss(self) -> tuple[np.ndarray, np.ndarray]:
        """Each path's chance of falling short this year, and its expected shortfall.

        The last decision's noise is integrated and not drawn, which removes most sampling error.
        """
        position, schedule = self.position, schedule_of(self.position.market)
        last = position.this_year.stop - 1
        column = last - position.state.step
        gap = position.due - (self.closing_bank - self.surprise)[:, column]
        sd = np.hypot(schedule.bank_sd[last], schedule.requirement_sd[last])
        if not position.owes:
            return np.zeros_like(gap), np.zeros_like(gap)
        if not sd:
            missed = ~complied(position.market, gap)
            return 1.0 * missed, gap * missed
        chance, density = ndtr(gap / sd), np.exp(-0.5 * (gap / sd) ** 2) / np.sqrt(2 * np.pi)
        return chance, gap * chance + sd * density

    @cached_property
    def valuation(self) -> Valuation:
        """The oracle's figure for the plan with all its fractions, where it has one."""
        position, plan = self.position, self.plan
        solution, state = plan.solution, plan.as_solved(position.state)
        step, bank, price, ledger = state
        discount = schedule_of(position.market).discount
        contracts = position.deliveries.cash @ discount / discount[step]
        without_expiry = float(solution.value(step, bank, price) + contracts)
        if not costs_of(plan.market).trading.low and (self.bought < 0).any():
            neutral = not position.risk_aversion
            return Valuation(None, neutral * max(without_expiry - self.profit.mean(), 0.0))
        if not plan.contracts_are_exact:
            return Valuation(None, 0.0)
        lost = expiry.width(
            solution, step, bank, price, state.vintages if any(ledger[:-1]) else None
        )
        if position.deliveries.exist and lost > default_tolerance(position.market):
            return Valuation(None, 0.0)  # the solver's view of contracts mixes the vintages up
        return Valuation(without_expiry - lost, lost)


def forecast(
    position: Position,
    plan: Plan,
    paths: int,
    seed: int,
    first: tuple[float, float] | None = None,
    until: int | None = None,
) -> Forecast:
    """Follow `plan` in the position's market, after the `first` rates if they are given.

    The noise depends only on `seed` and `paths`. Paths come in antithetic pairs, so that whatever
    is linear in the noise averages exactly.
    """
    market, deliveries, start = position.market, position.deliveries, position.state
    schedule, rng = schedule_of(with_lapse_sales(market)), np.random.default_rng(seed)
    bank, price, *ledger = (np.full(paths, float(x)) for x in (*start[1:3], *start.ledger))
    state, columns = State(start.step, bank, price, tuple(ledger)), defaultdict(list)
    for step in range(start.step, until or market.steps):
        terms, now = schedule.terms[step], step == start.step
        rates = first if first and now else plan.rates_at(*state)
        draws = rng.standard_normal((schedule.shocks, (paths + 1) // 2))
        shocks = np.stack([draws, -draws], axis=-1).reshape(len(draws), -1)[:, :paths]
        held = delivered(state, deliveries)
        generation, trading = (np.broadcast_to(rate, paths) for rate in rates)
        moved = transition(
            terms,
            held.bank,
            held.price,
            generation,
            trading,
            shocks[0],
            shocks[1],
            requirement_shock=shocks[-1],
            ledger=held.ledger,
        )
        bought, generated = moved.trading * market.dt, moved.generation * market.dt
        flow = (moved.profit + moved.penalty) / terms.discount + deliveries.cash[step]
        if now:
            flow -= bought * (position.quote - start.price)
        closing = moved.bank + terms.due - moved.shortfall + moved.expired
        today = schedule.discount[start.step]
        row = {
            "price": state.price,
            "opening_bank": state.bank,
            "closing_bank": closing,
            "generated": generated,
            "weather": shocks[0],
            "bought": bought,
            "surprise": closing - held.bank - generated - bought,
            "shortfall": moved.shortfall,
            "expired": np.broadcast_to(moved.expired, paths),
            "cash": flow - moved.shortfall * schedule.penalty_at[step],
            "discounted_cash": (flow * terms.discount - moved.penalty) / today,
        }
        for name, values in row.items():
            columns[name].append(values)
        state = State(step + 1, moved.bank, moved.price, moved.ledger)
    return Forecast(position, plan, **{name: np.array(rows).T for name, rows in columns.items()})


def mean_of_pairs(values: np.ndarray) -> Estimate:
    """The mean over a forecast's paths. Its error comes from their pairs, which are independent."""
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2).mean(axis=1)
    return Estimate(float(values.mean()), sample_mean(pairs).stderr if len(pairs) > 1 else np.inf)
