"""What the advice may trade. Two rules here are beyond the oracle's market.

**A sale under contract is delivered on its day.** The model lets a missing SREC be a debt until the
deadline. The advice keeps back what later deliveries need, and buys what today's lacks.

**A buyer with `sell_lapsing` sells only what would lapse**, and so buys nothing that would.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from experiments.analyst.planning.known_supply import known_supply
from srec_gym.dynamics import allowed_rates
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

_LEAST_SALE = 0.5  # SRECs: less is not worth a solve
_WIDEST_MARGIN = 1 - 1e-9  # as a chance of being left over


def sells_only_lapsing(market: Market) -> bool:
    return market.sell_lapsing and not costs_of(market).trading.low


def with_lapse_sales(market: Market) -> Market:
    """The market that can carry out the advice: one that allows the sale of what would lapse."""
    if not sells_only_lapsing(market):
        return market
    most = costs_of(market).trading.high
    a_year_at_once = max(float(np.max(market.requirement)), 1.0) / market.dt
    return market.replace(trading_limit=(most, max(most, a_year_at_once)))


class TradingLimits:
    """Its states are those before each step's deliveries."""

    def __init__(self, market: Market) -> None:
        self.market, self._schedule = market, schedule_of(market)
        self._terms = schedule_of(with_lapse_sales(market)).terms
        self._reserve = _reserve_for_contracts(market)

    def range(self, state: State, generation: Any) -> tuple[Any, Any]:
        """The least and the most to trade, in SRECs a year."""
        return self._range(state, generation, -math.inf, math.inf)

    def cut(self, state: State, generation: Any, trading: Any) -> Any:
        return np.clip(trading, *self._range(state, generation, np.min(trading), np.max(trading)))

    def _range(
        self, state: State, generation: Any, lowest: float, highest: float
    ) -> tuple[Any, Any]:
        """To save time, it may leave out a bound that no rate from `lowest` to `highest` meets."""
        step, dt = state.step, self.market.dt
        terms, delivery = self._terms[step], self._schedule.deliveries[step]
        least = allowed_rates(terms, state.bank, generation, -math.inf)[1]
        most = allowed_rates(terms, state.bank, generation, math.inf)[1]
        in_hand = state.bank + delivery
        if self._reserve[step]:
            lapses_first = known_supply(self.market, state, deadlines=1).lapsed[0]
            spare = np.maximum(in_hand - self._reserve[step], lapses_first)
            least = np.maximum(least, 0.0 - spare / dt)
        if sells_only_lapsing(self.market):
            if lowest < 0:
                least = np.maximum(least, 0.0 - self.lapsing(state)[-1] / dt)
            if delivery < 0 or (highest > 0 and self._may_buy_too_much(state, highest * dt)):
                most = np.minimum(most, self._usable(state) / dt)
        if delivery < 0:
            least = np.maximum(least, np.minimum(-in_hand / dt, most))
        return least, most

    def lapsing(self, state: State) -> np.ndarray:
        """The SRECs in hand that would lapse, and can be spared, as a ledger of their own."""
        life, shape = len(state.ledger), np.shape(state.bank)
        if not life:
            return np.zeros((1, *shape))
        if not self._may_lapse(state, deadlines=life):
            return np.zeros((life, *shape))
        surplus, lapsed = known_supply(self.market, state, deadlines=life)
        by_deadline = lapsed.cumsum(axis=0)
        surplus[0] -= self._margin(state)
        # A sale takes the oldest. It must leave no deadline short before a lapse makes up for it.
        spare = (by_deadline - lapsed + surplus.clip(0)).min(axis=0)
        spare = np.minimum(spare, state.bank + self._schedule.deliveries[state.step])
        spare = np.minimum(spare, by_deadline[-1])
        spare = np.where(spare < _LEAST_SALE, 0.0, spare)
        return np.minimum(by_deadline[np.arange(life).clip(max=len(lapsed) - 1)], spare)

    def _may_buy_too_much(self, state: State, bought: float) -> bool:
        return math.isinf(bought) or self._may_lapse(state, bought)

    def _may_lapse(self, state: State, bought: float = 0.0, deadlines: int | None = None) -> bool:
        """On any path? It is enough to ask of one firm with the most of each of their entries."""
        ledger = tuple(float(np.max(entry)) for entry in state.ledger)
        most = State(state.step, float(np.max(state.bank)), 0.0, ledger)
        return bool(known_supply(self.market, most, bought, deadlines).lapsed.any())

    def _margin(self, state: State) -> Any:
        """A newsvendor's margin against the surprise that comes after the year's last decision."""
        schedule = self._schedule
        last = state.step + schedule.steps_left[state.step] - 1
        sd = schedule.surprise_sd[last]
        if not (sd and schedule.penalty_at[last]):
            return 0.0
        trades = self._terms[last].costs.trading
        proceeds = state.price + trades.marginal(-1e-9, state.price)[0]
        return sd * ndtri(np.clip(1 - proceeds / schedule.penalty_at[last], 0.5, _WIDEST_MARGIN))

    def _usable(self, state: State) -> Any:
        """How many more SRECs the firm can buy today before one more is expected to lapse."""
        market, schedule = self.market, self._schedule
        life, period = len(state.ledger), schedule.period[state.step]
        outlives_the_market = not life or period + life > market.periods
        too_late_to_resell = life == 1 and schedule.deadline[state.step]
        if outlives_the_market or too_late_to_resell:
            return math.inf
        supply = known_supply(market, state)
        plenty = 1.0 - supply.surplus.clip(max=0).sum(axis=0)
        more = known_supply(market, state, plenty).lapsed.sum(axis=0) - supply.lapsed.sum(axis=0)
        return np.where(more > 1e-9 * plenty, (plenty - more).clip(0), math.inf)


def _reserve_for_contracts(market: Market) -> np.ndarray:
    """After each step's trade, what later sales need beyond what can be made or bought by then."""
    schedule = schedule_of(market)
    most_bought = costs_of(market).trading.high * market.dt
    reserve = np.zeros(market.steps)
    for step in reversed(range(market.steps - 1)):
        needed = reserve[step + 1] - schedule.deliveries[step + 1] - most_bought
        if needed > 0:
            output = schedule.baseline[step] * market.dt
            reserve[step] = max(needed + schedule.terms[step].due - output, 0.0)
    return reserve
