"""When a buyer should sell the SRECs that would otherwise lapse.

Each vintage of them is the bank of a firm that only sells, and whose market ends when they expire.
That needs no further state, so it is exact for one vintage, and for several if costs are linear.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.analyst.planning.limits import with_lapse_sales
from experiments.analyst.solving import Solve
from oracle import Solution, expiry
from srec_gym.market import Market, is_by_period
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State


class LapseSales:
    """Its states hold what would lapse, and nothing else."""

    def __init__(self, market: Market, solve: Solve, start: State) -> None:
        self._market, self._solve, self._start = market, solve, start
        self._solutions: dict[int, Solution] = {}

    def rate(self, state: State) -> np.ndarray:
        """SRECs a year, at most 0."""
        return sum((rate for *_, rate in self._by_vintage(state)), np.zeros_like(state.bank))

    def losses(self, state: State, trading: np.ndarray) -> np.ndarray:
        """What this rate loses. Vintages get what they want, the oldest first, and then more."""
        vintages = list(self._by_vintage(state))
        beyond = np.minimum(trading - sum(rate for *_, rate in vintages), 0.0)
        left, lost = trading - beyond, np.zeros_like(state.bank)
        for solution, held, wanted in vintages:
            share = np.maximum(left, wanted)
            more = np.maximum(beyond, -held.bank / self._market.dt - share)
            left, beyond = left - share, beyond - more
            lost += expiry.action_losses(solution, *held, np.zeros_like(lost), share + more)
        return lost

    def marginal_value(self, state: State) -> float:
        """Of the newest that would lapse, at one state."""
        *_, (solution, held, _) = self._by_vintage(state.repeated(1))
        return float(solution.marginal_value(held.step, held.bank, held.price).item())

    def _by_vintage(self, state: State) -> Iterator[tuple[Solution, State, np.ndarray]]:
        period = int(schedule_of(self._market).period[state.step])
        for last_period, held in enumerate(np.diff(state.ledger, axis=0, prepend=0.0), period):
            if (some := held > 0).any():
                solution = self._solution(last_period)
                rate = np.zeros_like(held)
                sellers = state.step, held[some], state.price[some]
                _, rate[some] = expiry.rates_without_expiry(solution, *sellers)
                yield solution, State(state.step, held, state.price), rate

    def _solution(self, last_period: int) -> Solution:
        if last_period not in self._solutions:
            market, start = self._market, self._start
            seller = _seller_until(market, last_period)
            first_period = last_period + 1 - len(start.ledger)
            step = max(start.step, int(schedule_of(market).period.searchsorted(first_period)))
            bank = max(start.bank, float(np.max(seller.initial_bank)))
            price = min(start.price, schedule_of(market).cap[step])
            self._solutions[last_period] = self._solve(seller, State(step, bank, price))
        return self._solutions[last_period]


def _seller_until(market: Market, last_period: int) -> Market:
    periods = last_period + 1
    changes: dict[str, Any] = {
        name: value[:periods] for name, value in market if is_by_period(name, value)
    }
    changes |= {
        "periods": periods,
        "requirement": 0,
        "requirement_noise": 0,
        "baseline": 0,
        "generation_noise": 0,
        "extra_generation_limit": 0,
        "deliveries": None,
        "certificate_life": None,
        "trading_limit": (0, -costs_of(with_lapse_sales(market)).trading.low),
        "sell_ahead": False,
        "sell_lapsing": False,
        "initial_bank": float(np.max(market.requirement)),  # gives the solver the firm's size
    }
    return market.replace(**changes)
