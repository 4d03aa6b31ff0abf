"""The value function that one backward induction gives, and the policy that is greedy in it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oracle.dp.table_store import Stages
from oracle.kernels.greedy import BANK_SLOPE, COST, decide
from srec_gym.market import Market
from srec_gym.policy import MarketPolicy, Rates


class Start(NamedTuple):
    """Where a firm stands: a step, its bank before that step's deliveries, and the price."""

    step: int
    bank: float
    price: float


class ValueFunction(MarketPolicy):
    """Each answer solves the step at the very state asked.

    It allows for a `certificate_life` of 1, which needs no further state, and ignores longer ones.
    """

    start: Start | None = None  # if it was solved from one state, and not for the whole market

    def __init__(self, market: Market, stages: Stages, resolution: float, rough: bool) -> None:
        super().__init__(market)
        self.stages = stages
        self.resolution = resolution
        self.rough = rough

    @property
    def threads(self) -> int | None:
        """The most threads that any later work with this solution takes. None is one per core."""
        return self.stages.threads

    @property
    def memory_limit(self) -> float:
        return self.stages.memory_limit

    def value(self, step: ArrayLike, bank: ArrayLike, price: ArrayLike) -> Any:
        """The expected profit from this state to the end, in dollars of that step.

        Under `risk_aversion` it is the certainty equivalent of that profit.
        """
        return 0.0 - self._at_states(self._decide, 5, step, bank, price)[COST]

    def marginal_value(self, step: ArrayLike, bank: ArrayLike, price: ArrayLike) -> Any:
        """What one more certificate in the bank is worth, in dollars: ∂value/∂bank."""
        shadow_price = -self._at_states(self._decide, 5, step, bank, price)[BANK_SLOPE]
        return np.maximum(shadow_price, 0.0) + 0.0

    @property
    def nodes(self) -> int:
        """Grid nodes, summed over the steps."""
        return sum(grid.nodes for grid in self.stages.grids)

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        generation, trading, *_ = self._decide(step, bank, price)
        return generation, trading

    def _decide(self, step: int, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        # numba would compile the whole search again for each other layout of array.
        return decide(self.stages[step], *(np.require(x, float, ["C", "W"]) for x in (bank, price)))
