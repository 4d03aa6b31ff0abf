"""The one dial by which the aids set both rates: a level, in dollars per SREC.

The net rate beyond the baseline is `supply · (level − price_share · S)`. With quadratic costs, the
level is the value λ put on an SREC. With fees and flat costs the rates jump in λ, which leaves a
learner nothing to follow, so there the level keeps to that straight line, and the two rates are
the cheapest that add up to it.
"""

from typing import Any

from srec_gym.envs.scaling import scaling_of
from srec_gym.market import Market
from srec_gym.model.costs import FLOATS, Ops, costs_of
from srec_gym.model.supply import QuadraticSupply, supply_of


class QuadraticLevels:
    """The level is λ itself."""

    can_swap = True

    def __init__(self, line: QuadraticSupply) -> None:
        self._line, self.supply, self.price_share = line, line.slope, line.price_share

    def at(self, worth: float, price: Any) -> Any:
        """The level of a firm that values an SREC at `worth`."""
        return worth

    def rates(self, level: Any, price: Any) -> tuple[Any, Any]:
        """Extra generation and trading."""
        return self._line.rates(level, price)


class CurvedLevels:
    """The same for any costs. The line's slope is that of the curves, over the range of prices."""

    def __init__(self, market: Market, ops: Ops) -> None:
        self._supply, self._ops = supply_of(market), ops
        unit, (generating, trades) = scaling_of(market).price_unit, costs_of(market)
        generation = generating.rate(unit, 0.0, FLOATS) / unit
        trading = (trades.rate(unit, 0.0, FLOATS) - trades.rate(-unit, 0.0, FLOATS)) / (2 * unit)
        self.can_swap = generation > 0 and trading > 0
        self.supply = generation + trading or 1.0
        self.price_share = trading / self.supply

    def at(self, worth: float, price: Any) -> Any:
        return self._supply.at(worth, price, self._ops) / self.supply + self.price_share * price

    def rates(self, level: Any, price: Any) -> tuple[Any, Any]:
        net = self.supply * (level - self.price_share * price)
        return self._supply.split(net, price, self._ops)


def levels_of(market: Market, ops: Ops) -> QuadraticLevels | CurvedLevels:
    supply = supply_of(market)
    if isinstance(supply, QuadraticSupply):
        return QuadraticLevels(supply)
    return CurvedLevels(market, ops)
