"""The markets that the adjoint equations can be trusted on.

They are first-order conditions. Where profit is not concave in a step's rates they have several
solutions, and the iteration could settle on one that is not the best.
"""

import numpy as np

from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of

_HARMLESS_RISE = 0.02  # of the penalty, after discounting
_HARMLESS_GAIN = 1e-4  # of a period's SRECs, valued at the penalty


def bank_scale(market: Market) -> float:
    """The SRECs that pass through the bank in a period."""
    schedule = schedule_of(market)
    flows = (
        schedule.requirement.max(),
        schedule.baseline.mean() * market.period_length,
        np.abs(market.initial_bank).max(),
    )
    return float(max(flows)) or scaling_of(market).bank_unit


def require_treatable(market: Market) -> None:
    if market.deliveries:
        raise InputError("fbsde cannot treat deliveries: use the oracle or another agent")
    if _penalty_rises(market):
        raise InputError(
            f"fbsde cannot treat a penalty that rises by more than {_HARMLESS_RISE:.0%} after "
            "discounting: a banked SREC can then be worth more than a missing one costs, and the "
            "adjoint equations have several solutions. Use the oracle or another agent"
        )
    if _round_trips_pay(market):
        raise InputError(
            "fbsde cannot treat a trade_impact so large that buying, and selling a step later, "
            "pays for its trading costs: the adjoint equations then have several solutions. "
            "Use more steps_per_period, or the oracle"
        )


def _penalty_rises(market: Market) -> bool:
    """From one deadline to any later one that its spare SRECs can reach."""
    schedule = schedule_of(market)
    penalties = schedule.penalty * schedule.discount[schedule.deadline]
    life = market.certificate_life or market.periods
    return any(
        penalties[period : period + life].max() > (1 + _HARMLESS_RISE) * penalty
        for period, penalty in enumerate(penalties)
    )


def _round_trips_pay(market: Market) -> bool:
    trades, cap = costs_of(market).trading, float(schedule_of(market).cap.max())
    rates = min(trades.high, -trades.low, trades.max_rate(cap)) * np.geomspace(1e-4, 1, 50)
    price = np.mean(market.initial_price)
    rise = np.minimum(market.trade_impact * rates * market.dt, cap)
    gain = rates * rise - trades.cost(rates, price) - trades.cost(-rates, price)
    return gain.max() * market.period_length / 2 > _HARMLESS_GAIN * cap * bank_scale(market)
