"""A decision's trades. The model takes one, but a buyer may also sell SRECs that would lapse.

A purchase beside a sale is carried out as their difference, and a swap of old SRECs for new ones.
Each of the two pays its own fee and trading cost. Only their difference moves the price.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from srec_gym.dynamics import ARRAYS, Ops, Transition
from srec_gym.model.schedule import Terms
from srec_gym.policy import Rates
from srec_gym.tasks import State
from srec_gym.tasks.market_task import MarketTask
from srec_gym.tasks.state import TaskState


class Trades(NamedTuple):
    """Rates in SRECs a year, as floats or as arrays. Buying is positive."""

    generation: Any
    trading: Any
    lapse_sale: Any = 0.0  # at most 0; where it is below 0, `trading` is not

    def swapped(self, dt: float) -> Any:
        """The SRECs that are both sold and bought."""
        return np.minimum(self.trading, -self.lapse_sale).clip(0) * dt


Trader: TypeAlias = Callable[[State], Rates | Trades]


class MarketWithSwaps(MarketTask):
    """A market whose step takes `Trades` as its rates."""

    def advance(
        self, state: TaskState, rates: Any, shocks: Any, terms: Terms, ops: Ops = ARRAYS
    ) -> tuple[TaskState, Transition]:
        generation, purchase, sale = rates
        net, swapped = purchase + sale, rates.swapped(terms.dt)
        if not swapped.any():
            return super().advance(state, (generation, net), shocks, terms, ops)

        def cost(rate: Any) -> Any:
            return terms.discount * terms.costs.trading.cost(rate, state.price, terms.dt)

        # A sale takes the oldest, so it lowers every entry. The purchase gives the last one back.
        *older, bank = state.ledger
        ledger = (*(entry - swapped for entry in older), bank)
        renewed = State(state.step, state.bank, state.price, ledger)
        after, moved = super().advance(renewed, (generation, net), shocks, terms, ops)
        extra = cost(purchase) + cost(sale) - cost(net)
        return after, moved._replace(
            profit=moved.profit - extra, trading_cost=moved.trading_cost + extra
        )
