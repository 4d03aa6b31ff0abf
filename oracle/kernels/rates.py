"""What a choice of extra generation x = g − h and trading t costs, and where it leads.

Q(b, S, x, t) = (C(x) + D(t, S))·dt + W(b̄, S̄),    C and D the integrals of the two curves
b̄ = b + (h + x + t)·dt,    S̄ = kept·S + added + (η·t − ψ·(h + x))·dt
"""

from typing import NamedTuple

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.curves import cost, marginal, piece_at
from oracle.kernels.records import Stage, Step


class Floors(NamedTuple):
    """What the firm may sell at this state."""

    trading: float  # the least t
    net: float  # the least x + t


@inner
def floors_at(step: Step, bank: float) -> Floors:
    held = max(bank, 0.0) / step.dt
    return Floors(
        max(step.trading.low, -step.early_sales - held), -step.short_sales - held - step.baseline
    )


@inner
def allowed(step: Step, floors: Floors, x: float, t: float) -> tuple[float, float]:
    """The rates, cut as the dynamics cut them."""
    x = min(x, step.extra.high)
    return x, max(min(t, step.trading.high), floors.trading, floors.net - x)


@inner
def barred(step: Step, floors: Floors, x: float, t: float) -> bool:
    return t <= floors.trading or x + t <= floors.net + 1e-12 * step.trading.reach


@inner
def moved(step: Step, floors: Floors, x: float, t: float, by: float) -> tuple[float, float]:
    """Rates whose sum is greater `by` so much: through trading, as far as it can go."""
    to_t = min(max(t + by, floors.trading), step.trading.high)
    return x + (by - (to_t - t)), to_t


@inner
def post_decision(step: Step, bank: float, price: float, x: float, t: float) -> tuple[float, float]:
    generation = step.baseline + x
    push = step.trade_impact * t - step.generation_impact * generation
    return (
        bank + (generation + t) * step.dt,
        step.price_kept * price + step.price_added + push * step.dt,
    )


@inner
def running_cost(stage: Stage, price: float, x: float, t: float) -> float:
    generating = cost(piece_at(stage.extra_curve, x, 0.0), x, price) if x > 0 else 0.0
    return (generating + cost(piece_at(stage.trading_curve, t, 0.0), t, price)) * stage.step.dt


@inner
def margins(
    stage: Stage, price: float, x: float, t: float, price_slope: float
) -> tuple[float, float, float, float]:
    """What the last certificate generated and traded cost, and what the next of each would."""
    step, extra, trades = stage.step, stage.extra_curve, stage.trading_curve
    generating, trading = -step.generation_impact * price_slope, step.trade_impact * price_slope
    return (
        generating + marginal(extra, x, price, -1.0) if x > step.extra.low else -np.inf,
        trading + marginal(trades, t, price, -1.0) if t > step.trading.low else -np.inf,
        generating + marginal(extra, x, price, 1.0) if x < step.extra.high else np.inf,
        trading + marginal(trades, t, price, 1.0) if t < step.trading.high else np.inf,
    )
