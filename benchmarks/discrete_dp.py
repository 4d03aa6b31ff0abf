"""The default market as a finite problem for QuantEcon's `DiscreteDP` (the `benchmarks` extra).

401 × 16 states and 861 actions. The action grid moves the bank by whole nodes or, between
them, by linear weights; the noise is spread over neighbouring nodes with its exact variance.
"""

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse
from scipy.special import ndtr

from srec_gym import Market
from srec_gym.dynamics import transition
from srec_gym.model.schedule import schedule_of


def solve_discrete(market: Market, banks: int = 401, prices: int = 16) -> float:
    """The value at bank 0 and the market's start price, set-up included."""
    terms = schedule_of(market).terms
    bank, price = (
        np.linspace(0, 2 * terms[-1].due, banks),
        np.linspace(0, terms[0].next_cap, prices),
    )
    generation, trading = np.linspace(500, 1000, 21), np.linspace(-500, 500, 41)
    b, s, g, t = (x.ravel() for x in np.meshgrid(bank, price, generation, trading, indexing="ij"))
    reached = transition(terms[0], b, s, g, t, 0.0, 0.0)
    bank_nodes, bank_weights = _spread(bank, reached.bank, terms[0].bank_sd)
    price_nodes, price_weights = _spread(price, reached.price, terms[0].price_sd)
    columns = (bank_nodes[:, :, None] * prices + price_nodes[:, None, :]).ravel()
    weights = (bank_weights[:, :, None] * price_weights[:, None, :]).ravel()
    rows = np.arange(0, len(weights) + 1, 9)
    moves = sparse.csr_matrix((weights, columns, rows), shape=(len(b), banks * prices))
    states, actions = np.divmod(np.arange(len(b)), len(generation) * len(trading))
    problem = DiscreteDP(reached.profit, moves, 1.0, states, actions)
    # Three nodes are too few for the penalty's kink, so the last step uses its closed form.
    z = (terms[-1].due - reached.bank) / terms[-1].bank_sd
    shortfall = terms[-1].bank_sd * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    last = (reached.profit - terms[-1].penalty * shortfall).reshape(banks * prices, -1).max(axis=1)
    values, _ = backward_induction(problem, market.steps - 1, last)
    return float(np.interp(market.initial_price, price, values[0, :prices]))


def _spread(grid: np.ndarray, mean: np.ndarray, sd: float) -> tuple[np.ndarray, np.ndarray]:
    """Weights on three nodes, with this mean and as nearly this spread as the grid allows."""
    position = (mean - grid[0]) / (grid[1] - grid[0])
    nearest = np.rint(position)
    offset = position - nearest
    square = np.maximum((sd / (grid[1] - grid[0])) ** 2 + offset**2, np.abs(offset))
    weights = np.stack([(square - offset) / 2, 1 - square, (square + offset) / 2], axis=1)
    return (nearest[:, None] + [-1, 0, 1]).clip(0, len(grid) - 1).astype(np.int32), weights
