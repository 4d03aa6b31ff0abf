"""What a rate costs, and the rate that a shadow price buys.

Each control has a rising marginal-cost curve. The env integrates it; the oracle, the rules and
the advice invert it. A quadratic cost is a slope, a fee is a jump at rate 0, and a limit is a
vertical end. `_extra_generation` and `_trading` are the only readers of a market's cost fields.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from srec_gym.market import Market

Points = Sequence[Sequence[float]]
_BEYOND_ANY_LIMIT = 1e15


class Ops(NamedTuple):
    """The two operations that are spelt differently for each kind of number.

    `ARRAYS` has them for numpy, and `FLOATS` for plain numbers. For torch they are
    `Ops(torch.clamp_min, torch.clamp_max)`.

    Attributes:
        at_least: the larger of two numbers, element by element.
        at_most: the smaller.

    >>> Ops(max, min).at_least(-1.0, 0.0)
    0.0
    """

    at_least: Callable[[Any, Any], Any]
    at_most: Callable[[Any, Any], Any]


def _larger(first: float, second: float) -> float:
    return second if second > first else first


def _smaller(first: float, second: float) -> float:
    return second if second < first else first


FLOATS = Ops(_larger, _smaller)  # faster than the built-in max and min
ARRAYS = Ops(np.maximum, np.minimum)


class Piece(NamedTuple):
    """From rate `low` to `high`, the marginal cost is level + share·price + slope·(rate − near)."""

    low: float
    high: float
    near: float  # the end nearer to rate 0
    level: float
    share: float
    slope: float


class Curve:
    """A rising marginal cost, in dollars per SREC, of a rate in SRECs a year.

    It is the sum of `slope`·rate, of the line through `points`, and of a `fee` and a `commission`
    on the rate's size. Each pair, `limit` too, is for positive and for negative rates.
    All but `points` may hold arrays, with an entry for each market of a family.
    """

    def __init__(
        self,
        slope: float,
        points: Points | None,
        limit: tuple[float, float],
        fee: tuple[float, float] = (0.0, 0.0),
        commission: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.low, self.high = 0.0 - limit[1], limit[0]
        first = self.low if _is_number(self.low) else -_BEYOND_ANY_LIMIT
        last = self.high if _is_number(self.high) else _BEYOND_ANY_LIMIT
        bends = {rate for rate, _ in points or () if first < rate < last}
        pieces = []
        for low, high in pairwise(sorted({first, 0.0, last, *bends})):
            side, sign, near = (0, 1.0, low) if high > 0 else (1, -1.0, high)
            level, rise = _line_through(points or [(0.0, 0.0)], low, high, near)
            level = level + (slope * near + sign * fee[side])
            pieces.append(Piece(low, high, near, level, sign * commission[side], slope + rise))
        self.pieces = tuple(pieces)
        if all(map(_is_number, (slope, *fee, *commission))):
            linear = all(piece[2:] == (0, 0, 0, slope) for piece in pieces)
        else:
            linear = not points and all(_is_number(one) and not one for one in (*fee, *commission))
        self._half_slope = 0.5 * slope if linear else None
        self.quadratic = linear and math.isinf(last) and not -math.inf < first < 0

    def cost(self, rate: Any, price: Any, years: Any = 1.0, ops: Ops = ARRAYS) -> Any:
        """The dollars for holding a rate within the limits: the curve's integral from 0."""
        if self._half_slope is not None:
            return rate * rate * (self._half_slope * years)
        total = 0.0 * rate
        for low, high, near, level, share, slope in self.pieces:
            along = ops.at_most(ops.at_least(rate, low), high) - near
            total = total + along * (level + share * price + 0.5 * slope * along)
        return total * years

    def rate(self, marginal: Any, price: Any = 0.0, ops: Ops = ARRAYS) -> Any:
        """The rate whose marginal cost is this one. Of several, the one nearest to 0."""
        total = 0.0 * (marginal + price)
        for low, high, near, level, share, slope in self.pieces:
            margin = marginal - (level + share * price)
            if not _is_number(slope) or slope > 0:
                along = ops.at_most(ops.at_least(margin / slope, low - near), high - near)
            else:
                along = (margin > 0) * (high - near) + (margin < 0) * (low - near)
            total = total + along
        if _is_number(self.high):
            return total
        return ops.at_most(ops.at_least(total, self.low), self.high)

    def marginal(self, rate: Any, price: Any = 0.0) -> tuple[Any, Any]:
        """The marginal cost just below `rate` and just above: they differ at a jump or a limit."""
        below, above = np.full(np.shape(rate), -np.inf), np.full(np.shape(rate), np.inf)
        for low, high, near, level, share, slope in self.pieces:
            here = level + share * price + slope * (rate - near)
            below = np.where((low < rate) & (rate <= high), here, below)
            above = np.where((low <= rate) & (rate < high), here, above)
        return below[()], above[()]

    def max_rate(self, marginal: float) -> float:
        """The largest size of rate whose marginal cost, of either sign, is within this one."""
        return max(abs(self.rate(sign * marginal, 0.0, FLOATS)) for sign in (1.0, -1.0))


class Costs(NamedTuple):
    """A firm's two curves."""

    generation: Curve  # of the rate above the baseline
    trading: Curve  # on top of the price itself

    def rates(self, shadow_price: Any, price: Any, ops: Ops = ARRAYS) -> tuple[Any, Any]:
        """Extra generation and trading, when one more SREC is worth `shadow_price` dollars."""
        extra = self.generation.rate(shadow_price, price, ops)
        return extra, self.trading.rate(shadow_price - price, price, ops)


@lru_cache(maxsize=32)
def costs_of(market: Market) -> Costs:
    return Costs(_extra_generation(market), _trading(market))


def costs_with(market: Market, values: Mapping[str, Any]) -> Costs:
    """The costs with these numbers or arrays in place of some fields."""
    fields: Any = SimpleNamespace(**{**vars(market), **values})
    return Costs(_extra_generation(fields), _trading(fields))


def _extra_generation(market: Market) -> Curve:
    limit = _limits(market.extra_generation_limit)[0]
    return Curve(market.generation_cost, market.generation_curve, (limit, 0.0))


def _trading(market: Market) -> Curve:
    return Curve(
        market.trading_cost,
        market.trading_curve,
        _limits(market.trading_limit),
        _both_ways(market.trading_fee),
        _both_ways(market.commission),
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int)


def _limits(limit: float | tuple[float, ...] | None) -> tuple[float, float]:
    return _both_ways(math.inf if limit is None else limit)


def _both_ways(value: float | tuple[float, ...]) -> tuple[float, float]:
    return (value[0], value[1]) if isinstance(value, tuple) else (value, value)


def _line_through(points: Points, low: float, high: float, near: float) -> tuple[float, float]:
    """The height at `near`, and the slope, on a stretch with no point inside it."""
    for (left, start), (right, end) in pairwise(points):
        if left <= low and high <= right:
            slope = (end - start) / (right - left)
            return start + slope * (near - left), slope
    return points[0][1] if high <= points[0][0] else points[-1][1], 0.0
