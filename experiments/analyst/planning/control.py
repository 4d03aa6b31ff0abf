"""A plan's value with little of the simulation's noise, by a control variate.

The oracle's own policy, where nothing expires and no further rule applies, has a value that is
known. Run on the same futures, it shows how lucky they were. Where the plan is that policy, the
estimate is the oracle's value exactly, and it moves away smoothly as the two part.
"""

from dataclasses import replace

import numpy as np

from experiments.analyst.planning.forecast import Sample, forecast, mean_of_pairs, pair_means
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position
from oracle import expiry
from srec_gym.dynamics import allowed_rates
from srec_gym.model.risk import Estimate, certainty_equivalent_gap, too_few_paths
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates
from srec_gym.tasks import State

_ROUNDING = 1e-9  # of the largest profit


class ControlVariate:
    """For the plans of this position, at its aversion to risk. Money is dollars of today."""

    def __init__(
        self,
        position: Position,
        plan: Plan,
        sample: Sample,
        first: tuple[float, float] | None = None,
    ) -> None:
        """It starts with the `first` rates, as far as the oracle's market allows them."""
        market, (step, bank, price, ledger) = position.market, position.state
        schedule = schedule_of(market)
        solution = plan.whole_solution
        self._aversion = position.risk_aversion
        self._lapses = plan.loses_to_expiry

        def act(state: State) -> Rates:
            return expiry.rates_without_expiry(solution, state.step, state.bank, state.price)

        banks, prices = np.array([[bank], [price]], float)
        rates = act(State(step, banks, prices)) if first is None else np.array(first)[:, None]
        rates = allowed_rates(schedule.terms[step], banks, *rates)
        first = rates[0].item(), rates[1].item()
        lost = expiry.action_losses(solution, step, banks, prices, (), *rates).item()
        above_the_cap = first[1] * market.dt * (position.quote - price)
        contracts = position.flows.cash @ schedule.discount / schedule.discount[step]
        self._known = float(solution.value(step, bank, price) - lost - above_the_cap + contracts)

        if len(ledger) > 1:  # the oracle's value allows for a life of 1
            position = replace(position, state=position.state._replace(ledger=()))
        self._profit = forecast(position, act, sample, first).profit

    def value_of(self, profit: np.ndarray) -> Estimate:
        """The certainty equivalent of a plan that earns this on each future."""
        if self._aversion:
            gap = certainty_equivalent_gap(profit, self._profit, self._aversion)
            return Estimate(self._known + gap.value, gap.stderr)
        weight = self._weight(profit)
        rest = mean_of_pairs(profit - weight * self._profit)
        return Estimate(weight * self._known + rest.value, rest.stderr)

    def expiry_cost(self, profit: np.ndarray) -> float:
        """What that plan earns less than the firm would if nothing expired."""
        return max(self._known - self.value_of(profit).value, 0.0) if self._lapses else 0.0

    def doubt(self, profit: np.ndarray) -> str | None:
        """A warning, if `value_of` rests on too few of the futures."""
        if np.ptp(profit - self._profit) <= _ROUNDING * np.abs(profit).max():
            return None
        return too_few_paths(profit, self._aversion) or too_few_paths(self._profit, self._aversion)

    def _weight(self, profit: np.ndarray) -> float:
        """The slope of the plan's luck on the control's. Any weight leaves the mean unbiased."""
        ours, known = pair_means(profit), pair_means(self._profit)
        if len(known) < 2 or known.std() <= _ROUNDING * np.abs(known).max():
            return 1.0
        return float(np.clip(np.cov(ours, known)[0, 1] / known.var(ddof=1), 0.0, 1.0))
