"""Where a step's knots start out: on the features of the step after, carried backwards."""

import math
from functools import lru_cache

import numpy as np

from oracle.dp.adaptive_fit import Fit, merged
from oracle.dp.bellman import Operators
from oracle.kernels.records import Stage
from oracle.kernels.smoothing import REACH
from srec_gym.model.costs import Costs, Curve
from srec_gym.model.schedule import Schedule, Terms
from srec_gym.tasks.scaling import Scaling

_AROUND_KINK = np.array([0.0, 0.4, 0.8, 1.2, 1.7, 2.2, 2.7, 3.3, 4.0, 4.9, REACH])
_PAIR = np.array([-0.5, 0.5])


def bracket(points: np.ndarray | list[float], kink_width: float) -> np.ndarray:
    """A kink's two knots, for each point."""
    return np.add.outer(points, kink_width * _PAIR)


def with_tails(knots: np.ndarray, low: float, high: float, sd: float, tilt: float) -> np.ndarray:
    """Knots out to where the features from `low` to `high` stop mattering under a strong `tilt`."""
    if tilt <= REACH:
        return knots
    reach = sd * np.linspace(REACH, REACH + tilt / 2, 4)[1:]
    below, above = low - reach[::-1], high + reach
    return np.concatenate(
        [below[below < knots[0] - sd / 4], knots, above[above > knots[-1] + sd / 4]]
    )


def smoothed_knots(
    knots: np.ndarray, kinks: np.ndarray, sd: float, kink_width: float, resolution: float
) -> np.ndarray:
    """Knots for W along one axis, from those that suit V and from the pairs around its kinks.

    Noise rounds each kink off, and leaves nothing much finer than itself.
    """
    if not sd:
        return merged((kinks.ravel(), kink_width / 8), (knots, 0.6 * kink_width))
    room = np.full(len(knots), max(0.2 * sd / max(resolution, 1.0), kink_width))
    room[-1] = 0.0
    parts = max(1, int(resolution))
    clusters = np.add.outer(kinks[:, 0], sd * _cluster(parts)).ravel()
    return merged((knots, room), (clusters, 0.3 * sd / parts))


@lru_cache
def _cluster(parts: int) -> np.ndarray:
    cells = len(_AROUND_KINK) - 1
    side = np.interp(np.linspace(0, cells, parts * cells + 1), range(cells + 1), _AROUND_KINK)
    return np.concatenate([-side[:0:-1], side])


def bank_knots(operators: Operators, index: int, knots: np.ndarray, future: Fit) -> np.ndarray:
    """Knots for V, over the range of banks beyond which it is linear."""
    terms, kink_width = operators.schedule.terms[index], operators.kink_widths[0]
    low, high = _bank_range(operators.schedule, operators.scaling, index)
    kinks = _kinks_carried_back(terms, future)
    if not (terms.short_selling and terms.sell_ahead):
        kinks = np.append(kinks, bracket(_sold_out(terms), kink_width))
    delivery = operators.schedule.deliveries[index]
    kinks = kinks - delivery
    kinks = kinks[(kinks > low) & (kinks < high)]
    knots = _traced_back(terms, future, knots) - delivery
    knots = knots[(knots > low) & (knots < high)]
    if len(knots) < 3:
        knots = np.linspace(low, high, 8)[1:-1]
    # Knots that nearly coincide would turn the optimiser's small errors into large slopes.
    edges = np.concatenate([[low], knots, [high]])
    gaps = edges[1:] - edges[:-1]
    room = np.maximum(0.05 * np.maximum(gaps[:-1], gaps[1:]), 4 * kink_width)
    return merged((np.array([low, high]), 0.0), (kinks, kink_width / 8), (knots, room))


def price_knots(
    stage: Stage, knots: np.ndarray, future: Fit, top: float, kink_width: float
) -> np.ndarray:
    """Knots for V, from a price of 0 to `top`."""
    knots = knots * (top / knots[-1])
    knots[-1] = top
    kinks = future.kinks(1).ravel()
    if not (len(kinks) and stage.step.price_kept > 1e-3):
        return knots
    kinks = (kinks - stage.step.price_added) / stage.step.price_kept
    kinks = kinks[(kinks > 0) & (kinks < top)]
    return merged((knots[[0, -1]], 0.0), (kinks, kink_width / 8), (knots[1:-1], 4 * kink_width))


