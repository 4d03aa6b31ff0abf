"""The greedy step: V(b, S) = min Q, over all rates, given the cost to come."""

import numpy as np

from oracle.kernels.compilation import lean_kernel
from oracle.kernels.descent import Choice, descend
from oracle.kernels.interpolation import FIRST_CELL, interpolate, locate
from oracle.kernels.multistart import (
    Search,
    free_generation_starts,
    note_basin,
    wider_starts,
    workspace,
)
from oracle.kernels.nonconvexity import spans_in_reach
from oracle.kernels.rates import allowed, floors_at, post_decision, running_cost
from oracle.kernels.records import Stage

GENERATION, TRADING, COST, BANK_SLOPE, PRICE_SLOPE = range(5)  # the rows that `decide` gives


def decide(stage: Stage, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The best rates, V and its gradient, at any states."""
    out = np.empty((5, len(bank)))
    choose_each(stage, bank, price, False, *workspace(stage), out)
    return out


@lean_kernel
def choose_each(
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    in_a_row: bool,
    starts: np.ndarray,
    search: Search | None,
    out: np.ndarray,
) -> None:
    """Write each optimum to `out`. It takes one descent, or several where Q is not convex.

    States `in_a_row` share a price and have rising banks, so each starts from those before it.
    """
    step, best = stage.step, Choice(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, FIRST_CELL, FIRST_CELL, 0)
    extra_trend = trading_trend = last_gap = 0.0
    cell = spans = FIRST_CELL
    for state in range(len(bank)):
        k = np.uint64(state)
        held = bank[k] + step.delivery
        before, x, t, gap = best, 0.0, 0.0, 0.0
        if in_a_row and state:
            gap = bank[k] - bank[np.uint64(state - 1)]
            ahead = min(gap, 30 * last_gap)
            x, t = best.extra + extra_trend * ahead, best.trading + trading_trend * ahead
        else:
            cell = locate(stage.future.price, post_decision(step, 0.0, price[k], x, t)[1], cell)
            if search is not None:
                search.last_scan[0].good_until = -np.inf
                highest = bank[-1] + step.delivery if in_a_row else held
                spans = spans_in_reach(stage, held, highest, price[k], cell, search.spans)
        tried, count, stride = 0, 0, np.inf
        while True:
            found = descend(stage, held, price[k], x, t, best.i, best.j, tried > 0, stride)
            if tried == 0 or found.cost < best.cost - 1e-3 * step.tolerance:
                best = found
            if tried == 0:
                region = stage.impact_regions[np.uint64(cell)]
                count = free_generation_starts(step, region, held, found, starts)
                if search is not None:
                    count = wider_starts(
                        stage, region, held, price[k], found, search, spans, starts, count
                    )
            if search is not None:
                search.last_scan[0].evaluations += found.evaluations
                note_basin(step, search, found)
            if tried == count:
                break
            start = starts[tried]
            x, t, stride, tried = start.extra, start.trading, start.stride, tried + 1
        if gap > 1e-3 * last_gap:
            per_gap, last_gap = 1 / gap, gap
            extra_trend = (best.extra - before.extra) * per_gap
            trading_trend = (best.trading - before.trading) * per_gap
        out[GENERATION, k], out[TRADING, k] = step.baseline + best.extra, best.trading
        out[COST, k], out[BANK_SLOPE, k] = best.cost, best.bank_slope
        out[PRICE_SLOPE, k] = best.price_slope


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
        held = bank[k] + step.delivery
        floors = floors_at(step, held)
        for action in range(len(out)):
            x, t = allowed(step, floors, generation[action, k] - step.baseline, trading[action, k])
            post_b, post_s = post_decision(step, held, price[k], x, t)
            w = interpolate(stage.future, post_b, post_s, i, j)
            out[action, k], i, j = running_cost(stage, price[k], x, t) + w.value, w.i, w.j
