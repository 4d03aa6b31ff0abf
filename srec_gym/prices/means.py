"""The mean of the price at later steps, for a firm that makes its baseline and does not trade.

Noise matters to the mean: the floor at 0 lifts a low price, and the cap holds a high one down. So
the price's whole distribution is carried from step to step, on a grid, with no sampling.
"""

from typing import NamedTuple, Self

import numpy as np

from srec_gym.dynamics import transition
from srec_gym.market import Market
from srec_gym.model.schedule import Terms, schedule_of

Price = float | tuple[float, ...]  # known, or uniform between `[low, high]`

_NODES = 513
_NEGLIGIBLE = 1e-8
# Even steps cope with the bounds' kinks better than Gauss–Hermite's.
_SHOCKS = np.linspace(-4.8, 4.8, 33)
_WEIGHTS = np.exp(-(_SHOCKS**2) / 2) / np.exp(-(_SHOCKS**2) / 2).sum()


class PriceDistribution(NamedTuple):
    prices: np.ndarray
    chances: np.ndarray

    @classmethod
    def uniform(cls, price: Price) -> Self:
        """A known price, or one between `[low, high]`."""
        prices = np.unique(np.linspace(np.min(price), np.max(price), _NODES))
        return cls(prices, np.full(len(prices), 1 / len(prices)))

    @property
    def mean(self) -> float:
        return float(self.prices @ self.chances)

    def mean_after(self, terms: Terms) -> float:
        return float(self.chances @ self._reached(terms) @ _WEIGHTS)

    def after(self, terms: Terms) -> "PriceDistribution":
        """One step on. Splitting each outcome between two nodes keeps the mean."""
        reached = self._reached(terms)
        low = reached.min()
        high = reached.max()
        if np.isclose(low, high):
            return self.uniform(low)
        place = (reached - low) * ((_NODES - 1) / (high - low))
        below = place.astype(int).clip(max=_NODES - 2)
        whole = np.outer(self.chances, _WEIGHTS)
        upper = whole * (place - below)
        chances = np.bincount(below.ravel(), (whole - upper).ravel(), _NODES)
        chances += np.bincount(below.ravel() + 1, upper.ravel(), _NODES)
        kept = chances > _NEGLIGIBLE
        nodes = np.linspace(low, high, _NODES)
        return PriceDistribution(nodes[kept], chances[kept] / chances[kept].sum())

    def _reached(self, terms: Terms) -> np.ndarray:
        # The noise in generation moves the price too, so one shock stands for both.
        sd = np.hypot(terms.price_sd, terms.generation_impact * terms.bank_sd)
        terms = terms._replace(price_sd=sd)
        return transition(terms, 0.0, self.prices[:, None], terms.baseline, 0.0, 0.0, _SHOCKS).price


def mean_prices(market: Market, step: int = 0, price: Price | None = None) -> np.ndarray:
    """The mean price at each decision from `step` on, given `price` then (or the initial price)."""
    now = PriceDistribution.uniform(market.initial_price if price is None else price)
    means = [now.mean]
    for terms in schedule_of(market).terms[step:-1]:
        now = now.after(terms)
        means.append(now.mean)
    return np.array(means)


def mean_prices_by_period(market: Market, step: int = 0, price: Price | None = None) -> np.ndarray:
    """The average of `mean_prices` in each period, from the one that holds `step`."""
    periods = schedule_of(market).period[step:]
    periods = periods - periods[0]
    return np.bincount(periods, mean_prices(market, step, price)) / np.bincount(periods)
