"""The oracle's policy, under two rules that its two states cannot hold.

**Contracts.** Only a deadline charges for a missing certificate, so the solver sees a year's
deliveries as a change in its requirement or in the bank. The plan then keeps back what the next
deliveries need.

**Selling only what would lapse.** The plan follows the solution in which the firm cannot sell.
Where certificates would lapse, it follows the one in which it can, and sells at most those.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from experiments.analyst.planning.contracts import Deliveries
from oracle import Solution
from oracle.dp.tolerance import firm_scale
from srec_gym.dynamics import allowed_rates
from srec_gym.envs.batch import State
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates

Solve = Callable[[Market], Solution]


def sells_only_lapsing(market: Market) -> bool:
    return market.sell_lapsing and not costs_of(market).trading.low


def with_lapse_sales(market: Market) -> Market:
    """The market that can carry out the plan: one that allows the sale of what would lapse."""
    if not sells_only_lapsing(market):
        return market
    most = costs_of(market).trading.high
    a_year_at_once = max(float(np.max(market.requirement)), 1.0) / market.dt
    return market.replace(trading_limit=(most, max(most, a_year_at_once)))


def delivered(state: State, deliveries: Deliveries) -> State:
    """The state after its step's deliveries. Purchases count as new, and sales take the oldest."""
    bank = state.bank + deliveries.net[state.step]
    if not (state.ledger and deliveries.exist):
        return state._replace(bank=bank)
    older = (np.maximum(entry - deliveries.sold[state.step], 0.0) for entry in state.ledger[:-1])
    return state._replace(bank=bank, ledger=(*older, bank))


class Plan:
    """A policy from `start` on. Its states are those before each step's deliveries."""

    def __init__(self, market: Market, solve: Solve, start: State, deliveries: Deliveries) -> None:
        self.market, self.deliveries, self._solve = market, deliveries, solve
        self._terms = schedule_of(with_lapse_sales(market)).terms
        schedule = schedule_of(market)
        bought, sold = (side.reshape(market.periods, -1) for side in deliveries[:2])
        owed = schedule.requirement + sold.sum(axis=1)
        # This year's purchases count as held already, so that a new contract needs no new solve.
        later = np.arange(market.periods) > schedule.period[start.step]
        covered = later * np.minimum(bought.sum(axis=1), owed)
        self._unforeseen = bool((later * bought.sum(axis=1) > covered).any())
        self._sold_so_far = (sold.cumsum(axis=1) - sold).ravel()
        self._to_come = schedule.left_in_period(deliveries.bought) - covered[schedule.period]
        self._reserve = _reserve_for(deliveries, schedule.baseline * market.dt)
        if (owed - covered != schedule.requirement).any():
            market = market.replace(requirement=(owed - covered).tolist())
        if start.bank < firm_scale(market).floor:  # the solver spends little on unreachable debts
            market = market.replace(initial_bank=start.bank)
        self.solution = solve(market)

    @cached_property
    def selling_solution(self) -> Solution:
        """Solved only once something would lapse."""
        limit = with_lapse_sales(self.market).trading_limit
        return self._solve(self.solution.market.replace(trading_limit=limit))

    def solution_at(self, state: State) -> Solution:
        """The one that decides at a single state."""
        return self.selling_solution if self.may_sell_lapsing(state) else self.solution

    @property
    def contracts_are_exact(self) -> bool:
        """Does the solver's view lose nothing? It does if the dates within a year can matter."""
        market, (bought, sold, _) = self.market, self.deliveries
        sells_freely = market.sell_ahead and market.short_selling
        timeless = sells_freely or not (bought.any() and costs_of(market).trading.low)
        return timeless and not (sold.any() or self._unforeseen)

    def as_solved(self, state: State) -> State:
        """The state at which to ask the solution."""
        sold = self._sold_so_far[state.step]  # the solver hands them in at the deadline
        bank = state.bank + sold + self._to_come[state.step]
        ledger = (*(entry + sold for entry in state.ledger[:-1]), bank)
        expires = state.ledger and self.market.certificate_life
        return state._replace(bank=bank, ledger=ledger if expires else ())

    def rates_at(self, step: int, bank: Any, price: Any, ledger: Ledger = ()) -> Rates:
        state = State(step, bank, price, ledger)
        generation, trading = self.solution.rates_at(*self.as_solved(state))
        if (lapsing := self.may_sell_lapsing(state) > 0).any():
            selling = self.selling_solution.rates_at(*self.as_solved(state))
            generation, trading = np.where(lapsing, selling, (generation, trading))
        return generation, np.clip(trading, *self.trading_range(state, generation))

    __call__ = rates_at

    def trading_range(self, state: State, generation: Any) -> tuple[Any, Any]:
        """The least and the most that the plan may trade, in SRECs a year."""
        step, dt = state.step, self.market.dt
        held = delivered(state, self.deliveries).bank
        least, most = (
            allowed_rates(self._terms[step], held, generation, end)[1]
            for end in (-math.inf, math.inf)
        )
        if sells_only_lapsing(self.market):
            least = np.maximum(least, 0.0 - self.may_sell_lapsing(state) / dt)
        if self._reserve[step]:
            least = np.maximum(least, np.minimum(self._reserve[step] - held, 0.0) / dt)
        if self.deliveries.sold[step]:  # what today's delivery lacks must be bought
            least = np.maximum(least, np.minimum(-held / dt, most))
        return least, most

    def would_lapse(self, state: State) -> np.ndarray:
        """By each deadline ahead, the SRECs now held that nothing due until then will use."""
        schedule, (step, bank, _, ledger) = (
            schedule_of(self.market),
            delivered(state, self.deliveries),
        )
        periods = np.arange(schedule.period[step], self.market.periods)[: len(ledger)]
        sold = self.deliveries.sold.cumsum()
        last_steps = (periods + 1) * self.market.steps_per_period - 1
        used = schedule.requirement[periods].cumsum() + sold[last_steps] - sold[step]
        spare = [np.minimum(entry, bank) - due for entry, due in zip(ledger, used, strict=False)]
        return np.maximum(spare or [0.0 * bank], 0.0)

    def may_sell_lapsing(self, state: State) -> np.ndarray:
        """The SRECs that `sell_lapsing` frees for sale. Under half of one is not worth a solve."""
        if not sells_only_lapsing(self.market):
            return np.zeros(np.shape(state.bank))
        spare = self.would_lapse(state).max(axis=0)
        return np.where(spare < 0.5, 0.0, spare)


def _reserve_for(deliveries: Deliveries, output: np.ndarray) -> np.ndarray:
    """After each step's trade, what later deliveries need beyond the output expected by then."""
    reserve, net = np.zeros(len(output)), deliveries.net
    for step in reversed(range(len(output) - 1)):
        reserve[step] = max(reserve[step + 1] - net[step + 1] - output[step], 0.0)
    return reserve
