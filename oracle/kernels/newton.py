"""Newton's method on one step's cost Q, over the pieces of the marginal-cost curves."""

import math
from typing import NamedTuple

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.curves import marginal, on_piece, place_of, supply
from oracle.kernels.interpolation import Local, interpolate
from oracle.kernels.rates import Floors, allowed, post_decision, running_cost
from oracle.kernels.records import NARROW_CELL, Stage, Step

_MAX_EVALUATIONS = 150
_MAX_IDLE_STEPS = 5
_WELL_CONDITIONED = (
    10.0  # up to this ratio of W's curvature to the firm's own, Newton's method does not stall
)


class Minimum(NamedTuple):
    """Where Newton's method stopped, with Q and W's gradient."""

    extra: float
    trading: float
    cost: float
    bank_slope: float
    price_slope: float
    converged: bool  # or else it stalled
    well_conditioned: bool  # held there by the firm's own costs
    i: int
    j: int
    evaluations: int  # of Q


class _Trial(NamedTuple):
    """Q and its slope, at a share of the way along a Newton step."""

    at: float
    cost: float
    slope: float
    i: int
    j: int


@inner
def newton_minimum(
    stage: Stage,
    bank: float,
    price: float,
    floors: Floors,
    x: float,
    t: float,
    i: int,
    j: int,
    safeguarded: bool,
    stride: float,
) -> Minimum:
    """Newton's method, with a line search if it overshoots.

    No step moves the price by more than `stride`, so that none leaves its basin for another.
    """
    step, future = stage.step, stage.future
    x, t = allowed(step, floors, max(x, step.extra.low), t)
    to_x, to_t, length, idle, looseness = x, t, 1.0, 0, 50.0
    best, gain, tolerance, bank_slope, price_slope = np.inf, 0.0, step.tolerance, 0.0, 0.0
    low = high = _Trial(0.0, 0.0, 0.0, i, j)
    came_from = i
    evaluation = 0
    for evaluation in range(_MAX_EVALUATIONS):
        dx, dtrade = to_x - x, to_t - t
        try_x, try_t = to_x - (1 - length) * dx, to_t - (1 - length) * dtrade
        post_b, post_s = post_decision(step, bank, price, try_x, try_t)
        w = interpolate(future, post_b, post_s, i, j)
        running = running_cost(stage, price, try_x, try_t)
        tried, i, j = running + w.value, w.i, w.j
        if safeguarded and length == 1 and abs(i - low.i) > 1 and tried < best < np.inf:
            slope = _slope_along(stage, w, price, try_x, try_t, dx, dtrade, -1.0)
            rise = tried - best
            # Has it leapt over a hill? Then there may be a better minimum on this side.
            if min(rise - slope, 1.5 * rise - 0.25 * (low.slope + slope)) > tolerance:
                to_x, to_t, gain = x + 0.4 * dx, t + 0.4 * dtrade, 0.4 * gain
                low = _Trial(0.0, best, 0.4 * low.slope, low.i, low.j)
                continue
        if length < 1 or tried >= best - 0.01 * gain - 1e-3 * tolerance:
            slope = _slope_along(stage, w, price, try_x, try_t, dx, dtrade, -1.0)
            worse, level = tried > best + 0.1 * tolerance, 0.3 * min(looseness, 1.0) * gain
            if worse or slope > level or (length < 1 and slope < -level):
                here = _Trial(length, tried, slope, i, j)
                low, high = (low, here) if slope > 0 or worse else (here, high)
                left = high.at - low.at
                newton = length - slope / _curvature_along(step, w, try_x, dx, dtrade)
                inside = low.at < newton < high.at
                inside &= abs(newton - length) < 0.4 * min(looseness, 1.0) * left
                # Unless Q is smooth here, the next step has to start from inside the kink.
                idle_cell = low.i == high.i and low.j == high.j
                idle_cell &= -low.slope * left < 1e-3 * tolerance
                if not ((inside and tried < best) or idle_cell or left < 1e-14):
                    length = newton if inside else _between(low, high)
                    if evaluation % 8 == 7:  # guarantees progress where Q is not convex
                        length = low.at + 0.5 * left
                    continue
                if worse:
                    break

        if length < 1:  # loose searches would zigzag along a kink for ever
            looseness *= 0.02
        idle += best - tried < 1e-3 * tolerance
        back = x + t - try_x - try_t if safeguarded and abs(i - came_from) > 1 else 0.0
        x, t, best, bank_slope, price_slope, came_from = try_x, try_t, tried, w.b, w.s, i
        tolerance = step.tolerance + 1e-12 * abs(w.value)
        to_x, to_t, change = _newton_step(stage, w, price, x, t, floors)
        gain = max(running - running_cost(stage, price, to_x, to_t) - change, 0.0)
        if idle == _MAX_IDLE_STEPS:
            break
        if gain < tolerance:
            to_b, to_s = post_decision(step, bank, price, to_x, to_t)
            db, ds = to_b - post_b, to_s - post_s
            # Within one cell the quadratic model is good enough to trust without a look, unless
            # only W's curvature ends the step: where that fades, a faint slope runs on for free.
            inverse_curvature = (
                step.free_inverse_curvature if step.extra.low < to_x < 0 else step.inverse_curvature
            )
            width = future.bank[np.uint64(i + 1)] - future.bank[np.uint64(i)]
            short = abs(db) < 0.02 * width
            well_conditioned = gain * (1 + step.dt * abs(w.bb) * inverse_curvature) < tolerance
            near = _stays(future.bank, i, post_b, to_b) and _stays(future.price, j, post_s, to_s)
            if near and (short or well_conditioned):
                bank_slope, price_slope = w.b + w.bb * db + w.bs * ds, w.s + w.bs * db + w.ss * ds
                well_conditioned &= (
                    step.dt * abs(w.bb) * inverse_curvature < _WELL_CONDITIONED
                    and width > NARROW_CELL * step.kink_width
                )
                return Minimum(
                    to_x,
                    to_t,
                    best - gain,
                    bank_slope,
                    price_slope,
                    True,
                    well_conditioned,
                    i,
                    j,
                    evaluation + 1,
                )
        # After an overshoot, the minimum lies on the way back. Beyond may lie another valley.
        if back * (to_x + to_t - x - t) > back * back > 0:
            share = back / (to_x + to_t - x - t)
            to_x, to_t, gain = x + share * (to_x - x), t + share * (to_t - t), share * gain
        if stride < np.inf:
            share = _within_stride(
                future.price, post_s, post_decision(step, bank, price, to_x, to_t)[1], stride
            )
            if share < 1:
                to_x, to_t, gain = x + share * (to_x - x), t + share * (to_t - t), share * gain
        slope = _slope_along(stage, w, price, x, t, to_x - x, to_t - t, 1.0)
        length, low = 1.0, _Trial(0.0, best, slope, i, j)
    return Minimum(x, t, best, bank_slope, price_slope, False, False, i, j, evaluation + 1)


