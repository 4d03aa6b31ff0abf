"""A plan that keeps this year's chance of a penalty under a limit.

It is the optimum for a higher penalty in this year alone, with the price's cap unchanged: the
Lagrangian of the limit on the expected shortfall. The search is for the least surcharge that will
do. The plan is sound, but is not proved the cheapest for its chance.
"""

import math
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import oracle
from experiments.analyst.advise.decision import decide
from experiments.analyst.planning.forecast import Forecast, mean_of_pairs
from experiments.analyst.planning.plan import Plan
from experiments.reports.console import progress_bar
from srec_gym.errors import InputError
from srec_gym.formatting import significant
from srec_gym.market import Market, is_by_period
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates

_PATHS, _SEED = 20_000, 2**31 + 1  # beyond any --seed, so that the chance reported is a fresh one
_STANDARD_ERRORS = 4
_SOLVES = 8
_SLIGHT = 1e-3  # a loss to expiry, as a share of the value
_NEGLIGIBLE = 1e-9  # normal noise leaves some chance of anything
_NEAR_ENOUGH = 0.92  # of the limit
_LEAST, _MOST = 1e-3, 1e3  # surcharges, as multiples of the penalty or the cap


class _Trial(NamedTuple):
    surcharge: float
    chance: float  # an upper confidence bound
    plan: Plan


def within_limit(unlimited: Forecast, lot: int, limit: float) -> Plan:
    """The forecast's own plan if it meets the limit, or else the first found that just does."""
    position, plan = unlimited.position, unlimited.plan

    def tried(surcharge: float, candidate: Plan) -> _Trial:
        decision = decide(position, candidate, lot, _PATHS, _SEED, position.this_year.stop)
        chance, error = mean_of_pairs(decision.forecast.miss[0])
        return _Trial(surcharge, min(chance + _STANDARD_ERRORS * error, 1.0), candidate)

    asked, limit = limit, max(limit, _NEGLIGIBLE)
    failed, met, surcharge = tried(0.0, plan), None, 1.0
    if failed.chance <= limit:
        return plan
    with progress_bar("Meeting the limit") as bar:
        for count in range(_SOLVES):
            trial = tried(surcharge, _SurchargedPlan(unlimited, surcharge))
            failed, met = (failed, trial) if trial.chance <= limit else (trial, met)
            bar(count + 1, _SOLVES)
            if met is None and surcharge >= _MOST:
                break
            if met and (
                met.chance >= _NEAR_ENOUGH * limit
                or met.surcharge <= max(1.1 * failed.surcharge, _LEAST)
            ):
                break
            surcharge = _next_surcharge(failed, met, (1 + _NEAR_ENOUGH) / 2 * limit)
    if met is None:
        raise InputError(_refusal(asked, failed.chance))
    return met.plan


def _next_surcharge(failed: _Trial, met: _Trial | None, target: float) -> float:
    """As for a newsvendor, the chance falls about in proportion as the surcharge grows."""
    if met is None:
        return min(failed.surcharge * np.clip(1.2 * failed.chance / target, 3, 30), _MOST)
    if not failed.surcharge:
        return met.surcharge * np.clip(0.8 * met.chance / target, 0.05, 0.7)
    share = math.log(failed.chance / target, failed.chance / met.chance) if met.chance else 0.5
    return failed.surcharge * (met.surcharge / failed.surcharge) ** np.clip(share, 0.15, 0.9)


class _SurchargedPlan(Plan):
    """The optimum for a higher penalty until the deadline, and the usual plan after it."""

    def __init__(self, unlimited: Forecast, surcharge: float) -> None:
        position, (value, expiry_cost) = unlimited.position, unlimited.valuation
        market, period, schedule = position.market, position.period, schedule_of(position.market)
        self._usual, self._year_end = unlimited.plan, position.this_year.stop
        penalty = schedule.penalty.astype(float)
        penalty[period] += surcharge * max(penalty[period], schedule.price_cap[period])
        raised = market.replace(penalty=penalty.tolist(), price_cap=schedule.price_cap.tolist())
        # Planning for expiry would double each trial's time, so it must be worth something.
        if value is not None and expiry_cost <= _SLIGHT * abs(value):
            raised = raised.replace(certificate_life=None)
        # Nothing that is acquired this year can be used in later periods than these.
        periods = min(period + (market.certificate_life or market.periods), market.periods)
        # A coarse grid will do, since the simulation tells the chance and the cost. But the
        # default tolerance grows with the penalty, and the resolution must make up for that.
        looser = oracle.default_tolerance(raised) / oracle.default_tolerance(market)
        solve = partial(_solve_first, periods=periods, resolution=min(0.5 * looser**0.25, 1.0))
        super().__init__(raised, solve, position.state, position.deliveries)

    def rates_at(self, step: int, bank: Any, price: Any, ledger: Ledger = ()) -> Rates:
        rates_at = super().rates_at if step < self._year_end else self._usual.rates_at
        return rates_at(step, bank, price, ledger)


def _solve_first(market: Market, periods: int, resolution: float) -> oracle.Solution:
    lists = {name: value[:periods] for name, value in market if is_by_period(name, value)}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about unused values
        return oracle.solve(market.replace(periods=periods, **lists), resolution=resolution)


def _refusal(limit: float, least: float) -> str:
    if least > 0.999:
        return (
            f"--max-miss {limit:g} cannot be met: the least chance of falling short this year is "
            "100%, however much the firm buys and generates within its limits"
        )
    digit = 10.0 ** (math.floor(math.log10(least)) - 2)
    least = math.ceil(least / digit) * digit
    return (
        f"--max-miss {limit:g} cannot be met: the least chance of falling short this year that a "
        f"plan reaches is {significant(100 * least)}%, so give --max-miss {least:.3g} or more"
    )
