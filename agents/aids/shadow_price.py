"""The shadow price λ, in dollars per SREC, by which the aids set both rates.

With quadratic costs the net rate beyond the baseline is `slope · (λ − price_share · S)`. With fees
and flat costs the rates jump in λ, which leaves a learner nothing to follow. There the aids keep to
that straight line, with a linearised λ, and take the cheapest two rates that add up to it.
"""

from typing import Any

from srec_gym.market import Market
from srec_gym.model.costs import FLOATS, Ops, costs_of
from srec_gym.model.supply import supply_of
from srec_gym.tasks import scaling_of


class LinearSupply:
    """Quadratic costs, whose supply is a straight line already."""

    can_swap = True

    def __init__(self, generation_cost: Any, trading_cost: Any) -> None:
        self.costs = generation_cost, trading_cost
        self.slope = 1 / generation_cost + 1 / trading_cost
        self.price_share = 1 / (trading_cost * self.slope)

    def rates(self, shadow_price: Any, price: Any) -> tuple[Any, Any]:
        return shadow_price / self.costs[0], (shadow_price - price) / self.costs[1]

    def linearised(self, shadow_price: float, price: Any) -> Any:
        return shadow_price


class LinearisedSupply:
    """Any costs. The line's slope is that of the curves, over the range of prices."""

    def __init__(self, market: Market, ops: Ops) -> None:
        self._supply, self._ops = supply_of(market), ops
        unit, (generating, trades) = scaling_of(market).price_unit, costs_of(market)
        generation = generating.rate(unit, 0.0, FLOATS) / unit
        trading = (trades.rate(unit, 0.0, FLOATS) - trades.rate(-unit, 0.0, FLOATS)) / (2 * unit)
        self.can_swap = generation > 0 and trading > 0
        self.slope = generation + trading or 1.0
        self.price_share = trading / self.slope

    def linearised(self, shadow_price: float, price: Any) -> Any:
        """The λ at which the line gives the net rate that the true `shadow_price` buys."""
        net = self._supply.at(shadow_price, price, self._ops)
        return net / self.slope + self.price_share * price

    def rates(self, linearised: Any, price: Any) -> tuple[Any, Any]:
        """Extra generation and trading."""
        net = self.slope * (linearised - self.price_share * price)
        return self._supply.split(net, price, self._ops)


def linear_supply_of(market: Market, ops: Ops) -> LinearSupply | LinearisedSupply:
    if all(curve.quadratic for curve in costs_of(market)):
        return LinearSupply(*(curve.pieces[0].slope for curve in costs_of(market)))
    return LinearisedSupply(market, ops)
