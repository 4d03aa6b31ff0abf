"""The firm with and without a deal. Each follows its own best plan, on the same noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from experiments.analyst.appraise.deals import Deal
from experiments.analyst.calendar import days_of
from experiments.analyst.planning.forecast import Forecast, forecast, mean_of_pairs
from experiments.analyst.planning.plan import Plan, Solve
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.summaries import by_year
from srec_gym.model.risk import (
    Estimate,
    certainty_equivalent,
    certainty_equivalent_gap,
    too_few_paths,
    worst_mean,
)
from srec_gym.model.schedule import schedule_of


@dataclass(frozen=True)
class Appraisal:
    """Money is dollars of the first day of today's decision."""

    deal: Deal
    without: Forecast
    unpaid: Forecast  # with the deal, at a price of zero
    grid_error: float  # of either solution's value

    @cached_property
    def facts(self) -> dict[str, Any]:
        deal, market, averse = self.deal, self.without.position.market, self._risk_aversion
        without = {
            "expected_profit": self._value_without(0.0),
            "worst_profit": worst_mean(self.without.profit).value,
            "certainty_equivalent": self._value_without(averse),
        }
        gain = self._gain(deal.price, averse)
        change = {
            "expected_profit": self._gain(deal.price, 0.0).value,
            "worst_profit": worst_mean(self._profit_at(deal.price)).value - without["worst_profit"],
            "certainty_equivalent": gain.value,
        }
        first_day, last_day = days_of(market, deal.steps.start, len(deal.steps)) or (None, None)
        discount = schedule_of(market).discount / schedule_of(market).discount[deal.steps.start]
        return {
            "deal": deal.kind,
            "deal_price": deal.price,
            "step": deal.steps.start,
            "first_day": first_day,
            "last_day": last_day,
            "years_counted": len(deal.steps) * market.dt,
            "srecs": deal.srecs.sum(),
            "discounted_srecs": deal.srecs @ discount,
            "without": without,
            "with": {key: without[key] + change[key] for key in without},
            "change": change,
            "change_error": gain.stderr,
            "break_even": self._break_even(averse),
            "break_even_on_average": self._break_even(0.0),
            "years": by_year(self.without),
        }

    @property
    def warnings(self) -> list[str]:
        few = None if self._oracle_gain else self._too_few_paths
        return [*self.without.position.warnings, *self.deal.warnings, *filter(None, [few])]

    @property
    def _risk_aversion(self) -> float:
        return self.without.position.risk_aversion

    @property
    def _too_few_paths(self) -> str | None:
        profits = self.without.profit, self._profit_at(self.deal.price)
        return next(
            filter(None, (too_few_paths(one, self._risk_aversion) for one in profits)), None
        )

    @cached_property
    def _oracle_gain(self) -> Estimate | None:
        """The difference of the two solutions' values, if that is surer than the simulation's.

        It is not for a deal that is small beside the firm, since the grids' errors do not cancel.
        """
        (before, lapsed), (after, lapsing) = self.without.valuation, self.unpaid.valuation
        if before is None or after is None:
            return None
        error = self.grid_error + lapsed + lapsing
        sampled = self._sampled_gain(self.deal.price, self._risk_aversion)
        surer = error < 2 * sampled.stderr or self._too_few_paths
        return Estimate(after - before, error / 2) if surer else None

    def _profit_at(self, price: float) -> np.ndarray:
        return self.unpaid.profit + price * self.deal.exposure(self.unpaid)

    def _value_without(self, risk_aversion: float) -> float:
        value = self.without.valuation.value
        if value is None or risk_aversion != self._risk_aversion:
            return certainty_equivalent(self.without.profit, risk_aversion).value
        return value

    def _gain(self, price: float, risk_aversion: float) -> Estimate:
        """The change in the certainty equivalent, were this the deal's price."""
        if self._oracle_gain is None or risk_aversion != self._risk_aversion:
            return self._sampled_gain(price, risk_aversion)
        # The payment is independent of the rest, so their certainty equivalents add up.
        payment = certainty_equivalent(price * self.deal.exposure(self.unpaid), risk_aversion)
        return self._oracle_gain._replace(value=self._oracle_gain.value + payment.value)

    def _sampled_gain(self, price: float, risk_aversion: float) -> Estimate:
        if not risk_aversion:
            return mean_of_pairs(self._profit_at(price) - self.without.profit)
        return certainty_equivalent_gap(self._profit_at(price), self.without.profit, risk_aversion)

    def _break_even(self, risk_aversion: float) -> float | None:
        """None if the output is so uncertain that no price makes up for it."""

        def gain(price: float) -> float:
            return self._gain(price, risk_aversion).value

        exposure = self.deal.exposure(self.unpaid)
        linear = -gain(0.0) / float(exposure.mean())
        if not (risk_aversion and np.ptp(exposure)):
            return linear
        low, high = linear - abs(linear) - 1, linear + 3 * abs(linear) + 1
        return float(brentq(gain, low, high, xtol=1e-6)) if gain(low) < 0 < gain(high) else None


def appraise(
    position: Position, deal: Deal, solve: Solve, grid_error: float, paths: int, seed: int
) -> Appraisal:
    without, unpaid = (
        forecast(one, Plan(one.market, solve, one.state, one.deliveries), paths, seed)
        for one in (position, deal.position)
    )
    return Appraisal(deal, without, unpaid, grid_error)
