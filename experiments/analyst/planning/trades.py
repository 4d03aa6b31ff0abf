"""A decision's trades. The model takes one, but a buyer may also sell SRECs that would lapse.

A purchase beside a sale is carried out as their difference, and a swap of old SRECs for new ones.
Each of the two pays its own fee and trading cost. Only their difference moves the price.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from srec_gym.model.schedule import Terms
from srec_gym.policy import Rates
from srec_gym.tasks import State


class Trades(NamedTuple):
    """Rates in SRECs a year, as floats or as arrays. Buying is positive."""

    generation: Any
    trading: Any
    lapse_sale: Any = 0.0  # at most 0; where it is below 0, `trading` is not


Trader: TypeAlias = Callable[[State], Rates | Trades]


class Netted(NamedTuple):
    """A decision as the model takes it."""

    state: State  # after the swap
    rates: Rates
    swapped: Any  # SRECs that were both sold and bought
    cost: Any  # dollars of the day, beyond what the net trade costs


def netted(terms: Terms, state: State, trades: Trades) -> Netted:
    generation, purchase, sale = trades
    net = purchase + sale
    swapped = np.minimum(purchase, -sale).clip(0) * terms.dt
    if not swapped.any():
        return Netted(state, (generation, net), swapped, 0.0)

    def cost(rate: Any) -> Any:
        return terms.costs.trading.cost(rate, state.price, terms.dt)

    # A sale takes the oldest, so it lowers every entry. The purchase gives the last one back.
    *older, bank = state.ledger
    renewed = state._replace(ledger=(*(entry - swapped for entry in older), bank))
    return Netted(renewed, (generation, net), swapped, cost(purchase) + cost(sale) - cost(net))
