"""Quadrature rules for the mean of a function over a policy's action."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from srec_gym.actor_critic.distributions import Categorical, Gaussian
from srec_gym.actor_critic.opened import Choice
from srec_gym.dynamics import allowed_rates
from srec_gym.model.schedule import Terms
from srec_gym.tasks.scaling import Scaling

ORDERS = 2, 3, 4, 6, 8, 12, 16, 24, 32, 48
_PANELS = -6.0, -2.0, 2.0, 6.0  # standard deviations
_TANH_BENDS = -2.5, 2.5
_SB3_EPSILON = 1e-6  # what its SAC adds to the slope of tanh, before taking the logarithm


class Rule(NamedTuple):
    """Rates and their chances, as (nodes, states). The mean is the signed sum over some rules."""

    sign: int
    generation: np.ndarray
    trading: np.ndarray
    weights: np.ndarray


class _Marginal(NamedTuple):
    """One half of the action, as (nodes, states)."""

    actions: np.ndarray
    weights: np.ndarray

    @property
    def centre(self) -> "_Marginal":
        mean = (self.actions * self.weights).sum(axis=0, keepdims=True)
        return _Marginal(mean, np.ones_like(mean))


def rules_for(
    choice: Choice, scaling: Scaling, terms: Terms, bank: np.ndarray, order: int
) -> list[Rule]:
    """The rules for a choice at these banks. Only a Gaussian's depend on the `order`."""
    if isinstance(choice, Gaussian):
        return _gaussian_rules(choice, scaling, terms, bank, order)
    if isinstance(choice, Categorical):
        weights = choice.probabilities.T
        generation, trading = scaling.rates(*choice.actions.T[:, :, None])
        return [Rule(1, *np.broadcast_arrays(generation, trading, weights))]
    generation, trading = choice
    return [Rule(1, generation[None], trading[None], np.ones((1, len(bank))))]


def squashed_entropy(choice: Choice) -> np.ndarray:
    """−E log π at each state, as stable-baselines3's SAC counts it."""
    assert isinstance(choice, Gaussian)
    entropy = np.log(choice.std * np.sqrt(2 * np.pi * np.e)).sum(axis=1)
    for column in range(choice.mean.shape[1]):
        actions, weights = _panel_rule(choice, column, [], nodes=12)
        entropy += (weights * np.log(1 - actions**2 + _SB3_EPSILON)).sum(axis=0)
    return entropy


def _gaussian_rules(
    choice: Gaussian, scaling: Scaling, terms: Terms, bank: np.ndarray, order: int
) -> list[Rule]:
    """A small product rule, corrected along each axis by a fine one, as in a sparse grid.

    Costs have kinks, but each depends on one rate, so the fine rules integrate them. The product
    rule is left with the two rates' joint effect on the future, which is smooth.
    """
    kinks = _kinks(choice, scaling, terms, bank)
    fine = [_panel_rule(choice, half, kinks[half], order + 4) for half in range(2)]
    coarse = [_gauss_rule(one, order) for one in fine]
    centre = [one.centre for one in fine]

    def product(sign: int, first: _Marginal, second: _Marginal) -> Rule:
        weights = first.weights[:, None] * second.weights
        rates = scaling.rates(first.actions[:, None], second.actions)
        flat = (np.broadcast_to(x, weights.shape).reshape(-1, len(bank)) for x in (*rates, weights))
        return Rule(sign, *flat)

    return [
        product(1, coarse[0], coarse[1]),
        product(1, fine[0], centre[1]),
        product(-1, coarse[0], centre[1]),
        product(1, centre[0], fine[1]),
        product(-1, centre[0], coarse[1]),
    ]


def _kinks(choice: Gaussian, scaling: Scaling, terms: Terms, bank: np.ndarray) -> list[list]:
    """For each half of the action, the values at which its cost bends or a limit cuts in."""
    extra, trades = terms.costs
    generation = [terms.baseline + end for piece in extra.pieces for end in piece[:2]]
    trading = [] if trades.quadratic else [end for piece in trades.pieces for end in piece[:2]]
    halves = [
        sorted({2 * rate / scaling.max_generation - 1 for rate in generation}),
        sorted({rate / scaling.max_trading for rate in trading}),
    ]
    inside = [[kink for kink in half if abs(kink) < 1] for half in halves]
    if not (terms.short_selling and terms.sell_ahead):
        usual = scaling.rates(*choice.action(choice.mean).T)[0]
        most_sold = allowed_rates(terms, bank, usual, -np.inf)[1]
        inside[1].append(most_sold / scaling.max_trading)
    return inside


def _panel_rule(choice: Gaussian, half: int, kinks: list, nodes: int) -> _Marginal:
    """Gauss–Legendre panels between the kinks, and a node for the mass beyond each end."""
    mean, std = choice.mean[:, half], choice.std[:, half]
    bends = [choice.draw(kink) for kink in kinks]
    if choice.squashed:
        bends += map(np.array, _TANH_BENDS)
    breaks = [np.full_like(mean, z) for z in _PANELS] + [(bend - mean) / std for bend in bends]
    low = ((-choice.edge - mean) / std).clip(_PANELS[0], _PANELS[-1])
    high = ((choice.edge - mean) / std).clip(_PANELS[0], _PANELS[-1])
    ends = np.sort(breaks, axis=0).clip(low, high)
    ends = ends[np.append(True, np.diff(ends, axis=0).any(axis=1))]

    points, shares = _legendre(nodes)
    z = ends[:-1, None] + np.diff(ends, axis=0)[:, None] * points[:, None]
    weights = shares[:, None] * np.exp(-0.5 * z**2)
    weights *= (np.diff(ndtr(ends), axis=0) / weights.sum(axis=1))[:, None]
    z = np.vstack([low, z.reshape(-1, len(mean)), high])
    weights = np.vstack([ndtr(low), weights.reshape(-1, len(mean)), ndtr(-high)])
    return _Marginal(choice.action(mean + std * z), weights)


def _gauss_rule(fine: _Marginal, order: int) -> _Marginal:
    """The rule of `order` nodes that shares the most moments with `fine`, by Golub and Welsch."""
    centre = fine.centre.actions
    x = fine.actions - centre
    jacobi = np.zeros((x.shape[1], order, order))
    before, vector, norm = np.zeros_like(x), np.sqrt(fine.weights), np.zeros(x.shape[1])
    for row in range(order):
        jacobi[:, row, row] = diagonal = (x * vector**2).sum(axis=0)
        if row:
            jacobi[:, row, row - 1] = norm
        after = (x - diagonal) * vector - norm * before
        norm = np.linalg.norm(after, axis=0)
        # Where all the mass is on one edge, the remaining nodes get no weight.
        before, vector = vector, after / np.where(norm > 1e-12, norm, np.inf)
    nodes, vectors = np.linalg.eigh(jacobi)
    return _Marginal((centre + nodes.T).clip(-1, 1), vectors[:, 0].T ** 2)


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss–Legendre rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2
