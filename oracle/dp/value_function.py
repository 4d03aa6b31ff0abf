"""The value function that one backward induction gives, and the policy that is greedy in it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oracle.dp.table_store import Stages
from oracle.kernels.greedy import BANK_SLOPE, COST, action_costs, decide
from srec_gym.errors import InputError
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

        Args:
            step: the decisions made so far, counted from 0 over the whole horizon.
            bank: the SRECs held.
            price: dollars per SREC.

        >>> from oracle import solve
        >>> best = solve({"steps_per_period": 2})
        >>> bool(best.value(step=0, bank=100, price=150) > best.optimum)
        True
        """
        return 0.0 - self._at_states(self._decide, 5, step, bank, price)[COST]

    def q(
        self,
        step: ArrayLike,
        bank: ArrayLike,
        price: ArrayLike,
        generation: ArrayLike,
        trading: ArrayLike,
    ) -> Any:
        """The value of taking these rates now, and the optimal ones from then on.

        The rates are in SRECs a year, and are cut to the firm's limits as the env cuts them. The
        result is in dollars of that step, and equals `value` at the optimal rates.

        >>> from oracle import solve
        >>> best = solve({"steps_per_period": 2})
        >>> loss = best.value(0, 0, 150) - best.q(0, 0, 150, generation=500, trading=0)
        >>> bool(loss > 1_000)
        True
        """
        rates = checked_query_rates(generation, trading)
        return 0.0 - self._at_states(self._action_cost, 1, step, bank, price, *rates)[0]

    def marginal_value(self, step: ArrayLike, bank: ArrayLike, price: ArrayLike) -> Any:
        """What one more certificate in the bank is worth, in dollars: ∂value/∂bank.

        The arguments are as in `value`.

        >>> from oracle import solve
        >>> round(float(solve({"steps_per_period": 2}).marginal_value(1, bank=-500, price=150)))
        300
        """
        shadow_price = -self._at_states(self._decide, 5, step, bank, price)[BANK_SLOPE]
        return np.maximum(shadow_price, 0.0) + 0.0

    @property
    def nodes(self) -> int:
        """Grid nodes, summed over the steps."""
        return sum(grid.nodes for grid in self.stages.grids)

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        generation, trading, *_ = self._decide(step, bank, price)
        return generation, trading

    def _action_cost(self, step: int, *columns: np.ndarray) -> np.ndarray:
        bank, price, generation, trading = (np.require(x, float, ["C", "W"]) for x in columns)
        costs = np.empty((1, len(bank)))
        action_costs(self.stages[step], bank, price, generation[None], trading[None], costs)
        return costs

    def _decide(self, step: int, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        # numba would compile the whole search again for each other layout of array.
        return decide(self.stages[step], *(np.require(x, float, ["C", "W"]) for x in (bank, price)))


def checked_query_rates(generation: ArrayLike, trading: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The rates at which an action value is asked for, as arrays."""
    rates = np.asarray(generation), np.asarray(trading)
    for name, rate in zip(("generation", "trading"), rates, strict=True):
        if rate.dtype.kind not in "fiu" or not np.isfinite(rate).all():
            raise InputError(f"{name} must be finite numbers, in SRECs a year, not {rate}")
    if (rates[0] < 0).any():
        raise InputError(f"generation must be at least 0, not {rates[0].min():g}")
    return rates
