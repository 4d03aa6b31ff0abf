"""A quick look at whether expiry is worth planning for, before any table is computed."""

import numpy as np

from oracle.dp.tolerance import firm_sizes
from oracle.dp.value_function import ValueFunction
from oracle.expiry.induction import deadlines_at
from oracle.expiry.plan import rates_without_expiry
from oracle.regret.losses import expiry_losses
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates
from srec_gym.tasks import State
from srec_gym.tasks.paths import normal_shocks, step_paths

_PATHS = 1_000
_OTHER_PRICES = 0.1  # the first price is spread by this share, since orders are given near it too
_SOON = 3e-5  # of a year's turnover, for each year in which today's SRECs can be used
_LATER = 1e-3  # likewise, for each later year. These move the value, but hardly today's order.
_LATER_IF_LIMITED = 1e-2


def negligible_loss(solution: ValueFunction, start: State, limited: bool = False) -> float | None:
    """The dollars that a plan that ignores expiry loses from `start`, or None if they matter.

    They matter if, by any deadline, they pass a small share of the turnover up to then. SRECs that
    expire at the next deadline matter whenever they can be sold, since the price might be another.
    A `limited` firm is kept from buying what would lapse, so later years matter less to it.
    """
    market, schedule = solution.market, schedule_of(solution.market)
    if len(start.ledger) < 2 or not deadlines_at(market, start.step):
        return 0.0
    if start.ledger[0] > 0 and schedule.terms[start.step].costs.trading.low < 0:
        return None

    def act(state: State) -> Rates:
        return rates_without_expiry(solution, state.step, state.bank, state.price)

    prices = start.price * np.linspace(1 - _OTHER_PRICES, 1 + _OTHER_PRICES, _PATHS)
    paths = start.repeated(_PATHS)._replace(price=prices.clip(max=schedule.cap[start.step]))
    shocks = normal_shocks(market, paths, np.random.default_rng(0))
    a_year = start.price * firm_sizes(market).max()
    later = _LATER_IF_LIMITED if limited else _LATER
    lost = allowed = 0.0
    for move in step_paths(market, paths, act, shocks):
        if not deadlines_at(market, move.step):
            break
        if schedule.deadline[move.step]:
            discount = schedule.discount[move.step] / schedule.discount[start.step]
            lost += discount * expiry_losses(solution, move.step, move.result).mean()
            years_on = schedule.period[move.step] - schedule.period[start.step]
            allowed += a_year * (_SOON if years_on < len(start.ledger) else later)
            if lost > allowed:
                return None
    return float(lost)
