"""The firm with and without a deal. Each follows its own best plan, on the same noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from experiments.analyst.appraise.deals import Deal, discounts
from experiments.analyst.calendar import days_of
from experiments.analyst.planning.control import ControlVariate
from experiments.analyst.planning.forecast import Forecast, Sample, forecast, mean_of_pairs
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.rivals.race import Race, Result, label_of
from experiments.analyst.planning.summaries import by_year, of_the_book
from experiments.analyst.solving import Solve
from experiments.reports.tables import dollars
from srec_gym.model.risk import Estimate, certainty_equivalent_gap, too_few_paths, worst_mean

_SLIGHT = 1e-3  # a loss to expiry, as a share of the firm's worth
_YEARS_KEPT = 2


class Side(NamedTuple):
    """The firm on one side of the deal: its best futures, and what they are worth."""

    forecast: Forecast
    value: Estimate  # the certainty equivalent
    doubt: str | None  # about that value
    race: Result
    grid_error: float
    expiry_cost: float


@dataclass(frozen=True)
class Appraisal:
    """Money is dollars of the first day of today's decision."""

    deal: Deal
    without: Side
    unpaid: Side  # with the deal, at a price of zero

    @cached_property
    def facts(self) -> dict[str, Any]:
        deal, position, aversion = self.deal, self.without.forecast.position, self._risk_aversion
        profit, value = self.without.forecast.profit, self.without.value
        mean = mean_of_pairs(profit) if aversion else value
        worst = worst_mean(profit)
        worst_with = worst_mean(self._paid_profit)
        without = {
            "expected_profit": mean.value,
            "worst_profit": worst.value,
            "certainty_equivalent": value.value,
        }
        change = {
            "expected_profit": self._gain(deal.price, 0.0),
            "worst_profit": worst_with.value - worst.value,
            "certainty_equivalent": self._gain(deal.price, aversion),
        }
        market = position.book.market
        first_day, last_day = days_of(market, deal.steps.start, len(deal.steps)) or (None, None)
        return {
            "deal": deal.kind,
            "deal_price": deal.price,
            "step": deal.steps.start,
            "first_day": first_day,
            "last_day": last_day,
            "years_counted": len(deal.steps) * market.dt,
            "srecs": deal.srecs.sum(),
            "discounted_srecs": deal.srecs @ discounts(market, len(deal.srecs)),
            **of_the_book(position),
            "without": without,
            "with": {key: without[key] + change[key] for key in without},
            "change": change,
            "change_error": self._unpaid_gain(aversion).stderr,
            "error": self.without.grid_error + 2 * value.stderr,
            "mean_error": self._margin_of_error(mean.stderr, self._unpaid_gain(0.0).stderr),
            "worst_error": self._margin_of_error(worst.stderr, worst_with.stderr),
            "break_even": self._break_even(aversion),
            "break_even_on_average": self._break_even(0.0),
            "race": {name: side.race.facts() for name, side in self._sides.items()},
            "years": by_year(self.without.forecast),
        }

    @property
    def warnings(self) -> list[str]:
        warnings = [*self.without.forecast.position.warnings, *self.deal.warnings]
        for name, side in self._sides.items():
            if winner := side.race.winner:
                rival = label_of(winner.name)
                warnings.append(f"{name} the deal, {rival} beats the plan, and takes its place")
            if side.expiry_cost > max(_SLIGHT * side.forecast.position.worth, 1.0):
                warnings.append(
                    f"{name} the deal, certificates expire before this firm would use or sell "
                    f"them. That costs {dollars(side.expiry_cost, 0)}, which is in the figures, "
                    "and the plan for it is good but not proved the best"
                )
            if _waits_for_a_rebound(side.forecast):
                warnings.append(
                    f"{name} the deal, the worst 5% of futures are those of a plan that ignores "
                    "risk, and keeps years of output for a price that does not come. Less to wait "
                    "for can make them look better: to judge risk, give --risk-tolerance"
                )
        doubt = self.without.doubt or self.unpaid.doubt
        return [*warnings, doubt] if doubt else warnings

    @property
    def _sides(self) -> dict[str, Side]:
        return {"without": self.without, "with": self.unpaid}

    @property
    def _risk_aversion(self) -> float:
        return self.without.forecast.position.risk_aversion

    @property
    def _paid_profit(self) -> np.ndarray:
        futures = self.unpaid.forecast
        return futures.profit + self.deal.price * self.deal.payment.on(futures)

    def _margin_of_error(self, *stderrs: float) -> float:
        """For a figure without the deal, with it, and their difference."""
        return max(self.without.grid_error, self.unpaid.grid_error) + 2 * math.hypot(*stderrs)

    def _unpaid_gain(self, risk_aversion: float) -> Estimate:
        """From the paired futures, or from the two sides' values if that is surer.

        It is not for a deal that is small beside the firm, since the grids' errors do not cancel.
        """
        before, after = self.without, self.unpaid
        profits = after.forecast.profit, before.forecast.profit
        if risk_aversion:
            paired = certainty_equivalent_gap(*profits, risk_aversion)
        else:
            paired = self._paired_mean()
        if risk_aversion != self._risk_aversion:
            return paired
        error = (before.grid_error + after.grid_error) / 2
        error += math.hypot(before.value.stderr, after.value.stderr)
        unreliable = any(too_few_paths(profit, risk_aversion) for profit in profits)
        if paired.stderr <= error and not unreliable:
            return paired
        return Estimate(after.value.value - before.value.value, error)

    def _paired_mean(self) -> Estimate:
        """The payment's luck stays in, since it cancels the luck of the output that it replaces."""
        change = mean_of_pairs(self._paid_profit - self.without.forecast.profit)
        return change._replace(value=change.value - self.deal.price * self.deal.payment.mean)

    def _gain(self, price: float, risk_aversion: float) -> float:
        """The payment is normal and independent of the rest, so its own equivalent adds."""
        payment = self.deal.payment
        premium = risk_aversion / 2 * price**2 * payment.variance
        return self._unpaid_gain(risk_aversion).value + price * payment.mean - premium

    def _break_even(self, risk_aversion: float) -> float | None:
        """The nearer root of `_gain`. None if the output is too uncertain for any price."""
        unpaid, payment = self._unpaid_gain(risk_aversion).value, self.deal.payment
        discriminant = payment.mean**2 + 2 * risk_aversion * payment.variance * unpaid
        if discriminant < 0:
            return None
        return -2 * unpaid / (payment.mean + math.copysign(discriminant**0.5, payment.mean))