@inner
def _within_stride(prices: np.ndarray, start: float, end: float, stride: float) -> float:
    """The share of a move in the price that goes `stride` among the knots, where W is not flat."""
    low, high = prices[0], prices[len(prices) - 1]
    entry = min(max(start, low), high)
    if abs(min(max(end, low), high) - entry) <= stride:
        return 1.0
    return (abs(entry - start) + stride) / abs(end - start)


@inner
def _stays(knots: np.ndarray, cell: int, start: float, end: float) -> bool:
    """Do both points lie in this cell, or both beyond it?"""
    left, right = knots[np.uint64(cell)], knots[np.uint64(cell + 1)]
    return end <= left if start < left else end >= right if start > right else left <= end <= right


@inner
def _slope_along(
    stage: Stage, w: Local, price: float, x: float, t: float, dx: float, dtrade: float, side: float
) -> float:
    """Q's slope in the direction (dx, dtrade), just ahead or just behind as `side` is 1 or −1."""
    step = stage.step
    generating = marginal(stage.extra_curve, x, price, side * dx) - step.generation_impact * w.s
    trading = marginal(stage.trading_curve, t, price, side * dtrade) + step.trade_impact * w.s
    return step.dt * ((generating + w.b) * dx + (trading + w.b) * dtrade)


