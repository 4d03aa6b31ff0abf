"""The greedy step: the best rates at a state, given the cost to come.

Q(b, S, g, Γ) = (ζ/2·max(g − h, 0)² + Γ·S + γ/2·Γ²)·dt + W(b̄, S̄)
b̄ = b + (g + Γ)·dt,    S̄ = S + (μ + η·Γ − ψ·g)·dt,    V(b, S) = min Q
"""

from typing import Any, NamedTuple

import numpy as np

from oracle.compute import inner, kernel
from oracle.stage import Stage, Step
from oracle.surface import Surface

_MAX_EVALUATIONS = 400
_SPREAD_STARTS = 7
_FREE_STARTS = 5
_FIRST_CELL: Any = np.int64(0)  # numba would compile each callee once more for a literal 0


class Local(NamedTuple):
    """W near a point: its value, gradient and Hessian, and the cell that holds the point."""

    value: float
    b: float
    s: float
    bb: float
    bs: float
    ss: float
    i: int
    j: int


class Choice(NamedTuple):
    """The best rates, with V and its gradient. The cell is a hint for the next search."""

    generation: float
    trading: float
    cost: float
    bank_slope: float
    price_slope: float
    i: int
    j: int


class _Probe(NamedTuple):
    """Q and its slope, at a share of the way along a Newton step."""

    at: float
    cost: float
    slope: float


@kernel
def sweep(
    first: int,
    last: int,
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    known: Surface,
    table: np.ndarray,
) -> None:
    """Fill the table of V for a range of prices, starting each node from its neighbours.

    `known` is V on some of the same knots; its nodes are copied.
    """
    for row in range(first, last):
        generation, trading, i, j = stage.step.max_generation, 0.0, _FIRST_CELL, _FIRST_CELL
        generation_trend = trading_trend = 0.0
        j_old, old = _locate(known.price, price[row], _FIRST_CELL), 0
        old_row = len(known.bank) > 0 and known.price[j_old] == price[row]
        for node in range(len(bank)):
            if old_row and bank[node] == known.bank[old]:
                table[2 * row, 2 * node] = known.table[2 * j_old, 2 * old]
                table[2 * row, 2 * node + 1] = known.table[2 * j_old, 2 * old + 1]
                table[2 * row + 1, 2 * node] = known.table[2 * j_old + 1, 2 * old]
                old += 1
                continue
            gap = 0.0 if old_row else bank[node] - bank[max(node - 1, 0)]
            guess = generation + generation_trend * gap, trading + trading_trend * gap
            best = _choose(stage, bank[node], price[row], guess[0], guess[1], i, j)
            if gap > 1e-30:
                generation_trend = (best.generation - generation) / gap
                trading_trend = (best.trading - trading) / gap
            generation, trading, i, j = best.generation, best.trading, best.i, best.j
            table[2 * row, 2 * node], table[2 * row, 2 * node + 1] = best.cost, best.bank_slope
            table[2 * row + 1, 2 * node] = best.price_slope

        slopes = table[2 * row + 1]  # the mixed derivative comes from differences of these
        for node in range(len(bank)):
            before, after = max(node - 1, 0), min(node + 1, len(bank) - 1)
            left, right = bank[node] - bank[before], bank[after] - bank[node]
            rise, climb = (
                slopes[2 * node] - slopes[2 * before],
                slopes[2 * after] - slopes[2 * node],
            )
            if left < 1e-30 or right < 1e-30:
                slopes[2 * node + 1] = rise / left if left > right else climb / right
            else:
                slopes[2 * node + 1] = (rise * right / left + climb * left / right) / (left + right)
        # Beyond both ends V is linear, with a known slope: an error in it would grow with the
        # distance. A period's opening V starts at bank 0 instead.
        table[2 * row, -1] = slopes[-1] = 0.0
        if bank[0] != 0:
            table[2 * row, 1], slopes[1] = stage.future.table[0, 1], 0.0


