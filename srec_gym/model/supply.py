"""Generating and trading taken together: the net rate at which a firm adds to its bank."""

import copy
from functools import lru_cache
from typing import Any

from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS, Curve, Ops, costs_of


class Supply:
    """Net rates are SRECs a year beyond the baseline: extra generation plus trading."""

    def __init__(self, market: Market) -> None:
        self._costs = costs = costs_of(market)
        self._combined = [_steeper(costs.trading, piece.slope) for piece in costs.generation.pieces]

    def at(self, shadow_price: Any, price: Any, ops: Ops = ARRAYS) -> Any:
        """The net rate that pays, when one more SREC is worth `shadow_price` dollars."""
        extra, trading = self._costs.rates(shadow_price, price, ops)
        return extra + trading

    def split(self, net: Any, price: Any, ops: Ops = ARRAYS) -> tuple[Any, Any]:
        """The cheapest extra generation x and trading Γ that add up to `net`, within the limits.

        On a straight piece of generation's marginal cost C′, the condition C′(net − Γ) = S + D′(Γ)
        inverts the trading curve, made steeper by that piece's slope.
        """
        at_least, at_most = ops
        generating, trades = self._costs
        extra = 0.0 * (net + price)
        for piece, combined in zip(generating.pieces, self._combined, strict=True):
            beyond = net - piece.low
            alone = piece.level + piece.share * price + piece.slope * beyond
            along = beyond - combined.rate(alone - price, price, ops)
            extra = extra + at_most(at_least(along, 0.0), piece.high - piece.low)
        return extra, at_most(at_least(net - extra, trades.low), trades.high)

    def meet(self, net: Any, price: Any, penalty: Any) -> tuple[Any, Any]:
        """`split`, but with no SREC acquired at over the penalty, and none sold at a loss."""
        return self.split(net.clip(self.at(0.0, price), self.at(penalty, price)), price)


class QuadraticSupply(Supply):
    """With the paper's costs, the net rate is a straight line: slope·(λ − price_share·S)."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        self._slopes = generation, trading = [curve.pieces[0].slope for curve in self._costs]
        self.slope = 1 / generation + 1 / trading
        self.price_share = 1 / (trading * self.slope)

    def rates(self, shadow_price: Any, price: Any) -> tuple[Any, Any]:
        """`Costs.rates`, faster, for a shadow price of at least 0."""
        return shadow_price / self._slopes[0], (shadow_price - price) / self._slopes[1]

    def meet(self, net: Any, price: Any, penalty: Any) -> tuple[Any, Any]:
        shadow_price = (net + price / self._slopes[1]) / self.slope
        return self.rates(shadow_price.clip(0, penalty), price)


def _steeper(curve: Curve, slope: float) -> Curve:
    steeper = copy.copy(curve)
    steeper.pieces = tuple(
        piece._replace(level=piece.level + slope * piece.near, slope=piece.slope + slope)
        for piece in curve.pieces
    )
    return steeper


@lru_cache(maxsize=32)
def supply_of(market: Market) -> Supply:
    quadratic = all(curve.quadratic for curve in costs_of(market))
    return QuadraticSupply(market) if quadratic else Supply(market)