@inner
def _curvature_along(step: Step, w: Local, x: float, dx: float, dtrade: float) -> float:
    """Q's curvature in that direction, counting only the least slope of each curve."""
    db = (dx + dtrade) * step.dt
    ds = (step.trade_impact * dtrade - step.generation_impact * dx) * step.dt
    own = step.trading.least_slope * dtrade * dtrade + (x > 0) * step.extra.least_slope * dx * dx
    return own * step.dt + db * (w.bb * db + 2 * w.bs * ds) + w.ss * ds * ds


@inner
def _between(low: _Trial, high: _Trial) -> float:
    """Where the two tangents cross, which finds a kink at once; failing that, the middle."""
    width = high.at - low.at
    share = (high.slope - (high.cost - low.cost) / width) / (high.slope - low.slope)
    return low.at + width * (min(max(share, 1e-6), 1 - 1e-6) if 0 < share < 1 else 0.5)


@inner
def _newton_step(
    stage: Stage, w: Local, price: float, x: float, t: float, floors: Floors
) -> tuple[float, float, float]:
    """The rates that minimise Q with W taken as quadratic, and the change in that W.

    On one piece of the trading curve, t is linear in x, and x follows from its own curve.
    """
    step, curve = stage.step, stage.trading_curve
    slope_x, slope_t = w.b - step.generation_impact * w.s, w.b + step.trade_impact * w.s
    xx, xt, tt, determinant = _convex_hessian(step, w)
    per_tt = 1 / tt
    place = place_of(curve, t, 1.0)
    heading, sliding, cornered, to_x, to_t = 0, False, False, x, t
    while True:
        piece = curve[np.uint64(place)]
        start, end = max(piece.low, floors.trading), piece.high
        own = piece.slope - step.trading.least_slope
        excess, per_total = on_piece(piece, t, price) + slope_t, 1 / (tt + own) if own else per_tt
        if cornered:
            slope, fall = slope_x + xt * (to_t - t), xx
        elif sliding:  # along the limit on short sales
            slope = slope_x - excess + (xt - tt - own) * (floors.net - x - t)
            fall = max(xx - 2 * xt + tt, 0.0) + own
        else:
            slope, fall = slope_x - xt * per_total * excess, (determinant + xx * own) * per_total
        fall += step.extra.regularisation
        to_x = supply(stage.extra_curve, price, step.extra.low, step.extra.high, x, -slope, fall)
        if not cornered:
            to_t = floors.net - to_x if sliding else t - (excess + xt * (to_x - x)) * per_total
            if to_t > end and heading >= 0 and end < step.trading.high:
                place, heading = place + 1, 1
                continue
            if to_t < start and heading <= 0 and start > floors.trading:
                place, heading = place - 1, -1
                continue
            if not start <= to_t <= end:
                to_t, cornered = min(max(to_t, start), end), True
                if not sliding:
                    continue
                to_x = min(max(floors.net - to_t, step.extra.low), step.extra.high)
        if sliding or to_x + to_t >= floors.net:
            break
        heading, sliding, cornered = 0, True, False
    dx, dtrade = to_x - x, to_t - t
    # As a sum of squares, since a kink makes the three terms huge and nearly cancel.
    curvature = ((tt * dtrade + xt * dx) ** 2 + determinant * dx * dx) * per_tt
    curvature -= step.trading.least_slope * dtrade * dtrade
    return to_x, to_t, (slope_x * dx + slope_t * dtrade + 0.5 * curvature) * step.dt


@inner
def _convex_hessian(step: Step, w: Local) -> tuple[float, float, float, float]:
    """W's Hessian in the rates, with trading's least slope, made convex; and its determinant."""
    dt, psi, eta = step.dt, step.generation_impact, step.trade_impact
    own = step.trading.least_slope + step.trading.regularisation
    xx = dt * (w.bb - 2 * psi * w.bs + psi * psi * w.ss)
    xt = dt * (w.bb + (eta - psi) * w.bs - psi * eta * w.ss)
    tt = dt * (w.bb + 2 * eta * w.bs + eta * eta * w.ss) + own
    determinant = (dt * (psi + eta)) ** 2 * (w.bb * w.ss - w.bs * w.bs) + xx * own
    if tt < 0.2 * own:  # concave here: trust only the gradient
        return 0.0, 0.0, own, 0.0
    if xx <= 0:
        return 0.0, 0.0, tt, 0.0
    if determinant < 0:
        return xx, math.copysign(math.sqrt(xx * tt), xt), tt, 0.0
    return xx, xt, tt, determinant
