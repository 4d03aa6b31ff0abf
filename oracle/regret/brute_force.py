"""The best action by brute force, to check the solver's search. It uses only values of Q.

A grid covers the feasible rates, to well beyond the env's action box. The best point in each block
of the grid is then improved by line searches, along the directions in which Q has kinks.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from oracle.dp.value_function import ValueFunction
from oracle.kernels.greedy import action_costs
from srec_gym.dynamics import allowed_rates
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of

Trial: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From rates of shape (2, ..., states) to rows of those rates, made feasible, and of their Q."""

_BOXES = 3  # how far the grid reaches, in action boxes
_BLOCKS = 3, 10  # in generation and in trading
_POINTS = 8, 12  # likewise, in each block
_STEPS = np.outer([1, -1], 3.0 ** -np.arange(15)).ravel()  # shares of the range
_ROUNDS = (2, 30), (4, 8), (14, 3)  # rounds of line searches, and the starts that get them
_STATES_AT_ONCE = 16


class BestAction(NamedTuple):
    generation: np.ndarray
    trading: np.ndarray
    gain: np.ndarray  # dollars of the step over the solution's value: above 0 if it beats it


def search_actions(
    solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray
) -> BestAction:
    """The best rates at flat arrays of states, given the solution's own cost to come."""
    chunks = [
        slice(first, first + _STATES_AT_ONCE) for first in range(0, len(bank), _STATES_AT_ONCE)
    ]
    generation, trading, cost = np.hstack(
        [_search(solution, step, bank[c], price[c]) for c in chunks]
    )
    return BestAction(generation, trading, -cost - solution.value(step, bank, price))


def _search(solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
    market = solution.market
    trial = partial(_trial, solution, step, bank, price)
    grid = _grid(solution, step, bank)
    blocks = trial(grid).reshape(3, _BLOCKS[0], _POINTS[0], _BLOCKS[1], _POINTS[1], len(bank))
    best_in_block = _best(_best(blocks, axis=4), axis=2)
    points = best_in_block.reshape(3, -1, len(bank))
    ranges = np.ptp(grid, axis=(1, 2)).max(axis=-1)
    # Either rate alone, the two at a constant bank, and the two at a constant price.
    directions = [(1.0, 0.0), (0.0, 1.0), (1.0, -1.0)]
    if market.trade_impact and market.generation_impact:
        directions.append((market.trade_impact, market.generation_impact))
    lines = [one / (np.abs(one) / (ranges + 1e-300)).max() for one in np.array(directions)]
    rng = np.random.default_rng(0)
    for rounds, starts in _ROUNDS:
        cheapest = points[2:].argsort(axis=1)[:, :starts]
        points = np.take_along_axis(points, cheapest, axis=1)
        for _ in range(rounds):
            before = points[:2]
            for line in lines:
                points = _line_search(trial, points, line[:, None, None] * 3 ** -rng.random())
            points = _line_search(trial, points, 27 * (points[:2] - before))  # along a valley
    return _best(points, 1)


def _grid(solution: ValueFunction, step: int, bank: np.ndarray) -> np.ndarray:
    """Rates of shape (2, generation, trading, states), densest at the baseline and at no trade."""
    market = solution.market
    scaling = scaling_of(market)
    terms = schedule_of(market).terms[step]
    rows, columns = np.multiply(_BLOCKS, _POINTS)

    most = min(_BOXES * scaling.max_generation, costs_of(market).generation.high)
    free = np.linspace(0, terms.baseline, _POINTS[0])
    extra = most * np.linspace(0, 1, rows - len(free)) ** 2
    generation = np.append(free, terms.baseline + extra)[:, None, None]

    reach = _BOXES * scaling.max_trading
    _, least = allowed_rates(terms, bank, generation, -reach)
    _, highest = allowed_rates(terms, bank, generation, reach)
    share = np.linspace(0, 1, columns // 2)[:, None] ** 2
    one_side = rows, len(share), len(bank)
    sales = np.broadcast_to(least * share[::-1], one_side)
    purchases = np.broadcast_to(highest * share, one_side)
    trading = np.concatenate([sales, purchases], axis=1)
    return np.array(np.broadcast_arrays(generation, trading))


def _trial(
    solution: ValueFunction, step: int, bank: np.ndarray, price: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    terms = schedule_of(solution.market).terms[step]
    tried = np.empty((3, *rates.shape[1:]))
    tried[:2] = allowed_rates(terms, bank, np.maximum(rates[0], 0.0), rates[1])
    action_costs(solution.stages[step], bank, price, *tried.reshape(3, -1, len(bank)))
    return tried


def _line_search(trial: Trial, points: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Each point, or a better one on its line, from steps of every size."""
    moved = trial(points[:2, None] + _STEPS[:, None, None] * direction[:, None])
    moved = _best(moved, 1)
    return np.where(moved[2] < points[2], moved, points)


def _best(tried: np.ndarray, axis: int) -> np.ndarray:
    return np.take_along_axis(tried, tried[2:].argmin(axis, keepdims=True), axis).squeeze(axis)
