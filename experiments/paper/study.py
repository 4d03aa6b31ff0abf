"""The markets, states and solutions that the exhibits share."""

from functools import cache, partial
from typing import Any

import numpy as np

import oracle
from srec_gym.market import Market, is_by_period
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import Paths, require_room, simulate
from srec_gym.tasks import scaling_of


class Study:
    """The paper's choices of step, price and bank, in proportion to any market."""

    def __init__(
        self, market: Market, paths: int, seed: int, tolerance: float | None = None
    ) -> None:
        self.market, self.paths, self.seed = market, paths, seed
        self.is_papers = market == Market()
        self.single = _first_period(market)
        self.multi = market if market.periods > 1 else self.single.replace(periods=5)
        require_room(self.single, paths)
        self.bank_unit = scaling_of(self.single).bank_unit
        self.price = float(np.mean(market.initial_price))
        steps = market.steps_per_period
        self.steps = sorted({0, *(max(0, round(fifth * steps / 5) - 1) for fifth in range(1, 6))})
        self.tables: dict[str, list[dict[str, Any]]] = {}
        self.solve = cache(partial(oracle.solve, tolerance=tolerance))

    def prices(self, market: Market, period: int = 0) -> list[float]:
        return [schedule_of(market).price_cap[period] * price / 300 for price in (49, 150, 251)]

    def simulate(self, market: Market, paths: int | None = None, **start: Any) -> Paths:
        return simulate(market, self.solve(market), paths or self.paths, self.seed, **start)

    def finding(self, text: str) -> list[str]:
        """A remark that has been checked on the paper's market only."""
        return [text] if self.is_papers else []


def _first_period(market: Market) -> Market:
    firsts = {name: value[0] for name, value in market if is_by_period(name, value)}
    return market.replace(periods=1, **firsts)
