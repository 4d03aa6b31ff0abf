"""The oracle's policy for a position, within the advice's limits.

For a firm that cannot sell, what its known supply leaves over will lapse whatever it does. That is
taken out, and the rest is an ordinary bank. With no noise in the bank, nothing is lost by this.

With `sell_lapsing`, what was taken out is the bank of a second firm, which only sells. Both firms
may trade in the same decision.
"""

from functools import cached_property
from typing import Any

import numpy as np

from experiments.analyst.planning.known_supply import without_lapsing_deliveries
from experiments.analyst.planning.lapse_sales import LapseSales
from experiments.analyst.planning.limits import TradingLimits, sells_only_lapsing
from experiments.analyst.planning.trades import Trades
from experiments.analyst.solving import Solve, grid_error
from experiments.reports.tables import dollars
from oracle import Solution, expiry
from oracle.expiry.bounds import tabulated_loss
from oracle.expiry.induction import expiry_costs
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.tasks import State

_TABLE_ERROR = 3e-3  # of a firm's worth: about the most that coarse tables lose a buyer or seller
_DOUBTFUL = 0.01  # likewise, an error that gets a warning
_TABLE_SHARE = 0.1  # of the cost that the tables foresee: about the most that it has been off by


class Plan:
    """A policy from `start` on. Its states are those before each step's deliveries."""

    def __init__(
        self, market: Market, solve: Solve, start: State, minds_expiry: bool | None = None
    ) -> None:
        """Planning for expiry takes longer than solving, so by default it must matter."""
        self.market, self.limits = market, TradingLimits(market)
        self._solve, self._start = solve, start
        self.lapse_sales = LapseSales(market, solve, start)
        self._only_buys = len(start.ledger) > 1 and not costs_of(market).trading.low
        solved = without_lapsing_deliveries(market, start) if self._only_buys else market
        self._solved_limits = TradingLimits(solved)
        kept = self._without_lapsing(start)
        self.solution = solve(solved, kept)
        ignored: float | None = 0.0
        if minds_expiry is None:
            ignored = expiry.negligible_loss(self.solution, kept, sells_only_lapsing(market))
        self.minds_expiry = minds_expiry or ignored is None
        self._ignored_expiry = ignored or 0.0

    def error(self, expiry_cost: float, worth: float) -> float:
        """How far a better plan might move its value, in dollars, for a firm of this `worth`."""
        return grid_error(self.whole_solution) + self._expiry_error(expiry_cost, worth)

    def doubt(self, expiry_cost: float, worth: float) -> str | None:
        """A warning, if a better plan for expiry might save much."""
        saving = self._expiry_error(expiry_cost, worth)
        if not self.minds_expiry or saving <= _DOUBTFUL * worth:
            return None
        roughly = dollars(float(f"{saving:.2g}"), 0)
        return (
            "this firm may buy SRECs in order to resell them before they expire, and the plan for "
            f"that is rough: a better one might earn about {roughly} more"
        )

    def _expiry_error(self, expiry_cost: float, worth: float) -> float:
        """A better plan for expiry could save no more than its cost, nor more than would lapse."""
        if not self.minds_expiry and self.market.risk_aversion:
            # `expiry_cost` weighs the worst futures, and the mean can lose in the others.
            return max(expiry_cost, self._ignored_expiry)
        if not self.minds_expiry:
            return min(expiry_cost, self._ignored_expiry) if self._only_buys else expiry_cost
        error, trading = _TABLE_ERROR * worth, costs_of(self.market).trading
        if trading.low < 0 < trading.high and expiry_cost > error:
            # A firm that resells can hold far more than the others, where the tables are coarse.
            tables = tabulated_loss(
                expiry_costs(self.solution), self.market, self._start.repeated(1)
            )
            error = max(error, abs(expiry_cost - tables.value) + _TABLE_SHARE * tables.value)
        return min(expiry_cost, error)

    @property
    def loses_to_expiry(self) -> bool:
        """Would anything lapse, were the firm to ignore expiry?"""
        trimmed = self.whole_solution is not self.solution
        return self.minds_expiry or trimmed or self._ignored_expiry > 0

    @cached_property
    def whole_solution(self) -> Solution:
        """That of the market with all of its deliveries and holdings."""
        market, start = self.market, self._start
        if self._solved_limits.market == market and self._without_lapsing(start).bank == start.bank:
            return self.solution
        return self._solve(market, start)

    def trades(self, state: State) -> Trades:
        """For arrays of states at one step."""
        generation, trading = expiry.rates_before_expiry(self.solution, *self._kept(state))
        trading = self.limits.cut(state, generation, trading)
        sale = np.zeros_like(trading)
        if (lapsing := self._lapsing(state)) is not None:
            sale = self.lapse_sales.rate(lapsing)
        if (some := sale < 0).any():  # often few, and their limits are slow
            allowed = self.limits.cut(_among(state, some), generation[some], sale[some])
            sale[some] = allowed.clip(max=0)
        return Trades(generation, trading, sale)

    def losses(self, state: State, generation: np.ndarray, trading: np.ndarray) -> np.ndarray:
        """What these rates lose, in dollars of the step. Only differences between them count."""
        kept = self._kept(state)
        if (lapsing := self._lapsing(state)) is None:
            return expiry.action_losses(self.solution, *kept, generation, trading)
        buying = expiry.action_losses(self.solution, *kept, generation, trading.clip(0))
        return buying + self.lapse_sales.losses(lapsing, trading.clip(max=0))

    def marginal_value(self, state: State) -> float:
        """What one more new SREC is worth at one state: to use, or to sell if it would lapse."""
        if state.ledger and not costs_of(self.market).trading.low:
            more = state.bank + 1
            one_more = state._replace(bank=more, ledger=(*state.ledger[:-1], more))
            if self.limits.lapsing(one_more)[-1] > self.limits.lapsing(state)[-1] + 0.5:
                lapsing = self._lapsing(one_more)
                return self.lapse_sales.marginal_value(lapsing) if lapsing else 0.0
        return expiry.marginal_value(self.solution, *self._kept(state))

    def _kept(self, state: State) -> State:
        """The state at which to ask the solution. With no ledger, it ignores expiry."""
        kept = self._without_lapsing(state)
        return kept if self.minds_expiry else kept._replace(ledger=())

    def _without_lapsing(self, state: State) -> State:
        """Without the SRECs in hand that will lapse whatever the firm does."""
        if not self._only_buys:
            return state
        lapsing = self._solved_limits.lapsing(state)
        ledger = tuple(entry - lost for entry, lost in zip(state.ledger, lapsing, strict=True))
        return state._replace(bank=ledger[-1], ledger=ledger)

    def _lapsing(self, state: State) -> State | None:
        """The state of the firm that sells what would lapse, or None if it holds nothing."""
        if not sells_only_lapsing(self.market):
            return None
        ledger: Any = self.limits.lapsing(state)
        return state._replace(bank=ledger[-1], ledger=tuple(ledger)) if ledger.any() else None


def _among(state: State, paths: np.ndarray) -> State:
    ledger = tuple(entry[paths] for entry in state.ledger)
    return State(state.step, state.bank[paths], state.price[paths], ledger)
