"""Further starts for the descent, where one step's cost may have several local minima."""

from typing import Any, NamedTuple

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.descent import Choice
from oracle.kernels.interpolation import FIRST_CELL, interpolate
from oracle.kernels.nonconvexity import MAX_SPANS, NEAR_SPAN
from oracle.kernels.rates import allowed, floors_at, post_decision, running_cost
from oracle.kernels.records import Stage, Step, record_of

_FREE_STARTS = 3
_SPAN_STARTS = 4
_EXTRAS, _TRADES = 7, 19  # the lattice of rates that is scanned where impact makes Q non-convex
_BASINS = 6
_MAX_STARTS = 2 + _FREE_STARTS + 5 * _BASINS + 2 * MAX_SPANS * _SPAN_STARTS
_START = record_of("extra", "trading", "stride")
_POINT = record_of("extra", "trading", "cost")
# The first is a bank, and the last two are counts. Q's evaluations add up over all states.
_SCAN = record_of("good_until", "stride", "basins", "evaluations")


class Search(NamedTuple):
    """Room for the wider search that concave spans, or strong impact, call for."""

    spans: np.ndarray  # those in reach, as `spans_in_reach` lists them
    lattice: np.ndarray
    basins: np.ndarray  # the local minima of the state before
    last_scan: np.ndarray  # one record


def workspace(stage: Stage) -> tuple[np.ndarray, Search | None]:
    """Room for the starts, and any `Search`. A market that needs none never compiles it."""
    starts = np.empty(_MAX_STARTS, _START)
    if stage.convex:
        return starts, None
    spans, lattice = np.empty(2 * MAX_SPANS, NEAR_SPAN), np.empty((_EXTRAS, _TRADES), _POINT)
    return starts, Search(spans, lattice, np.empty(2 * _BASINS, _POINT), np.zeros(1, _SCAN))


@inner
def free_generation_starts(
    step: Step, region: Any, bank: float, found: Choice, starts: np.ndarray
) -> int:
    """List starts from no generation to the baseline, if either might be best, and count them."""
    count, low = FIRST_CELL, step.extra.low
    free = low < 0 and region.free_first <= bank <= region.free_last
    if free and _undecided(step, found, region.margin_bound):
        for start in range(_FREE_STARTS):
            count = _add(starts, count, low * start / (_FREE_STARTS - 1), found.trading, np.inf)
    return count


@inner
def wider_starts(
    stage: Stage,
    region: Any,
    bank: float,
    price: float,
    found: Choice,
    search: Search,
    spans: int,
    starts: np.ndarray,
    count: int,
) -> int:
    """Add to the `count` starts those that impact and the first `spans` call for.

    Along a row the basins are followed from state to state, and scanned for only now and then.
    """
    scan = search.last_scan[0]
    if not region.first <= bank <= region.last:
        scan.good_until = -np.inf
    elif bank < scan.good_until:
        for basin in search.basins[: int(scan.basins)]:
            count = _add(starts, count, basin.extra, basin.trading, scan.stride)
    else:
        rows, scan.stride, spacing = _scan(stage, bank, price, found, search.lattice)
        scan.good_until = bank + spacing / 4
        scan.evaluations += rows * _TRADES
        count = _lattice_starts(search.lattice, rows, scan.stride, starts, count)
        # A basin at no trade can lie between the lattice's rows. A state on its own starts in it,
        # but one in a row starts from the rates of the state before.
        count = _add(starts, count, 0.0, 0.0, np.inf)
    scan.basins = 0
    for rank in range(spans):
        span = search.spans[rank]
        if span.first <= bank <= span.last:
            for start in range(_SPAN_STARTS):
                target = span.start + (span.end - span.start) * start / (_SPAN_STARTS - 1)
                x, t = _rates_towards(stage.step, bank, target, found.extra)
                count = _add(starts, count, x, t, np.inf)
    if count:
        x, t = _best_corner(stage, bank, price, found)
        if x != found.extra or t != found.trading:
            count = _add(starts, count, x, t, np.inf)
    return count


