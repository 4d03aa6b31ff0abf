"""Where one step's cost may have several local minima.

There are two causes. W may be concave over a span of banks, by more than the firm's own costs make
up for: a rising penalty leaves such a span, and so does a ban on short sales. And with price
impact, moving the price may pay in either direction.
"""

import numpy as np

from oracle.kernels.compilation import inner, lean_kernel
from oracle.kernels.curves import supply
from oracle.kernels.interpolation import FIRST_CELL, interpolate
from oracle.kernels.rates import post_decision
from oracle.kernels.records import Stage, record_of

MAX_SPANS = 16  # at one price
SPAN = record_of("start", "end", "depth")  # the depth is how far W's slope falls
NEAR_SPAN = record_of("start", "end", "first", "last")  # with the banks that may decide inside it
# In one cell of prices, the banks at which impact makes Q non-convex in any rates; those at which
# it does so in generation below the baseline; and how far that generation can raise its own margin.
IMPACT_REGION = record_of("first", "last", "free_first", "free_last", "margin_bound")


@inner
def find_concave_spans(stage: Stage, row: int) -> None:
    """Note the deepest concave spans at one price knot, deepest first."""
    step, spans = stage.step, stage.concave_spans[row]
    bank, slopes = stage.future.bank, stage.future.table[2 * row]
    curvature = 1 / (step.dt * step.inverse_curvature)
    # The most that a span can cost is its depth times the distance between the two optima.
    reach = step.dt * (step.extra.reach + 2 * step.trading.reach)
    least = max(0.5 * step.tolerance / reach, np.sqrt(0.2 * step.tolerance * curvature))
    falls, one = 0, np.uint64(1)
    for i in range(np.uint64(len(bank) - 1)):  # a quick look, since most rows have no span
        at = i + i + one
        falls += slopes[at + one + one] + curvature * (bank[i + one] - bank[i]) < slopes[at]
    if falls == 0:
        return
    start = end = bank[0]
    peak = trough = slopes[1]
    for k in range(1, len(bank) + 1):
        slope = slopes[np.uint64(2 * k + 1)] if k < len(bank) else np.inf
        here = bank[np.uint64(min(k, len(bank) - 1))]
        recovered = slope + curvature * (here - end) > trough + least
        if recovered or slope + curvature * (here - start) >= peak:
            depth = peak - trough - curvature * (end - start)
            if depth > max(least, spans[-1].depth):
                rank = MAX_SPANS - 1
                while rank > 0 and spans[rank - 1].depth < depth:
                    spans[rank] = spans[rank - 1]
                    rank -= 1
                spans[rank].start, spans[rank].end, spans[rank].depth = start, end, depth
            start, end, peak, trough = here, here, slope, slope
        elif slope + curvature * (here - end) < trough:
            end, trough = here, slope


@inner
def spans_in_reach(
    stage: Stage, low: float, high: float, price: float, j: int, found: np.ndarray
) -> int:
    """List the spans that matter at this price, to banks from `low` to `high`, and count them.

    A second minimum needs a maximum, which lies in a span. So `found` also gets the range of
    banks from which a firm can be stationary in the span.
    """
    step, count = stage.step, 0
    reach = step.dt * (step.baseline + step.extra.reach + step.trading.reach)
    tie = 10 * step.tolerance / reach  # rates that tie are all within the span's reach
    for row in range(j, j + 2):
        for rank in range(MAX_SPANS):
            span = stage.concave_spans[row, rank]
            start, end, depth = span.start, span.end, span.depth
            if depth == 0:
                break
            if start > high + reach or end < low - reach:
                continue
            least, most = np.inf, -np.inf
            x = t = other = 0.0
            for trial in range(4):  # each end twice: the rates move the post-decision price
                target, side = (end, 1.0) if trial % 2 else (start, -1.0)
                w = interpolate(
                    stage.future, target, post_decision(step, 0.0, price, x, t)[1], FIRST_CELL, j
                )
                # Between two rows the span may lie a little aside, but it is as deep.
                shadow_price = side * max(
                    -side * w.b, side * other + depth if trial > 1 else -np.inf
                )
                shadow_price, other = shadow_price + side * tie, -w.b
                made, bought = (
                    shadow_price + step.generation_impact * w.s,
                    shadow_price - step.trade_impact * w.s,
                )
                x = supply(stage.extra_curve, price, step.extra.low, step.extra.high, x, made, 0.0)
                t = supply(
                    stage.trading_curve, price, step.trading.low, step.trading.high, t, bought, 0.0
                )
                least, most = min(least, x + t), max(most, x + t)
                # A firm that ends the step with no more than it made may have been unable to sell.
                if step.early_sales == 0 and start <= step.dt * (step.baseline + step.extra.reach):
                    most = max(most, x)
                if step.short_sales == 0 and start <= 0:
                    most = max(most, -step.baseline)
            first = start - step.dt * (step.baseline + most)
            last = end - step.dt * (step.baseline + least)
            slot = 0
            while slot < count and not (start <= found[slot].end and found[slot].start <= end):
                slot += 1
            if slot < count:  # the same span, seen from the other row
                first, last = min(first, found[slot].first), max(last, found[slot].last)
                start, end = min(start, found[slot].start), max(end, found[slot].end)
            near = found[slot]
            near.start, near.end, near.first, near.last = start, end, first, last
            count = max(count, slot + 1)
    return count


