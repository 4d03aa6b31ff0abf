"""One of our policies in another market, in physical units."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from srec_gym.market import Market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State

_ROUNDING = 1e-9  # of a step
_ITERATIONS = 12
_CONVERGED = 1e-7  # of the SRECs gained


def same_clock(first: Market, second: Market) -> bool:
    names = "periods", "steps_per_period", "period_length"
    return all(getattr(first, name) == getattr(second, name) for name in names)


def transferred_rates(policy: Any, market: Market, state: State) -> np.ndarray:
    """The rates of `policy`, which has a market of its own, at a state of `market`.

    Time is matched by the distance to the deadline. With three months left in the last period but
    one, the policy is asked about its own last period but one, with three months left. If it has
    too few periods, it is asked about its first. A price above its own cap reads as that cap.
    """
    step, bank, price, ledger = state
    source = policy.market
    period, within = divmod(step, market.steps_per_period)
    first = max(period + source.periods - market.periods, 0) * source.steps_per_period
    # This step's start and end, in the policy's steps since the start of its period.
    start, end = (
        source.steps_per_period - (market.steps_per_period - now) * market.dt / source.dt
        for now in (within, within + 1)
    )

    def rates(own: int, held: np.ndarray) -> np.ndarray:
        cap = schedule_of(source).cap[first + own]
        return np.array(policy.rates_at(first + own, held, price.clip(0, cap), ledger_at(held)))

    def ledger_at(held: np.ndarray) -> Ledger:
        if held is bank or not ledger:
            return ledger
        sold = np.maximum(bank - held, 0.0)  # the oldest go first
        return *(np.maximum(older - sold, 0.0) for older in ledger[:-1]), held

    own = max(math.floor(start + _ROUNDING), 0)
    held = bank
    if abs(start - own) > _ROUNDING:
        share_left = (source.steps_per_period - start) / (source.steps_per_period - own)
        years = (start - own) * source.dt
        held = _earlier_bank(lambda held: years * rates(own, held).sum(axis=0), bank, share_left)
    # Rates are held for the whole step, but the policy is asked again where its baseline changes.
    baseline = schedule_of(source).baseline[first + own : first + math.ceil(end - _ROUNDING)]
    asked = [own, *(own + 1 + np.flatnonzero(np.diff(baseline))).tolist()]
    planned = [rates(own, held)]
    for earlier, later in pairwise(asked):
        held = held + planned[-1].sum(axis=0) * (later - earlier) * source.dt
        planned.append(rates(later, held))
    return np.tensordot(np.diff([start, *asked[1:], end]) / (end - start), planned, 1)


def _earlier_bank(
    gained: Callable[[np.ndarray], np.ndarray], bank: np.ndarray, share_left: float
) -> np.ndarray:
    """The bank at the start of the policy's step from which its own rates lead to `bank` by now.

    It solves b + gained(b) = bank by the secant method. The slope is 1 for a policy that ignores
    its bank, and `share_left` for one that makes up any shortfall by the deadline.
    """
    held = bank
    slope = np.ones_like(bank)
    slopes = sorted([1.0, share_left])
    gain = gained(held)
    for _ in range(_ITERATIONS):
        move = (bank - held - gain) / slope
        if np.abs(move).max() <= _CONVERGED * np.abs(gain).max():
            break
        held = held + move
        before = gain
        gain = gained(held)
        slope = (1 + (gain - before) / np.where(move, move, np.inf)).clip(*slopes)
    return held
