"""The paper's own scheme: 100 common draws, linear interpolation, an optimiser at each node.

It runs whole on small grids:  python benchmarks/paper_scheme.py
"""

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize

import oracle
from srec_gym import Market
from srec_gym.dynamics import transition
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of


class PaperScheme:
    """For one period. By default on the paper's grid: 401 banks, and prices √(3·dt)·σ apart."""

    def __init__(self, market: Market, banks: int = 401, prices: int = 0, seed: int = 0) -> None:
        self.market, self.schedule = market, schedule_of(market)
        cap = self.schedule.penalty[0]
        prices = prices or round(cap / (3**0.5 * self.schedule.price_sd[0])) + 1
        self.bank = np.linspace(0, 2 * self.schedule.requirement[0], banks)
        self.price = np.linspace(0, cap, prices)
        self.shocks = np.random.default_rng(seed).standard_normal((2, 100))

    def interpolate(self, values: np.ndarray) -> RegularGridInterpolator:
        return RegularGridInterpolator(
            (self.bank, self.price), values, bounds_error=False, fill_value=None
        )

    def node(self, step: int, bank: float, price: float, later: RegularGridInterpolator) -> float:
        """The best mean profit from one node."""
        terms, limits = self.schedule.terms[step], scaling_of(self.market)

        def loss(rates: np.ndarray) -> float:
            moved = transition(terms, bank, price, *rates, *self.shocks)
            return -np.mean(moved.profit + later((moved.bank, moved.price)))

        bounds = [(0, limits.max_generation), (-limits.max_trading, limits.max_trading)]
        return -minimize(loss, [terms.baseline, 0.0], method="L-BFGS-B", bounds=bounds).fun

    def solve(self) -> RegularGridInterpolator:
        """The value at step 0."""
        value = self.interpolate(np.zeros((len(self.bank), len(self.price))))
        for step in reversed(range(self.market.steps)):
            value = self.interpolate(
                np.array([[self.node(step, b, s, value) for s in self.price] for b in self.bank])
            )
        return value


if __name__ == "__main__":
    small = Market(steps_per_period=4)
    print(f"paper's scheme, 101 × 7 nodes: {PaperScheme(small, 101, 7).solve()((0, 150)):,.2f}")
    print(f"oracle:                        {oracle.solve(small).optimum:,.2f}")
