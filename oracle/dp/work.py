"""A solve's work, counted so that no result depends on the machine or on its threads.

The unit is about one solve of the default market. Each operation has a fixed cost in that unit,
which was fitted to the timings of `benchmarks/random_markets.py`.
"""

import math

from oracle.dp.tolerance import AccuracyError
from srec_gym.market import Market

_LEAST_BUDGET = 55.0
_BUDGET_A_STEP = 0.5
_LAST_RESORT = 0.2  # of the budget

_STEP = 1.5e-3  # placing a step's knots
_EXPECTATION = 0.4e-6  # at one node, with the estimate of its error
_CORRELATED = 20.0  # more expectations, for each unit of correlation between bank and price
_UNDER_RISK = 12.0  # expectations for one certainty equivalent
_DOUBLING_TILT = 15.0
_DECISION = 0.9e-6  # at one node
_EVALUATION = 0.6e-6  # of a step's cost, in the wider search of a step that is not convex


def default_budget(market: Market) -> float:
    """The work that a solve may take unless it is told otherwise, in default solves.

    >>> default_budget(Market()), default_budget(Market(periods=5, steps_per_period=52))
    (55.0, 130.0)
    """
    return max(_LEAST_BUDGET, _BUDGET_A_STEP * market.steps)


class OverBudgetError(AccuracyError):
    """The work that was allowed is spent."""


class Work:
    """Adds up the work done, and raises `OverBudgetError` once it is over the `budget`."""

    def __init__(self, budget: float = math.inf) -> None:
        self.budget = budget
        self.spent = 0.0

    @property
    def left(self) -> float:
        return self.budget - self.spent

    def extend(self) -> None:
        """Leave a little at least, for the coarsest grids, when the budget has bought no answer."""
        self.spent = min(self.spent, (1 - _LAST_RESORT) * self.budget)

    def step(self) -> None:
        self._spend(_STEP)

    def expectations(self, nodes: int, correlation: float, tilt: float) -> None:
        """`tilt` is how many standard deviations an aversion to risk moves the noise by."""
        each = _EXPECTATION * (1 + _CORRELATED * abs(correlation))
        if tilt:
            each *= _UNDER_RISK
        if correlation:  # a shared shock takes more points, the further it is tilted
            each *= 1 + tilt / _DOUBLING_TILT
        self._spend(nodes * each)

    def decisions(self, nodes: int) -> None:
        self._spend(nodes * _DECISION)

    def searched(self, evaluations: int) -> None:
        self._spend(evaluations * _EVALUATION)

    def exhausted(self) -> OverBudgetError:
        """The error, whose message lacks only its subject."""
        return OverBudgetError(f"takes more work than the budget of {self.budget:g} default solves")

    def _spend(self, amount: float) -> None:
        self.spent += amount
        if self.spent > self.budget:
            raise self.exhausted()
