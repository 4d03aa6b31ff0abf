"""A local minimum of one step's cost Q, and V's gradient there."""

from typing import NamedTuple

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.curves import piece_at
from oracle.kernels.interpolation import knot_slope, locate
from oracle.kernels.newton import Minimum, newton_minimum
from oracle.kernels.rates import Floors, barred, floors_at, margins, moved, post_decision
from oracle.kernels.records import NARROW_CELL, Stage, Step

_MAX_RESTARTS = 8
_LOOKAHEAD = 3  # cells
_THIN = 1e-5  # of the range of prices


class Choice(NamedTuple):
    """The best rates, with V and its gradient. The cell is a hint for the next search."""

    extra: float
    trading: float
    cost: float
    bank_slope: float
    price_slope: float
    margin: float  # what one more certificate is worth if it is generated, at no cost
    i: int
    j: int
    evaluations: int  # of Q, on the way here


@inner
def descend(
    stage: Stage,
    bank: float,
    price: float,
    x: float,
    t: float,
    i: int,
    j: int,
    safeguarded: bool,
    stride: float,
) -> Choice:
    """The minimum downhill from the rates x and t. Safeguard it where there may be several."""
    step, floors = stage.step, floors_at(stage.step, bank)
    best = Minimum(x, t, np.inf, 0.0, 0.0, False, False, i, j, 0)
    escape = 0.0
    evaluations = 0
    perturbations = 2 if step.generation_impact + step.trade_impact > 0 else 0
    for _ in range(_MAX_RESTARTS):
        minimum = newton_minimum(
            stage, bank, price, floors, x, t, best.i, best.j, safeguarded, stride
        )
        evaluations += minimum.evaluations
        if minimum.cost < best.cost + 0.1 * step.tolerance:
            best = minimum
        escape, came = (
            0.0 if minimum.well_conditioned else _escape_step(stage, bank, price, floors, minimum),
            escape,
        )
        if escape and escape * came >= 0:
            x, t = moved(step, floors, minimum.extra, minimum.trading, escape / step.dt)
        elif perturbations > 0 and _price_kink(stage, best) > 0:
            side = 2 * perturbations - 3  # each in turn
            x, t = _perturbed(step, best, side * 10 * _price_kink(stage, best))
            perturbations, escape = perturbations - 1, 0.0
        else:
            break

    x, t, bank_slope, price_slope = best.extra, best.trading, best.bank_slope, best.price_slope
    # One more certificate lifts a bar on sales, but not a debtor's.
    if (bank >= 0) if barred(step, floors, x, t) else not best.converged:
        bank_slope = -_shadow_price(stage, price, x, t, -bank_slope, price_slope)
    piece = piece_at(stage.trading_curve, t, 0.0)
    exposure = piece.cost_share + piece.share * (t - piece.near)
    margin = step.generation_impact * price_slope - bank_slope
    price_slope = step.price_kept * price_slope + exposure * step.dt
    return Choice(x, t, best.cost, bank_slope, price_slope, margin, best.i, best.j, evaluations)


@inner
def _escape_step(
    stage: Stage, bank: float, price: float, floors: Floors, minimum: Minimum
) -> float:
    """How far to move the bank, if it pays to leave this cell.

    A descent can stall in a kink, where steps gain too little to be told from rounding, or in the
    ripple that a sharp bend leaves in the cells beside it.
    """
    step, future, x, t = stage.step, stage.future, minimum.extra, minimum.trading
    post_b, post_s = post_decision(step, bank, price, x, t)
    knots = future.bank
    first = locate(knots, post_b, minimum.i)
    last = first + 1
    if not knots[first] <= post_b <= knots[last]:
        return 0.0
    while (
        first > 0 and post_b - knots[first - 1] < NARROW_CELL * step.kink_width
    ):  # kinks can share a place
        first -= 1
    while last < len(knots) - 1 and knots[last + 1] - post_b < NARROW_CELL * step.kink_width:
        last += 1
    last_made, last_bought, next_made, next_bought = margins(
        stage, price, x, t, minimum.price_slope
    )
    saving = max(last_made, last_bought if t > floors.trading else -np.inf)
    if x + t <= floors.net + 1e-12 * step.trading.reach:
        saving = -np.inf
    outlay, regularisation = min(next_made, next_bought), 1 / (step.dt * step.inverse_curvature)
    least = 1e-3 * step.tolerance / (step.dt * (step.extra.reach + step.trading.reach))
    for beyond in range(0, _LOOKAHEAD + 1, _LOOKAHEAD):
        left, right = max(first - beyond, 0), min(last + beyond, len(knots) - 1)
        down, up = (
            knots[left] - post_b - 0.1 * step.kink_width,
            knots[right] - post_b + 0.1 * step.kink_width,
        )
        saved = saving + knot_slope(future, left, post_s, minimum.j) + regularisation * down
        gained = -knot_slope(future, right, post_s, minimum.j) - outlay - regularisation * up
        if max(saved, gained) > least:
            return down if saved > gained else up
    return 0.0


@inner
def _price_kink(stage: Stage, minimum: Minimum) -> float:
    """The width of the kink in the price that a descent stopped in, or 0."""
    knots = stage.future.price
    width = knots[np.uint64(minimum.j + 1)] - knots[np.uint64(minimum.j)]
    return width if width < _THIN * knots[np.uint64(len(knots) - 1)] else 0.0


@inner
def _perturbed(step: Step, minimum: Minimum, by: float) -> tuple[float, float]:
    """Rates of which each, if it has any impact, moves the price `by` so much more."""
    psi, eta = step.generation_impact * step.dt, step.trade_impact * step.dt
    x = minimum.extra - by / psi if psi else minimum.extra
    t = minimum.trading + by / eta if eta else minimum.trading
    return min(x, step.extra.reach), min(max(t, -step.trading.reach), step.trading.reach)


@inner
def _shadow_price(
    stage: Stage, price: float, x: float, t: float, kept: float, price_slope: float
) -> float:
    """What one more certificate is worth: `kept`, unless generating or trading can do better."""
    last_made, last_bought, next_made, next_bought = margins(stage, price, x, t, price_slope)
    return max(min(max(kept, last_made), next_made, next_bought), last_bought)
