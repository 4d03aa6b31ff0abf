"""From the plan's rates to what a broker takes: whole lots, and prices to act at."""

from typing import NamedTuple

import numpy as np

from experiments.analyst.planning.plan import Plan
from oracle import expiry
from srec_gym.envs.batch import State
from srec_gym.model.schedule import schedule_of

_PRICES = 201  # tried from 0 to the cap, and again within each cell where the answer changes
_NEARBY = 0.95, 1.05
_CENT = 0.01
_SLACK = 1e-9  # a rate times dt may fall just short of the whole number that it stands for


class Orders(NamedTuple):
    """One decision at each of several prices."""

    generation: np.ndarray  # the plan's rates, SRECs a year
    trading: np.ndarray
    whole: np.ndarray  # SRECs to buy, in whole lots; negative to sell
    loss: np.ndarray  # dollars given up against the plan's fraction


class PriceRange(NamedTuple):
    """The prices at which to buy, or to sell. An end is None if there is none."""

    above: float | None
    below: float | None


def orders_at(plan: Plan, state: State, lot: int, prices: np.ndarray) -> Orders:
    """Of the two whole numbers of lots next to the plan's trade, the allowed one that loses less.

    The nearer is not always better: a third of a certificate short can cost a penalty.
    """
    step, per_lot = state.step, lot / plan.market.dt
    solution = plan.solution_at(state)
    bank, *entries = (np.full(len(prices), float(held)) for held in (state.bank, *state.ledger))
    states = State(step, bank, prices, tuple(entries))
    generation, trading = plan.rates_at(*states)
    least, most = plan.trading_range(states, generation)
    _, bank, _, ledger = plan.as_solved(states)

    def loss(rate: np.ndarray) -> np.ndarray:
        return expiry.action_losses(solution, step, bank, prices, ledger, generation, rate)

    near = np.round(trading / per_lot)
    far = near + np.sign(np.round(trading / per_lot - near, 6))
    lots = np.clip(
        [near, far], np.ceil(least / per_lot - _SLACK), np.floor(most / per_lot + _SLACK)
    )
    losses = np.array([loss(np.minimum(count * per_lot, most)) for count in lots])
    whole = lot * np.where(losses[1] < losses[0], lots[1], lots[0]) + 0.0
    return Orders(generation, trading, whole, np.maximum(losses.min(axis=0) - loss(trading), 0.0))


def orders_by_price(plan: Plan, state: State, lot: int) -> tuple[np.ndarray, np.ndarray]:
    """Prices from 0 to the cap, the state's own among them, and the order at each."""
    cap = schedule_of(plan.market).cap[state.step]
    prices = np.union1d(np.linspace(0.0, cap, _PRICES), state.price)
    return prices, orders_at(plan, state, lot, prices).whole


def orders_nearby(plan: Plan, state: State, lot: int) -> dict[float, int]:
    """The order at a round price a little lower, and at one a little higher."""
    cap = schedule_of(plan.market).cap[state.step]
    prices = [min(float(f"{state.price * factor:.3g}"), float(cap)) for factor in _NEARBY]
    orders = orders_at(plan, state, lot, np.array(prices)).whole
    return {price: int(order) for price, order in zip(prices, orders, strict=True)}


def price_range(plan: Plan, state: State, lot: int, side: int) -> PriceRange | None:
    """Where the order is to buy (`side` 1) or sell (−1). Of several stretches, the nearest.

    Each price is tried as the market's own, because a new price also changes what waiting is worth.
    """
    prices, orders = orders_by_price(plan, state, lot)
    acts = side * orders > 0
    if not acts.any():
        return None
    nearest = np.where(acts, np.abs(prices - state.price), np.inf).argmin()
    idle = np.flatnonzero(~acts)
    lower, higher = idle[idle < nearest], idle[idle > nearest]

    def edge(inside: float, outside: float) -> float:
        while abs(outside - inside) > max(_CENT / 4, 1e-12 * outside):
            between = np.linspace(inside, outside, _PRICES)
            acting = side * orders_at(plan, state, lot, between[1:-1]).whole > 0
            last = np.append(acting, False).argmin()
            inside, outside = between[last], between[last + 1]
        return float(inside)

    return PriceRange(
        edge(prices[lower[-1] + 1], prices[lower[-1]]) if len(lower) else None,
        edge(prices[higher[0] - 1], prices[higher[0]]) if len(higher) else None,
    )
