"""From the plan's rates to what a broker takes: whole certificates, and prices to act at."""

import math
from typing import NamedTuple

import numpy as np

from oracle import Solution
from oracle.dp.threads import ThreadPool
from oracle.expiry import lapse_losses
from oracle.regret.losses import step_losses
from srec_gym.dynamics import allowed_rates, transition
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
    whole: np.ndarray  # SRECs to buy, negative to sell
    loss: np.ndarray  # dollars given up against the plan's fraction


class PriceRange(NamedTuple):
    """The prices at which to buy, or to sell. An end is None if there is none."""

    above: float | None
    below: float | None


def orders_at(solution: Solution, state: State, prices: np.ndarray) -> Orders:
    """Of the two whole trades next to the plan's, the allowed one that loses less.

    The nearer is not always better: a third of a certificate short can cost a penalty.
    """
    step, dt = state.step, solution.market.dt
    terms = schedule_of(solution.market).terms[step]
    bank, *entries = (np.full(len(prices), float(held)) for held in (state.bank, *state.ledger))
    ledger = tuple(entries)
    generation, trading = solution.rates_at(step, bank, prices, ledger)
    least, most = (allowed_rates(terms, bank, generation, end)[1] for end in (-math.inf, math.inf))

    def loss(rate: np.ndarray) -> np.ndarray:
        with ThreadPool(1) as pool:
            lost, _ = step_losses(solution, step, bank, prices, generation, rate, pool)
        moved = transition(terms, bank, prices, generation, rate, 0.0, 0.0, ledger=ledger)
        return lost + lapse_losses(solution, step, moved)

    near = np.round(trading * dt)
    far = near + np.sign(np.round(trading * dt - near, 6))
    wholes = np.clip([near, far], np.ceil(least * dt - _SLACK), np.floor(most * dt + _SLACK))
    losses = np.array([loss(np.clip(whole / dt, least, most)) for whole in wholes])
    whole = np.where(losses[1] < losses[0], wholes[1], wholes[0]) + 0.0
    return Orders(generation, trading, whole, np.maximum(losses.min(axis=0) - loss(trading), 0.0))


def orders_by_price(solution: Solution, state: State) -> tuple[np.ndarray, np.ndarray]:
    """Prices from 0 to the cap, the state's own among them, and the order at each."""
    cap = schedule_of(solution.market).cap[state.step]
    prices = np.union1d(np.linspace(0.0, cap, _PRICES), state.price)
    return prices, orders_at(solution, state, prices).whole


def orders_nearby(solution: Solution, state: State) -> dict[float, int]:
    """The order at a round price a little lower, and at one a little higher."""
    cap = schedule_of(solution.market).cap[state.step]
    prices = [min(float(f"{state.price * factor:.3g}"), float(cap)) for factor in _NEARBY]
    orders = orders_at(solution, state, np.array(prices)).whole
    return {price: int(order) for price, order in zip(prices, orders, strict=True)}


def price_range(solution: Solution, state: State, side: int) -> PriceRange | None:
    """Where the order is to buy (`side` 1) or sell (−1). Of several stretches, the nearest.

    Each price is tried as the market's own, because a new price also changes what waiting is worth.
    """
    prices, orders = orders_by_price(solution, state)
    acts = side * orders > 0
    if not acts.any():
        return None
    nearest = np.where(acts, np.abs(prices - state.price), np.inf).argmin()
    idle = np.flatnonzero(~acts)
    lower, higher = idle[idle < nearest], idle[idle > nearest]

    def edge(inside: float, outside: float) -> float:
        while abs(outside - inside) > max(_CENT / 4, 1e-12 * outside):
            between = np.linspace(inside, outside, _PRICES)
            acting = side * orders_at(solution, state, between[1:-1]).whole > 0
            last = np.append(acting, False).argmin()
            inside, outside = between[last], between[last + 1]
        return float(inside)

    return PriceRange(
        edge(prices[lower[-1] + 1], prices[lower[-1]]) if len(lower) else None,
        edge(prices[higher[0] - 1], prices[higher[0]]) if len(higher) else None,
    )
