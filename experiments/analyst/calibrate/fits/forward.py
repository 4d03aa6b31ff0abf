"""The drift under which the mean price, with its floor and cap, meets an expected price."""

import numpy as np
from scipy.optimize import brentq

from srec_gym.market import Market
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.prices.means import PriceDistribution, mean_prices_by_period

Drift = float | list[list[float]]

_CLOSE = 0.001  # a miss that is not worth another round, as a share of the price
_HIGHEST = 0.997  # of the cap: a mean at the cap itself would take an infinite drift
_ROUNDS = 6


def fit_drift(market: Market, expected: np.ndarray, quoted_step: int = 0) -> Drift:
    """A drift for each step, which holds the mean level within a period and moves it at the end.

    The mean is `initial_price` at step 0, and again at `quoted_step`, when that price was seen.
    Where a period's `expected` price is out of reach, the drift comes as near as it can.
    """
    market = market.replace(drift=0)
    if np.allclose(mean_prices_by_period(market), expected, rtol=_CLOSE, atol=0):
        return 0.0
    schedule = schedule_of(market)
    steps, period = np.arange(market.steps), schedule.period
    quoted = np.isin(steps, [0, quoted_step])
    path = np.where(quoted, np.mean(market.initial_price), expected[period])
    # The quote pulls its period's average. Steps that are past make up for that, if there are any.
    past = ~quoted & (steps < quoted_step)
    free = np.where(np.bincount(period, past)[period] > 0, past, ~quoted)
    means = np.bincount(period, path) / market.steps_per_period
    for _ in range(_ROUNDS):
        missing = (expected - means) * market.steps_per_period
        path += free * (missing / np.bincount(period, free).clip(1))[period]
        path = path.clip(_CLOSE * expected[period], _HIGHEST * schedule.cap)
        drift = _as_profiles(market, _drifts_along(market, path))
        means, free = mean_prices_by_period(market.replace(drift=drift)), ~quoted
        if np.allclose(means, np.minimum(expected, _HIGHEST * schedule.price_cap), _CLOSE, 0):
            break
    return drift


def _drifts_along(market: Market, path: np.ndarray) -> np.ndarray:
    """Step by step, the drift that takes the mean to the next price of `path`."""
    now, drifts = PriceDistribution.uniform(market.initial_price), []
    decimals = 4 - int(np.log10(path.max()))
    for terms, target in zip(schedule_of(market).terms, path[1:], strict=False):
        drifts.append(round(_drift_to(target, now, terms), decimals) + 0.0)
        now = now.after(terms._replace(drift=drifts[-1]))
    return np.array([*drifts, 0.0])  # nothing is decided after the last step


def _drift_to(target: float, now: PriceDistribution, terms: Terms) -> float:
    def miss(drift: float) -> float:
        return now.mean_after(terms._replace(drift=drift)) - target

    straight = (target - now.mean) / terms.dt
    reach = (terms.price_sd + _CLOSE * target) / terms.dt
    while miss(straight - reach) > 0 or miss(straight + reach) < 0:
        reach *= 4
    return brentq(miss, straight - reach, straight + reach, xtol=1e-6 * target)


def _as_profiles(market: Market, drifts: np.ndarray) -> list[list[float]]:
    """A profile begins in `profile_start_month`, which need not be a period's first."""
    steps = market.steps_per_period
    marked = schedule_of(market.replace(drift=[[1.0] + [0.0] * (steps - 1)] * market.periods))
    return np.roll(drifts.reshape(-1, steps), -marked.drift[:steps].argmax(), axis=1).tolist()
