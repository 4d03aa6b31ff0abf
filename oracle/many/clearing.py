"""The prices at which best responses clear the market, on one grid."""

from functools import partial
from typing import NamedTuple

import numpy as np

from oracle.many.best_response import Plan
from oracle.many.bfgs import Descent, Verdict, descend, remeasured
from oracle.many.grid import grids_of
from oracle.many.population import Accounts, Crowd, Decision
from srec_gym.many.roster import Roster


class Response(NamedTuple):
    """What each kind does at a path of prices."""

    price: np.ndarray
    plans: list[Plan]
    crowds: list[Crowd]
    valuation: np.ndarray  # the mean, by [kind, step]

    def accounts(self) -> Accounts:
        """With a row for each kind."""
        return Accounts(*map(np.array, zip(*(one.accounts() for one in self.crowds), strict=True)))


class Clearing:
    """The search for one unknown a period: its price in dollars of time 0.

    Within a period the mean valuation grows at the discount rate, and so must the price. The
    firms' total profit is convex in these unknowns, and its gradient is each period's net sales,
    so the equilibrium is its minimum. Net sales rise with the price by at least Σ share/(ζ + γ)
    a year. The unknowns are scaled to make that 1, and it bounds the distance still to go.
    """

    def __init__(self, roster: Roster, fineness: float) -> None:
        self.roster, self._fineness = roster, fineness
        self._grids = grids_of(roster, fineness)
        self.price_scale = self._grids[0].price_scale
        self._schedule = roster.firms[0].schedule
        make, trade = np.transpose(
            [(kind.generation_cost, kind.trading_cost) for kind in roster.economy.firms]
        )
        least_slope = roster.shares @ (1 / (make + trade))
        self._unit = np.sqrt(least_slope * self._by_period(1 / self._schedule.discount))
        # The distance that an error in every valuation, as large as the grid allows, would feign.
        slips = [grid.tolerance * grid.ease * grid.noise.any() for grid in self._grids]
        self._roughness = self._in_dollars(roster.shares @ (slips / trade) / least_slope)
        self._last: Response | None = None

    def first_search(self) -> Descent:
        """A search from half the penalty, which ends by measuring the curvature for the next."""
        opening = self._schedule.discount[:: self.roster.economy.steps_per_period]
        guess = self._schedule.penalty / 2 * opening * self._unit
        point = self.search(Descent(guess, np.eye(len(guess)))).point
        step = 30 * min(grid.tolerance * grid.ease for grid in self._grids)
        step *= self.price_scale(self._prices(point))
        return remeasured(self._gradient_at, point, step * opening * self._unit)

    def search(self, start: Descent) -> Descent:
        """Move on until the prices are as near to clearing as the grid can tell."""
        aim = 1e-4 / self._fineness**2 if self._roughness else 1e-9

        def judge(point: np.ndarray, slope: np.ndarray) -> Verdict:
            distance = self._in_dollars(slope / self._unit)
            share = distance / self.price_scale(self._prices(point))
            return Verdict(distance, share <= aim, share <= max(self._roughness, 20 * aim))

        return descend(self._gradient_at, start, judge)

    def settle(self, point: np.ndarray) -> Response:
        """The response at a search's end, which may be a hair outside what a price can be."""
        schedule = self._schedule
        fines = schedule.penalty * schedule.discount[schedule.deadline] * schedule.step_discount
        ceiling = np.maximum.accumulate(fines[::-1])[::-1]
        return self._respond(point.clip(0.0, ceiling * self._unit))

    def distance(self, response: Response, trifle: float) -> float:
        """A bound on how far these prices are from clearing on this grid, in dollars.

        If the least slope gives more than a `trifle`, the slope is measured. All prices are moved
        together, which firms answer least, since they cannot just trade in another period.
        """
        slope = self._gradient(response)
        if (bound := self._in_dollars(slope / self._unit)) <= trifle:
            return bound
        opening = slice(None, None, self.roster.economy.steps_per_period)
        point = (response.price * self._schedule.discount)[opening] * self._unit
        move = trifle * self._schedule.discount[-1] * self._unit
        rises = [(self._gradient_at(point + step) - slope) / step for step in (move, -move)]
        return self._in_dollars(slope / self._unit / np.maximum(np.minimum(*rises), 1))

    def _in_dollars(self, gaps: np.ndarray) -> float:
        """The largest of some gaps in dollars of time 0, at the step where it counts most."""
        return float(np.abs(gaps).max() / self._schedule.discount[-1])

    def _prices(self, point: np.ndarray) -> np.ndarray:
        return (point / self._unit)[self._schedule.period] / self._schedule.discount

    def _by_period(self, rates: np.ndarray) -> np.ndarray:
        return rates.reshape(self.roster.economy.periods, -1).sum(axis=1) * self.roster.economy.dt

    def _gradient_at(self, point: np.ndarray) -> np.ndarray:
        return self._gradient(self._respond(point))

    def _gradient(self, response: Response) -> np.ndarray:
        pairs = zip(self.roster.firms, response.valuation, strict=True)
        trading = [firm.costs.trading.rate(worth - response.price) for firm, worth in pairs]
        return -self._by_period(self.roster.shares @ trading) / self._unit

    def _respond(self, point: np.ndarray) -> Response:
        prices = self._prices(point)
        if self._last is not None and np.array_equal(self._last.price, prices):
            return self._last
        self._last = response = Response(prices, [], [], np.empty((len(self._grids), len(prices))))
        for firm, grid in zip(self.roster.firms, self._grids, strict=True):
            plan, crowd = Plan(firm, prices, grid), Crowd(firm, grid)
            for step, price in enumerate(prices.tolist()):
                banks, worth = plan.choices(step, crowd.banks[-1])
                aims = banks.points + plan.shift(step, worth)
                crowd.advance(Decision(banks, price, partial(plan.rates, step, worth), aims))
                response.valuation[firm.index, step] = banks.weights @ worth
            response.plans.append(plan)
            response.crowds.append(crowd)
        return response
