"""How a question's markets are solved: only as finely as its answer needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from experiments.analyst.cache import cached_solution, cached_solution_at
from oracle import Solution, default_tolerance
from oracle.dp.tolerance import firm_scale, firm_sizes
from oracle.dp.value_function import Start
from oracle.refine.one_state import SolutionAt, solve_at, tolerance_at
from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

Solve = Callable[[Market, State], Solution]

_FEW_STEPS = 12  # so few are solved at every state in about the time that a question takes
_BANK_SPACING = 0.37  # of a year's turnover; no round number falls between two such banks
_PRICE_RATIO = 1.13


@dataclass(frozen=True)
class Solver:
    """`tolerance` is the error allowed in the value, in dollars. By default it suits the firm."""

    tolerance: float | None = None
    _solved: dict[tuple[Market, Start], Solution] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __call__(self, market: Market, state: State) -> Solution:
        """A solution that is good at this state, and wherever the firm may go from it."""
        if self.tolerance is None and market.steps <= _FEW_STEPS:
            return self.everywhere(market, state)
        question = market, _rounded(market, state)
        if question not in self._solved:
            self._solved[question] = cached_solution_at(*question, self.tolerance)
        return self._solved[question]

    def everywhere(self, market: Market, state: State) -> Solution:
        if state.bank < firm_scale(market).floor:  # the solver spends little on unreachable debts
            market = market.replace(initial_bank=state.bank)
        if (market.certificate_life or 1) == 1:
            return cached_solution(market, self.tolerance)
        # A longer life changes no value, and `solve` would bound its cost at the market's start.
        timeless = cached_solution(market.replace(certificate_life=None), self.tolerance)
        return Solution(market, timeless.stages, timeless.resolution, timeless.rough)

    def like(self, usual: Solution) -> Solve:
        """For the trials of a search, whose markets differ from the usual one only at first."""

        def solve(market: Market, state: State) -> Solution:
            start, tolerance = _rounded(market, state), self.allowed(usual.market)
            if isinstance(usual, SolutionAt):
                return cached_solution_at(market, start, tolerance, like=usual)
            return solve_at(market, start, tolerance)

        return solve

    def allowed(self, market: Market) -> float:
        return self.tolerance or tolerance_at(market)


def grid_error(solution: Solution) -> float:
    """About the error in its value, in dollars, with no further solve to measure it."""
    if isinstance(solution, SolutionAt):
        return solution.grid_error
    return default_tolerance(solution.market)


def _rounded(market: Market, state: State) -> Start:
    """Nearby states share a solution, so that a small change in one makes a small change in all."""
    spacing = _BANK_SPACING * float(firm_sizes(market).max())
    bank = spacing * round(state.bank / spacing)
    price = _PRICE_RATIO ** round(math.log(state.price, _PRICE_RATIO)) if state.price else 0.0
    return Start(state.step, bank, float(np.minimum(price, schedule_of(market).cap[state.step])))
