"""The prices at which best responses clear the market, on one grid."""

from functools import partial
from typing import NamedTuple

import numpy as np

from oracle.many.best_response import BestResponse
from oracle.many.bfgs import Iterate, Progress, minimise, with_measured_hessian
from oracle.many.grid import grids_of, net_slope
from oracle.many.population import Accounts, Decision, Population
from srec_gym.many.roster import Roster


class Responses(NamedTuple):
    """What each kind does at a path of prices."""

    price: np.ndarray
    plans: list[BestResponse]
    firms: list[Population]
    valuation: np.ndarray  # the mean, by [kind, step]

    def accounts(self) -> Accounts:
        """With a row for each kind."""
        return Accounts(*map(np.array, zip(*map(Population.accounts, self.firms), strict=True)))


class Clearing:
    """The search for one unknown a period: its price in dollars of time 0.

    Within a period the mean valuation grows at the discount rate, and so must the price. The
    firms' total profit is convex in these unknowns, and its gradient is each period's net sales,
    so the equilibrium is its minimum. Net sales rise with the price by at least their mean
    `net_slope`. The unknowns are scaled to make that 1, and it bounds the distance still to go.
    """

    def __init__(self, roster: Roster, resolution: float) -> None:
        self.roster, self._resolution = roster, resolution
        self._grids = grids_of(roster, resolution)
        self.price_scale = self._grids[0].price_scale
        self._schedule = roster.firms[0].schedule
        trade = np.array([kind.trading_cost for kind in roster.economy.firms])
        least_slope = roster.shares @ [net_slope(firm) for firm in roster.firms]
        self._unit = np.sqrt(least_slope * self._by_period(1 / self._schedule.discount))
        # The distance that an error in every valuation, as large as the grid allows, could cause.
        errors = [grid.tolerance * grid.factor * grid.noise.any() for grid in self._grids]
        self._noise_floor = self._in_dollars(roster.shares @ (errors / trade) / least_slope)
        self._last: Responses | None = None

    def first_search(self) -> Iterate:
        """A search from half the penalty, which ends by measuring the curvature for the next."""
        opening = self._schedule.discount[:: self.roster.economy.steps_per_period]
        guess = self._schedule.penalty / 2 * opening * self._unit
        point = self.search(Iterate(guess, np.eye(len(guess)))).point
        step = 30 * min(grid.tolerance * grid.factor for grid in self._grids)
        step *= self.price_scale(self._prices(point))
        return with_measured_hessian(self._gradient_at, point, step * opening * self._unit)

    def search(self, start: Iterate) -> Iterate:
        """Move on until the prices are as near to clearing as the grid can tell."""
        target = 1e-4 / self._resolution**2 if self._noise_floor else 1e-9

        def assess(point: np.ndarray, slope: np.ndarray) -> Progress:
            distance = self._in_dollars(slope / self._unit)
            share = distance / self.price_scale(self._prices(point))
            return Progress(distance, share <= target, share <= max(self._noise_floor, 20 * target))

        return minimise(self._gradient_at, start, assess)

    def settle(self, point: np.ndarray) -> Responses:
        """The response at a search's end, which may lie just outside what a price can be."""
        schedule = self._schedule
        fines = schedule.penalty * schedule.discount[schedule.deadline] * schedule.step_discount
        ceiling = np.maximum.accumulate(fines[::-1])[::-1]
        return self._respond(point.clip(0.0, ceiling * self._unit))

    def distance(self, response: Responses, negligible: float) -> float:
        """A bound on how far these prices are from clearing on this grid, in dollars.

        If the least slope gives more than `negligible`, the slope is measured. All prices are
        moved together, which firms answer least, since they cannot just trade in another period.
        """
        slope = self._gradient(response)
        if (bound := self._in_dollars(slope / self._unit)) <= negligible:
            return bound
        opening = slice(None, None, self.roster.economy.steps_per_period)
        point = (response.price * self._schedule.discount)[opening] * self._unit
        move = negligible * self._schedule.discount[-1] * self._unit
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

    def _gradient(self, response: Responses) -> np.ndarray:
        pairs = zip(self.roster.firms, response.valuation - response.price, strict=True)
        trading = [firm.costs.trading.rate(margin) for firm, margin in pairs]
        return -self._by_period(self.roster.shares @ trading) / self._unit

    def _respond(self, point: np.ndarray) -> Responses:
        prices = self._prices(point)
        if self._last is not None and np.array_equal(self._last.price, prices):
            return self._last
        self._last = response = Responses(prices, [], [], np.empty((len(self._grids), len(prices))))
        for firm, grid in zip(self.roster.firms, self._grids, strict=True):
            plan, population = BestResponse(firm, prices, grid), Population(firm, grid)
            for step, price in enumerate(prices.tolist()):
                banks, bids = plan.choices(step, population.banks[-1])
                post = banks.points + plan.shift(step, bids)
                population.advance(Decision(banks, price, partial(plan.rates, step, bids), post))
                response.valuation[firm.index, step] = banks.weights @ bids
            response.plans.append(plan)
            response.firms.append(population)
        return response