def _traced_back(terms: Terms, future: Fit, targets: np.ndarray) -> np.ndarray:
    """The banks from which a firm, at a middling price, moves to these."""
    bank, price, table = future.surface
    row = min(price.searchsorted(price[-1] / 2), len(price) - 1)
    shadow_price = -np.interp(targets, bank, table[2 * row, 1::2])
    extra, trading = terms.costs.rates(shadow_price, price[row])
    net = terms.baseline + extra + trading
    if not (terms.short_selling and terms.sell_ahead):
        least = 0.0 if terms.sell_ahead else terms.baseline
        net = np.where(targets < least * terms.dt, np.maximum(net, least), net)
    return np.sort(targets - terms.dt * net)


def _kinks_carried_back(terms: Terms, future: Fit) -> np.ndarray:
    """A kink of W is one of V where both rates stay put across it, at a jump or a limit."""
    cells = future.kink_cells(0)
    if not len(cells):
        return np.empty(0)
    bank, price, table = future.surface
    sides = -table[::2, 2 * cells + 1], -table[::2, 2 * cells + 3]
    least, most = np.minimum(*sides), np.maximum(*sides)
    found = [np.empty(0)]
    for net, below, above in _corners(terms.costs, price[:, None]):
        held = (np.minimum(most, above) - np.maximum(least, below) > 1e-9 * price[-1]).any(axis=0)
        for ends in bank[cells[held]], bank[cells[held] + 1]:
            found.append(ends - terms.dt * (terms.baseline + net))
    return np.concatenate(found)


def _sold_out(terms: Terms) -> list[float]:
    """The banks that a firm just empties at rates where it may well stay put, 0 among them."""
    sales = _ends(terms.costs.trading)
    if terms.sell_ahead:
        extras = _ends(terms.costs.generation)
        sales = [terms.baseline + extra + trading for extra in extras for trading in sales]
    return [0.0, *(-rate * terms.dt for rate in sales if rate < 0)]


def _ends(curve: Curve) -> list[float]:
    rates = {0.0, *(end for piece in curve.pieces for end in (piece.low, piece.high))}
    return sorted(rate for rate in rates if math.isfinite(rate))


def _corners(costs: Costs, price: np.ndarray) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Each net rate above the baseline that holds over a range of shadow prices, with the range."""
    corners = []
    for extra in _ends(costs.generation):
        lowest, highest = costs.generation.marginal(extra, price)
        for trading in _ends(costs.trading):
            below, above = costs.trading.marginal(trading, price)
            span = np.maximum(lowest, price + below), np.minimum(highest, price + above)
            if (span[0] < span[1]).any():
                corners.append((extra + trading, *span))
    return corners


def _bank_range(schedule: Schedule, scaling: Scaling, index: int) -> tuple[float, float]:
    market = schedule.market
    period, steps_left = schedule.period[index], schedule.steps_left[index]
    noise = _noise_to_come(schedule)[index]
    # A firm that minds risk plans for noise that is tilted against it.
    spread = (REACH + 1 + market.risk_aversion * scaling.price_unit * noise) * noise
    # Above this the firm can sell flat out, generate nothing, and still meet every deadline.
    high = schedule.requirement[period:].sum() + spread
    high -= schedule.deliveries[index:].clip(max=0).sum()
    high += 1.1 * scaling.max_trading * (market.steps - index) * market.dt
    if schedule.deadline[index - 1]:
        return 0.0, high  # handing in leaves no debt
    # Below this it is sure to fall short, and to have nothing to sell.
    low = schedule.requirement[period] if market.short_selling and market.sell_ahead else 0.0
    low -= schedule.deliveries[index : index + steps_left].clip(0).sum()
    rate = scaling.max_generation + scaling.max_trading
    return low - spread - 1.1 * rate * steps_left * market.dt, high


@lru_cache(maxsize=8)
def _noise_to_come(schedule: Schedule) -> np.ndarray:
    return np.sqrt((schedule.bank_sd**2 + schedule.requirement_sd**2)[::-1].cumsum()[::-1])