@inner
def note_basin(step: Step, search: Search, found: Choice) -> None:
    """Keep a local minimum for the next state, unless it is kept already."""
    scan = search.last_scan[0]
    if scan.good_until == -np.inf:
        return
    for basin in search.basins[: int(scan.basins)]:
        apart = step.trade_impact * abs(basin.trading - found.trading)
        apart += step.generation_impact * abs(basin.extra - found.extra)
        if (
            apart * step.dt < 0.02 * scan.stride
            and abs(basin.cost - found.cost) < 10 * step.tolerance
        ):
            return
    if scan.basins == len(search.basins):
        scan.good_until = -np.inf
    else:
        basin = search.basins[int(scan.basins)]
        basin.extra, basin.trading, basin.cost = found.extra, found.trading, found.cost
        scan.basins += 1


@inner
def _lattice_starts(
    lattice: np.ndarray, rows: int, stride: float, starts: np.ndarray, count: int
) -> int:
    """Start at the lowest of the lattice's local minima, and on every side of each.

    Two basins may lie closer than the lattice can tell, and each is then found from its own side.
    """
    listed = -np.inf
    for _ in range(_BASINS):
        row, column, least = -1, -1, np.inf
        for i in range(rows):
            for k in range(_TRADES):
                cost = lattice[i, k].cost
                if listed < cost < least and _is_lowest(lattice, rows, i, k):
                    row, column, least = i, k, cost
        if row < 0:
            break
        listed = least
        for side in range(5):
            i = min(max(row + (side == 1) - (side == 2), 0), rows - 1)
            point = lattice[i, min(max(column + (side == 3) - (side == 4), 0), _TRADES - 1)]
            if side == 0 or point.cost != least:
                count = _add(starts, count, point.extra, point.trading, stride)
    return count


@inner
def _scan(
    stage: Stage, bank: float, price: float, found: Choice, lattice: np.ndarray
) -> tuple[int, float, float]:
    """Fill the lattice with Q. Gives the rows filled, and the spacing in price and in bank.

    Trades beyond those that take the price to a bound add nothing that is not convex.
    """
    step, prices, floors = stage.step, stage.future.price, floors_at(stage.step, bank)
    per_trade, wide = step.trade_impact * step.dt + 1e-300, step.trading.reach
    rows, stride, spacing, i, j = 0, 0.0, 0.0, found.i, found.j
    for row in range(_EXTRAS):
        x = step.extra.low * (1 - row / 2) if row < 2 else step.extra.reach * ((row - 2) / 4) ** 2
        if rows and x == lattice[rows - 1, 0].extra:
            continue
        least, most = allowed(step, floors, x, -wide)[1], allowed(step, floors, x, wide)[1]
        untraded = post_decision(step, bank, price, x, 0.0)[1]
        low = min(max((prices[0] - untraded) / per_trade, least), most)
        high = min(max((prices[len(prices) - 1] - untraded) / per_trade, least), most)
        # A fee makes no trade special, and a bar on sales may leave one side of it short.
        middle = 0.0 if low < 0 < high else (low + high) / 2
        stride = max(stride, per_trade * max(middle - low, high - middle) / (_TRADES // 2))
        spacing = max(spacing, step.dt * (high - low) / _TRADES)
        for column in range(_TRADES):
            share = column / (_TRADES // 2) - 1
            t = middle + share * (high - middle if share > 0 else middle - low)
            post_b, post_s = post_decision(step, bank, price, x, t)
            w, point = interpolate(stage.future, post_b, post_s, i, j), lattice[rows, column]
            point.extra, point.trading, i, j = x, t, w.i, w.j
            point.cost = running_cost(stage, price, x, t) + w.value
        rows += 1
    pushed = step.generation_impact * step.dt * (step.extra.reach - step.extra.low)
    stride = max(stride, min(pushed, prices[len(prices) - 1] - prices[0]) / _TRADES)
    return rows, stride, spacing


@inner
def _is_lowest(lattice: np.ndarray, rows: int, i: int, k: int) -> bool:
    by_extra = min(lattice[max(i - 1, 0), k].cost, lattice[min(i + 1, rows - 1), k].cost)
    by_trade = min(lattice[i, max(k - 1, 0)].cost, lattice[i, min(k + 1, _TRADES - 1)].cost)
    return lattice[i, k].cost <= min(by_extra, by_trade)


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
def _add(starts: np.ndarray, count: int, x: float, t: float, stride: float) -> int:
    if count and starts[count - 1].extra == x and starts[count - 1].trading == t:
        return count
    starts[count].extra, starts[count].trading, starts[count].stride = x, t, stride
    return count + 1