def _waits_for_a_rebound(futures: Forecast) -> bool:
    """Does a seller that ignores risk bank years of its output in its worst futures?"""
    market = futures.position.market
    if market.risk_aversion or np.any(market.requirement) or market.deliveries:
        return False
    worst = futures.profit <= np.quantile(futures.profit, 0.05)
    kept = futures.closing_bank[worst].mean(axis=0).max() - futures.position.state.bank
    most_in_a_year = futures.generated.mean(axis=0).max() / market.dt
    return bool(0 < _YEARS_KEPT * most_in_a_year < kept)


def appraise(position: Position, deal: Deal, solve: Solve, sample: Sample) -> Appraisal:
    without, unpaid = (_side(one, solve, sample) for one in (position, deal.position))
    return Appraisal(deal, without, unpaid)


def _side(position: Position, solve: Solve, sample: Sample) -> Side:
    plan, race = Plan(position.market, solve, position.state), Race(position, sample)
    futures = forecast(position, plan.trades, sample)
    result = race.against(futures)
    if result.winner:
        futures = race.forecast(result.winner.name, position)
    control = ControlVariate(position, plan, sample)
    profit = futures.profit
    expiry_cost = control.expiry_cost(profit)
    return Side(
        futures,
        control.value_of(profit),
        control.doubt(profit) or plan.doubt(expiry_cost, position.worth),
        result,
        plan.error(expiry_cost, position.worth),
        expiry_cost,
    )
