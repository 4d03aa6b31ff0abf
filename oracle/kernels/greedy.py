"""The greedy step: V(b, S) = min Q, over all rates, given the cost to come."""

from typing import Any

import numpy as np

from oracle.kernels.compilation import inner, lean_kernel
from oracle.kernels.descent import Choice, descend
from oracle.kernels.interpolation import FIRST_CELL, interpolate, locate
from oracle.kernels.multistart import MAX_STARTS, START, other_starts
from oracle.kernels.nonconvexity import MAX_SPANS, NEAR_SPAN, spans_in_reach
from oracle.kernels.rates import allowed, floors_at, post_decision, running_cost
from oracle.kernels.records import Stage

GENERATION, TRADING, COST, BANK_SLOPE, PRICE_SLOPE = range(5)  # the rows that `decide` gives


def decide(
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    guess: tuple[Any, Any] | None = None,
    in_rows: bool = False,
) -> np.ndarray:
    """The best rates, V and its gradient, at any states. A good `guess` of the rates saves time.

    States `in_rows` come in runs of one price and rising banks, so each starts from the last.
    """
    out = np.empty((5, len(bank)))
    if not in_rows:
        out[GENERATION], out[TRADING] = guess or (stage.step.baseline, 0.0)
    spans, starts = np.empty(2 * MAX_SPANS, NEAR_SPAN), np.empty(MAX_STARTS, START)
    _choose_each(stage, bank, price, in_rows, spans, starts, out)
    return out


@lean_kernel
def _choose_each(
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    in_rows: bool,
    spans: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Replace the guesses in `out` with the optimum. `spans` and `starts` are room to work in.

    The global optimum takes one descent, or the best of several where Q is not convex.
    """
    step = stage.step
    best = Choice(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, FIRST_CELL, FIRST_CELL)
    extra_trend = trading_trend = last_gap = near = far = 0.0
    cell, span_count, row_end = FIRST_CELL, 0, 0
    for state in range(len(bank)):
        k = np.uint64(state)
        before, x, t, gap = best, 0.0, 0.0, 0.0
        if state < row_end:
            gap = bank[k] - bank[np.uint64(state - 1)]
            ahead = min(gap, 30 * last_gap)
            x, t = best.extra + extra_trend * ahead, best.trading + trading_trend * ahead
        else:
            cell = locate(stage.future.price, post_decision(step, 0.0, price[k], x, t)[1], cell)
            row_end, last_gap = state + 1, 0.0
            if in_rows:
                while row_end < len(bank) and _same_row(bank, price, np.uint64(row_end)):
                    row_end += 1
            else:
                x = min(out[GENERATION, k] - step.baseline, step.extra.reach)
                t = min(max(out[TRADING, k], -step.trading.reach), step.trading.reach)
            span_count = 0
            if stage.concave_spans[cell, 0].depth + stage.concave_spans[cell + 1, 0].depth > 0:
                highest = bank[row_end - 1]
                span_count = spans_in_reach(stage, bank[k], highest, price[k], cell, spans)
            region = stage.impact_regions[cell]
            near, far = min(region.first, region.free_first), max(region.last, region.free_last)
            for span in range(span_count):
                near, far = min(near, spans[span].first), max(far, spans[span].last)
        tried, count = 0, 0
        while True:
            found = descend(stage, bank[k], price[k], x, t, best.i, best.j, tried > 0)
            if tried == 0 and near <= bank[k] <= far:
                count = other_starts(
                    stage, bank[k], price[k], cell, spans, span_count, found, starts
                )
            if tried == 0 or found.cost < best.cost - 1e-3 * step.tolerance:
                best = found
            if tried == count:
                break
            x, t = starts[tried].extra, starts[tried].trading
            tried += 1
        if gap > 1e-3 * last_gap:
            per_gap, last_gap = 1 / gap, gap
            extra_trend = (best.extra - before.extra) * per_gap
            trading_trend = (best.trading - before.trading) * per_gap
        out[GENERATION, k], out[TRADING, k] = step.baseline + best.extra, best.trading
        out[COST, k], out[BANK_SLOPE, k] = best.cost, best.bank_slope
        out[PRICE_SLOPE, k] = best.price_slope


@inner
def _same_row(bank: np.ndarray, price: np.ndarray, k: np.uint64) -> bool:
    return price[k] == price[k - np.uint64(1)] and bank[k] >= bank[k - np.uint64(1)]


@lean_kernel
def action_costs(
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    generation: np.ndarray,
    trading: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write Q to `out`. A rate that the market forbids is cut, as the dynamics cut it.

    The rates and `out` have a row for each action tried, so a state's cell is found only once.
    """
    step, i, j = stage.step, FIRST_CELL, FIRST_CELL
    for k in range(len(bank)):
        floors = floors_at(step, bank[k])
        for action in range(len(out)):
            x, t = allowed(step, floors, generation[action, k] - step.baseline, trading[action, k])
            post_b, post_s = post_decision(step, bank[k], price[k], x, t)
            w = interpolate(stage.future, post_b, post_s, i, j)
            out[action, k], i, j = running_cost(stage, price[k], x, t) + w.value, w.i, w.j
