"""A plan that keeps the chance of a penalty under a limit, this year or in every year.

It is the optimum for a higher penalty in those years, with the price's cap unchanged: the
Lagrangian of a limit on each one's expected shortfall. The search is for the least surcharges that
will do. The plan is sound, but is not proved the cheapest for its chances.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.analyst.advise.decision import decide
from experiments.analyst.advise.orders import NEGLIGIBLE_CHANCE
from experiments.analyst.planning.forecast import Sample, mean_of_pairs
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import Position
from experiments.analyst.planning.trades import Trades
from experiments.analyst.solving import Solve
from experiments.reports.console import progress_bar
from srec_gym.errors import InputError
from srec_gym.formatting import significant
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

_PATHS = 20_000
_DECISIONS = 52  # with more of them, a trial has fewer paths in proportion
_FEWEST_PATHS = 4_000
_SEED = 2**31 + 1  # beyond any --seed, so that the chance reported is a fresh one
_STANDARD_ERRORS = 4
_SOLVES = 8
_SAFE_SOLVES = 6  # after those, where the years' surcharges have upset one another
_NEAR_ENOUGH = 0.92  # of the limit
_LEAST, _MOST = 1e-3, 1e3  # surcharges, as multiples of the penalty or the cap


class Limit(NamedTuple):
    max_miss: float
    every_year: bool = False

    def periods(self, position: Position) -> range:
        return position.periods if self.every_year else position.periods[:1]


class _Trial(NamedTuple):
    surcharge: float
    chance: float  # an upper confidence bound


@dataclass
class _Search:
    """For one year's least surcharge, which lies between these two."""

    limit: float
    failed: _Trial | None = None
    met: _Trial | None = None

    def record(self, trial: _Trial) -> None:
        if trial.chance <= self.limit:
            self.met = trial
            return
        self.failed = trial
        if self.met and self.met.surcharge <= trial.surcharge:  # another year's has upset it
            self.met = None

    @property
    def hopeless(self) -> bool:
        return self.met is None and self.failed is not None and self.failed.surcharge >= _MOST

    def next_surcharge(self, refine: bool) -> float:
        """As for a newsvendor, the chance falls about in proportion as the surcharge grows."""
        failed, met, target = self.failed, self.met, (1 + _NEAR_ENOUGH) / 2 * self.limit
        if failed is None:
            return 0.0
        if met is None:
            if not failed.surcharge:
                return 1.0
            least_growth = 3.0 if failed.chance > 1.5 * self.limit else 1.2
            growth = np.clip(1.2 * failed.chance / target, least_growth, 30)
            return min(failed.surcharge * growth, _MOST)
        near = met.chance >= _NEAR_ENOUGH * self.limit
        if near or not refine or met.surcharge <= max(1.1 * failed.surcharge, _LEAST):
            return met.surcharge
        if not failed.surcharge:
            return met.surcharge * np.clip(0.8 * met.chance / target, 0.05, 0.7)
        share = math.log(failed.chance / target, failed.chance / met.chance) if met.chance else 0.5
        return failed.surcharge * (met.surcharge / failed.surcharge) ** np.clip(share, 0.15, 0.9)


def within_limit(
    position: Position, usual: Plan, solve: Solve, lot: int, limit: Limit, lapses: bool
) -> Plan:
    """The `usual` plan if it meets the limit, or else one that just does.

    Planning for expiry would double each trial's time, so it is done only if something `lapses`.
    """
    periods = limit.periods(position)
    searches = {period: _Search(max(limit.max_miss, NEGLIGIBLE_CHANCE)) for period in periods}
    end = position.steps_of(periods[-1]).stop
    share = min(_DECISIONS / (end - position.state.step), 1.0)
    sample = Sample(max(2 * round(share * _PATHS / 2), _FEWEST_PATHS), _SEED)

    def meets_limit(plan: Plan, surcharges: dict[int, float]) -> bool:
        futures = decide(position, plan, lot, sample, end).forecast
        met = []
        for period, search in searches.items():
            chance, error = mean_of_pairs(futures.miss_in(period).chance)
            trial = _Trial(surcharges[period], min(chance + _STANDARD_ERRORS * error, 1.0))
            search.record(trial)
            met.append(trial.chance <= search.limit)
        return all(met)

    if meets_limit(usual, dict.fromkeys(periods, 0.0)):
        return usual
    best: _SurchargedPlan | None = None
    with progress_bar("Meeting the limit") as bar:
        for count in range(_SOLVES + _SAFE_SOLVES):
            refine = count < _SOLVES
            surcharges = {period: one.next_surcharge(refine) for period, one in searches.items()}
            if best is not None and surcharges == best.surcharges:
                break
            plan = _SurchargedPlan(position, usual, solve, surcharges, lapses)
            if meets_limit(plan, surcharges):
                best = plan
            bar(min(count + 1, _SOLVES), _SOLVES)
            if any(search.hopeless for search in searches.values()):
                break
    if best is None:
        raise InputError(_refusal(position, limit.max_miss, searches))
    return best


class _SurchargedPlan(Plan):
    """The optimum for higher penalties until the last of their deadlines, and then the usual."""

    def __init__(
        self,
        position: Position,
        usual: Plan,
        solve: Solve,
        surcharges: dict[int, float],
        lapses: bool,
    ) -> None:
        market, schedule = position.market, schedule_of(position.market)
        self.surcharges, self._usual = surcharges, usual
        self._end = position.steps_of(max(surcharges)).stop
        penalty = schedule.penalty.astype(float)
        for period, surcharge in surcharges.items():
            penalty[period] += surcharge * max(penalty[period], schedule.price_cap[period])
        cap = market.penalty if market.price_cap is None else market.price_cap
        raised = market.replace(penalty=penalty.tolist(), price_cap=cap)
        super().__init__(raised, solve, position.state, minds_expiry=lapses and usual.minds_expiry)
        self.lapse_sales = usual.lapse_sales

    def trades(self, state: State) -> Trades:
        return super().trades(state) if state.step < self._end else self._usual.trades(state)


def _refusal(position: Position, limit: float, searches: dict[int, _Search]) -> str:
    failures = {period: one.failed.chance for period, one in searches.items() if one.failed}
    period = max(failures, key=lambda one: (searches[one].met is None, failures[one]))
    least = failures[period]
    when = "this year" if period == position.period else f"in {position.name_of(period)}"
    refusal = f"--max-miss {limit:g} cannot be met: the least chance of falling short {when}"
    if least > 0.999:
        return f"{refusal} is 100%, however much the firm buys and generates within its limits"
    digit = 10.0 ** (math.floor(math.log10(least)) - 2)
    least = math.ceil(least / digit) * digit
    return (
        f"{refusal} that a plan reaches is {significant(100 * least)}%, so give --max-miss "
        f"{least:.3g} or more"
    )
