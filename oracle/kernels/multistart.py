"""Further starts for the descent, where one step's cost may have several local minima."""

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.descent import Choice
from oracle.kernels.interpolation import FIRST_CELL, interpolate
from oracle.kernels.nonconvexity import MAX_SPANS
from oracle.kernels.rates import allowed, floors_at, post_decision, running_cost
from oracle.kernels.records import Stage, Step, record_of

_SPREAD_STARTS = 7
_FREE_STARTS = 5
_SPAN_STARTS = 4
MAX_STARTS = 3 + _SPREAD_STARTS + _FREE_STARTS + 2 * MAX_SPANS * _SPAN_STARTS
START = record_of("extra", "trading")


@inner
def other_starts(
    stage: Stage,
    bank: float,
    price: float,
    cell: int,
    spans: np.ndarray,
    span_count: int,
    found: Choice,
    starts: np.ndarray,
) -> int:
    """List the rates from which a better optimum than `found` might be reached, and count them."""
    step, region, count = stage.step, stage.impact_regions[np.uint64(cell)], FIRST_CELL
    low, wide = step.extra.low, step.trading.reach
    anywhere = region.first <= bank <= region.last
    if anywhere:
        for start in range(_SPREAD_STARTS):  # from selling everything to acquiring everything
            share = start / (_SPREAD_STARTS - 1)
            x, t = low + share * (step.extra.reach - low), (2 * share - 1) * wide
            count = _add(starts, count, x, t)
        count = _add(starts, count, low, wide)  # the two ways to push the price
        count = _add(starts, count, step.extra.reach, -wide)
    free = region.free_first <= bank <= region.free_last
    if low < 0 and (anywhere or (free and _undecided(step, found, region.margin_bound))):
        for start in range(0, _FREE_STARTS, 1 if anywhere else 2):
            count = _add(starts, count, low * start / (_FREE_STARTS - 1), found.trading)
    for rank in range(min(span_count, 1) if anywhere else span_count):
        span = spans[rank]
        if span.first <= bank <= span.last:
            for start in range(_SPAN_STARTS):
                target = span.start + (span.end - span.start) * start / (_SPAN_STARTS - 1)
                x, t = _rates_towards(step, bank, target, found.extra)
                count = _add(starts, count, x, t)
    if count:
        x, t = _best_corner(stage, bank, price, found)
        if x != found.extra or t != found.trading:
            count = _add(starts, count, x, t)
    return count


@inner
def _best_corner(stage: Stage, bank: float, price: float, found: Choice) -> tuple[float, float]:
    """The best of `found` and the curves' corners, where a concave W leaves its minima."""
    step, extra, trades = stage.step, stage.extra_curve, stage.trading_curve
    floors, least = floors_at(step, bank), found.cost - 0.1 * step.tolerance
    best = found.extra, found.trading
    for corner in range(len(extra) + len(trades) + 1):
        x, t, piece = found.extra, found.trading, corner - len(extra)
        if piece < 0:
            x = min(extra[corner].high, step.extra.reach)
        else:
            t = trades[piece].low if piece < len(trades) else step.trading.high
        x, t = allowed(step, floors, x, min(max(t, -step.trading.reach), step.trading.reach))
        post_b, post_s = post_decision(step, bank, price, x, t)
        cost = running_cost(stage, price, x, t)
        cost += interpolate(stage.future, post_b, post_s, found.i, found.j).value
        if cost < least:
            least, best = cost, (x, t)
    return best


@inner
def _undecided(step: Step, found: Choice, bound: float) -> bool:
    """Could a change of `bound` in the margin reverse the decision to generate for free?"""
    if step.short_sales == 0 and found.extra == step.extra.low:
        return True  # with something to sell, the margin may be the price
    return abs(found.margin) <= bound


@inner
def _rates_towards(step: Step, bank: float, target: float, extra: float) -> tuple[float, float]:
    """Rates that come as near to a bank as they may, by trading if they can."""
    floors = floors_at(step, bank)
    net = max((target - bank) / step.dt - step.baseline, floors.net)
    t = min(max(net - extra, floors.trading), step.trading.high)
    return min(max(net - t, step.extra.low), step.extra.high), t


@inner
def _add(starts: np.ndarray, count: int, x: float, t: float) -> int:
    if count and starts[count - 1].extra == x and starts[count - 1].trading == t:
        return count
    starts[count].extra, starts[count].trading = x, t
    return count + 1