@inner
def find_impact_region(stage: Stage, j: int) -> None:
    """Note the banks, in one cell of prices, at which impact makes the cost non-convex."""
    step, region = stage.step, stage.impact_regions[j]
    bank, price, table = stage.future
    dt, psi, eta = step.dt, step.generation_impact, step.trade_impact
    # Allow as much concavity as loses less than the tolerance.
    free, concavity = max(-step.extra.low, 1e-100), 0.0
    free_slack = 8 * step.tolerance / (dt * free**2)
    own_x = 0.8 * step.extra.least_slope + 8 * step.tolerance / (dt * step.extra.reach**2)
    own_t = 0.8 * step.trading.least_slope + 2 * step.tolerance / (dt * step.trading.reach**2)
    slack = min(0.5 * free_slack, own_x)
    per_price = dt / (price[j + 1] - price[j])
    values, price_slopes, upper_values, upper_slopes = (
        table[2 * j],
        table[2 * j + 1],
        table[2 * j + 2],
        table[2 * j + 3],
    )
    for i in range(len(bank) - 1):
        at, one = np.uint64(2 * i), np.uint64(1)
        per_bank = dt / (bank[np.uint64(i + 1)] - bank[np.uint64(i)])
        wb, ws = values[at + one], price_slopes[at]
        next_wb, next_ws = values[at + one + one + one], price_slopes[at + one + one]
        bb, bs = (next_wb - wb) * per_bank, (next_ws - ws) * per_bank
        ss = (upper_slopes[at] - ws) * per_price
        xx = bb - 2 * psi * bs + psi * psi * ss
        xt = bb + (eta - psi) * bs - psi * eta * ss
        tt = bb + 2 * eta * bs + eta * eta * ss + own_t
        if concavity == 0 and tt > 0 and bb >= 0 and (xx + slack) * tt >= xt * xt:
            continue
        concave = min(bb, 0.0)  # the concave spans allow for that
        # A mean over the banks that free generation spans, so that one narrow cell counts little.
        share = min(1 / (per_bank * free), 1.0)
        concavity += share * (xt * xt * (1 - 1e-12) / max(tt, 0.2 * own_t) - xx - concavity)
        concavity = max(concavity, 0.0)
        # The outer cells stand for all beyond.
        first, last = bank[i] if i > 0 else -np.inf, bank[i + 1] if i < len(bank) - 2 else np.inf
        xx, xt, tt = xx - concave + own_x, xt - concave, tt - concave
        if tt <= 0 or xx * tt < xt * xt * (1 - 1e-12):
            region.first, region.last = min(region.first, first), last
        elif concavity > free_slack:
            # Curvature does no harm unless it could change whether generating pays.
            here, beside = psi * ws - wb, psi * next_ws - next_wb
            above = psi * upper_slopes[at] - upper_values[at + one]
            margin = min(here, beside, above)
            if step.short_sales > 0:
                margin = max(margin, -max(here, beside, above))
            if margin <= 2 * concavity * free:
                region.free_first, region.free_last = min(region.free_first, first), last
                region.margin_bound = max(region.margin_bound, 2 * concavity * free)


@lean_kernel
def widen_impact_regions(stage: Stage, cells: np.ndarray) -> bool:
    """From the `cells` that are not convex to the states within a step of them.

    Returns whether the stage is convex, but for generation below the baseline.
    """
    step, price = stage.step, stage.future.price
    generation = step.baseline + step.extra.reach
    push = step.dt * (step.trade_impact * step.trading.reach + step.generation_impact * generation)
    down, up = step.dt * step.trading.reach, step.dt * (generation + step.trading.reach)
    convex = stage.concave_spans[len(cells), 0].depth == 0
    for j in range(len(cells)):
        cell = cells[j]
        convex &= stage.concave_spans[j, 0].depth == 0
        if cell.first > cell.last and cell.free_first > cell.free_last:
            continue
        convex &= cell.first > cell.last
        for other in range(len(cells)):
            if price[other] - push <= price[j + 1] and price[j] <= price[other + 1] + push:
                region = stage.impact_regions[other]
                region.first = min(region.first, cell.first - up)
                region.last = max(region.last, cell.last + down)
                region.free_first = min(region.free_first, cell.free_first - up)
                region.free_last = max(region.free_last, cell.free_last + down)
                region.margin_bound = max(region.margin_bound, cell.margin_bound)
    return convex


@lean_kernel
def find_nonconvexity(first: int, last: int, stage: Stage) -> None:
    """Fill the stage's concave spans and impact regions, which start out empty."""
    step = stage.step
    for row in range(first, last):
        find_concave_spans(stage, row)
        if row < len(stage.impact_regions) and step.generation_impact + step.trade_impact > 0:
            find_impact_region(stage, row)