@kernel
def decide(
    first: int, last: int, stage: Stage, bank: np.ndarray, price: np.ndarray, out: np.ndarray
) -> None:
    """Write generation, trading, V and ∂V/∂b, at any states, to the rows of `out`."""
    i, j = _FIRST_CELL, _FIRST_CELL
    for k in range(first, last):
        best = _choose(stage, bank[k], price[k], stage.step.baseline, 0.0, i, j)
        out[0, k], out[1, k] = best.generation, best.trading
        out[2, k], out[3, k] = best.cost, best.bank_slope
        i, j = best.i, best.j


@kernel
def action_costs(
    first: int,
    last: int,
    stage: Stage,
    bank: np.ndarray,
    price: np.ndarray,
    generation: np.ndarray,
    trading: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write Q to `out`. A sale that the market forbids is cut, as the dynamics cut it."""
    i, j = _FIRST_CELL, _FIRST_CELL
    for k in range(first, last):
        allowed = max(trading[k], _least_net(stage.step, bank[k]) - generation[k])
        out[k], near = _action_cost(stage, bank[k], price[k], generation[k], allowed, i, j)
        i, j = near.i, near.j


@inner
def _choose(
    stage: Stage, bank: float, price: float, generation: float, trading: float, i: int, j: int
) -> Choice:
    """The global optimum: one descent, or the best of many where there may be several optima."""
    step = stage.step
    j = _locate(stage.future.price, price, j)
    rugged = stage.rugged[j, 0] <= bank <= stage.rugged[j, 1]
    best = Choice(0.0, 0.0, np.inf, 0.0, 0.0, i, j)
    for start in range(1 + rugged * (_SPREAD_STARTS + 2 + _FREE_STARTS)):
        if start > _SPREAD_STARTS + 2:  # across the generation that costs nothing
            share = (start - _SPREAD_STARTS - 3) / (_FREE_STARTS - 1)
            generation, trading = share * step.baseline, best.trading
        elif start > _SPREAD_STARTS:  # the two ways to push the price
            sign = 1.0 if start == _SPREAD_STARTS + 1 else -1.0
            generation, trading = -sign * step.max_generation, sign * step.max_trading
        elif start > 0:  # from selling everything to acquiring everything
            share = (start - 1) / (_SPREAD_STARTS - 1)
            generation, trading = share * step.max_generation, (2 * share - 1) * step.max_trading
        found = _descend(stage, bank, price, generation, trading, i, j)
        if found.cost < best.cost:
            best = found
    return best


@inner
def _descend(stage: Stage, bank: float, price: float, g: float, t: float, i: int, j: int) -> Choice:
    """Newton's method from generation `g` and trading `t`, with a line search if it overshoots."""
    step, future = stage.step, stage.future
    dt, psi, eta = step.dt, step.generation_impact, step.trade_impact
    least_net = _least_net(step, bank)
    g = min(max(g, step.min_generation), step.max_generation)
    t = max(min(max(t, -step.max_trading), step.max_trading), least_net - g)
    cost, gain, dg, dtrade = np.inf, 0.0, 0.0, 0.0
    low = high = _Probe(0.0, 0.0, 0.0)
    length, bank_slope, price_slope = 1.0, 0.0, 0.0
    for evaluation in range(_MAX_EVALUATIONS):
        try_g, try_t = g + length * dg, t + length * dtrade
        tried, w = _action_cost(stage, bank, price, try_g, try_t, i, j)
        i, j = w.i, w.j
        if length < 1 or tried > cost - 0.01 * gain:
            here = _Probe(length, tried, _slope_along(step, w, price, try_g, try_t, dg, dtrade))
            if tried >= cost or (abs(here.slope) > 0.3 * gain and high.at - low.at > 1e-12):
                low, high = (low, here) if here.slope > 0 or tried >= cost else (here, high)
                # Halving now and then guarantees progress where Q is not convex.
                length = _between(low, high) if evaluation % 4 else 0.5 * (low.at + high.at)
                if high.at < 1e-12:  # nothing better along this line
                    dg = dtrade = gain = 0.0
                    break
                continue

        g, t, cost = try_g, try_t, tried
        dg, dtrade, gain = _newton_step(step, w, price, g, t, least_net)
        low = _Probe(0.0, cost, _slope_along(step, w, price, g, t, dg, dtrade))
        length, high = 1.0, _Probe(1.0, cost, 0.0)
        db, ds = (dg + dtrade) * dt, (eta * dtrade - psi * dg) * dt
        bank_slope, price_slope = w.b + w.bb * db + w.bs * ds, w.s + w.bs * db + w.ss * ds
        if gain < step.tolerance:
            aim_b, aim_s = _aim(step, bank, price, g + dg, t + dtrade)
            # Within one cell the quadratic model is good enough to trust without a look, except
            # below the baseline: there a faint slope can run on for free.
            trusted = _locate(future.bank, aim_b, i) == i and _locate(future.price, aim_s, j) == j
            free = step.min_generation + 1e-9 * step.baseline < g + dg < step.baseline
            if (trusted and not free) or gain < 1e-6 * step.tolerance:
                break
    else:
        dg = dtrade = gain = 0.0
    g, t = g + dg, t + dtrade
    if bank >= 0 or step.short_sales > 0:
        # One more certificate can always be sold, which also prices the limit on short sales.
        bank_slope = -(price + step.trading_cost * t + eta * price_slope)
    return Choice(g, t, cost - gain, bank_slope, price_slope + t * dt, i, j)


@inner
def _slope_along(
    step: Step, w: Local, price: float, g: float, t: float, dg: float, dtrade: float
) -> float:
    generating = step.generation_cost * max(g - step.baseline, 0.0) - step.generation_impact * w.s
    trading = price + step.trading_cost * t + step.trade_impact * w.s
    return step.dt * ((generating + w.b) * dg + (trading + w.b) * dtrade)


@inner
def _between(low: _Probe, high: _Probe) -> float:
    """Where the two tangents cross, which finds a kink at once; failing that, the middle."""
    width = high.at - low.at
    share = (high.slope - (high.cost - low.cost) / width) / (high.slope - low.slope)
    return low.at + width * (min(max(share, 0.001), 0.999) if 0 < share < 1 else 0.5)


@inner
def _newton_step(
    step: Step, w: Local, price: float, g: float, t: float, least_net: float
) -> tuple[float, float, float]:
    """The change in rates that minimises Q with W taken as quadratic, and what it would gain."""
    dt, psi, eta, gamma = step.dt, step.generation_impact, step.trade_impact, step.trading_cost
    slope_g, slope_t = w.b - psi * w.s, w.b + eta * w.s + price + gamma * t
    gg = dt * (w.bb - 2 * psi * w.bs + psi * psi * w.ss)
    gt = dt * (w.bb + (eta - psi) * w.bs - psi * eta * w.ss)
    tt = dt * (w.bb + 2 * eta * w.bs + eta * eta * w.ss) + gamma
    if tt < 0.2 * gamma:  # concave here: trust only the gradient
        gg, gt, tt = 0.0, 0.0, gamma
    inverse = 1 / tt
    reduced = max(gg - gt * gt * inverse, 0.0)
    gg = reduced + gt * gt * inverse

    dg = _best_generation(step, g, slope_g - gt * inverse * slope_t, reduced) - g
    dtrade = -(slope_t + gt * dg) * inverse
    if g + dg + t + dtrade < least_net:  # slide along the limit on short sales
        onto = least_net - g - t
        dg = _best_generation(step, g, slope_g - slope_t + (gt - tt) * onto, gg - 2 * gt + tt) - g
        dtrade = onto - dg
    extra, new_extra = max(g - step.baseline, 0.0), max(g + dg - step.baseline, 0.0)
    change = (
        0.5 * step.generation_cost * (new_extra - extra) * (new_extra + extra)
        + dg * (slope_g + 0.5 * gg * dg + gt * dtrade)
        + dtrade * (slope_t + 0.5 * tt * dtrade)
    )
    return dg, dtrade, -change * dt


@inner
def _best_generation(step: Step, g: float, slope: float, curvature: float) -> float:
    """Minimise ζ/2·max(x − h, 0)² + slope·(x − g) + curvature/2·(x − g)² over allowed x."""
    at_baseline = slope + curvature * (step.baseline - g)
    if at_baseline <= 0:
        return step.baseline - at_baseline / (step.generation_cost + curvature)
    return max(step.min_generation, step.baseline - at_baseline / max(curvature, 1e-100))


@inner
def _least_net(step: Step, bank: float) -> float:
    return -step.short_sales - max(bank, 0.0) / step.dt


@inner
def _aim(step: Step, bank: float, price: float, g: float, t: float) -> tuple[float, float]:
    push = step.drift + step.trade_impact * t - step.generation_impact * g
    return bank + (g + t) * step.dt, price + push * step.dt


@inner
def _action_cost(
    stage: Stage, bank: float, price: float, g: float, t: float, i: int, j: int
) -> tuple[float, Local]:
    step = stage.step
    aim_b, aim_s = _aim(step, bank, price, g, t)
    near = _interpolate(stage.future, aim_b, aim_s, i, j)
    extra = max(g - step.baseline, 0.0)
    running = 0.5 * step.generation_cost * extra * extra + t * (price + 0.5 * step.trading_cost * t)
    return running * step.dt + near.value, near


@inner
def _interpolate(surface: Surface, bank: float, price: float, i: int, j: int) -> Local:
    banks, prices, table = surface
    i, j = _locate(banks, bank, i), _locate(prices, price, j)
    inside_b = min(max(bank, banks[i]), banks[i + 1])
    inside_s = min(max(price, prices[j]), prices[j + 1])
    x, width = inside_b - banks[i], 1 / (banks[i + 1] - banks[i])
    y, height = inside_s - prices[j], 1 / (prices[j + 1] - prices[j])
    f0 = _along_bank(table, 2 * j, 2 * i, x, width)
    d0 = _along_bank(table, 2 * j + 1, 2 * i, x, width)
    f1 = _along_bank(table, 2 * j + 2, 2 * i, x, width)
    d1 = _along_bank(table, 2 * j + 3, 2 * i, x, width)
    value, s, ss = _cubic(f0[0], d0[0], f1[0], d1[0], y, height)
    b, bs, _ = _cubic(f0[1], d0[1], f1[1], d1[1], y, height)
    bb, _, _ = _cubic(f0[2], d0[2], f1[2], d1[2], y, height)
    if bank != inside_b:
        value, bb, bs = value + b * (bank - inside_b), 0.0, 0.0
    if price != inside_s:
        s = bs = ss = 0.0
    return Local(value, b, s, bb, bs, ss, i, j)


@inner
def _along_bank(
    table: np.ndarray, row: int, column: int, x: float, per_width: float
) -> tuple[float, float, float]:
    r, c, one = np.uint64(row), np.uint64(column), np.uint64(1)  # unsigned indexing is faster
    right = c + one + one
    return _cubic(
        table[r, c], table[r, c + one], table[r, right], table[r, right + one], x, per_width
    )


@inner
def _cubic(
    f0: float, d0: float, f1: float, d1: float, x: float, per_width: float
) -> tuple[float, float, float]:
    """The value and two derivatives, `x` into a cell, of the cubic with these ends and slopes."""
    chord, u = (f1 - f0) * per_width, x * per_width
    square, cube = 3 * chord - 2 * d0 - d1, d0 + d1 - 2 * chord
    return (
        f0 + x * (d0 + u * (square + u * cube)),
        d0 + u * (2 * square + 3 * u * cube),
        (2 * square + 6 * u * cube) * per_width,
    )


@inner
def _locate(knots: np.ndarray, x: float, cell: int) -> int:
    """The cell that holds `x`, or else the nearest, walking from `cell`."""
    while cell > 0 and x < knots[np.uint64(cell)]:
        cell -= 1
    while cell < len(knots) - 2 and x >= knots[np.uint64(cell + 1)]:
        cell += 1
    return cell
