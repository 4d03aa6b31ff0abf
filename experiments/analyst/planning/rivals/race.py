"""The plan against simpler ways to act, on the same futures. It is a net under the plan."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.analyst.planning.forecast import Forecast, Sample, forecast, mean_of_pairs
from experiments.analyst.planning.limits import TradingLimits
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.rivals.fixed_schedule import FixedSchedule
from experiments.analyst.planning.rivals.habits import HABITS, habits_of
from srec_gym.model.risk import certainty_equivalent_gap, too_few_paths
from srec_gym.policy import MarketPolicy, Rates
from srec_gym.rules import Baseline
from srec_gym.tasks import State
from srec_gym.tasks.paths import Act

NOTHING, FIXED = "do-nothing", "fixed-schedule"
_STANDARD_ERRORS = 3
_GRID_ERROR = 5e-4  # of the firm's worth: a plan that is right comes this near the fixed schedule
_SLACK = 1e-6  # of a lot


class Margin(NamedTuple):
    """How one rival did."""

    name: str
    order: float  # SRECs to buy in today's decision
    margin: float  # the plan's certainty equivalent less the rival's, in dollars
    margin_stderr: float
    within_limit: bool  # does it keep any limit on the chance of falling short?


class Result(NamedTuple):
    margins: Sequence[Margin]
    winner: Margin | None  # None if no rival beats the plan beyond noise

    def facts(self) -> dict[str, Any]:
        winner = self.winner.name if self.winner else "plan"
        return {"winner": winner, "rivals": [margin._asdict() for margin in self.margins]}


class _Rival(NamedTuple):
    act: Act
    first: tuple[float, float]  # today's rates
    profit: np.ndarray
    chances: list[float]  # of falling short, in each year from this one


class Race:
    """The rivals' futures are simulated once, for every plan that meets them."""

    def __init__(self, position: Position, sample: Sample, lot: int | None = None) -> None:
        """With a `lot`, today's orders are whole lots, rounded towards holding more."""
        self._position, self._sample, self._lot = position, sample, lot
        market, state = position.market, position.state
        self._limits = TradingLimits(market)
        rules: dict[str, MarketPolicy] = {NOTHING: Baseline(market)}
        rules |= {name: HABITS[name](market) for name in habits_of(market, state.bank)}
        acts = {name: _at_states(rule.rates_at) for name, rule in rules.items()}
        acts[FIXED] = FixedSchedule(market, state).rates
        self._rivals = {name: self._entered(act) for name, act in acts.items()}

    def against(self, plan: Forecast, max_miss: float | None = None, years: int = 1) -> Result:
        """A rival must keep its chance of falling short within `max_miss` for so many `years`."""
        aversion, margins = plan.position.risk_aversion, []
        for name, rival in self._rivals.items():
            if aversion:
                gap = certainty_equivalent_gap(plan.profit, rival.profit, aversion)
            else:
                gap = mean_of_pairs(plan.profit - rival.profit)
            within_limit = max_miss is None or max(rival.chances[:years]) <= max_miss
            order = round(rival.first[1] * plan.position.market.dt, 6) + 0.0
            margins.append(Margin(name, order, *gap, within_limit))

        def wins(one: Margin) -> bool:
            noise = _STANDARD_ERRORS * one.margin_stderr + _GRID_ERROR * self._position.worth
            unreliable = too_few_paths(self._rivals[one.name].profit, aversion)
            return one.within_limit and one.margin < -max(noise, 0.5) and not unreliable

        winner = min(filter(wins, margins), key=lambda one: one.margin, default=None)
        return Result(margins, winner)

    def forecast(self, name: str, position: Position) -> Forecast:
        """That rival's futures in full."""
        rival = self._rivals[name]
        return forecast(position, rival.act, self._sample, rival.first)

    def _entered(self, wishes: Act) -> _Rival:
        def act(state: State) -> Rates:
            generation, trading = wishes(state)
            return generation, self._limits.cut(state, generation, trading)

        position, state = self._position, self._position.state
        generation, trading = map(float, act(state))
        if self._lot:
            per_lot = self._lot / position.market.dt
            most = self._limits.range(state, generation)[1]
            lots = min(math.ceil(trading / per_lot - _SLACK), np.floor(most / per_lot + _SLACK))
            trading = lots * per_lot
        futures = forecast(position, act, self._sample, (generation, trading))
        chances = [futures.miss_in(period).chance.mean() for period in position.periods]
        return _Rival(act, (generation, trading), futures.profit, chances)


def label_of(name: str) -> str:
    """As it stands in a sentence."""
    if name in HABITS:
        return f"the habit “{HABITS[name].label.lower()}”"
    return "doing nothing" if name == NOTHING else "the best schedule that could be fixed today"


def _at_states(rates_at: Callable[..., Rates]) -> Act:
    return lambda state: rates_at(state.step, state.bank, state.price)
