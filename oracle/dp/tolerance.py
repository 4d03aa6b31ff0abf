"""The accuracy of a solve, unless it is told otherwise."""

import math

import numpy as np

from oracle.kernels.cell_errors import Scale
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of


class AccuracyError(InputError):
    """The market cannot be solved to the accuracy asked for, within the limits given.

    >>> import oracle
    >>> try:
    ...     oracle.solve("SREC-v0", memory_limit=1_000)
    ... except oracle.AccuracyError:
    ...     print("refused")
    refused
    """


def default_tolerance(market: Market) -> float:
    """The error in dollars that `solve` allows by default.

    It is 1.5 millionths of the penalty P times the requirement R, summed over the periods. A price
    cap above P takes its place.

    A tiny R would put that out of reach, and a huge one would make it blind to the firm's
    decisions. So R counts as at least a fifth of the firm's turnover in a period, and at most 20
    times what its decisions can move. If the firm cannot add to its baseline, R counts as at least
    that baseline.

    Args:
        market: a `Market`.

    >>> round(default_tolerance(Market()), 3)
    0.225
    """
    return 1.5e-6 * stake(market)


def stake(market: Market) -> float:
    """The summed P·R in dollars, as `default_tolerance` takes it."""
    return float(_prices(market) @ firm_sizes(market))


def firm_scale(market: Market) -> Scale:
    """A value or a bank beyond this belongs to a far larger firm, and may err in proportion."""
    quantities = firm_sizes(market)
    held = float(np.abs(market.initial_bank).max())
    held += float(np.abs(schedule_of(market).deliveries).sum())
    bank = max(5 * quantities.max(), 2 * quantities.sum(), 2 * held)
    value = max(5 * _prices(market) @ quantities, bank * scaling_of(market).price_unit)
    return Scale(float(value), float(bank), _lowest_bank(market) - 1e-6 * float(bank))


def step_tolerance(market: Market) -> float:
    """One step's share of the default tolerance."""
    # Errors add up within a period, but partly cancel: the more steps, the more so.
    steps = market.steps_per_period
    share = min(0.8 / steps, 1.25 / (steps + 28)) * max(1.0, steps / 50) ** 0.3
    cancelling = max(1.0, math.sqrt(market.periods / 2))  # between periods
    return default_tolerance(market) / market.periods * share * cancelling


def _lowest_bank(market: Market) -> float:
    """A firm cannot run into debt without noise, or selling what it will never have."""
    schedule = schedule_of(market)
    noisy = schedule.bank_sd.any() or schedule.requirement_sd.any()
    if noisy or (market.short_selling and market.sell_ahead):
        return -math.inf
    promised = schedule.left_in_period(schedule.deliveries.clip(max=0)).min()
    return min(float(np.min(market.initial_bank)), 0.0) + float(promised)


def _prices(market: Market) -> np.ndarray:
    schedule = schedule_of(market)
    highest = np.maximum(schedule.penalty, schedule.price_cap)
    return np.maximum(highest, scaling_of(market).price_unit / 10)


def firm_sizes(market: Market) -> np.ndarray:
    """The firm's size, in SRECs, by period."""
    schedule, costs = schedule_of(market), costs_of(market)
    generating, trading = (curve.max_rate(scaling_of(market).price_unit) for curve in costs)
    baseline = schedule.baseline.mean()
    turnover = baseline + generating * trading / (generating + trading or 1.0)
    if not (turnover or schedule.requirement.any()):  # a pure trader
        turnover = trading or 1.0
    least = max(turnover / 5, baseline - costs.generation.high) * market.period_length
    flexibility = (generating + trading) * market.period_length or math.inf
    return np.maximum(schedule.requirement, least).clip(None, 20 * flexibility)
